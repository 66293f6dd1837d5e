"""RevMan 5: the review itself (.rm5), and its export of the analyses as CSV."""

from itertools import count
from typing import Any

from rarema.core.errors import InputError
from rarema.readers.grid import Grid, cell_text, make_row
from rarema.readers.limits import check_studies, damage_reported, refuse_entities
from rarema.readers.questions import Effort
from rarema.readers.reviews.analyses import Analysis, Review, headed_columns, review_rows
from rarema.readers.tables.headings import Column

_ATTRIBUTES = {
    "study": "STUDY_ID",
    "events_treated": "EVENTS_1",
    "n_treated": "TOTAL_1",
    "events_control": "EVENTS_2",
    "n_control": "TOTAL_2",
}
_EXPORTED = dict(zip(_ATTRIBUTES, ("name", "events1", "total1", "events2", "total2"), strict=True))
_NUMBERING = ("comparisonnumber", "outcomenumber", "subgroupnumber")
SWAPPED = (
    "The review analyses this outcome with events and non-events swapped. The counts here are as entered."
)


def open_rm5(name: str, content: bytes, effort: Effort) -> Review:
    """The outcomes of a review."""
    from defusedxml.ElementTree import fromstring

    refuse_entities(name, content)
    if b"<COCHRANE_REVIEW" not in content[:10_000].replace(b"\0", b""):
        raise InputError(
            f"{name} is XML or a web page, but not a RevMan 5 review. Save the table as CSV or .xlsx."
        )
    check_studies(name, content.count(b"<DICH_DATA"))
    with damage_reported(name, "RevMan 5 review"):
        # An editor may save it as UTF-16 and leave the declaration as it was.
        review = fromstring(
            content.decode("utf-16") if content[:2] in (b"\xff\xfe", b"\xfe\xff") else content
        )
    labels = {study.get("ID"): (study.get("NAME"), study.get("YEAR")) for study in review.iter("STUDY")}
    entries = count(1)
    analyses = [
        _outcome(f"{comparison.get('NO')}.{outcome.get('NO')}", outcome, labels, entries)
        for comparison in review.iterfind("ANALYSES_AND_DATA/COMPARISON")
        for outcome in comparison
        if outcome.tag.endswith("_OUTCOME")
    ]
    roles = {role: Column(i, heading, heading) for i, (role, heading) in enumerate(_ATTRIBUTES.items())}
    year = Column(len(roles), "Year", "Year")
    return Review(Grid(name, tuple, row_word="entry"), roles, [year], analyses, effort)


def _outcome(
    number: str, element: Any, labels: dict[str, tuple[str, str]], entries: "count[int]"
) -> Analysis:
    def fill(analysis: Analysis, parent: Any) -> None:
        for entry in parent.iterfind("DICH_DATA"):
            study, *counts = (entry.get(attribute) for attribute in _ATTRIBUTES.values())
            label, year = labels.get(study, (None, None))
            analysis.rows.append(make_row(next(entries), [label or study, *counts, year]))

    title, treated, control = (
        cell_text(element.findtext(tag, "")) for tag in ("NAME", "GROUP_LABEL_1", "GROUP_LABEL_2")
    )
    outcome = Analysis(number, title, element.tag == "DICH_OUTCOME", (treated, control))
    outcome.notes += [SWAPPED] * (element.get("SWAP_EVENTS") == "YES")
    fill(outcome, element)
    for child in element.iterfind("DICH_SUBGROUP"):
        part = outcome.subgroup(cell_text(child.findtext("NAME", "")), child.get("NO", ""))
        fill(part, child)
        if element.get("TOTALS", "YES") == "YES":
            outcome.rows += part.rows
            outcome.sections |= {row.number: part.name for row in part.rows}
    return outcome


def is_export(grid: Grid) -> bool:
    return any(headed_columns(grid, "events1", "total1", mark) for mark in (*_NUMBERING, "datatype"))


def open_export(grid: Grid, effort: Effort) -> Review:
    """The first row with a new number is a comparison, an outcome or a subgroup, and not a study."""
    found = headed_columns(grid, *_NUMBERING, *_EXPORTED.values(), "datatype")
    if not found:
        raise grid.error(
            "this export from RevMan lacks columns that tell studies from totals. Export it again with "
            "Comparison Number, Outcome Number, Subgroup Number, Name, Data Type, Events and Total."
        )
    start, columns = found
    at = {name: column.position for name, column in columns.items()}
    outcomes: dict[str, Analysis] = {}
    subgroups: dict[tuple[str, str], Analysis] = {}
    unpooled = set()
    for (comparison, outcome, subgroup), row in review_rows(grid, start, [at[name] for name in _NUMBERING]):
        number, name, kind = f"{comparison}.{outcome}", row.text(at["name"]), row.text(at["datatype"])
        if outcome == "0":
            continue
        if number not in outcomes:
            if kind in ("", "NA"):
                raise grid.error(
                    f"the row of outcome {number} should stand above this one. Export it again.", row, name
                )
            arms = row.text(at.get("grouplabel1")), row.text(at.get("grouplabel2"))
            outcomes[number] = Analysis(number, name, kind.upper().startswith("DIC"), arms)
            swapped = row.text(at.get("swapeventandnonevent")).casefold() in ("yes", "true")
            outcomes[number].notes += [SWAPPED] * swapped
            if row.text(at["total1"]) in ("", "0", "NA") or row.text(at.get("totals")).upper() in (
                "SUB",
                "NO",
            ):
                unpooled.add(number)
        elif subgroup in ("0", ""):
            outcomes[number].rows.append(row)
        elif (number, subgroup) not in subgroups:
            subgroups[number, subgroup] = outcomes[number].subgroup(name, subgroup)
        else:
            subgroups[number, subgroup].rows.append(row)
            if number not in unpooled:
                outcomes[number].rows.append(row)
                outcomes[number].sections[row.number] = subgroups[number, subgroup].name
    roles = {role: columns[name] for role, name in _EXPORTED.items()}
    return Review(grid, roles, list(columns.values()), list(outcomes.values()), effort)
