"""What is measured on any tracker's table."""
