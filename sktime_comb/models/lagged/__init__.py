"""Models that are a function of lagged values."""
