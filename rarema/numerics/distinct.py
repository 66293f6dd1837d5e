"""Finding the rows that recur in a batch, so that the work on each is done once."""

import numpy as np

from rarema.numerics.arrays import Array


def distinct_rows(*columns: Array) -> tuple[Array, Array]:
    """The position of one row of each kind, and the kind of every row.

    Sorting by one irrational mixture of the columns is many times quicker than by each in turn. Should two
    different rows have the same mixture, a kind may be listed twice, but never are two taken for one.
    """
    order = np.argsort(sum(column * np.pi**-power for power, column in enumerate(columns)))
    new = np.zeros(order.size, dtype=bool)
    new[:1] = True
    for column in columns:
        ordered = column[order]
        new[1:] |= ordered[1:] != ordered[:-1]
    kinds = np.empty_like(order)
    kinds[order] = np.cumsum(new) - 1
    return order[new], kinds
