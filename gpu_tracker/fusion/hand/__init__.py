"""A hand's palm from colour and depth, as cues for the filter."""
