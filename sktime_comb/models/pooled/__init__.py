"""Models that learn across the series of a panel."""
