"""What finished tracks tell: checks, scores, profiles and flights."""
