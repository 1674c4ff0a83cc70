"""Members of a combiner: their names and tags, and one interface to ours and to outside ones."""
