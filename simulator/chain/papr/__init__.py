"""The distribution of the peak-to-average power ratio."""
