import numpy as np
import pytest

import rarema as rm
from tests.analysis.sparse import IN_R, SPARSE, numbers


def test_magnesium_gives_what_metadat_prints():
    table = rm.cumulative(rm.load_dataset("magnesium"), "OR", "peto", order="year")
    shown = table.set_index("n_studies").loc[[7, 15, 16], ["estimate", "ci_low", "ci_high"]].round(2)
    assert shown.to_numpy().tolist() == [[0.45, 0.28, 0.71], [0.55, 0.44, 0.68], [1.01, 0.95, 1.07]]
    assert table.index[-1] == "ISIS-4 1995"


@pytest.mark.slow
def test_sparse_data_in_the_order_of_size_give_what_metafor_gives():
    for studies, expected in zip(SPARSE, IN_R["cumulative"], strict=True):
        table = rm.cumulative(studies, "RD", order=studies.n_treated + studies.n_control)
        # metafor has no result until there is an event.
        expected = numbers(expected.replace("NA", "0"))
        np.testing.assert_allclose(table["estimate"], expected, atol=1e-9)


@pytest.mark.parametrize(
    ("order", "message"),
    [("yeer", "Did you mean 'year'"), ([1, 2], "each of the 3"), ("year", "Study 2 has no value of 'year'")],
)
def test_a_bad_order_is_refused(order, message):
    studies = rm.Studies([1, 2, 3], 50, [1, 0, 2], 50, covariates={"year": [2001, np.nan, 1999]})
    with pytest.raises(rm.InputError, match=message):
        rm.cumulative(studies, order=order)
