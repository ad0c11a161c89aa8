"""The tables of a scenario. A table's keys stand beside the function that builds its part of the model."""
