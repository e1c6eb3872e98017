"""What every layer may use: growing columns, saved state, signals and locks."""
