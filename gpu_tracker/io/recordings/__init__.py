"""Frames from videos, folders, stacks and cameras' own files. `formats` picks the reader."""
