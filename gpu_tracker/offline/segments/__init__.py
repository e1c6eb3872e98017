"""A long recording, cut into overlapping segments that are tracked apart: see `docs/long.md`."""
