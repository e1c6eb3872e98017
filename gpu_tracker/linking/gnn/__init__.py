"""The textbook tracker that the kiln paper and both belt papers use."""
