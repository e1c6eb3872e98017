"""Tables of detections and tracks, in any dialect."""
