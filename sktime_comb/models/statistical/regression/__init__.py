"""Regression on seasons and X, around a moving level."""
