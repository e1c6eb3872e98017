"""Filters, gates and likeness, for all tracks at once."""
