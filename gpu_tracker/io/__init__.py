"""Reading frames and tables, and writing results whole."""
