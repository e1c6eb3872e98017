"""What becomes of the detections: tracks, a list of them, or nozzle commands."""
