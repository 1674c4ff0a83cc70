"""The regression that estimates all effects, and the effects of X."""
