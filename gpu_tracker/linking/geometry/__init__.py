"""Vectors, searches among points, and local fits, for compiled code on the host."""
