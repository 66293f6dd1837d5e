"""The sections that test the primary result: homogeneity, one study left out, subgroups and simulation."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rarema import catalog, plots
from rarema.core.measures import to_analysis_scale
from rarema.output import formatting
from rarema.output.formatting import exact, plain
from rarema.report import checks
from rarema.report.blocks import Downloads, Listing, Picture, Section, Table, csv_file
from rarema.report.case import MOST_SUBGROUPS, Case

_MOST_PLOTTED = 25
_NAMES_STUDIES = re.compile(r"\d stud(y|ies) \(")  # Such a note would differ in every row.


def homogeneity(case: Case) -> Section:
    """The tests of homogeneity, and the spread of the effects."""
    heading, tests = "Do the studies agree?", case.homogeneity
    if tests["pvalue"].isna().all():
        reasons = dict.fromkeys(
            note for notes in tests["notes"] for note in notes if "undefined" in note or "Skipped" in note
        )
        return Section("homogeneity", heading, "That cannot be tested on these data.", Listing(reasons))
    notes, marks = formatting.number_notes(tests["notes"])
    columns = {
        "Test": tests["label"],
        "Statistic": [f"{x:.2f}" if math.isfinite(x) else plain(x) for x in tests["statistic"]],
        "Degrees of freedom": tests["df"].map(exact),
        "p": tests["pvalue"].map(formatting.pvalue),
        "I²": ["" if math.isnan(x) else f"{x:.0%}" for x in tests["i2"]],
        "Studies used": tests["n_used"].map(exact),
        "Notes": marks,
    }
    if not case.is_ratio:
        advice = "For a difference, Cochran's Q is the only test. Those for a ratio suit rare events better."
    else:
        advice = (
            "For rare events, Böhning et al. (2021) recommend the bootstrap and the likelihood ratio test. "
            "Cochran's Q then seldom finds anything."
        )
    return Section(
        "homogeneity",
        heading,
        checks.on_homogeneity(case),
        advice,
        Table(
            "homogeneity",
            "Tests of one common effect. I² is the share of the spread between studies that exceeds chance.",
            columns,
            tests,
        ),
        Listing(notes, numbered=True),
        _spread(case),
    )


def _spread(case: Case) -> str:
    fit, start = case.spread, f"The random-effects model ({case.random_effects.label})"
    tau2 = float(fit.tau2)
    if math.isnan(tau2):
        return f"{start} cannot estimate how much the effect varies."
    if math.isinf(tau2):
        return f"{start} breaks down here: its variance between studies, τ², grows without bound."
    start += f" gives {case.text(fit)}{case.unit}. It"
    if tau2 == 0:
        return f"{start} estimates the variance between studies, τ², as 0. That does not prove that it is 0."
    low, high = (getattr(fit, f"prediction_{side}") for side in ("low", "high"))
    text = f"{start} estimates the variance between studies as τ² = {plain(tau2, 2)}."
    if math.isnan(low):
        return text
    limits = formatting.limits(low, high, case.measure, case.per) + case.unit
    return f"{text} Its {case.level} prediction interval for the {case.name} in a new study is {limits}."


def stacked(results: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The tables of several methods, one under the other."""
    return pd.concat(results, names=["method"]).reset_index(level="method")


def _side_by_side(
    case: Case, name: str, caption: str, first: dict[str, Any], results: Mapping[str, pd.DataFrame]
) -> list[str]:
    """A column for each method, and the reason for each result that is undefined or on a boundary."""
    rows = {method: list(own.itertuples()) for method, own in results.items()}
    columns = first | {catalog.get(method).label: map(case.text, own) for method, own in rows.items()}
    notes, marks = formatting.number_notes(
        {note: None for result in row for note in _reasons(case, result)}
        for row in zip(*rows.values(), strict=True)
    )
    if notes:
        columns["Notes"] = marks
    caption += f" {case.heading}. The CSV file has every note."
    return [Table(name, caption, columns, stacked(results)), Listing(notes, numbered=True)]


def _reasons(case: Case, result: Any) -> list[str]:
    values = to_analysis_scale(np.array([result.estimate, result.ci_low, result.ci_high]), case.measure)
    if np.isfinite(values).all() and result.converged:
        return []
    return [note for note in result.notes if not _NAMES_STUDIES.search(note)]


def left_out(case: Case) -> Section:
    """The result without each study in turn."""
    heading = "Does it rest on one study?"
    if not case.left_out:
        reason = (
            "there is no second study to fall back on"
            if case.n_used < 2
            else "every patient had the same outcome"
        )
        return Section("leave-one-out", heading, f"Leaving a study out would show nothing, since {reason}.")
    results = case.left_out[case.primary.name]
    scope = ""
    if len(results) < len(case.studies):
        scope = (
            f"To save time, only {len(results)} of the {len(case.studies):,} studies were left out in turn: "
            "those that move the Mantel-Haenszel estimate most."
        )
    rank = np.argsort(np.argsort(-case.influence[case.influential], kind="stable"))
    plotted = results[rank < _MOST_PLOTTED]
    which = (
        "each study"
        if len(plotted) == len(case.studies)
        else f"each of the {len(plotted)} most influential studies"
    )
    finding = checks.on_single_studies(case)
    figure = plots.intervals(plotted, reference=case.result.estimate, per=case.per)
    guide = (
        " The dotted line is the estimate from all studies."
        if 0 < abs(case.result.estimate) < math.inf
        else ""
    )
    return Section(
        "leave-one-out",
        heading,
        finding,
        scope,
        Picture(
            "leave-one-out",
            [figure],
            f"The primary result without {which} in turn.{guide}",
            f"An interval for each study left out, which the next table lists. {finding}",
        ),
        *_side_by_side(
            case, "leave-one-out", "One study left out at a time.", {"Without": results.index}, case.left_out
        ),
    )


def subgroups(case: Case) -> Section | None:
    """The result in each subgroup, if there are any."""
    heading, number = "Do the subgroups differ?", len(set(case.studies.subgroups or ()))
    if number < 2:
        return None
    if not case.subgroups:
        reason = f"The report compares at most {MOST_SUBGROUPS} subgroups, and these data have {number:,}."
        return Section("subgroups", heading, reason)
    results = case.subgroups[case.primary.name].rename(index={"": "No subgroup"})
    figure = plots.intervals(results, reference=case.result.estimate, per=case.per)
    first = {"Subgroup": results.index, "Studies": results["n_studies"].map(exact)}
    return Section(
        "subgroups",
        heading,
        checks.on_subgroups(case),
        "Two subgroups do not differ merely because one shows a clear effect and the other does not.",
        Picture(
            "subgroups",
            [figure],
            "The primary method in each subgroup.",
            "An interval for each subgroup, which the next table lists.",
        ),
        *_side_by_side(case, "subgroups", "Each subgroup by itself.", first, case.subgroups),
    )


def calibration(case: Case) -> Section:
    """Which methods hold their level on trials like these."""
    heading, results = "Which methods can be trusted on these data?", case.calibration
    if isinstance(results, str):
        return Section("calibration", heading, results)
    return Section(
        "calibration",
        heading,
        f"A {case.level} interval should cover the true effect in {case.level} of meta-analyses. To see "
        "whether it does here, trials of these sizes and risks were simulated up to "
        f"{case.replications:,} times in each of several scenarios, with a known effect.",
        *results.attrs["verdict"],
        Picture(
            "calibration",
            [plots.calibration(results)],
            "How often each method's interval covered the truth, with a mark for each true effect. The "
            "dashed line is the stated level, and the grey zone is too low. After “holds” stands the width "
            "of the interval, as a multiple of the narrowest.",
            "The coverage of each method in each scenario, on which the verdict above rests.",
        ),
        Listing(results.attrs["notes"]),
        Downloads(csv_file("calibration", results)),
    )
