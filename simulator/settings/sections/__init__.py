"""The tables of a scenario, one to a file."""
