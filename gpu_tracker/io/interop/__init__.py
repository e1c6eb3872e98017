"""The tables of other programs, a file for each, with its own axis order and origin."""
