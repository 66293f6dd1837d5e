"""From a request to the files: the page, the executed notebook beside it, and the exports."""

import json
import re
from base64 import b64decode
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import jinja2
import nbformat
from markupsafe import Markup

from rarema.core.errors import InputError
from rarema.output.writing import check_destination, writing
from rarema.report.execute import execute

_HERE = Path(__file__).parent
# Labels are escaped, so these can match only what `blocks` wrote.
_HEADING = re.compile(r'<section id="([\w-]+)".*?>\s*<h2>(.*?)</h2>')
_DOWNLOAD = re.compile(r'<a download="([\w.-]+)" href="data:[^,]*,([^"]*)"')


def write_report(
    file: str,
    output: Path,
    parameters: Mapping[str, Any],
    *,
    title: str | None = None,
    export: Path | None = None,
    progress: bool = False,
) -> list[Path]:
    """Run the report on `file` with the notebook's other `parameters`. Write all the files or none."""
    source = Path(file).expanduser()
    inputs = [source] if source.is_file() else []
    check_destination(output, inputs)
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so its name must end in .html, and {output} does not.")
    beside = _check_notebook(check_destination(output.with_suffix(".ipynb"), inputs))
    if export and not (export.is_dir() or (export.parent.is_dir() and not export.exists())):
        raise InputError(
            f"Cannot export to {export}: name a folder, or a new one inside a folder that exists."
        )

    given = {"file": str(source.absolute()) if inputs else file, **parameters, "every_format": bool(export)}
    notebook = execute(_HERE / "report.ipynb", given, progress=progress)
    page = _page(notebook, title or f"Meta-analysis of {source.name}")
    contents = {
        output: page.encode(errors="replace"),
        beside: nbformat.writes(notebook).encode(errors="replace"),
    }
    if export:
        try:
            export.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot export to {export}: {error.strerror}.") from error
        contents |= {export / name: b64decode(encoded) for name, encoded in _DOWNLOAD.findall(page)}
    with ExitStack() as drafts:
        for path, content in contents.items():
            drafts.enter_context(writing(path, inputs)).write_bytes(content)
    return list(contents)


def _check_notebook(path: Path) -> Path:
    """The user did not name this file, so it may replace an earlier report's notebook and nothing else."""
    if path.exists():
        try:
            ours = json.loads(path.read_bytes())["metadata"]["rarema"] == "report"
        except (OSError, ValueError, LookupError, TypeError):
            ours = False
        if not ours:
            raise InputError(
                f"The report's notebook would overwrite {path}, which is not from an earlier report. "
                "Choose another name for the report, or move that file."
            )
    return path


def _page(notebook: nbformat.NotebookNode, title: str) -> str:
    outputs = (output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ()))
    sections = [Markup(data["text/html"]) for data in outputs if "text/html" in data]
    contents = [(name, Markup(heading)) for html in sections for name, heading in _HEADING.findall(html)]
    template = jinja2.Template((_HERE / "page.html").read_text(encoding="utf-8"), autoescape=True)
    return template.render(title=title, sections=sections, contents=contents)
