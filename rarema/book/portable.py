"""A chapter outside the site: MyST's roles and directives as Markdown that Jupyter and nbconvert show."""

import re
from itertools import count
from pathlib import Path

from nbformat import NotebookNode

from rarema.book.pages import title_of
from rarema.output.bibliography import author_and_year

_ROLE = re.compile(r"\{([\w:]+)\}`([^`]+)`")
_FENCE = re.compile(r"\s*(`{3,}|:{3,})(?:\{([\w-]+)\})?\s*(.*)")
_EQUATION_LABEL = re.compile(r"\$\$ *\(([\w:.-]+)\)")
_TARGET = re.compile(r"^\([\w:.-]+\)=$", re.MULTILINE)


def make_portable(notebook: NotebookNode, folder: Path) -> None:
    """Translate a notebook from `folder` in place, and fold the code that the site hides."""
    prose = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
    translate = _Translator("\n".join(cell.source for cell in prose), folder)
    for cell in prose:
        cell.source = translate(cell.source)
    for cell in notebook.cells:
        if {"remove-input", "hide-input"} & set(cell.metadata.get("tags", ())):
            cell.metadata["jupyter"] = {"source_hidden": True}
        for output in cell.get("outputs", ()):
            if "text/markdown" in output.get("data", ()):
                output.data["text/markdown"] = translate(output.data["text/markdown"])


class _Translator:
    def __init__(self, whole_text: str, folder: Path) -> None:
        self._folder = folder
        self._equations = {label: i for i, label in enumerate(_EQUATION_LABEL.findall(whole_text), start=1)}
        self._exercises = count(1)

    def __call__(self, text: str) -> str:
        text = _EQUATION_LABEL.sub(lambda match: rf"\tag{{{self._equations.get(match[1], '')}}}$$", text)
        return self._directives(_ROLE.sub(self._role, _TARGET.sub("", text)))

    def _role(self, match: re.Match[str]) -> str:
        role, content = match.groups()
        if role.startswith("cite"):
            works = [author_and_year(key.strip()) for key in content.split(",")]
            if role == "cite:t":
                return ", ".join(f"{authors} ({year})" for authors, year in works)
            return f"({'; '.join(', '.join(work) for work in works)})"
        if role == "eq":
            return f"({self._equations[content]})" if content in self._equations else "(in another chapter)"
        if words := re.fullmatch(r"(.+?)\s*<[^>]+>", content, re.DOTALL):
            return words[1]
        if role == "doc":
            return f"*{title_of(self._folder / content)}*"
        return content if role == "term" else f"`{content.lstrip('~')}`"

    def _directives(self, text: str) -> str:
        """Each directive becomes a quotation under a bold title. Fenced code stays as it is."""
        lines: list[str] = []
        fences: list[tuple[str, bool]] = []
        options_follow = False
        for line in text.splitlines():
            quote = "> " * sum(is_directive for _, is_directive in fences)
            fence = _FENCE.fullmatch(line)
            if options_follow and re.match(r"\s*:[\w-]+:", line):
                continue
            options_follow = bool(fence and fence[2])
            if fence and fence[2]:
                fences.append((fence[1], True))
                if title := self._title(fence[2], fence[3]):
                    lines += [f"{quote}> **{title}**", f"{quote}>"]
            elif fence and fences and fence[1] == fences[-1][0] and not fence[3]:
                lines.append("" if fences.pop()[1] else quote + line)
            else:
                if fence:
                    fences.append((fence[1], False))
                lines.append(quote + line)
        return "\n".join(lines)

    def _title(self, directive: str, argument: str) -> str:
        if directive.endswith("-end"):
            return ""
        if directive.startswith("exercise"):
            return f"Exercise {next(self._exercises)}" + (argument and f": {argument}")
        if directive.startswith("solution"):
            return "Solution"
        return argument or directive.capitalize()
