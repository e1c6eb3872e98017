"""Memory, frames and time."""
