"""From a request to the files: the report, the executed notebook beside it, and the exports."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rarema.core.errors import InputError
from rarema.output.writing import check_destination
from rarema.report.document import Document

NOTEBOOK = Path(__file__).with_name("report.ipynb")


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
    document = Document(output, inputs, export)
    beside = _check_notebook(check_destination(output.with_suffix(".ipynb"), inputs))

    import nbformat

    from rarema.report.execute import execute_here

    given = {"file": str(source.absolute()) if inputs else file, **parameters}
    notebook, sections = execute_here(NOTEBOOK, given, progress=progress)
    return document.write(
        title or f"Meta-analysis of {source.name}",
        sections,
        beside={beside: nbformat.writes(notebook).encode(errors="replace")},
    )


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
