"""What several tests of the readers share."""

from pathlib import Path

import numpy as np

FIELD = Path(__file__).parents[1] / "samples" / "field"
HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])


def dense(code):
    matrix = np.zeros((code.row_starts.size - 1, code.length), np.uint8)
    matrix[np.repeat(np.arange(len(matrix)), np.diff(code.row_starts)), code.columns] = 1
    return matrix
