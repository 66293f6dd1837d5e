"""The sections that show the evidence: the studies one by one, every method, and the data as read."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from rarema import catalog, plots
from rarema.output import formatting
from rarema.output.bibliography import citations, cite
from rarema.output.formatting import exact
from rarema.plots.comparison import ESTIMAND_HEADINGS
from rarema.plots.forest_plot import MOST_STUDIES
from rarema.report import checks, doubts
from rarema.report.blocks import Block, Downloads, Fold, Listing, Paragraph, Picture, Section, Table, csv_file
from rarema.report.case import Case
from rarema.report.request import is_bayesian

_COLUMN_HEADINGS = {
    "study": "Study",
    "subgroup": "Subgroup",
    "events_treated": "Treated events",
    "n_treated": "Treated patients",
    "time_treated": "Treated person-time",
    "events_control": "Control events",
    "n_control": "Control patients",
    "time_control": "Control person-time",
}


def forest(case: Case, every_format: bool = False) -> Section:
    """The forest plot, by subgroup if there are any. `every_format` adds links to PDF and PNG."""
    k, heading = len(case.studies), "Study by study"
    if k > MOST_STUDIES:
        reason = (
            f"There is no forest plot, because it shows at most {MOST_STUDIES:,} studies and these are {k:,}."
        )
        return Section("forest", heading, reason)
    methods = case.methods[:1] if case.is_blank else case.methods
    pages = plots.forest_pages(case.studies, case.measure, methods, per=case.per, **case.settings)
    caption = (
        f"Forest plot of the {case.name} with {case.level} intervals, and the pooled results at the foot. "
        "The studies are drawn without any continuity correction. An arrow marks an estimate or a limit "
        "beyond the axis. The solid line is no effect."
    )
    studies = formatting.counted(k, "study", "studies")
    alt = f"Forest plot of {studies}. {case.heading} by the primary method: {case.text(case.primary.result)}."
    formats = ("pdf", "svg", "png") if every_format else ("svg",)
    return Section("forest", heading, Picture("forest", pages, caption, alt, formats))


def methods(case: Case) -> Section:
    """The methods worth reading as a plot, and folded away the tables of these and of the rest."""
    order = list(ESTIMAND_HEADINGS)
    results = case.comparison.assign(
        caution=[doubts.about_method(case, name) for name in case.comparison.index]
    )
    results = results.sort_values("estimand", key=lambda column: column.map(order.index), kind="stable")
    chosen = results.index.isin(case.worth_reading)
    first, rest = results[chosen], results[~chosen]
    finding = checks.on_methods(case)
    if case.is_blank:
        finding = "A method that gives a ratio here makes it from its prior or its way with zeros."
    elif case.one_outcome:
        finding = "With one outcome in every patient, some intervals shrink to a point. They prove nothing."
    elif not finding and len(case.primary.accepted) == 1:
        finding = f"{case.primary.question}, the book accepts only one method on these data."
    return Section(
        "methods",
        "Does the method matter?",
        finding,
        "The comparison is a check on the answers. Do not pick another result from it.",
        Picture(
            "methods",
            [plots.methods(first, primary=case.primary.method.name, per=case.per)],
            f"The {case.name} by the methods worth reading on these data, grouped by what they estimate.",
            f"The estimate and interval of each method, which the next table lists. {finding}",
        ),
        *_listed(case, first, "The same, with the two answers shaded."),
        Fold(
            f"{formatting.counted(len(rest), 'other method')}, which the book would not rely on here",
            *_listed(case, rest, "They are here to compare with other programs and papers."),
        )
        if len(rest)
        else None,
        _sources(case, results.index),
        Downloads(csv_file("methods", results)),
    )


def _listed(case: Case, results: pd.DataFrame, caption: str) -> list[Block]:
    notes, marks = formatting.number_notes(results["notes"])
    columns = {
        "Method": results["label"],
        case.heading: [case.text(row) for row in results.itertuples()],
        "Caution": results["caution"],
        "p": results["pvalue"].map(formatting.pvalue),
        "τ²": ["" if math.isnan(tau2) else formatting.plain(tau2, 2) for tau2 in results["tau2"]],
        "Studies used": results["n_used"].map(exact),
        "Notes": marks,
    }
    filled = {heading: cells for heading, cells in columns.items() if any(cells)}
    if "τ²" in filled:
        scale = "logarithm of the " * case.is_ratio + case.name
        caption += f" τ² is the variance between studies of the {scale}"
        caption += "." if case.is_ratio else f", not multiplied by {exact(case.per)}."
    if any(is_bayesian(catalog.get(name)) for name in results.index):
        caption += (
            " A Bayesian row has a credible interval, and as p twice the posterior probability that the "
            "effect goes the other way."
        )
    marked = np.flatnonzero(results.index.isin([method.name for method in case.methods])).tolist()
    return [
        Table("methods", caption, filled, words=["Caution"], marked=marked),
        Listing(notes, numbered=True),
    ]


def _sources(case: Case, names: Iterable[str]) -> Fold:
    entries = (f"{m.label} {citations(m.in_words(case.measure))}".strip() for m in map(catalog.get, names))
    text, references = cite("; ".join(entries) + ".")
    return Fold("The source of each method", Paragraph(text, "caption"), Listing(references, numbered=True))


def data(case: Case) -> Section:
    """The counts, and how the file was understood."""
    counts = case.studies.to_frame()
    columns = {
        heading: counts[name].fillna("") if name in ("study", "subgroup") else counts[name].map(exact)
        for name, heading in _COLUMN_HEADINGS.items()
        if name in counts
    }
    overview = case.studies.overview()
    reading = [] if case.is_dataset else [note for note in case.studies.notes if note not in overview]
    return Section(
        "data",
        "The data as read",
        f"These are the counts of {case.path.stem}, one of the datasets that come with rarema."
        if case.is_dataset
        else "Check these counts against your file, and above all that the treated arm is the one you mean.",
        Listing(reading),
        Fold("The counts", Table("data", "One row for each study.", columns, counts, words=["Subgroup"])),
    )
