"""From frames to the particles in each."""
