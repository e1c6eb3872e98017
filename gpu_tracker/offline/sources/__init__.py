"""What gives a job each frame's detections: a recording or a table."""
