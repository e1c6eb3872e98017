"""One frame at a time: the tracker, the sorter, and what a real-time loop needs around them."""
