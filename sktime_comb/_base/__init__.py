"""The sktime interface of every forecaster, and how work is run, cached and reported."""
