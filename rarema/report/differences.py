"""The sections on why effects differ: subgroups, covariates, the size of the studies, and their order.

Each is None where it has nothing to say.
"""

import math

import numpy as np

from rarema import plots
from rarema.output import formatting
from rarema.output.formatting import exact, plain
from rarema.plots.bubble_plot import bubble
from rarema.report import checks
from rarema.report.blocks import Fold, Listing, Picture, Section, Table
from rarema.report.case import MOST_SUBGROUPS, Case
from rarema.report.parts import side_by_side

_MOST_PLOTTED = 1000


def subgroups(case: Case) -> Section | None:
    """The result in each subgroup, and the test between them."""
    heading = "Do the subgroups differ?"
    if case.n_subgroups < 2:
        return None
    if not case.subgroups:
        limit = f"The report compares at most {MOST_SUBGROUPS} subgroups"
        return Section("subgroups", heading, f"{limit}, and these data have {case.n_subgroups:,}.")
    results, test = case.subgroups[case.primary.method.name], case.subgroup_tests[case.primary.effects]
    figure = plots.intervals(results, reference=case.primary.result.estimate, per=case.per)
    first = {"Subgroup": results.index, "Studies": results["n_studies"].map(exact)}
    return Section(
        "subgroups",
        heading,
        checks.on_subgroups(case),
        "Two subgroups do not differ merely because one shows a clear effect and the other does not.",
        Listing([f"{test.method}.", *test.notes]),
        Picture(
            "subgroups",
            [figure],
            "The primary analysis in each subgroup.",
            "An interval for each subgroup, which the next table lists.",
        ),
        *side_by_side(case, "subgroups", "Each subgroup by itself.", first, case.subgroups),
    )


def covariates(case: Case) -> Section | None:
    """The meta-regression, with a bubble plot if there is one covariate."""
    if (fit := case.regression) is None:
        return None
    names, terms = case.asked.covariates, fit.coefficients
    with np.errstate(over="ignore"):
        ratios = np.exp(terms[["estimate", "ci_low", "ci_high"]].to_numpy())
    columns = {
        "Term": [fit.labels.get(term, term) for term in terms.index],
        f"Coefficient ({case.level}\N{NO-BREAK SPACE}CI)": [
            formatting.with_limits(row.estimate, row.ci_low, row.ci_high, "RD") for row in terms.itertuples()
        ],
        "As a factor": [_factor(*row) for row in ratios[1:]],
        "p": ["", *terms["pvalue"].iloc[1:].map(formatting.pvalue)],
    }
    columns["As a factor"].insert(0, "")
    spread = (
        ""
        if math.isnan(fit.tau2)
        else f" The variance that is left between studies is τ² = {plain(fit.tau2, 2)}."
    )
    picture = None
    if len(names) == 1 and len(case.studies) <= _MOST_PLOTTED and not math.isnan(fit.pvalue):
        picture = Picture(
            "bubble",
            [bubble(case.studies, case.measure, names[0], confidence_level=case.confidence_level)],
            f"Each study's {case.name} against “{names[0]}”, with the fitted effect.",
            f"A bubble plot. {checks.on_covariates(case)}",
        )
    return Section(
        "regression",
        "Does the effect change with a covariate?",
        checks.on_covariates(case) + spread,
        "This compares studies, not patients, and whatever else differs between the studies may be the "
        "cause.",
        Listing(fit.notes),
        Table(
            "regression",
            f"{fit.method}. A coefficient is the change in the logarithm of the {case.name} for one unit, or "
            f"from one category to another. Its factor multiplies the {case.name} itself. The "
            "limits and p-values here are Wald's; the test above compares likelihoods.",
            columns,
            terms.rename_axis("term"),
        ),
        picture,
    )


def _factor(estimate: float, low: float, high: float) -> str:
    return formatting.with_limits(estimate, low, high, "OR")


def small_studies(case: Case) -> Section | None:
    """The funnel plot and the tests, folded unless they find something."""
    tests = case.small_studies
    if isinstance(tests, str):
        return None
    notes, marks = formatting.number_notes(tests["notes"])
    resamples = tests["n_resamples"].iloc[0]
    columns = {
        "Test": tests["method"],
        "t": [plain(x) for x in tests["statistic"]],
        "p, by Student's t": tests["pvalue_t"].map(formatting.pvalue),
        **({"p, by simulation": tests["pvalue"].map(formatting.pvalue)} if resamples else {}),
        "Studies used": tests["n_used"].map(exact),
        "Notes": marks,
    }
    caption = "Tests for small-study effects. The report goes by the first." + bool(resamples) * (
        " Student's t, which other programs use, rejects too often on sparse data, so it takes the p-value "
        f"from {resamples:,} simulated meta-analyses. That cannot fall below {2 / (resamples + 1):g}."
    )
    finding = checks.on_small_studies(case)
    parts = [Table("small-studies", caption, columns, tests), Listing(notes, numbered=True)]
    if len(case.studies) <= _MOST_PLOTTED:
        figure = plots.funnel(case.studies, case.measure, per=case.per)
        about = "Each study's effect against its standard error. Without small-study effects it is symmetric."
        parts.insert(0, Picture("funnel", [figure], about, f"A funnel plot. {finding}"))
    shown = parts if checks.small_studies_differ(case) else [Fold("The funnel plot and the tests", *parts)]
    return Section("small-studies", "Do the small studies differ?", finding, *shown)


def over_time(case: Case) -> Section | None:
    """The cumulative analysis, if later studies overturned a conclusion, or the analyst asked about time."""
    finding = checks.on_time(case)
    if case.cumulative is None or not (finding or case.year in case.asked.covariates):
        return None
    results = case.cumulative
    figure = plots.cumulative(results, per=case.per)
    return Section(
        "cumulative",
        "Has the answer changed over time?",
        finding or "No clear conclusion was overturned by later studies.",
        "Looking again after each study gives chance many tries, so an early clear result proves less than "
        "it seems.",
        Picture(
            "cumulative",
            [figure],
            "The primary method on all studies up to each one, in the order of their years.",
            f"An interval after each study, which the next table lists. {finding}",
        ),
        Fold(
            "The same as a table",
            *side_by_side(
                case,
                "cumulative",
                "The studies so far.",
                {"Up to": results.index},
                {case.primary.method.name: results},
            ),
        ),
    )
