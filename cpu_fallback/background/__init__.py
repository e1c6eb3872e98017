"""Sliding backgrounds."""
