"""Divisions and mergers, which are found once all frames have been linked."""
