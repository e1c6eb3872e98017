"""From tracks to nozzle commands."""
