"""What particles look like, as evidence for which track takes which detection."""
