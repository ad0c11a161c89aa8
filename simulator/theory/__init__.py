"""Predictions. They never import `chain`, since each is the other's check."""
