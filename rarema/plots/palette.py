"""The colours, and the look that each method keeps in every figure."""

from collections.abc import Iterable
from typing import Any
from zlib import crc32

from rarema import catalog

PALETTE = {
    "blue": "#0072B2",
    "vermilion": "#D55E00",
    "green": "#009E73",
    "orange": "#E69F00",
    "pink": "#CC79A7",
    "sky": "#56B4E9",
    "indigo": "#332288",
    "wine": "#882255",
    "black": "#222222",
    "grey": "#808080",
}
"""Colours that colour-blind readers can tell apart: Okabe and Ito's, and two of Paul Tol's."""

INK, MUTED, FAINT = PALETTE["black"], "#595959", "#E4E4E4"

_MARKERS = "os^DvPX<>ph*"
_DASHES = ("--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)))


def _looks() -> dict[str, tuple[str, str, str]]:
    return {name: method.look for name, method in (catalog.METHODS | catalog.TESTS).items() if method.look}


def method_style(name: str) -> dict[str, Any]:
    """The `color`, `marker` and `linestyle` of a method, as keywords for matplotlib's `plot`.

    A name that extends a catalog name, such as "peto+cc", keeps that method's colour and marker, hollow and
    with a broken line. Any other name gets a look that depends on its spelling alone.

    Examples
    --------
    >>> from rarema.plots import method_style
    >>> method_style("peto+cc")["color"] == method_style("peto")["color"]
    True
    """
    looks = _looks()
    if name in looks:
        hue, marker, dash = looks[name]
        return {"color": PALETTE[hue], "marker": marker, "linestyle": dash}
    code = crc32(name.encode(errors="replace"))
    parent = max((known for known in looks if name.startswith(known)), key=len, default=None)
    if parent:
        return method_style(parent) | {"markerfacecolor": "white", "linestyle": _DASHES[code % len(_DASHES)]}
    hues = list(PALETTE.values())
    marker = _MARKERS[code // len(hues) % len(_MARKERS)]
    return {"color": hues[code % len(hues)], "marker": marker, "linestyle": "-"}


def colour(name: str) -> str:
    """The colour of a method, the same in every figure."""
    return method_style(name)["color"]


def method_label(name: str) -> str:
    """A catalog method in words; any other name as it is."""
    method = catalog.METHODS.get(name) or catalog.TESTS.get(name)
    return method.label if method else name


def distinct_styles(names: Iterable[Any]) -> dict[Any, dict[str, Any]]:
    """A look for each series of one figure. Series that are not methods take the palette in its order."""
    names, looks = list(names), _looks()
    if not any(str(name).startswith(tuple(looks)) for name in names):
        hues = list(PALETTE.values())
        return {
            name: {"color": hues[i % len(hues)], "marker": _MARKERS[i % len(_MARKERS)], "linestyle": "-"}
            for i, name in enumerate(names)
        }
    styles = {name: method_style(str(name)) for name in names}
    taken = [_symbol(style) for name, style in styles.items() if name in looks]
    for name, style in styles.items():
        if name not in looks:
            if "markerfacecolor" not in style:
                others = {other["color"] for other in styles.values() if other is not style}
                free = (hue for hue in (style["color"], *PALETTE.values()) if hue not in others)
                style["color"] = next(free, style["color"])
            for marker in style["marker"] + _MARKERS:
                style["marker"] = marker
                if _symbol(style) not in taken:
                    break
            taken.append(_symbol(style))
    return styles


def _symbol(style: dict[str, Any]) -> tuple[Any, ...]:
    return style["color"], style["marker"], style.get("markerfacecolor")
