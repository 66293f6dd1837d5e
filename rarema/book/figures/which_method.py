"""The evidence behind the page on which method to use, gathered from the stored simulation studies."""

import pandas as pd
from matplotlib.figure import Figure

from rarema import plots
from rarema.book.words import number
from rarema.papers.experiments import stored_results
from rarema.plots.axes import jitter

_ONE_EFFECT = (
    "mantel-haenszel",
    "binomial-regression",
    "mantel-haenszel-corrected",
    "peto",
    "inverse-variance",
    "median-unbiased",
)
_VARYING = ("mantel-haenszel", "bootstrap-variance", "mantel-haenszel-jackknife")
_LABELS = {
    "mantel-haenszel-corrected": "Mantel-Haenszel, corrected",
    "binomial-regression": "Binomial regression",
    "inverse-variance": "Inverse variance, corrected",
}


def span(study: str, condition: str, column: str = "coverage") -> str:
    """The lowest and the highest share in the stored rows that meet a condition, in words."""
    values = stored_results(study).query(condition)[column]
    if values.empty:
        raise LookupError(f"No stored row of {study} meets {condition}.")
    low, high = (number(100 * x, 1) for x in (values.min(), values.max()))
    return f"{low}%" if low == high else f"{low} to {high}%"


@plots.styled()
def coverage_at_a_glance() -> Figure:
    """A dot for each scenario's coverage. Notebooks from version 0.1 draw it."""
    panels: list[tuple[str, pd.DataFrame, tuple[str, ...]]] = [
        ("One common odds ratio", stored_results("homogeneous-effect").query("measure == 'OR'"), _ONE_EFFECT),
        (
            "Rate ratios that vary between studies",
            stored_results("beyond").query("design == 'mixture' or (tau2 == 0.5 and baseline == 0.05)"),
            _VARYING,
        ),
    ]
    figure, axes = plots.subplots(2, 1, height=4.2, sharex=True, sharey=False, height_ratios=[2, 1])
    for ax, (title, table, methods) in zip(axes.flat, panels, strict=True):
        for row, method in enumerate(methods):
            coverage = 100 * table.loc[table["method"] == method, "coverage"].dropna()
            y = row + jitter(len(coverage)) / 2
            ax.scatter(coverage, y, s=9, color=plots.colour(method), alpha=0.7, lw=0)
        ax.set_yticks(
            range(len(methods)), [_LABELS.get(name) or plots.method_label(name) for name in methods]
        )
        ax.set(title=title, xlim=(-2, 102), ylim=(len(methods) - 0.5, -0.5))
        plots.reference_line(ax, 95, "x")
    ax.set_xlabel("Coverage of the 95% interval (%)")
    return figure
