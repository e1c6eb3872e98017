"""Cameras, and their frames' way from another thread to the loop."""
