"""What later frames change in a table of tracks. Live ids never depend on it."""
