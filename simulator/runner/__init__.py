"""Sweeps: scheduling, stop rules and saved progress."""
