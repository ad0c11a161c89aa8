"""State evolution: the prediction for the receiver `ep`. It runs the receiver's recursion on the variances alone."""
