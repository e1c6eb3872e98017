"""From each frame's points to tracks."""
