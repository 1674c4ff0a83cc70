"""A whole combiner: its stages, its combination, its bounds and its hierarchy."""
