"""The settings of each stage."""
