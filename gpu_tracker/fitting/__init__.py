"""Settings learned from a recording, for `--config`."""
