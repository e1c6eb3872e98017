"""Jobs that turn detections into tracks, a list of detections, or nozzle commands."""
