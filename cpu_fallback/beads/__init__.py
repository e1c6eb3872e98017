"""Black and transparent beads in a backlit flume."""
