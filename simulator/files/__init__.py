"""Scenarios, users' data and result files."""
