"""The computed parts of the reference pages on the ledger and the datasets."""

from html import escape

import pandas as pd

from rarema.book.comparison import folded, rows_html, tally
from rarema.book.outputs import show_block, show_html, show_markdown
from rarema.book.tables import table_html
from rarema.book.words import as_text
from rarema.core.datasets import list_datasets, load_dataset
from rarema.ledger import SOURCES, VERDICTS
from rarema.output.formatting import counted

_FOLDS = {"erratum": "Errata", "differs": "Differs", "last-digits": "Last digits", "no-data": "No data"}
_ROWS_FOR_OWN_FOLD = 20


def show_totals(rows: pd.DataFrame) -> None:
    """The ledger's rows counted by source and verdict."""
    totals = pd.crosstab(rows["source"], rows["verdict"]).reindex(SOURCES, columns=VERDICTS, fill_value=0)
    totals["all"] = totals.sum(axis=1)
    totals.loc["All sources"] = totals.sum()
    show_markdown(tally(rows))
    show_html(table_html(totals.rename(index=SOURCES).rename_axis("Source"), ",.0f"))


def show_source(rows: pd.DataFrame, source: str) -> None:
    """One source's rows, folded: those that do not match by verdict, and the rest by their place."""
    rows = rows[rows["source"] == source]
    place = rows["location"].str.split("[,:;]").str[0]
    matching = rows["verdict"] == "matches"
    large = place.map(place[matching].value_counts()) >= _ROWS_FOR_OWN_FOLD
    groups = {name: rows[rows["verdict"] == verdict] for verdict, name in _FOLDS.items()}
    groups |= {f"Matches: {name}": part for name, part in rows[matching & large].groupby(place)}
    groups["Matches elsewhere" if large.any() else "Matches"] = rows[matching & ~large]
    show_markdown(tally(rows))
    show_html(
        "\n".join(
            folded(f"{escape(name)} ({counted(len(part), 'row')})", rows_html(part))
            for name, part in groups.items()
            if len(part)
        )
    )


def show_datasets() -> None:
    """How large and how sparse each dataset is."""
    summaries = {}
    for name in list_datasets():
        s = load_dataset(name)
        empty_arms = (s.events_treated == 0).astype(int) + (s.events_control == 0)
        sizes = s.to_frame().filter(regex="^n_")
        summaries[name] = {
            "Studies": len(s),
            "Patients": sizes.to_numpy().sum() if s.has_sizes else None,
            "Treated events": int(s.events_treated.sum()),
            "Control events": int(s.events_control.sum()),
            "Single-zero": (empty_arms == 1).sum(),
            "Double-zero": (empty_arms == 2).sum(),
            "Person-time": s.has_times,
        }
    table = pd.DataFrame.from_dict(summaries, orient="index").rename_axis("Name")
    show_html(table_html(table, ",.0f", missing="–"))


def show_counts(name: str) -> None:
    """A dataset's caveats, and its counts in a fold."""
    studies = load_dataset(name)
    for note in studies.notes:
        show_block("notice", as_text(note))
    show_html(folded(f"Show the counts of {name}", table_html(studies.to_frame(), ".10g")))
