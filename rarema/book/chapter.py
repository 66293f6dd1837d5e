"""One run of a chapter: its data, whether it is the book's own run, and what it shows."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from rarema.book import comparison, in_r, outputs
from rarema.book.pages import published_parameters
from rarema.book.tables import Digits, table_html
from rarema.book.words import as_text, number
from rarema.core.datasets import load_dataset
from rarema.core.errors import InputError
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.ledger import verify
from rarema.readers import load

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_IN_VIEW = 16


class Chapter:
    """What a chapter's cells use to load their data and to speak to the reader.

    Parameters
    ----------
    stem : str
        The notebook's name without its suffix, as the ledger knows it.
    namespace : mapping, optional
        The notebook's ``globals()``, in which to find this run's value of each of the chapter's parameters.
        `dataset` is a name, a path, or a dict of the arguments of :func:`rarema.read`.
    **parameters : pair
        For a notebook that is not the book's: each parameter's value in this run, and its usual value.

    Attributes
    ----------
    as_published : bool
        Whether this run has the book's data and settings.

    Examples
    --------
    >>> from rarema.book import Chapter
    >>> dataset = "lymphoma"  # Papermill may change this.
    >>> chapter = Chapter("pooling", globals())
    >>> chapter.as_published, len(chapter.load())
    (True, 14)
    """

    def __init__(
        self, stem: str, namespace: Mapping[str, Any] | None = None, **parameters: tuple[Any, Any]
    ) -> None:
        if namespace is not None:
            published = published_parameters(stem).items()
            parameters = {name: (namespace.get(name, value), value) for name, value in published} | parameters
        self._stem = stem
        self._confidence_level = parameters.get("confidence_level", (0.95,))[0]
        dataset, self._book_dataset = parameters.get("dataset", ("", ""))
        self._reading = dict(dataset) if isinstance(dataset, Mapping) else {"source": dataset}
        self._dataset = str(self._reading.pop("source"))
        self._stand_in = False
        self._has_times: bool | None = None
        changed = {name: now for name, (now, in_book) in parameters.items() if now != in_book}
        # A file is the reader's, even if it bears the name of our dataset.
        if "dataset" in changed or Path(self._dataset).is_file():
            changed["dataset"] = self._dataset
        changed |= self._reading
        self.as_published = not changed
        if changed:
            settings = ", ".join(as_text(f"{name} = {value}") for name, value in changed.items())
            outputs.show_block(
                "notice",
                f"**This is a rerun with {settings}.** Results are computed afresh. The introduction still "
                "tells of the book's example; remarks that hold only for that example step aside.",
            )

    @property
    def data_name(self) -> str:
        """The name of the dataset or file in use, safe for Markdown."""
        return as_text(Path(self._book_dataset if self._stand_in else self._dataset).name)

    def load(self, *, needs_sizes: bool = False) -> Studies:
        """Read `dataset`, a name or a path, and show what its reader should know.

        A chapter that `needs_sizes` cannot analyse person-time alone. It then says so, and goes on with the
        book's data, which every result marks as such.
        """
        studies = load(self._dataset, **self._reading)
        if needs_sizes and not studies.has_sizes:
            outputs.show_block(
                "notice",
                f"**This chapter needs arm sizes, and {self.data_name} has person-time alone.** What follows "
                f"is about the book's {as_text(self._book_dataset)} data, not about yours. For rates, rerun "
                "the chapter `mh-intervals/formulas` or `heterogeneity/tests`, or use `rarema report`.",
            )
            self._stand_in = True
            studies = load_dataset(self._book_dataset)
        self._has_times = studies.has_times
        overview = studies.overview() if Path(self._dataset).is_file() and not self._stand_in else []
        if overview:
            outputs.show_markdown("\n\n".join(map(as_text, overview)))
        self._list(note for note in studies.notes if note not in overview)
        return studies

    def say(self, text: str) -> None:
        """Show Markdown that is true of any data. Pass labels through :func:`as_text`."""
        outputs.show_markdown(self._marked(text))

    def say_of_book(
        self, text: str | Callable[[], str], otherwise: str | Callable[[], str] | None = None
    ) -> None:
        """Show Markdown that is true only of the book's data and settings.

        On a rerun `otherwise`, which must be true of any data, takes its place; if that is empty, nothing
        does. Without it a line says that a remark is left out. Either may be a function that returns the
        text, and is then called only if its turn comes.
        """
        remark = text if self.as_published else otherwise
        if remark is None:
            outputs.show_block("aside", "A remark on the book's own run is left out here.")
        elif words := remark() if callable(remark) else remark:
            self.say(words)

    def in_r(self, *methods: str, measure: str = "OR") -> None:
        """Show a folded box with R's call for each method, and why its numbers differ from ours if they do.

        A method goes by its name in the catalog, or failing that by the name of its function.
        """
        has_times = measure.startswith("IR") if self._has_times is None else self._has_times
        outputs.show_markdown(
            in_r.box(methods, measure, self._confidence_level, "time" if has_times else "n")
        )

    def notes(self, *holders: Any) -> None:
        """Show the notes of results or of studies, each once."""
        self._list(note for holder in holders for note in holder.notes)

    def figure(self, figure: "Figure", *, caption: str, alt: str) -> None:
        """Show a figure. The caption is Markdown; `alt` says in plain text what the picture shows."""
        outputs.show_figure(figure, self._marked(caption), alt)

    def table(
        self, frame: pd.DataFrame, *, caption: str = "", digits: Digits = 3, missing: str = "undefined"
    ) -> None:
        """Show a whole table. `digits` is a number of decimals or a format, or one for each column."""
        outputs.show_html(table_html(frame, digits, missing))
        if caption := self._marked(caption):
            outputs.show_block("caption", caption)

    def results(
        self, results: Mapping[str, Estimate], *, caption: str = "", digits: int | str = 4, notes: bool = True
    ) -> None:
        """Show estimates under their names, with intervals, p-values and, unless declined, their notes."""
        rows = [
            {
                "Estimate": number(result.estimate, digits),
                "Lower limit": number(result.ci_low, digits),
                "Upper limit": number(result.ci_high, digits),
                "p-value": "< 0.0001" if result.pvalue < 0.0001 else number(result.pvalue, 4),
                "Studies used": result.n_used,
            }
            for result in results.values()
        ]
        self.table(pd.DataFrame(rows, index=list(results)), caption=caption)
        holders: dict[str, list[str]] = {}
        for name, result in results.items():
            for note in result.notes:
                holders.setdefault(note, []).append(name)
        lines = [
            ("- " if len(names) == len(results) else f"- *{as_text('; '.join(names))}*: ") + as_text(note)
            for note, names in holders.items()
        ]
        if notes and lines:
            outputs.show_block("notes", "\n".join(lines))

    def beside_printed(self, location: str = "") -> None:
        """Show this chapter's rows of the ledger, or those whose location matches a regular expression.

        They are folded behind a line that sums them up. On other data or settings there is nothing to
        compare, and it says so.
        """
        if not self.as_published:
            outputs.show_block(
                "aside",
                "The comparison with the source steps aside: this run has other data or settings.",
            )
            return
        rows = self._ledger[self._ledger["location"].str.contains(location)]
        if rows.empty:
            raise InputError(f"The ledger has no row for the chapter {self._stem!r} at {location!r}.")
        if len(rows) > _ROWS_IN_VIEW:  # A long table scrolls, so errata come first and matches last.
            rows = rows.sort_values(
                "verdict",
                key=lambda verdict: 1 * (verdict == "matches") - (verdict == "erratum"),
                kind="stable",
            )
        summary = re.sub(r"\*\*(.+?)\*\*", r"<strong>\1</strong>", comparison.tally(rows))
        outputs.show_html(comparison.folded(summary.replace("`", ""), comparison.rows_html(rows)))

    @cached_property
    def _ledger(self) -> pd.DataFrame:
        return verify(chapter=self._stem)

    def _list(self, notes: Iterable[str]) -> None:
        if lines := [f"- {as_text(note)}" for note in dict.fromkeys(notes)]:
            outputs.show_block("notes", "\n".join(lines))

    def _marked(self, text: str) -> str:
        return f"{text.rstrip()} *(The book's data, not yours.)*".lstrip(" ") if self._stand_in else text
