"""The papers' workloads, simulated at their own size and timed on this machine."""
