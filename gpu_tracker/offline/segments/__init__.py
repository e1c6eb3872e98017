"""A long recording, cut into overlapping segments and joined again: see `docs/long.md`."""
