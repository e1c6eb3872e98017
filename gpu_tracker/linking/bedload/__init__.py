"""The bedload paper's linker."""
