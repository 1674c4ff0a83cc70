"""What the members forecast in the past: folds, the runner, the table, and held-out scores."""
