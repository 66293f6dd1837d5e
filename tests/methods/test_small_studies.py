import numpy as np
import pytest
from scipy import special

import rarema as rm
from tests.analysis.sparse import IN_R, SPARSE, padded

METHODS = ["harbord", "peters", "arcsine"]


@pytest.mark.parametrize(
    ("dataset", "harbord", "peters", "arcsine"),
    [
        ("magnesium", (-1.75254, 0.30774), (-115.306, 29.039), -5.9415),
        ("catheters", (-0.04316, 0.75967), (-76.323, 125.622), -1.2783),
        ("rosiglitazone_mi", (0.16697, 0.18698), (6.170, 46.050), 0.2963),
    ],
)
def test_the_datasets_give_the_reference_values(dataset, harbord, peters, arcsine):
    one, two, three = (rm.small_study_test(rm.load_dataset(dataset), method) for method in METHODS)
    assert (one.coefficient, one.se) == pytest.approx(harbord, abs=5e-6)
    assert (two.coefficient, two.se) == pytest.approx(peters, abs=5e-4)
    assert three.statistic == pytest.approx(arcsine, abs=5e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_batch_of_sparse_data_gives_what_r_gives(method):
    result = rm.small_study_test(padded(SPARSE), method)
    for field in ("statistic" if method == "arcsine" else "coefficient", "pvalue"):
        np.testing.assert_allclose(getattr(result, field), IN_R[f"{method}_{field}"], rtol=1e-7)
    assert rm.small_study_test(padded(SPARSE).swap_arms(), method).statistic == pytest.approx(
        -result.statistic
    )


@pytest.mark.parametrize(
    ("studies", "reason"),
    [
        (rm.Studies([1, 2, 0], 50, [3, 1, 0], 50), "Fewer than three"),
        (rm.Studies([1, 2, 3], 50, [3, 2, 1], 50), "do not differ in size"),
        (rm.Studies([1, 2, 3], 50, [1, 2, 3], 50), "exactly on a line"),
    ],
)
@pytest.mark.parametrize("n_resamples", [0, 19])
def test_an_undefined_test_has_its_reason(studies, reason, n_resamples):
    result = rm.small_study_test(studies, n_resamples=n_resamples, rng=0)
    assert np.isnan(result.pvalue)
    assert reason in result.notes[-1]


def test_the_notes_warn_of_few_studies_a_correction_and_the_size():
    notes = " ".join(rm.small_study_test(rm.load_dataset("catheters").select(slice(6)), "peters").notes)
    assert all(words in notes for words in ("Only 6 studies", "continuity correction", "too small"))
    assert rm.small_study_test(rm.load_dataset("magnesium"), n_resamples=19, rng=0).notes == ()


@pytest.mark.slow
def test_calibration_mends_the_size_where_effects_vary():
    rng, n = np.random.default_rng(1), np.array([30, 40, 50, 60, 80, 100, 120, 150, 200, 300, 400, 2500])
    half = rng.normal(0, 0.5, (400, n.size)) / 2
    a, c = (rng.binomial(n, special.expit(-3.5 + x)) for x in (half, -half))
    published, calibrated = (
        np.mean(rm.small_study_test(rm.Studies(a, n, c, n), n_resamples=b, rng=rng).pvalue <= 0.05)
        for b in (0, 79)
    )
    assert calibrated < published - 0.04
    assert calibrated < 0.075 + 2 * np.sqrt(0.075 * 0.925 / 400)


def test_bad_arguments_are_refused():
    with pytest.raises(rm.InputError, match="need arm sizes"):
        rm.small_study_test(rm.load_dataset("crbsi"))
    with pytest.raises(rm.InputError, match="Did you mean 'peters'"):
        rm.small_study_test(SPARSE[0], "peter")
