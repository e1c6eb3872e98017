"""The tools that make the generated parts of `docs/`."""
