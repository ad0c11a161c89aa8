"""Scenarios: their keys, their sweeps, and the model that each point describes."""
