"""Tables, figures and validation."""
