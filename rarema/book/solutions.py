"""The solutions of a chapter's exercises, folded: for Jupyter, or for an HTML page."""

import re
from functools import partial
from itertools import groupby

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_raw_cell

from rarema.book.words import details

_GATE = re.compile(r"^(?:`{3,}|:{3,})\{solution-(start|end)\}.*\n(?::[\w-]+:.*\n)*\s*(?:`{3,}|:{3,})$", re.M)
_EXERCISE = re.compile(r"^(?=(?:`{3,}|:{3,})\{exercise)", re.MULTILINE)
_TITLE = re.compile(r"\A> \*\*(Exercise .*)\*\*\n>\n")


def set_apart(notebook: NotebookNode) -> None:
    """Start a cell with each exercise, and give each solution cells of its own, tagged "solution"."""
    cells, inside = [], False
    for cell in notebook.cells:
        if cell.cell_type != "markdown":
            cells.append(_tagged(cell, inside))
            continue
        for position, text in enumerate(_GATE.split(cell.source)):
            if position % 2:
                inside = text == "start"
                continue
            for piece in filter(str.strip, _EXERCISE.split(text)):
                part = new_markdown_cell(piece.strip("\n"), metadata=dict(cell.metadata))
                cells.append(_tagged(part, inside))
    notebook.cells = cells


def fold_for_jupyter(notebook: NotebookNode) -> None:
    """Prose folds in any viewer. Code is hidden, under a collapsed heading that survives "Run All"."""
    cells: list[NotebookNode] = []
    runs = _runs(notebook)
    for (is_solution, run), (_, following) in zip(runs, [*runs[1:], (False, [])], strict=True):
        # A heading takes in all cells up to the next one, so without that it would hide too much.
        needs_heading = not following or following[0].source.startswith(("## ", "### "))
        for position, cell in enumerate(run):
            if is_solution and cell.cell_type == "markdown":
                cell.source = details("Solution, continued" if position else "Solution", cell.source)
            elif is_solution:
                cell.metadata["jupyter"] = {"source_hidden": True}
                if not any(earlier.cell_type == "code" for earlier in run[:position]) and needs_heading:
                    collapsed = {"jp-MarkdownHeadingCollapsed": True, "tags": ["solution"]}
                    cells.append(new_markdown_cell("#### The solution's code", metadata=collapsed))
            cells.append(cell)
    notebook.cells = cells


def fold_for_page(notebook: NotebookNode) -> None:
    """Each solution goes whole into one fold."""
    opening, closing = '<details class="book-fold"><summary>Solution</summary>', "</details>"
    raw = partial(new_raw_cell, metadata={"fold": True})
    notebook.cells = [
        cell
        for is_solution, run in _runs(notebook)
        for cell in ([raw(opening), *run, raw(closing)] if is_solution else run)
    ]


def _runs(notebook: NotebookNode) -> list[tuple[bool, list[NotebookNode]]]:
    """Runs of cells that are a solution or are not. Each exercise gets a heading, which ends a fold."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _TITLE.sub(r"### \1\n\n", cell.source)
    runs = groupby(notebook.cells, lambda cell: "solution" in cell.metadata.get("tags", ()))
    return [(is_solution, list(run)) for is_solution, run in runs]


def _tagged(cell: NotebookNode, is_solution: bool) -> NotebookNode:
    if is_solution:
        cell.metadata["tags"] = [*cell.metadata.get("tags", ()), "solution"]
    return cell
