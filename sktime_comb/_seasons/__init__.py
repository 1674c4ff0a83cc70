"""Seasons: those of the calendar, those that a series shows, and their patterns."""
