"""Clusters in point clouds."""
