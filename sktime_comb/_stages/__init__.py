"""What is done to each series before the members see it, and undone in their forecasts."""
