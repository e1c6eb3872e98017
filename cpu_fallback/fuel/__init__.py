"""Fuel particles, from keypoints and clusters of depth."""
