"""`gpu-tracker compile`."""
