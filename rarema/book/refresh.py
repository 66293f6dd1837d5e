"""Renew the outputs stored in the chapters: `python -m rarema.book.refresh [CHAPTER ...]`."""

import sys
from contextlib import chdir
from pathlib import Path

import nbformat
from nbconvert.preprocessors import CoalesceStreamsPreprocessor

from rarema.book.pages import find_notebook, notebooks
from rarema.output.writing import writing
from rarema.report.execute import default_parameters, execute


def refresh(path: Path) -> None:
    """Execute a notebook and store its outputs, without the times and versions that would change each run."""
    path = path.resolve()
    stored = nbformat.read(path, as_version=4)
    if (parameters := default_parameters(path)) != stored.metadata.get("published_parameters", {}):
        stored.metadata.published_parameters = parameters
        _store(stored, path)  # The chapter reads them as it runs.
    with chdir(path.parent):
        executed, _ = CoalesceStreamsPreprocessor().preprocess(execute(path, {}), {})
    for cell, fresh in zip(stored.cells, executed.cells, strict=True):
        cell.metadata.pop("execution", None)
        if cell.cell_type == "code":
            cell.update(outputs=fresh.outputs, execution_count=fresh.execution_count)
    stored.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    _store(stored, path)


def _store(notebook: nbformat.NotebookNode, path: Path) -> None:
    with writing(path) as draft:
        nbformat.write(notebook, draft)


if __name__ == "__main__":
    for notebook in [find_notebook(name) for name in sys.argv[1:]] or notebooks().values():
        print(notebook.name, flush=True)
        refresh(notebook)
