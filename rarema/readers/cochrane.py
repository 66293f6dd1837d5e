"""The data package of a Cochrane review: the zip file, or its file of data rows."""

import re
import zipfile

from rarema.core.errors import InputError
from rarema.core.studies import Studies
from rarema.readers.grid import Grid, Row, listed
from rarema.readers.limits import damage_reported
from rarema.readers.options import Options
from rarema.readers.reviews import Analysis, headed_columns, read_review, review_rows
from rarema.readers.revman import SWAPPED
from rarema.readers.text import text_grid

_NUMBERING = ("analysisgroup", "analysisnumber")
_COUNTS = {
    "events_treated": "experimentalcases",
    "n_treated": "experimentaln",
    "events_control": "controlcases",
    "n_control": "controln",
}
_OTHER_DATA = ("experimentalmean", "experimentalsd", "controlmean", "controlsd", "givse", "variance")
_Settings = dict[str, dict[str, str]]


def read_package(name: str, archive: zipfile.ZipFile, options: Options) -> Studies:
    """The data rows in the zip file, read in the light of the settings beside them."""

    def grids(ending: str) -> list[Grid]:
        members = [m for m in archive.namelist() if m.lower().endswith(ending) and "__MACOSX" not in m]
        with damage_reported(name, "zip file"):
            return [text_grid(f"{name}, {m.rpartition('/')[2]}", archive.read(m)) for m in members[:2]]

    data = grids("data-rows.csv")
    if len(data) != 1 or not is_package_table(data[0]):
        raise InputError(
            f"{name} is a zip file, but neither a workbook nor one Cochrane data package with its data-rows "
            f"file. Unpack it and name the file with the counts. It holds: {listed(archive.namelist(), 6)}."
        )
    settings: _Settings = {}
    for grid in grids("overall-estimates-and-settings.csv"):
        if found := headed_columns(grid, *_NUMBERING):
            start, columns = found
            for numbers, row in review_rows(grid, start, [columns[key].position for key in _NUMBERING]):
                settings[".".join(numbers)] = {key: row.text(c.position) for key, c in columns.items()}
    return read_data_rows(data[0], options, settings)


def is_package_table(grid: Grid) -> bool:
    return headed_columns(grid, *_NUMBERING, *_COUNTS.values()) is not None


def read_data_rows(grid: Grid, options: Options, settings: _Settings | None = None) -> Studies:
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
        _analysis(number, rows, at, (settings or {}).get(number, {})) for number, rows in groups.items()
    ]
    roles = {role: columns[name] for role, name in ({"study": "study"} | _COUNTS).items()}
    return read_review(grid, roles, analyses, options)


def _analysis(number: str, rows: list[Row], at: dict[str, int], settings: dict[str, str]) -> Analysis:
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
    analysis.notes += [SWAPPED] * (settings.get("swapeventandnonevent", "").lower() == "true")
    pooled = settings.get("overallestimates", "").lower() != "false"
    parts: dict[str, Analysis] = {}
    apart = []
    for row in rows:
        name, applies = row.text(at.get("subgroup")), row.text(at.get("applicability")).upper()
        name = "" if name == "NA" else name
        if name and applies != "OVERALL_ONLY":
            parts[name] = parts.get(name) or analysis.subgroup(name)
            parts[name].rows.append(row)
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
