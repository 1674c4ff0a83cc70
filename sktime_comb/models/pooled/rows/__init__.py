"""A row of features for each series, origin and step, and the models that read it."""
