"""What a series with little or no history can learn from those that have its attributes."""
