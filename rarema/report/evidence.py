"""The sections that show the evidence: the studies one by one, every method, and the data as read."""

import math

from rarema import plots
from rarema.output import formatting
from rarema.output.formatting import exact
from rarema.plots.comparison import ESTIMAND_HEADINGS
from rarema.plots.forest_plot import MOST_STUDIES
from rarema.report import checks
from rarema.report.blocks import Listing, Picture, Section, Table
from rarema.report.case import Case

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


def forest(case: Case, every_format: bool) -> Section:
    """The forest plot."""
    k, heading = len(case.studies), "Study by study"
    if k > MOST_STUDIES:
        reason = (
            f"There is no forest plot, because it shows at most {MOST_STUDIES:,} studies and these are {k:,}."
        )
        return Section("forest", heading, reason)
    pages = plots.forest_pages(case.studies, case.measure, case.primary, per=case.per, **case.settings)
    caption = (
        f"Forest plot of the {case.name} with {case.level} intervals, and the primary result at the foot. "
        "The studies are drawn without any continuity correction. An arrow marks an estimate or a limit "
        "beyond the axis. The solid line is no effect."
    )
    studies = formatting.counted(k, "study", "studies")
    alt = f"Forest plot of {studies}. {case.heading} by the primary method: {case.text(case.result)}."
    return Section("forest", heading, Picture("forest", pages, caption, alt))


def methods(case: Case) -> Section:
    """All methods as a plot and as a table, with every note."""
    results = case.comparison
    order = list(ESTIMAND_HEADINGS)
    results = results.sort_values("estimand", key=lambda column: column.map(order.index), kind="stable")
    notes, marks = formatting.number_notes(results["notes"])
    columns = {
        "Method": results["label"],
        case.heading: [case.text(row) for row in results.itertuples()],
        "p": results["pvalue"].map(formatting.pvalue),
        "τ²": ["" if math.isnan(tau2) else formatting.plain(tau2, 2) for tau2 in results["tau2"]],
        "Studies used": results["n_used"].map(exact),
        "Notes": marks,
    }
    finding = checks.on_methods(case)
    if case.one_outcome and case.is_ratio and not case.events:
        finding = "Without any event, a method that gives a ratio makes it from its adjustment for zeros."
    elif case.one_outcome:
        finding = "With one outcome in every patient, some intervals shrink to a point. They prove nothing."
    figure = plots.methods(results, primary=case.primary.name, per=case.per)
    scale = (
        f"logarithm of the {case.name}"
        if case.is_ratio
        else f"{case.name}, not multiplied by {exact(case.per)}"
    )
    return Section(
        "methods",
        "Does the method matter?",
        finding,
        "The comparison is a check on the primary result. Do not pick another result from it.",
        Picture(
            "methods",
            [figure],
            f"The {case.name} by {len(results)} methods, grouped by what they estimate.",
            f"The estimate and interval of each method, which the next table lists. {finding}",
        ),
        Table(
            "methods",
            f"All methods, with the primary one shaded. τ² is the variance between studies of the {scale}.",
            columns,
            results,
            marked=[results.index.get_loc(case.primary.name)],
        ),
        Listing(notes, numbered=True),
    )


def data(case: Case) -> Section:
    """The counts, and how the file was understood."""
    counts = case.studies.to_frame()
    columns = {
        heading: counts[name] if name in ("study", "subgroup") else counts[name].map(exact)
        for name, heading in _COLUMN_HEADINGS.items()
        if name in counts
    }
    reading = [] if case.is_dataset else case.studies.notes
    return Section(
        "data",
        "The data as read",
        f"These are the counts of {case.path.stem}, one of the datasets that come with rarema."
        if case.is_dataset
        else "Check these counts against your file, and above all that the treated arm is the one you mean.",
        Listing(reading),
        Table("data", "One row for each study.", columns, counts, words=["Subgroup"]),
    )
