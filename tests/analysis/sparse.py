"""The 100 sparse meta-analyses of `reviews.R`, with R's results."""

import numpy as np
import pandas as pd

import rarema as rm
from tests import FROM_OUTSIDE


def numbers(text):
    return np.array(text.split(), dtype=float)


IN_R = pd.read_csv(FROM_OUTSIDE / "reviews.csv")
SPARSE = [rm.Studies(*map(numbers, counts)) for counts in IN_R[["a", "n1", "c", "n0"]].to_numpy()]


def padded(analyses):
    """One batch, with empty studies to fill up the shorter members."""
    k = max(map(len, analyses))
    names = ("events_treated", "n_treated", "events_control", "n_control")
    return rm.Studies(*([np.pad(getattr(s, name), (0, k - len(s))) for s in analyses] for name in names))
