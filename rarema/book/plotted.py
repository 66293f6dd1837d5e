"""What a figure plots, as text that nbval can compare: its labels, its axes, and checksums of its points.

The text does not depend on pixels, fonts or layout. A point counts by where it lies in its panel, from 0 to
1, so a move of a few thousandths of an axis shows, and a difference in the last digits does not.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Annotation, Text
from matplotlib.ticker import FixedLocator

from rarema.numerics.arrays import Array, quiet

_GOLDEN = (5**0.5 - 1) / 2


@quiet
def describe(figure: Figure) -> str:
    """A line for each axis, legend and series, and one for the words of each panel."""
    lines = [*_words(figure.texts), *map(_legend, figure.legends)]
    for number, ax in enumerate(figure.axes, start=1):
        lines += _panel(ax, str(number))
    return "\n".join(lines)


def _panel(ax: Axes, name: str) -> Iterator[str]:
    titles = [ax.get_title(side) for side in ("left", "center", "right")]
    yield " ".join(filter(None, [f"Panel {name}", *titles]))
    yield f"x: {_axis(ax.xaxis, ax.get_xlim())}"
    yield f"y: {_axis(ax.yaxis, ax.get_ylim())}"
    yield from _words(ax.texts, ax)
    series: dict[str, list[Array]] = defaultdict(list)
    for artist in ax.get_children():
        if isinstance(artist, Legend):
            yield _legend(artist)
        elif isinstance(artist, Axes):
            yield from _panel(artist, f"{name}, inset")
        elif artist.get_visible() and artist in (*ax.lines, *ax.collections, *ax.patches, *ax.images):
            label = str(artist.get_label() or "")
            series[f"{'' if label.startswith('_') else label} [{_look(artist)}]".strip()] += _values(
                artist, ax
            )
    for key, values in series.items():
        yield f"{key}: {_checksum(values, 3)}"


def _axis(axis: Axis, limits: tuple[float, float]) -> str:
    # The nudge takes a round limit such as 0.9445 off the edge between two roundings.
    low, high = (round(limit * (1 + 1e-6 * _GOLDEN), 12) + 0.0 for limit in limits)
    text = f"{axis.get_label_text()!r}, {axis.get_scale()}, {low:.3g} to {high:.3g}"
    if isinstance(axis.get_major_locator(), FixedLocator) or axis.have_units():  # Others follow the layout.
        ticks = axis.get_majorticklocs()
        text += f", ticks {axis.get_major_formatter().format_ticks(list(ticks))}"
    return text


def _words(texts: Iterable[Text], ax: Axes | None = None) -> Iterator[str]:
    if shown := [text for text in texts if text.get_visible() and text.get_text()]:
        places = _checksum([_place(text, ax) for text in shown], 1)
        yield f"Words ({places}): " + " | ".join(" ".join(text.get_text().split()) for text in shown)


def _place(text: Text, ax: Axes | None) -> Array:
    if ax is None:
        return np.array(text.get_position())
    if isinstance(text, Annotation):
        return _in_panel([text.xy], ax.transData, ax) if text.xycoords == "data" else np.array(text.xy)
    return _in_panel([text.get_unitless_position()], text.get_transform(), ax)


def _legend(legend: Legend) -> str:
    pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
    entries = [f"{text.get_text()} [{_look(handle)}]" for text, handle in pairs]
    return f"Legend {legend.get_title().get_text()}".strip() + ": " + " | ".join(entries)


def _look(artist: Any) -> str:
    """What ties a series to its entry in a legend."""
    if isinstance(artist, Line2D):
        return f"{to_hex(artist.get_color())} {artist.get_marker()} {artist.get_linestyle()}"
    if isinstance(artist, Patch | Collection):
        colours = np.vstack(
            [np.reshape(c, (-1, 4)) for c in (artist.get_facecolor(), artist.get_edgecolor())]
        )
        return " ".join(dict.fromkeys(to_hex(colour) for colour in colours if colour[3]))
    return type(artist).__name__


def _values(artist: Artist, ax: Axes) -> list[Array]:
    if isinstance(artist, Line2D):
        size = np.array([artist.get_markersize() / 100])  # In a forest plot, the study's weight.
        return [_in_panel(artist.get_xydata(), artist.get_transform(), ax), size]
    if isinstance(artist, Patch):
        return [_in_panel(artist.get_path().vertices, artist.get_transform(), ax)]
    if isinstance(artist, AxesImage | QuadMesh):
        return [artist.to_rgba(np.ma.asarray(artist.get_array()))]
    assert isinstance(artist, Collection)
    if isinstance(artist, PathCollection):
        points = _in_panel(artist.get_offsets(), artist.get_offset_transform(), ax)
        return [points, np.sqrt(artist.get_sizes()) / 100, np.asarray(artist.get_facecolor())]
    return [_in_panel(path.vertices, artist.get_transform(), ax) for path in artist.get_paths()]


def _in_panel(points: Any, transform: Any, ax: Axes) -> Array:
    """Points far outside the panel cannot be seen, so it does not matter how far."""
    points = np.ma.filled(np.ma.asarray(points, dtype=float), np.nan).reshape(-1, 2)
    return np.clip(ax.transAxes.inverted().transform(transform.transform(points)), -1, 2)


def _checksum(parts: list[Array], decimals: int) -> str:
    """How many numbers, and their sum under weights that never repeat, so that their order counts too."""
    values = np.nan_to_num(np.concatenate([np.ravel(part) for part in parts] or [np.empty(0)]), nan=-2)
    weights = 0.5 + np.arange(1, values.size + 1) * _GOLDEN % 1
    return f"{values.size} numbers, {round(float(weights @ values), decimals) + 0.0:.{decimals}f}"
