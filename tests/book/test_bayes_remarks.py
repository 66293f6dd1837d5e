"""Each way in which the chapter on the Bayesian model can sum up a change of priors."""

import pandas as pd
import pytest

from rarema.book.figures.bayes import sensitivity


@pytest.mark.parametrize(
    ("low", "high", "words"),
    [
        ([0.5, 0.6], [0.9, 1.1], ["depends on the prior", "Neither limit moves"]),
        ([0.01, 0.1], [0.8, 0.9], ["lies below 1", "literally: the lower limit runs from 0.01"]),
        ([2, 2.5], [10, 90], ["lies above 1", "literally: the upper limit runs from 10"]),
        ([0.1, 0.5], [2, 9], ["holds 1", "the lower limit", ", and the upper limit"]),
    ],
)
def test_the_remark_on_other_priors(low, high, words):
    text = sensitivity(pd.DataFrame({"ci_low": low, "ci_high": high}))
    assert all(part in text for part in words), text
