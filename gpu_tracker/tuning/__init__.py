"""The page of `gpu-tracker tune`, and what answers it."""
