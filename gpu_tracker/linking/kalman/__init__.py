"""The default linker. `step.py` shows a whole frame, and `docs/linking.md` the model."""
