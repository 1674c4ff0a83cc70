"""Columns of X that act at another time than their own: sooner, later, or as leading indicators."""
