"""The flow with no history: two frames in, and their steps with the evidence out."""
