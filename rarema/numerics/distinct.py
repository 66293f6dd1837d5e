"""Finding the rows that recur in a batch, so that the work on each is done once."""

import numpy as np
import pandas as pd

from rarema.numerics.arrays import Array


def distinct_rows(*columns: Array) -> tuple[Array, Array]:
    """The position of one row of each kind, and the kind of every row. It hashes, and so beats sorting."""
    kinds = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        codes, values = pd.factorize(column)
        kinds, seen = pd.factorize(kinds * len(values) + codes)
    examples = np.empty(len(seen), dtype=np.int64)
    examples[kinds] = np.arange(kinds.size)
    return examples, kinds
