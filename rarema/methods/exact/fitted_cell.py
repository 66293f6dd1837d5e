"""The table that has given margins and a given odds ratio."""

import numpy as np

from rarema.numerics.arrays import Array


def fitted_cell(row: Array, other_row: Array, column: Array, psi: Array) -> Array:
    """The root of x (other_row − column + x) = psi (row − x)(column − x) that is a possible count."""
    slope = psi * (row + column) + other_row - column
    cross = row * other_row + column * (row + other_row - column)
    root = np.sqrt((psi * (row - column)) ** 2 + 2 * psi * cross + (other_row - column) ** 2)
    # Two forms of one root: each is used where it adds numbers of the same sign.
    return np.where(slope >= 0, 2 * psi * row * column / (slope + root), (root - slope) / (2 * (1 - psi)))
