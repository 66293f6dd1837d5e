"""The sections that test the answers: homogeneity, one study left out, and simulation."""

import math
from typing import Any

import numpy as np

from rarema import plots
from rarema.output import formatting
from rarema.output.formatting import exact, plain
from rarema.report import checks
from rarema.report.blocks import Downloads, Fold, Listing, Picture, Section, Table, csv_file
from rarema.report.case import Case
from rarema.report.differences import subgroups
from rarema.report.parts import side_by_side

__all__ = ["calibration", "homogeneity", "left_out", "subgroups"]  # Users' notebooks look for the last here.

_MOST_PLOTTED = 25


def homogeneity(case: Case) -> Section:
    """The tests of homogeneity, and the spread of the effects."""
    heading, tests = "Do the studies agree?", case.homogeneity
    untested = checks.on_small_studies(case) if isinstance(case.small_studies, str) else ""
    if tests["pvalue"].isna().all():
        reasons = dict.fromkeys(
            note for notes in tests["notes"] for note in notes if "undefined" in note or "Skipped" in note
        )
        return Section(
            "homogeneity", heading, "That cannot be tested on these data.", Listing(reasons), untested
        )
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
    caption = (
        f"Tests of one common effect.{_which_count(case)} I² is the share of the spread that exceeds chance."
    )
    marked = np.flatnonzero(tests["counts"] & ~tests["counts"].all()).tolist()
    fit = case.random_effects(case.studies, case.measure, **case.settings)
    return Section(
        "homogeneity",
        heading,
        checks.on_homogeneity(case),
        _spread(case, fit),
        untested,
        Fold(
            "The tests",
            Table("homogeneity", caption, columns, tests, marked=marked),
            Listing(notes, numbered=True),
        ),
        _other_priors(case, fit),
    )


def _which_count(case: Case) -> str:
    if not case.is_ratio:
        return " Those for a ratio suit rare events better than this one." * (not case.events_are_common)
    if case.events_are_common:
        return " The shaded ones count above. Events are common here, so Cochran's Q is one of them."
    return " The shaded ones count above, since they keep their level and their power when events are rare."


def _spread(case: Case, fit: Any) -> str:
    start, tau2 = f"The random-effects model ({case.random_effects.label})", float(fit.tau2)
    if math.isnan(tau2) or case.is_blank:
        return f"{start} cannot estimate how much the effect varies."
    if math.isinf(tau2):
        return f"{start} breaks down here: its variance between studies, τ², grows without bound."
    if tau2 == 0:
        text = f"{start} estimates the variance between studies, τ², as 0. That does not prove that it is 0."
    else:
        text = f"{start} estimates the variance between studies as τ² = {plain(tau2, 2)}."
    low, high = (getattr(fit, f"prediction_{side}", math.nan) for side in ("low", "high"))
    if tau2 and not math.isnan(low):
        limits = formatting.limits(low, high, case.measure, case.per) + case.unit
        text += f" Its {case.level} prediction interval for the {case.name} in a new study is {limits}."
    if case.random_effects.corrects_zeros and case.tables.zero_cell.any():
        text += " It replaces zero counts, which tends to hide variation."
    return text


def _other_priors(case: Case, fit: Any) -> Fold | None:
    if not hasattr(fit, "other_priors") or case.is_blank:
        return None
    table = fit.other_priors()
    columns = {
        "Scale of the prior on τ": table["tau_scale"].map(exact),
        "SD of the prior on the log effect": table["effect_sd"].map(exact),
        case.heading: map(case.text, table.itertuples()),
        "τ": [plain(tau, 2) for tau in table["tau"]],
    }
    same = case.sides(table).nunique() == 1
    return Fold(
        f"Under other priors, the Bayesian conclusion {'stays the same' if same else 'changes'}",
        Table(
            "priors",
            "The shaded row has the report's priors. The others halve or double one.",
            columns,
            table,
            marked=[0],
        ),
    )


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
    results = case.left_out[case.primary.method.name]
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
    figure = plots.intervals(plotted, reference=case.primary.result.estimate, per=case.per)
    guide = (
        " The dotted line is the estimate from all studies."
        if 0 < abs(case.primary.result.estimate) < math.inf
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
        Fold(
            "Both analyses, as a table",
            *side_by_side(
                case,
                "leave-one-out",
                "One study left out at a time.",
                {"Without": results.index},
                case.left_out,
            ),
        ),
    )


def calibration(case: Case) -> Section:
    """Which methods hold their level on trials like these."""
    heading, results = "Which methods can be trusted on these data?", case.calibration
    if isinstance(results, str):
        return Section("calibration", heading, results)
    shown = results[results["method"].isin(case.worth_reading)]
    n_skipped = len(case.comparison) - results["method"].nunique()
    skipped = (
        f"To save time, {formatting.counted(n_skipped, 'other method')} went untried. "
        "rarema calibrate gives them longer."
    )
    return Section(
        "calibration",
        heading,
        f"A {case.level} interval should cover the true effect in {case.level} of meta-analyses. To see "
        "whether it does here, trials of these sizes and risks were simulated up to "
        f"{case.replications:,} times in each of several scenarios, with a known effect.",
        checks.on_calibration(case).partition(". ")[2],
        skipped if n_skipped else None,
        None
        if shown.empty
        else Picture(
            "calibration",
            [plots.calibration(shown)],
            "How often the intervals of the methods worth reading covered the truth, with a mark for each "
            "true "
            "effect. The dashed line is the stated level, and the grey zone is too low. After “holds” stands "
            "the width of the interval, as a multiple of the narrowest.",
            "The coverage of each method in each scenario, on which the verdict above rests.",
        ),
        Fold(
            "All methods that were simulated, and how",
            *results.attrs["verdict"],
            Listing(results.attrs["notes"]),
        ),
        Downloads(csv_file("calibration", results)),
    )
