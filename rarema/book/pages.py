"""The book's notebooks and pages, as files."""

import json
import re
from pathlib import Path
from typing import Any

from rarema.core.errors import check_choice
from rarema.core.resources import CHAPTERS


def notebooks() -> dict[str, Path]:
    """Every notebook of the book, under a name such as "foundations/pooling"."""
    paths = (path for path in sorted(CHAPTERS.rglob("*.ipynb")) if ".ipynb_checkpoints" not in path.parts)
    return {path.relative_to(CHAPTERS).with_suffix("").as_posix(): path for path in paths}


def find_notebook(chapter: str) -> Path:
    """A notebook by its name, by its stem alone, or by its path."""
    if chapter.endswith(".ipynb") and Path(chapter).is_file():
        return Path(chapter)
    known = notebooks()
    name = chapter.removeprefix("chapters/").removesuffix(".ipynb")
    name = {path.stem: full for full, path in known.items()}.get(name, name)
    check_choice("chapter", name, known)
    return known[name]


def published_parameters(chapter: str) -> dict[str, Any]:
    """The parameters under which the chapter's remarks were written.

    They are recorded with its outputs, so that editing the first cell makes a rerun, as papermill does.
    """
    path = find_notebook(chapter)
    metadata = json.loads(path.read_text(encoding="utf-8"))["metadata"]
    if "published_parameters" in metadata:
        return dict(metadata["published_parameters"])
    from rarema.report.execute import default_parameters

    return default_parameters(path)


def title_of(page: Path) -> str:
    """The first heading of the page at this path, whichever suffix it has; failing that, its stem."""
    notebook, markdown = page.with_suffix(".ipynb"), page.with_suffix(".md")
    text = ""
    if notebook.is_file():
        text = "".join(json.loads(notebook.read_text(encoding="utf-8"))["cells"][0]["source"])
    elif markdown.is_file():
        text = markdown.read_text(encoding="utf-8")
    heading = re.search("^# (.+)", text, re.MULTILINE)
    return heading[1] if heading else page.stem
