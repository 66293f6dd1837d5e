"""The data package of a Cochrane review: the zip file, or its file of data rows."""

import re
import zipfile
from collections.abc import Iterator

from rarema.core.errors import InputError
from rarema.readers.formats.text import text_grid
from rarema.readers.grid import Grid, Row, listed
from rarema.readers.limits import damage_reported
from rarema.readers.questions import Effort
from rarema.readers.reviews.analyses import Analysis, Review, headed_columns, review_rows
from rarema.readers.reviews.revman import SWAPPED

_NUMBERING = ("analysisgroup", "analysisnumber")
_COUNTS = {
    "events_treated": "experimentalcases",
    "n_treated": "experimentaln",
    "events_control": "controlcases",
    "n_control": "controln",
}
_OTHER_DATA = ("experimentalmean", "experimentalsd", "controlmean", "controlsd", "givse", "variance")
_Settings = dict[str, dict[str, str]]


def members_named(archive: zipfile.ZipFile, ending: str = "data-rows.csv") -> list[str]:
    return [name for name in archive.namelist() if name.lower().endswith(ending) and "__MACOSX" not in name]


def open_package(name: str, archive: zipfile.ZipFile, effort: Effort) -> Review:
    """The data rows in the zip file, read in the light of the settings beside them."""

    def grids(ending: str) -> list[Grid]:
        members = members_named(archive, ending)[:2]
        with damage_reported(name, "zip file"):
            return [text_grid(f"{name}, {m.rpartition('/')[2]}", archive.read(m)) for m in members]

    def records(ending: str) -> Iterator[tuple[str, dict[str, str]]]:
        for grid in grids(ending):
            if found := headed_columns(grid, *_NUMBERING):
                start, columns = found
                for numbers, row in review_rows(grid, start, [columns[key].position for key in _NUMBERING]):
                    yield ".".join(numbers), {key: row.text(c.position) for key, c in columns.items()}

    data = grids("data-rows.csv")
    if len(data) != 1 or not is_package_table(data[0]):
        raise InputError(
            f"{name} is a zip file, but neither a workbook nor one Cochrane data package with its data-rows "
            f"file. Unpack it and name the file with the counts. It holds: {listed(archive.namelist(), 6)}."
        )
    settings = dict(records("overall-estimates-and-settings.csv"))
    numbering: _Settings = {}
    for number, record in records("subgroup-estimates.csv"):
        numbering.setdefault(number, {})[record.get("subgroup", "")] = record.get("subgroupnumber", "")
    return open_data_rows(data[0], effort, settings, numbering)


def is_package_table(grid: Grid) -> bool:
    return headed_columns(grid, *_NUMBERING, *_COUNTS.values()) is not None


def open_data_rows(
    grid: Grid, effort: Effort, settings: _Settings | None = None, numbering: _Settings | None = None
) -> Review:
    """A study may stand twice, once for its subgroup and once for the overall analysis."""
    found = headed_columns(grid, *_NUMBERING, *_COUNTS.values(), "study")
    if not found:
        raise grid.error(
            "each row of this file is the total of an outcome or a subgroup, not a study. "
            'Use the file whose name ends in "data-rows.csv", or the whole zip file.'
        )
    start, columns = found
    at = {name: column.position for name, column in columns.items()}
    groups: dict[str, list[Row]] = {}
    for numbers, row in review_rows(grid, start, [at[name] for name in _NUMBERING]):
        groups.setdefault(".".join(numbers), []).append(row)
    analyses = [
        _analysis(number, rows, at, (settings or {}).get(number, {}), (numbering or {}).get(number, {}))
        for number, rows in groups.items()
    ]
    roles = {role: columns[name] for role, name in ({"study": "study"} | _COUNTS).items()}
    return Review(grid, roles, list(columns.values()), analyses, effort)


def _analysis(
    number: str, rows: list[Row], at: dict[str, int], settings: dict[str, str], numbering: dict[str, str]
) -> Analysis:
    """`numbering` has the number of each subgroup, which counts those without studies too."""

    def filled(*names: str) -> bool:
        return any(re.search("[1-9]", row.text(at.get(name))) for row in rows for name in names)

    # Other kinds of outcome have zeros for their cases, which must not pass for studies without events.
    dichotomous = filled("experimentaln", "controln") and (
        filled("experimentalcases", "controlcases") or not filled(*_OTHER_DATA)
    )
    if settings.get("datatype"):
        dichotomous = settings["datatype"].lower() == "dichotomous"
    arms = settings.get("experimentalgrouplabel", ""), settings.get("controlgrouplabel", "")
    analysis = Analysis(number, rows[0].text(at.get("analysisname")), dichotomous, arms)
    analysis.notes += [SWAPPED] * (settings.get("swapeventandnonevent", "").lower() in ("true", "yes"))
    pooled = settings.get("overallestimates", "").lower() != "false"
    parts: dict[tuple[str, str], Analysis] = {}
    apart = []
    for row in rows:
        name, applies = row.text(at.get("subgroup")), row.text(at.get("applicability")).upper()
        name = "" if name == "NA" else name
        if name and applies != "OVERALL_ONLY":
            own = row.text(at.get("subgroupnumber")).removesuffix(".0")
            key = name, own if own.isdecimal() else numbering.get(name, "")
            parts[key] = parts.get(key) or analysis.subgroup(*key)
            parts[key].rows.append(row)
        if applies == "SUBGROUP_ONLY":
            apart.append(str(row.number))
        elif pooled or not name:
            analysis.rows.append(row)
            analysis.sections[row.number] = name
    if apart:
        analysis.notes.append(
            f"Rows marked SUBGROUP_ONLY are no part of the overall analysis: {listed(apart, 30)}."
        )
    return analysis
