"""A frame before it is searched: its view, depth and background, and the units of its pixels."""
