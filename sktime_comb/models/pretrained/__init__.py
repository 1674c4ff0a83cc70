"""A network that was trained elsewhere, on other data."""
