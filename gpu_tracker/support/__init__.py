"""What every layer may use: growing columns, robust statistics, saved state, compilation."""
