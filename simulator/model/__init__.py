"""What is simulated, as immutable values."""
