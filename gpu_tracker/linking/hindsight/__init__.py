"""Offline corrections that use later frames. Live ids never depend on them."""
