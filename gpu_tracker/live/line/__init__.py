"""A sorting line: the loop from a camera to the valves, and its log."""
