"""Memory, frames and time, and the launcher."""
