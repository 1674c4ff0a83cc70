"""Holidays and other dates that recur: which they are, and what they do to each series."""
