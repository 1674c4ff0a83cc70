"""A fitted combiner as tables, scores, text and HTML."""
