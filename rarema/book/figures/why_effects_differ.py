"""For the chapter on why effects differ: a covariate and subgroups for any data, and remarks on them."""

import numpy as np
from pandas.api.types import is_numeric_dtype

from rarema.book.words import as_text, number
from rarema.core.results import TestResult
from rarema.core.studies import Studies
from rarema.methods.small_studies import FEWEST_STUDIES, small_study_test
from rarema.numerics.arrays import Array
from rarema.output.formatting import p_equals


def covariate_of(studies: Studies, wanted: str) -> tuple[str, Array, str]:
    """A numeric covariate's name and values, with a remark if another had to stand in for the one wanted."""
    table = studies.covariates
    if table is not None and wanted in table and is_numeric_dtype(table[wanted]):
        values = table[wanted].to_numpy(float)
        if np.isfinite(values).all() and np.ptp(values) > 0:
            return wanted, values, ""
    assert studies.n_treated is not None and studies.n_control is not None
    name, values = "patients", studies.n_treated + studies.n_control
    if np.ptp(values) == 0:
        name, values = "place in the file", np.arange(1.0, len(studies) + 1)
    remark = (
        f"**These data have no column {as_text(wanted)} with a varying number for every study, so the "
        f"covariate is *{name}*.** Name your own with `-p covariate COLUMN`."
    )
    return name, values, remark


def with_subgroups(studies: Studies, name: str, values: Array) -> Studies:
    """The studies with their own subgroups or, if they have none, cut in two at the covariate's median."""
    if studies.subgroups is not None and len(set(studies.subgroups) - {None}) > 1:
        return studies
    cut = values[values <= np.median(values)].max()
    if cut == values.max():
        cut = values[values < cut].max()
    halves = np.where(values <= cut, f"{name} up to {cut:g}", f"{name} above {cut:g}")
    return studies._like(studies._columns(), subgroups=list(map(str, halves)))


def two_tests(common: TestResult, random: TestResult, subject: str) -> str:
    """What a test finds of `subject`, without and with random effects."""
    if np.isnan(common.pvalue):
        return f"These data leave no way to test for {subject}."
    first = f"With no other variation allowed, the test for {subject} gives {p_equals(common.pvalue)}."
    adjusted = random.pvalue_adjusted  # type: ignore[attr-defined]
    if np.isnan(adjusted):
        return f"{first} There are too few studies to allow for any, so draw no conclusion."
    text = f"{first} With random effects and the adjustment it gives {p_equals(adjusted)}."
    if adjusted <= 0.05:
        return f"{text} That is evidence of {subject}, though not of its cause."
    if common.pvalue <= 0.05:
        return f"{text} **The two disagree.** Believe the second."
    return f"{text} That shows no clear sign of {subject}, and does not rule it out."


def small_studies(studies: Studies, rng: int) -> str:
    """Harbord's test with its calibrated p-value, or why it is not run."""
    counting = small_study_test(studies).n_used
    if counting < FEWEST_STUDIES:
        return (
            f"In your data {counting} of the studies count, fewer than {FEWEST_STUDIES}, so we do not test."
        )
    test = small_study_test(studies, n_resamples=1999, rng=rng)
    if np.isnan(test.pvalue):
        return "In your data Harbord's test is undefined."
    text = f"In your data Harbord's t is {number(test.statistic)}, with a calibrated {p_equals(test.pvalue)}."
    if test.pvalue > 0.05:
        return f"{text} That shows no clear small-study effect, and does not rule one out."
    return f"{text} The smaller studies show {'lower' if test.statistic < 0 else 'higher'} odds ratios."
