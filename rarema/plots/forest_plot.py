"""The forest plot."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rarema import catalog
from rarema.analysis.comparison import by_subgroup
from rarema.core.errors import InputError
from rarema.core.measures import RATES, RATIOS
from rarema.core.method import Method
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.methods.homogeneity.subgroups import subgroup_masks, subgroup_test
from rarema.numerics.arrays import Array, Seed
from rarema.output import formatting
from rarema.plots.palette import INK, colour
from rarema.plots.sheet import Row, Sheet, draw
from rarema.plots.study_rows import ZERO_CELL_INTERVALS, own_intervals, weights

MOST_STUDIES = 1000
_PAGE_HEIGHT = 8.3  # Inches of rows. With headings and footnotes, that fits A4 and letter paper.


def forest(
    studies: Studies,
    measure: str = "OR",
    method: str | Method | Sequence[str | Method] = "mantel-haenszel",
    *,
    confidence_level: float = 0.95,
    rng: Seed = 0,
    limits: tuple[float, float] | None = None,
    per: float = 1,
    title: str | None = None,
) -> Figure:
    """Each study's counts, weight and interval, with subgroups and pooled results.

    No study is hidden and no count is corrected. A study with a zero cell gets an interval that needs no
    correction, and one without events keeps its row. A random-effects method adds its prediction interval.
    Subgroups get their subtotals, as in :func:`rarema.by_subgroup`, and :func:`rarema.subgroup_test`.

    Parameters
    ----------
    studies : Studies
        One meta-analysis of at most 1,000 studies. For more than about 40, see :func:`forest_pages`.
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    method : str or sequence of str
        Catalog names, a diamond for each. The first gives the weights and the subgroups' results.
    confidence_level : float
    rng : int or numpy.random.Generator
        For the bootstrap.
    limits : tuple of float, optional
        The ends of the axis. An interval that passes one ends in an arrow.
    per : float
        Show a difference per this many patients or units of time. It leaves a ratio alone.
    title : str, optional

    Returns
    -------
    matplotlib.figure.Figure
        Its `savefig` writes PDF and SVG with real text, and PNG at 300 dots to the inch.

    Examples
    --------
    >>> import rarema as rm
    >>> from rarema import plots
    >>> figure = plots.forest(rm.load_dataset("perinatal"), "OR", ["mantel-haenszel", "peto"])
    """
    forest = _Forest(studies, measure, method, confidence_level=confidence_level, rng=rng, per=per)
    return draw(forest.sheet(limits, title))[0]


def forest_pages(
    studies: Studies,
    measure: str = "OR",
    method: str | Method | Sequence[str | Method] = "mantel-haenszel",
    *,
    limits: tuple[float, float] | None = None,
    title: str | None = None,
    **options: Any,
) -> list[Figure]:
    """The plot of :func:`forest`, with the same arguments, cut into pages that share their columns and axis.

    Examples
    --------
    >>> import rarema as rm
    >>> from rarema import plots
    >>> len(plots.forest_pages(rm.load_dataset("caesarean"), "RR"))
    2
    """
    return draw(_Forest(studies, measure, method, **options).sheet(limits, title), _PAGE_HEIGHT)


class _Forest:
    def __init__(
        self,
        studies: Studies,
        measure: str,
        method: str | Method | Sequence[str | Method],
        *,
        confidence_level: float = 0.95,
        rng: Seed = 0,
        per: float = 1,
    ) -> None:
        names = [method] if isinstance(method, str | Method) else method
        self.methods = [catalog.get(name) for name in names]
        if not self.methods or any(m.name in catalog.TESTS for m in self.methods):
            raise InputError("A forest plot needs at least one estimator, and takes no test.")
        if isinstance(studies, Studies) and len(studies) > MOST_STUDIES:
            raise InputError(f"A forest plot shows at most {MOST_STUDIES:,} studies, not {len(studies):,}.")
        self.own = own_intervals(studies, measure, confidence_level)
        self.studies, self.measure, self.per = studies, measure, per
        self.settings: dict[str, Any] = {"confidence_level": confidence_level, "rng": rng}
        self.level = formatting.percent(confidence_level)
        self.results = [fit(studies, measure, **self.settings) for fit in self.methods]
        self.weights = weights(studies, measure, self.methods[0], self.results[0])
        self.remarks: list[str] = []
        self.timed = measure in RATES and studies.has_times
        kind = "time" if self.timed else "n"
        self.arms = [
            (getattr(studies, f"events_{arm}"), getattr(studies, f"{kind}_{arm}"))
            for arm in ("treated", "control")
        ]

    def sheet(self, limits: tuple[float, float] | None, title: str | None) -> Sheet:
        everyone = np.arange(len(self.studies))
        groups = subgroup_masks(self.studies) if len(set(self.studies.subgroups or ())) > 1 else {}
        rows = self._subgroups(groups) if groups else [self._study(i) for i in everyone.tolist()]
        for position, (method, result) in enumerate(zip(self.methods, self.results, strict=True)):
            label = f"All: {method.label}" if groups else method.label
            rows.append(self._pooled(label, method, result, None if position else everyone, bold=True))
            rows += self._prediction(method, result)
        counts = "events/time" if self.timed else "events/n"
        weight = [] if self.weights is None else ["Weight"]
        name = formatting.measure_name(self.measure, self.per).removesuffix(" time units")
        headings = [
            "Study",
            f"Treated\n{counts}",
            f"Control\n{counts}",
            *weight,
            f"{name}\n({self.level} CI)",
        ]
        guide = self.results[0].estimate
        return Sheet(rows, headings, self.measure, self.per, 2, limits, guide, self._footnotes(), title)

    def _subgroups(self, groups: dict[str, Array]) -> list[Row]:
        """Each subgroup's heading, studies and subtotal, and then the studies that are in none."""
        first, rows = self.methods[0], []
        table = by_subgroup(self.studies, self.measure, first, **self.settings)
        for name, mask in groups.items():
            members, result = np.flatnonzero(mask), table.loc[name]
            rows += [Row(name, "heading", bold=True), *map(self._study, members.tolist())]
            if len(members) > 1:
                method = first if result["method"] == first.name else catalog.get(result["method"])
                label = "Subtotal" if method is first else "Subtotal ‡"
                rows.append(self._pooled(label, method, result, members, bold=False))
                if method is not first:
                    self.remarks.append(f"‡ {method.label}, since {first.label} gives no interval.")
        if (rest := np.flatnonzero(~np.any(list(groups.values()), axis=0))).size:
            rows += [Row("In no subgroup", "heading", bold=True), *map(self._study, rest.tolist())]
        test = subgroup_test(self.studies, self.measure, random=first.estimand in ("mean", "weighted"))
        if not math.isnan(test.pvalue):
            self.remarks.append(
                f"Test for a difference between subgroups: {formatting.p_equals(test.pvalue)}."
            )
        return rows

    def _cells(self, members: Array | None, text: str) -> list[str]:
        if members is None:
            return [""] * (2 if self.weights is None else 3) + [text]
        cells = [
            f"{formatting.exact(events[members].sum())}/{formatting.exact(float(f'{sizes[members].sum():.10g}'))}"
            for events, sizes in self.arms
        ]
        if self.weights is not None:
            share = self.weights[members].sum()
            cells.append("<0.1%" if 0 < share < 0.0005 else f"{share:.1%}")
        return [*cells, text]

    def _study(self, i: int) -> Row:
        estimate, low, high, zero_cell, remark = self.own.iloc[i]
        text = remark or ("† " if zero_cell else "") + formatting.with_limits(
            estimate, low, high, self.measure, self.per
        )
        size = 4.5 if self.weights is None else max(2.5, 10 * math.sqrt(self.weights[i] / self.weights.max()))
        style = {"color": INK, "marker": "s", "markersize": size}
        cells = self._cells(np.array([i]), text)
        return Row(self.studies.labels[i], "point", cells, (estimate, low, high), style)

    def _pooled(self, label: str, method: Method, result: Estimate, members: Array | None, bold: bool) -> Row:
        values = float(result.estimate), float(result.ci_low), float(result.ci_high)
        cells = self._cells(members, formatting.with_limits(*values, self.measure, self.per))
        return Row(label, "diamond", cells, values, {"color": colour(method.name)}, bold)

    def _prediction(self, method: Method, result: Estimate) -> list[Row]:
        low, high = (getattr(result, f"prediction_{side}", math.nan) for side in ("low", "high"))
        if math.isnan(low) or math.isnan(result.tau2):
            return []
        cells = self._cells(None, f"({formatting.limits(low, high, self.measure, self.per)})")
        label = f"Prediction interval, τ² = {formatting.plain(float(result.tau2), 2)}"
        return [Row(label, "band", cells, (math.nan, low, high), {"color": colour(method.name)})]

    def _footnotes(self) -> list[str]:
        notes = []
        if self.own["zero_cell"].any():
            notes.append(f"† A cell is zero: {ZERO_CELL_INTERVALS[self.measure]}.")
        notes += dict.fromkeys(self.remarks)
        if self.weights is None:
            return notes
        notes.append(f"Weights: {self.methods[0].label}.")
        if ((self.weights == 0) & (self.own["estimate"] == np.inf)).any():
            notes.append("A study with an infinite ratio has no weight, yet it raises the pooled ratio.")
        if self.measure in RATIOS and any("continuity correction" in note for note in self.results[0].notes):
            notes.append("They rest on a continuity correction; the studies are drawn without it.")
        return notes
