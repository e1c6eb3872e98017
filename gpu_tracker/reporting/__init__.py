"""Results to look at: one offline page, a film, or a few frames."""
