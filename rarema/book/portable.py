"""A chapter outside the site: MyST's roles and directives as Markdown that Jupyter and nbconvert show."""

import os
import re
from itertools import count, takewhile
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from rarema.book import solutions
from rarema.book.pages import title_of
from rarema.book.words import details
from rarema.core.resources import CHAPTERS
from rarema.output.bibliography import author_and_year, reference

_ROLE = re.compile(r"\{([\w:]+)\}`([^`]+)`")
_FENCE = re.compile(r"\s*(`{3,}|:{3,})(?:\{([\w-]+)\})?\s*(.*)")
_OPTION = re.compile(r"\s*:[\w-]+:")
_EQUATION_LABEL = re.compile(r"\$\$ *\(([\w:.-]+)\)")
_TARGET = re.compile(r"^\([\w:.-]+\)=$", re.MULTILINE)


def for_jupyter(path: Path, *, linked: bool = False) -> str:
    """The text of a chapter's notebook as a reader should get it, the same each time."""
    notebook = nbformat.read(path, as_version=4)
    make_portable(notebook, path.parent, linked=linked)
    return notebook_text(notebook)


def notebook_text(portable: NotebookNode) -> str:
    """A portable notebook as a file's text, with its solutions folded."""
    solutions.fold_for_jupyter(portable)
    portable.nbformat_minor = max(portable.nbformat_minor, 5)
    for number, cell in enumerate(portable.cells):
        cell.id = f"cell-{number}"
    return nbformat.writes(portable) + "\n"


def make_portable(notebook: NotebookNode, folder: Path, *, linked: bool = False) -> None:
    """Translate a notebook from `folder` in place, list what it cites, and fold the code that the site hides.

    If the other chapters will lie beside it, it can be `linked` to them.
    """
    solutions.set_apart(notebook)
    prose = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
    translate = _Translator("\n".join(cell.source for cell in prose), folder, linked)
    for cell in prose:
        cell.source = translate(cell.source)
    for cell in notebook.cells:
        if {"remove-input", "hide-input"} & set(cell.metadata.get("tags", ())):
            cell.metadata["jupyter"] = {"source_hidden": True}
    if translate.cited:
        works = "\n".join(f"- {work}" for work in sorted(map(reference, translate.cited)))
        notebook.cells.append(new_markdown_cell(f"## References\n\n{works}"))


class _Translator:
    def __init__(self, whole_text: str, folder: Path, linked: bool) -> None:
        self._folder, self._linked = folder, linked
        self._equations = {label: i for i, label in enumerate(_EQUATION_LABEL.findall(whole_text), start=1)}
        self._exercises = count(1)
        self.cited: set[str] = set()

    def __call__(self, text: str) -> str:
        text = _EQUATION_LABEL.sub(lambda match: rf"\tag{{{self._equations.get(match[1], '')}}}$$", text)
        return self._directives(_ROLE.sub(self._role, _TARGET.sub("", text)))

    def _role(self, match: re.Match[str]) -> str:
        role, content = match.groups()
        if role.startswith("cite"):
            keys = [key.strip() for key in content.split(",")]
            works = [author_and_year(key) for key in keys]
            self.cited.update(key for key, (_, year) in zip(keys, works, strict=True) if year)
            if role == "cite:t":
                return ", ".join(f"{authors} ({year})" for authors, year in works)
            return f"({'; '.join(', '.join(work) for work in works)})"
        if role == "eq":
            return f"({self._equations[content]})" if content in self._equations else "(in another chapter)"
        named = re.fullmatch(r"(.+?)\s*<([^>]+)>", content, re.DOTALL)
        words, target = named.groups() if named else ("", content)
        if role == "doc":
            return self._page(target, words)
        return words or (content if role == "term" else f"`{content.lstrip('~')}`")

    def _page(self, target: str, words: str) -> str:
        page = CHAPTERS.parent / target[1:] if target.startswith("/") else self._folder / target
        if self._linked and page.with_suffix(".ipynb").is_file():
            return (
                f"[{words or title_of(page)}]({Path(os.path.relpath(page, self._folder)).as_posix()}.ipynb)"
            )
        return words or f"*{title_of(page)}*"

    def _directives(self, text: str) -> str:
        """Each directive becomes a quotation under a bold title, or a fold. Fenced code stays as it is."""
        lines = text.splitlines()
        opening = next((i for i, line in enumerate(lines) if _FENCE.fullmatch(line)), None)
        if opening is None:
            return "\n".join(lines)
        marks, directive, argument = _FENCE.findall(lines[opening])[0]
        closing = next((i for i in range(opening + 1, len(lines)) if lines[i].strip() == marks), len(lines))
        block = lines[opening : closing + 1]
        if directive:
            inside = lines[opening + 1 : closing]
            options = list(takewhile(_OPTION.match, inside))
            title, body = (
                self._title(directive, argument),
                self._directives("\n".join(inside[len(options) :])),
            )
            if directive == "solution" or "dropdown" in " ".join([directive, *options]):
                block = [details(title, body.strip("\n")), ""]
            else:
                block = (
                    [f"> **{title}**", ">", *(f"> {line}" for line in body.splitlines()), ""] if title else []
                )
        rest = [self._directives("\n".join(lines[closing + 1 :]))] if lines[closing + 1 :] else []
        return "\n".join([*lines[:opening], *block, *rest])

    def _title(self, directive: str, argument: str) -> str:
        if directive.endswith("-end"):
            return ""
        if directive.startswith("exercise"):
            return f"Exercise {next(self._exercises)}" + (argument and f": {argument}")
        if directive.startswith("solution"):
            return "Solution"
        return argument or directive.capitalize()
