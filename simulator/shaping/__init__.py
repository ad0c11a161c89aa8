"""Optimisers of probabilities, drive, bias and geometry."""
