"""Analysis of finished tracks: checks, scores, profiles and flights."""
