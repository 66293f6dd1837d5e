"""Rows of the ledger as a reader sees them."""

import re
from html import escape
from typing import Any

import pandas as pd

from rarema.book.tables import scrolling
from rarema.output.formatting import counted, joined, plain

_VERDICT_WORDS = {
    "matches": ("matches", "match"),
    "last-digits": ("is off in its last digits alone", "are off in their last digits alone"),
    "erratum": ("is an erratum", "are errata"),
    "differs": ("differs from our result", "differ from our results"),
    "no-data": ("cannot be checked", "cannot be checked"),
}
_WEAK = "The margin is more than half of the printed number, so this match could hardly fail."


def tally(rows: pd.DataFrame) -> str:
    """How many rows have each verdict, in a sentence."""
    totals = rows["verdict"].value_counts()
    parts = [
        f"{totals[verdict]:,} {one if totals[verdict] == 1 else many}"
        for verdict, (one, many) in _VERDICT_WORDS.items()
        if verdict in totals
    ]
    listed = joined(parts)
    sentence = f"Of {counted(len(rows), 'printed number or claim', 'printed numbers and claims')}, {listed}."
    if weak := int(rows["weak"].sum()):
        sentence += f" {counted(weak, 'match is', 'matches are')} weak, for a wide margin."
    if broken := int((~rows["holds"]).sum()):
        sentence += (
            f" **{counted(broken, 'row no longer holds', 'rows no longer hold')}: run `rarema verify`.**"
        )
    return sentence


def rows_html(rows: pd.DataFrame) -> str:
    """The rows as a table, each with its remark on a line below."""
    heading = _line("th", "Where", "Quantity", "Printed", "Ours", "Verdict")
    entries = "\n".join(map(_entry, rows.itertuples()))
    return scrolling(f'<table class="dataframe book-ledger"><thead>{heading}</thead>\n{entries}</table>')


def folded(summary: str, html: str) -> str:
    """HTML that opens on a click."""
    return f'<details class="book-fold"><summary>{summary}</summary>{html}</details>'


def _entry(row: Any) -> str:
    printed, ours = (re.sub("^-", "−", text) for text in (row.printed, row.ours))
    if pd.notna(row.margin):
        ours += f" ± {plain(row.margin, 2)}"
    if row.condition:
        printed = f"In our words: {printed}"
    html = _line("td", row.location, row.quantity, printed, ours, row.verdict + row.weak * " (weakly)")
    judged = row.condition and f"Condition: {_as_sentence(row.condition)}"
    found = row.evidence and f"Found: {_as_sentence(row.evidence)}"
    if remark := " ".join(filter(None, (row.problem, judged, found, row.weak * _WEAK, row.reason))):
        html += f'<tr><td colspan="5">{escape(remark, quote=False)}</td></tr>'
    return f"<tbody>{html}</tbody>"


def _line(tag: str, *cells: str) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell, quote=False)}</{tag}>' for cell in cells)}</tr>"


def _as_sentence(text: str) -> str:
    """With a full stop, and with a capital unless it opens with a symbol such as p or τ²."""
    text = re.sub(r"^[a-z](?=[a-z]+\b| [a-z])", lambda match: match[0].upper(), text)
    return text if not text or text.endswith(".") else f"{text}."
