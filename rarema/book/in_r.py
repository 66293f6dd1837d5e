"""The same analysis in R: the calls of `data/in-r.toml`, filled in, and the folded box that shows them."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from rarema import catalog
from rarema.book.words import details
from rarema.core.errors import check_choice
from rarema.core.measures import MEASURES, RATIOS
from rarema.core.resources import DATA

_COUNTS = "ai = events_treated, n1i = n_treated,\nci = events_control, n2i = n_control"
_RATES = "x1i = events_treated, t1i = {size}_treated,\nx2i = events_control, t2i = {size}_control"
_FULL_DIGITS = 6
_OPENING = """library(metafor)
d <- read.csv("trials.csv")  # From Python: studies.to_frame().to_csv("trials.csv")"""


@dataclass(frozen=True)
class Counterpart:
    """What R has for one method and measure. The head of `data/in-r.toml` explains the fields."""

    title: str
    measures: Sequence[str] = ()
    call: str = ""
    reads: str = ""
    digits: int = _FULL_DIGITS
    differs: Sequence[str] = ()
    note: str = ""
    datasets: Sequence[str] = ()

    def remark(self) -> str:
        """How R's numbers stand to ours."""
        if not self.call or self.differs:
            return self.note
        extent = "" if self.digits >= _FULL_DIGITS else f", to about {self.digits} significant digits"
        return f"The numbers agree with ours{extent}. {self.note}".rstrip()


@cache
def entries() -> dict[str, dict[str, Any]]:
    """The file as it is written."""
    return tomllib.loads((DATA / "in-r.toml").read_text(encoding="utf-8"))


def counterpart(name: str, measure: str, confidence_level: float = 0.95, size: str = "time") -> Counterpart:
    """The entry for a method. `size` is "n" for data in which arm sizes stand in for person-time."""
    check_choice("method", name, entries())
    check_choice("measure", measure, MEASURES)
    entry = _merged(_inherited(name), entries()[name].get(measure, {}))
    if method := (catalog.METHODS | catalog.TESTS).get(name):
        entry = {"title": method.label, "measures": method.measures} | entry
    entry.setdefault("title", name)
    rates = _RATES.format(size=size)
    blanks = {
        "counts": rates if measure.startswith("IR") else _COUNTS,
        "rates": rates,
        "size": size,
        "measure": measure,
        "level": f"{confidence_level:g}",
        "percent": f"{100 * confidence_level:g}",
        "transf": ", transf = exp" if measure in RATIOS else "",
        "back": "exp" if measure in RATIOS else "c",
    }
    entry["call"] = _filled(_filled(entry.get("call", ""), entry.pop("with")), blanks)
    return Counterpart(**entry)


def _inherited(name: str) -> dict[str, Any]:
    own = {key: value for key, value in entries()[name].items() if key not in MEASURES}
    return _merged(_inherited(own.pop("like")) if "like" in own else {}, own)


def _merged(entry: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    return entry | changes | {"with": entry.get("with", {}) | changes.get("with", {})}


def _filled(call: str, blanks: dict[str, str]) -> str:
    """A list of arguments that takes two lines keeps its indentation."""

    def fill(blank: re.Match[str]) -> str:
        text = blanks.get(blank[1], blank[0])
        column = blank.start() - call.rfind("\n", 0, blank.start()) - 1
        return re.sub("\n(?! )", "\n" + " " * column, text)

    return re.sub(r"<(\w+)>", fill, call)


def box(names: Sequence[str], measure: str, confidence_level: float, size: str) -> str:
    """Markdown with the call for each method. Methods with the same call and remark share a paragraph."""
    titles: dict[tuple[str, str], list[str]] = {}
    for name in names:
        found = counterpart(name, measure, confidence_level, size)
        if found.measures and measure not in found.measures:
            other = found.measures[0]
            found = counterpart(name, other, confidence_level, size)
            found = replace(found, title=f"{found.title} ({other})") if found.call else found
        titles.setdefault((found.call, found.remark()), []).append(found.title)
    parts = [f"```r\n{_OPENING}\n```"] if any(call for call, _ in titles) else []
    summary = "The same in R" if parts else "What R has instead"
    for (call, remark), shared in titles.items():
        parts.append(f"**{'; '.join(shared)}.** {remark}" + (call and f"\n\n```r\n{call}\n```"))
    return details(summary, "\n\n".join(parts))
