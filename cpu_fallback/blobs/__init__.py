"""Connected regions that differ from the background."""
