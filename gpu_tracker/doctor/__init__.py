"""Checks that this machine's back ends work."""
