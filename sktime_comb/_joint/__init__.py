"""How errors depend on one another, over steps and over series, and the paths that follow."""
