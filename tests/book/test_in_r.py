"""What the boxes say of R is true. R's results are in tests/reference/in_r.json, beside their script."""

import json
import re
from functools import partial

import numpy as np
import pytest

import rarema as rm
from rarema.book.in_r import box, counterpart, entries
from tests.reference.in_r import RESULTS, cases, fingerprint

STORED = json.loads(RESULTS.read_text(encoding="utf-8"))
IN_CATALOG = rm.catalog.METHODS | rm.catalog.TESTS
DOUBLE_ZEROS = rm.Correction(0.5, studies="double-zero")


def by_era(s):
    eras = np.where(s.covariates["year"] < 2003, "early", "late")
    return rm.Studies(s.events_treated, s.n_treated, s.events_control, s.n_control, subgroups=eras)


def control_arm(s, measure, **level):
    size = {"n": s.n_control} if measure == "OR" else {"time": s.time_control if s.has_times else s.n_control}
    return rm.incidence(s.events_control, **size, **level)


# Our side of the entries that are not in the catalog.
FUNCTIONS = {
    "study_effects": rm.study_effects,
    "leave_one_out": rm.leave_one_out,
    "cumulative": lambda s, measure, **level: rm.cumulative(s, measure, order="year", **level),
    "mantel-haenszel-corrected": partial(rm.mantel_haenszel, correction=DOUBLE_ZEROS),
    "peto-corrected": partial(rm.peto, correction=DOUBLE_ZEROS),
    "subgroup_test": lambda s, measure, **_: rm.subgroup_test(by_era(s), measure),
    "meta_regression": lambda s, measure, **level: (
        rm.meta_regression(s, measure, s.covariates[["year"]] - 2000, **level).coefficients
    ),
    "margin_test": lambda s, measure, **_: rm.margin_test(s, measure, 1.3, "mantel-haenszel", "less"),
    "absolute_effect": lambda s, measure, **level: rm.absolute_effect(
        rm.mantel_haenszel(s, measure, **level), 0.02
    ),
    "incidence": control_arm,
    **{
        f"small_study_test-{test}": lambda s, _, test=test, **__: rm.small_study_test(s, test)
        for test in ("harbord", "peters", "arcsine")
    },
}


def ours(key, level):
    name, measure, dataset = key.split()
    studies = rm.load_dataset(dataset)
    if name in IN_CATALOG:
        return IN_CATALOG[name](studies, measure, confidence_level=level, rng=1)
    return FUNCTIONS[name](studies, measure, confidence_level=level)


def disagreements(key, found, level):
    """The fields in which we miss R by more than a unit in the last of the digits that the box promises."""
    theirs = dict(STORED[key])
    assert theirs.pop("call") == fingerprint(found), "The call has changed: run tests/reference/in_r.py."
    assert "error" not in theirs, f"{key}: {theirs}"
    result = ours(key, level)
    for field, values in theirs.items():
        values = np.array([np.nan if value == "NA" else float(value) for value in values])
        mine = np.atleast_1d(np.asarray(getattr(result, field), dtype=float))
        mine = np.where(np.isnan(values) & np.isin(mine, [0, np.inf]), np.nan, mine)
        if not np.allclose(mine, values, rtol=5 * 10.0**-found.digits, atol=1e-8, equal_nan=True):
            yield field, f"{key}, {field}: {mine} here and {values} in R"


@pytest.mark.parametrize("name", [name for name in entries() if any(cases(name))])
def test_r_differs_from_us_just_where_its_box_says_so(name):
    expected, seen, unexplained = set(), set(), []
    for key, found, level in cases(name):
        measure = key.split()[1]
        expected |= {(measure, field) for field in found.differs}
        for field, message in disagreements(key, found, level):
            seen.add((measure, field))
            unexplained += [] if field in found.differs else [message]
    assert not unexplained, "\n".join(unexplained)
    assert seen == expected


def test_every_method_has_a_call_or_says_that_r_has_none():
    assert set(IN_CATALOG) <= set(entries())
    for name in entries():
        for measure in counterpart(name, "OR").measures or ["OR"]:
            found = counterpart(name, measure)
            assert found.note or (found.call and not found.differs), name
            assert not re.search(r"<\w+>", found.call), name


def test_a_box_shows_the_very_call_that_was_run():
    ((_, found, level),) = (case for case in cases("peto") if case[0] == "peto OR lymphoma")
    shown = box(["peto"], "OR", level, "n")
    assert f"**Peto.** The numbers agree with ours.\n\n```r\n{found.call}\n```" in shown
    assert "level = 90" in found.call


def test_a_box_without_a_call_says_so_before_it_is_opened():
    shown = box(["gart-nam", "gart-nam-skewness"], "RD", 0.95, "n")
    assert "<summary>What R has instead</summary>" in shown
    assert shown.count("metafor has no such method") == 1 and "```" not in shown
