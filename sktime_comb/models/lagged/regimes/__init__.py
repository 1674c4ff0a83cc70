"""Autoregressions whose equation depends on a transition variable."""
