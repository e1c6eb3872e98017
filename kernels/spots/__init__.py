"""Round particles, as peaks of a band-pass."""
