"""The Monte Carlo path. It never imports `theory`, since each is the other's check."""
