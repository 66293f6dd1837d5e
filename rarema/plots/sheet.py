"""Rows of text beside an axis of intervals: the layout of every forest-like figure.

Everything is placed in inches, from the measured width of the text, so that no label can touch another.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from rarema.core.errors import InputError
from rarema.core.measures import RATIOS, no_effect, to_analysis_scale, to_natural_scale
from rarema.output import formatting
from rarema.plots.axes import log_axis, round_ticks
from rarema.plots.lettering import text_width, wrap
from rarema.plots.palette import FAINT, INK, MUTED
from rarema.plots.style import FONT_SIZE, WIDTH, blank_figure, styled

_LINE, _PADDING, _GAP, _MARGIN = 0.155, 0.05, 0.16, 0.1
_LABEL_WIDTH, _AXIS_WIDTH = 2.75, 2.6
_SMALL = FONT_SIZE - 1
_FEWER, _MORE = "← Fewer events if treated", "More events if treated →"


@dataclass(frozen=True)
class Row:
    """One line of a sheet. `values` are the estimate and its limits; the last of `cells` is their text."""

    label: str
    kind: Literal["point", "diamond", "band", "heading"] = "point"
    cells: Sequence[str] = ()
    values: tuple[float, float, float] = (math.nan, math.nan, math.nan)
    style: dict[str, Any] = field(default_factory=lambda: {"color": INK, "marker": "s"})
    bold: bool = False
    shaded: bool = False

    @property
    def height(self) -> float:
        above = 0.08 if self.kind == "heading" else 0.04 if self.kind == "diamond" else 0
        return (self.label.count("\n") + 1) * _LINE + _PADDING + above


@dataclass(frozen=True)
class Sheet:
    """`headings` are those of the label and of each cell; the first `n_left` cells stand left of the axis."""

    rows: Sequence[Row]
    headings: Sequence[str]
    measure: str
    per: float = 1
    n_left: int = 0
    limits: tuple[float, float] | None = None
    guide: float = math.nan
    footnotes: Sequence[str] = ()
    title: str | None = None


@styled()
def draw(sheet: Sheet, page_height: float = math.inf) -> list[Figure]:
    """The sheet on as many pages as its rows need, all with the same columns and the same axis."""
    limits = _check_limits(sheet.limits, sheet.measure) if sheet.limits else _choose_limits(sheet)
    rows = [
        replace(row, label=wrap(row.label, _room(row), FONT_SIZE, bold=row.bold, max_lines=3))
        for row in sheet.rows
    ]
    columns = [[(heading, True)] for heading in sheet.headings]
    for row in rows:
        if row.kind != "heading":
            for column, text in zip(columns, (row.label, *row.cells), strict=True):
                column.append((text, row.bold))
    widths = [max(text_width(text, FONT_SIZE, bold) for text, bold in set(column)) for column in columns]
    pages = _paginate(rows, page_height)
    return [
        _Page(
            sheet, page, widths, limits, (f"Page {i + 1} of {len(pages)}. " if len(pages) > 1 else "")
        ).figure
        for i, page in enumerate(pages)
    ]


def _room(row: Row) -> float:
    return WIDTH - 0.5 if row.kind == "heading" else _LABEL_WIDTH * (1.16 if row.bold else 1)


def _paginate(rows: list[Row], page_height: float) -> list[list[Row]]:
    """Pages of about equal length. A heading stays with its first row, and a total with its last."""
    total = sum(row.height for row in rows)
    target = total / max(1, math.ceil(total / page_height))
    pages: list[list[Row]] = [[]]
    used = 0.0
    for row in rows:
        if (
            used >= target * len(pages)
            and row.kind in ("point", "heading")
            and pages[-1][-1].kind != "heading"
        ):
            pages.append([])
        pages[-1].append(row)
        used += row.height
    return pages


def _check_limits(limits: tuple[float, float], measure: str) -> tuple[float, float]:
    low, high = limits
    if not (0 if measure in RATIOS else -math.inf) < low < high < math.inf:
        raise InputError(
            f"The limits of the axis must be finite, rising and, for a ratio, above 0: {limits}."
        )
    return low, high


def _choose_limits(sheet: Sheet) -> tuple[float, float]:
    """Room for no effect, the pooled results and most rows. A few very wide intervals end in arrows."""

    def finite(rows: list[Row], which: slice) -> np.ndarray:
        values = to_analysis_scale(np.array([row.values[which] for row in rows]).ravel(), sheet.measure)
        return values[np.isfinite(values)]

    rows = list(sheet.rows)
    wanted = [0.0, *finite([row for row in rows if row.kind == "diamond" or row.bold], slice(3))]
    for which, tail in ((slice(1), 0.02), (slice(1, 2), 0.1), (slice(2, 3), 0.1)):
        if (values := finite(rows, which)).size:
            wanted += [
                np.quantile(values, tail, method="lower"),
                np.quantile(values, 1 - tail, method="higher"),
            ]
    low, high = min(wanted), max(wanted)
    values, reach = finite(rows, slice(3)), 0.2 * (high - low)
    near = values[(low - reach <= values) & (values <= high + reach)]
    low, high = near.min(initial=low), near.max(initial=high)
    if sheet.measure in RATIOS:
        low, high = max(low, -math.log(1e4)), min(high, math.log(1e4))
    span = (high - low) or (2.0 if sheet.measure in RATIOS else 0.02)
    low, high = min(low - 0.06 * span, -0.2 * span), max(high + 0.06 * span, 0.2 * span)
    return float(to_natural_scale(low, sheet.measure)), float(to_natural_scale(high, sheet.measure))


class _Page:
    def __init__(
        self, sheet: Sheet, rows: list[Row], widths: list[float], limits: tuple[float, float], prefix: str
    ) -> None:
        self._sheet, self._limits = sheet, limits
        self._unit = 1 if sheet.measure in RATIOS else sheet.per
        text = sum(widths) + _GAP * len(widths) + 2 * _MARGIN
        axis = max(_AXIS_WIDTH, WIDTH - text)
        width = text + axis
        spans = [*widths[: sheet.n_left + 1], axis, *widths[sheet.n_left + 1 :]]
        rights = list(_MARGIN + np.cumsum(np.add(spans, _GAP)) - _GAP)
        axis_left = rights.pop(sheet.n_left + 1) - axis
        title = wrap(sheet.title or "", width - 0.3, FONT_SIZE + 2, bold=True)
        footnote = wrap(prefix + " ".join(sheet.footnotes), width - 0.3, _SMALL)
        header_top = _MARGIN + (0.2 * (title.count("\n") + 1) + 0.1 if title else 0)
        top = header_top + _LINE * (max(heading.count("\n") for heading in sheet.headings) + 1) + 0.06
        bottom = top + sum(row.height for row in rows) + 0.08
        height = bottom + 0.68 + (0.145 * (footnote.count("\n") + 1) + 0.05 if footnote else 0)

        self.figure = blank_figure(width, height)
        self._width, self._height = width, height
        box = (axis_left / width, 1 - bottom / height, axis / width, (bottom - top) / height)
        ax = self._axis(box, top, bottom)
        self._text(_MARGIN, _MARGIN, title, va="top", size=FONT_SIZE + 2, weight="bold")
        self._text(_MARGIN, bottom + 0.68, footnote, va="top", size=_SMALL, color=MUTED)
        self._cells(sheet.headings, rights, top - 0.05, va="bottom", weight="bold")
        self._strip(top - 0.005, top + 0.005, INK)
        y = top + 0.03
        for row in rows:
            y += row.height
            middle = y - ((row.label.count("\n") + 1) * _LINE + _PADDING) / 2
            if row.shaded:
                self._strip(2 * middle - y, y, FAINT)
            self._cells((row.label, *row.cells), rights, middle, weight="bold" if row.bold else "normal")
            self._mark(ax, row, middle)

    def _text(self, x: float, y: float, text: str, **options: Any) -> None:
        if text:
            options.setdefault("va", "center")
            self.figure.text(x / self._width, 1 - y / self._height, text, **options)

    def _cells(self, texts: Sequence[str], rights: list[float], y: float, **options: Any) -> None:
        self._text(_MARGIN, y, texts[0], **options)
        for text, right in zip(texts[1:], rights[1:], strict=False):
            self._text(right, y, text, ha="right", **options)

    def _strip(self, top: float, bottom: float, colour: str) -> None:
        corner = (_MARGIN / 2 / self._width, 1 - bottom / self._height)
        size = (1 - _MARGIN / self._width, (bottom - top) / self._height)
        self.figure.add_artist(Rectangle(corner, *size, facecolor=colour, linewidth=0, zorder=-1))

    def _axis(self, box: tuple[float, float, float, float], top: float, bottom: float) -> Axes:
        sheet = self._sheet
        ax = self.figure.add_axes(box, facecolor="none")
        (log_axis if sheet.measure in RATIOS else round_ticks)(ax)
        ax.set(xlim=np.multiply(self._limits, self._unit), ylim=(bottom, top), yticks=[])
        ax.spines["left"].set_visible(False)
        null = no_effect(sheet.measure)
        ax.axvline(null, color=MUTED, linewidth=0.8, zorder=1)
        if self._limits[0] < sheet.guide < self._limits[1]:
            ax.axvline(sheet.guide * self._unit, color=MUTED, linewidth=0.8, linestyle=":", zorder=1)
        scale = " (log scale)" if sheet.measure in RATIOS else ""
        name = formatting.measure_name(sheet.measure, sheet.per) + scale
        self._text((box[0] + box[2] / 2) * self._width, bottom + 0.5, name, ha="center")
        if self._limits[0] < null < self._limits[1]:
            x = ax.transData.transform((null, 0))[0] / self.figure.dpi
            look = {"size": _SMALL, "color": MUTED}
            if text_width(_FEWER, _SMALL) + 0.1 < min(x, self._width - x):
                self._text(x - 0.06, bottom + 0.32, _FEWER, ha="right", **look)
                self._text(x + 0.06, bottom + 0.32, _MORE, **look)
        return ax

    def _mark(self, ax: Axes, row: Row, y: float) -> None:
        estimate, low, high = row.values
        left, right = self._limits
        centre, start, end = np.clip((estimate, low, high), left, right) * self._unit
        hue = row.style["color"]
        inside = left <= estimate <= right
        if row.kind == "diamond" and inside and left <= low < high <= right:
            ax.fill([start, centre, end, centre], [y, y - 0.075, y, y + 0.075], color=hue, linewidth=0.5)
            return
        width = 1.0 if row.kind == "point" else 3.0 if row.kind == "band" else 2.0
        if start < end:
            ax.plot([start, end], [y, y], color=hue, linewidth=width, solid_capstyle="butt")
        for edge, beyond, arrow in (
            (left, np.fmin(low, estimate) < left, "<"),
            (right, np.fmax(high, estimate) > right, ">"),
        ):
            if beyond:
                ax.plot(edge * self._unit, y, arrow, color=hue, markersize=3.5 + width, clip_on=False)
        if inside and row.kind != "band":
            look = {"marker": "D", "markersize": 7} if row.kind == "diamond" else {"linestyle": "none"}
            ax.plot(centre, y, **(row.style | look), clip_on=False, zorder=3)
