"""Small multiples from a tidy table, such as a simulation's: lines and box plots by method."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter

from rarema.core.errors import InputError, check_choice
from rarema.output import formatting
from rarema.plots.axes import legend_below, log_axis, reference_line, round_ticks
from rarema.plots.lettering import text_width, wrap
from rarema.plots.palette import INK, distinct_styles, method_label
from rarema.plots.style import FONT_SIZE, WIDTH, styled, subplots

_MOST_COLUMNS = 4
# It has a shaft and an open head, since a triangle would pass for the marker of a method. Its tip is at 0.
_ARROW = np.array([(0, -1), (0, 0), (-0.35, -0.45), (0, 0), (0.35, -0.45)])
_STROKES = [Path.MOVETO, Path.LINETO, Path.MOVETO, Path.LINETO, Path.LINETO]


class _Grid:
    """The panels of one figure, and the words for the table's columns and values."""

    def __init__(
        self,
        table: pd.DataFrame,
        used: Sequence[str | None],
        row: str | None,
        col: str | None,
        labels: Mapping[Any, str] | None,
        height: float | None,
        sharey: bool | str,
    ) -> None:
        for name in (*used, row, col):
            if name is not None:
                check_choice("column", name, list(table.columns))
        if table.empty:
            raise InputError("The table has no rows to plot.")
        self._table, self._row, self._col, self._labels = table, row, col, labels or {}
        self._rows, self._cols = (_levels(table[name]) if name else [None] for name in (row, col))
        nrows, ncols = len(self._rows), len(self._cols)
        if row is None:
            nrows = math.ceil(ncols / _MOST_COLUMNS)
            ncols = math.ceil(ncols / nrows)
        self.panel_width = (WIDTH - 0.8) / ncols - 0.15
        self._panel_height = 3.0 if nrows * ncols == 1 else 2.3 if nrows == 1 else 1.75
        height = height or 0.8 + nrows * self._panel_height
        self.figure, self.axes = subplots(nrows, ncols, height=height, squeeze=False, sharey=sharey)

    def name(self, column: str) -> str:
        words = column.replace("_", " ").replace("tau2", "τ²")
        return self._labels.get(column, words[0].upper() + words[1:] if len(words) > 2 else words)

    def value(self, value: Any) -> str:
        if isinstance(value, str):
            return self._labels.get(value, method_label(value))
        return str(value) if isinstance(value, bool | np.bool_) else formatting.exact(float(f"{value:.4g}"))

    def _title(self, column: str, value: Any, width: float) -> str:
        text = self.value(value) if isinstance(value, str) else f"{self.name(column)} = {self.value(value)}"
        return wrap(text, width, FONT_SIZE + 0.5)

    def __iter__(self) -> Iterator[tuple[Axes, pd.DataFrame]]:
        cells = [(r, c) for r in self._rows for c in self._cols]
        for ax, (r, c) in zip(self.axes.flat, cells, strict=False):
            part = self._table
            if self._row:
                part = part[part[self._row] == r]
                if c == self._cols[-1]:
                    title = self._title(self._row, r, self._panel_height - 0.3)
                    ax.text(1.03, 0.5, title, transform=ax.transAxes, rotation=-90, va="center", ma="center")
            if self._col:
                part = part[part[self._col] == c]
                if r == self._rows[0]:
                    ax.set_title(self._title(self._col, c, self.panel_width))
            yield ax, part
        for ax in self.axes.flat[len(cells) :]:
            ax.remove()

    def finish(
        self,
        x: str | None,
        y: str,
        nominal: float | None,
        ylim: tuple[float, float] | None,
        log_y: bool,
        percent: bool,
    ) -> None:
        panels = self.figure.axes
        for position, ax in enumerate(panels):
            ax.grid(axis="y")
            if log_y:
                log_axis(ax, "y")
            if percent:
                ax.yaxis.set_major_formatter(
                    FuncFormatter(lambda value, _: formatting.percent(round(value, 12)))
                )
            if nominal is not None:
                reference_line(ax, nominal)
            if position + self.axes.shape[1] >= len(panels) and x:
                ax.set_xlabel(wrap(self.name(x), self.panel_width, FONT_SIZE))
        if ylim:
            for ax in panels:
                ax.set_ylim(ylim)
        if len(self.axes) == 1:
            panels[0].set_ylabel(wrap(self.name(y), self._panel_height - 0.2, FONT_SIZE))
        else:
            self.figure.supylabel(self.name(y))


def _levels(column: pd.Series) -> list[Any]:
    """Numbers and categories in their order, anything else as it first appears."""
    values = column.dropna().drop_duplicates()
    ordered = pd.api.types.is_numeric_dtype(values) or isinstance(values.dtype, pd.CategoricalDtype)
    return list(values.sort_values() if ordered else values)


def _name_places(ax: Axes, names: list[str], width: float) -> None:
    """Label the places 0, 1, ... of the horizontal axis, upright if they would touch."""
    room = width / len(names) - 0.08
    words = [word for name in names for word in name.split()]
    if max(text_width(word, FONT_SIZE - 0.5) for word in words) <= room:
        ax.set_xticks(range(len(names)), [wrap(name, room, FONT_SIZE - 0.5) for name in names])
    else:
        ax.set_xticks(range(len(names)), names, rotation=90)
    ax.set_xlim(-0.5, len(names) - 0.5)


def _mark_beyond(ax: Axes, x: Any, y: Any, ylim: tuple[float, float] | None, colour: str) -> None:
    """An arrow on the edge stands for each value that the limits cut off."""
    if ylim:
        x, y = np.broadcast_arrays(x, y)
        for edge, beyond, way in ((ylim[0], y < ylim[0], -1), (ylim[1], y > ylim[1], 1)):
            if beyond.any():
                edges = np.full(beyond.sum(), edge)
                look: dict[str, Any] = {
                    "marker": Path(way * _ARROW, _STROKES),
                    "markersize": 16,
                    "fillstyle": "none",
                }
                ax.plot(x[beyond], edges, linestyle="none", color=colour, clip_on=False, zorder=3, **look)


@styled()
def lines(
    table: pd.DataFrame,
    x: str,
    y: str,
    *,
    by: str = "method",
    row: str | None = None,
    col: str | None = None,
    se: str | None = None,
    nominal: float | None = None,
    labels: Mapping[Any, str] | None = None,
    ylim: tuple[float, float] | None = None,
    log_x: bool = False,
    log_y: bool = False,
    percent: bool = False,
    sharey: bool | str = True,
    height: float | None = None,
) -> Figure:
    """A line for each method, in a panel for each value of `row` and `col`.

    Parameters
    ----------
    table : pandas.DataFrame
        One row for each point. Several rows for one point are an error, never an average.
    x, y, by, row, col : str
        Columns. Text or categories in `x` are spaced evenly. With `col` alone, the panels wrap.
    se : str, optional
        A column of standard errors. The bars reach two of them either way.
    nominal : float, optional
        Drawn in as a dashed line.
    labels : mapping, optional
        Words for columns and for text values, such as ``{"tau2": "τ²", "peto+cc": "Peto, corrected"}``.
    ylim : tuple of float, optional
        A point beyond these limits leaves an arrow on the edge.
    log_x, log_y, percent : bool
        `percent` labels fractions on the vertical axis as percentages.
    sharey : bool or "row"
    height : float, optional
        In inches.

    Examples
    --------
    >>> import pandas as pd
    >>> from rarema import plots
    >>> table = pd.DataFrame({"method": "peto", "studies": [5, 10], "coverage": [0.96, 0.94]})
    >>> figure = plots.lines(table, "studies", "coverage", nominal=0.95, percent=True)
    """
    grid = _Grid(table, (x, y, by, se), row, col, labels, height, sharey)
    keys = list(dict.fromkeys(name for name in (x, by, row, col) if name))
    if table.duplicated(keys).any():
        raise InputError(f"Several rows share their {', '.join(keys)}. Filter or summarise the table first.")
    places = _levels(table[x])
    numeric = pd.api.types.is_numeric_dtype(table[x])
    styles = distinct_styles(_levels(table[by]))
    for ax, part in grid:
        for name, style in styles.items():
            points = part[part[by] == name].dropna(subset=x)
            across = np.array(points[x] if numeric else [places.index(v) for v in points[x]], dtype=float)
            points, across = points.iloc[across.argsort()], np.sort(across)
            up = points[y].to_numpy(dtype=float)
            ax.plot(across, up, label=grid.value(name), markevery=max(1, len(up) // 12), **style)
            if se:
                margin = 2 * points[se].to_numpy(dtype=float)
                ax.vlines(across, up - margin, up + margin, color=style["color"], linewidth=0.8)
            _mark_beyond(ax, across, up, ylim, style["color"])
        if not numeric:
            _name_places(ax, [grid.value(place) for place in places], grid.panel_width)
        else:
            (log_axis if log_x else round_ticks)(ax)
            ax.update_datalim([(places[0], 0), (places[-1], 0)], updatey=False)
    grid.finish(x, y, nominal, ylim, log_y, percent)
    legend_below(grid.figure, None if by == "method" else grid.name(by))
    return grid.figure


@styled()
def boxes(
    table: pd.DataFrame,
    y: str,
    *,
    x: str | None = None,
    by: str = "method",
    row: str | None = None,
    col: str | None = None,
    summary: Sequence[str] | None = None,
    nominal: float | None = None,
    labels: Mapping[Any, str] | None = None,
    ylim: tuple[float, float] | None = None,
    log_y: bool = False,
    percent: bool = False,
    sharey: bool | str = True,
    height: float | None = None,
) -> Figure:
    """A box for each method, grouped by `x`: the quartiles, with whiskers to the least and greatest value.

    The arguments are those of :func:`lines`. If each row of the table is a box already, `summary` names its
    five columns, from the lower whisker to the upper, and `y` is only the label of the axis.

    Examples
    --------
    >>> import pandas as pd
    >>> from rarema import plots
    >>> table = pd.DataFrame({"method": "peto", "coverage": [0.96, 0.94, 0.95, 0.91]})
    >>> figure = plots.boxes(table, "coverage", nominal=0.95)
    """
    grid = _Grid(table, (x, by, *(summary or [y])), row, col, labels, height, sharey)
    styles = distinct_styles(_levels(table[by]))
    groups = _levels(table[x]) if x else [None]
    step = 0.8 / len(styles) if x else 1
    for ax, part in grid:
        for i, (name, style) in enumerate(styles.items()):
            symbol: dict[str, Any] = style | {"linestyle": "none"}
            ax.plot([], [], label=grid.value(name), **symbol)
            own = part[part[by] == name]
            for j, group in enumerate(groups):
                five = _five_numbers(own[own[x] == group] if x else own, y, summary)
                if five is not None:
                    place = j - 0.4 + (i + 0.5) * step if x else i
                    _box(ax, place, step * (0.8 if x else 0.55), five, symbol)
                    _mark_beyond(ax, place, five[[0, 4]], ylim, style["color"])
        names = [grid.value(value) for value in (groups if x else styles)]
        named = bool(x) or len(grid.axes.flat) == 1
        _name_places(ax, names, grid.panel_width)
        if not named:
            ax.set_xticks([])
    grid.finish(x, y, nominal, ylim, log_y, percent)
    if x or len(grid.axes.flat) > 1:
        legend_below(grid.figure, None if by == "method" else grid.name(by))
    return grid.figure


def _five_numbers(rows: pd.DataFrame, y: str, summary: Sequence[str] | None) -> np.ndarray | None:
    if summary and len(rows) > 1:
        raise InputError("Several rows summarise one box. Filter the table first.")
    values = rows[list(summary or [y])].to_numpy(dtype=float).ravel()
    values = values[np.isfinite(values)]
    if summary:
        return values if values.size == 5 else None
    return np.quantile(values, [0, 0.25, 0.5, 0.75, 1]) if values.size else None


def _box(ax: Axes, place: float, width: float, five: np.ndarray, symbol: dict[str, Any]) -> None:
    least, lower, median, upper, greatest = five
    hue = symbol["color"]
    left, right = place - width / 2, place + width / 2
    ax.vlines([place, place], [least, upper], [lower, greatest], color=hue, linewidth=0.9)
    corners = [left, right, right, left], [lower, lower, upper, upper]
    ax.fill(
        *corners,
        facecolor=symbol.get("markerfacecolor", to_rgba(hue, 0.3)),
        edgecolor=hue,
        linewidth=0.9,
        zorder=2,
    )
    ax.hlines(median, left, right, color=INK, linewidth=0.9, zorder=2.2)
    ax.plot(place, median, markersize=3.5, zorder=2.4, **symbol)
