"""What models and combiners share: the sktime interface over panels, and how work is run."""
