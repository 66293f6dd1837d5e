"""Running a chapter again, on other data or with other settings."""

import ast
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rarema.book.pages import find_notebook, title_of
from rarema.core.errors import InputError, check_count
from rarema.core.inference import Level
from rarema.output.writing import check_destination, writing
from rarema.readers import given_options


def rerun(
    chapter: str,
    output: str | os.PathLike[str],
    parameters: Mapping[str, Any] | None = None,
    *,
    progress: bool = False,
    **reading: Any,
) -> None:
    """Execute a chapter with other parameters, and write it as a notebook or as one HTML page.

    Parameters
    ----------
    chapter : str
        A name such as "foundations/pooling" or "pooling", or the path of a notebook.
    output : path
        Ends in ``.ipynb`` or ``.html``. It is written whole or not at all.
    parameters : mapping, optional
        New values for the chapter's first code cell. Text is read as the kind of value that it replaces, so
        "0.9" becomes a confidence level and "2020" stays the name of a file. An unknown name is an error.
    progress : bool
        Whether to show a bar on standard error.
    **reading
        The options of :func:`rarema.read`, such as `sheet` or `where`, for reading `dataset`.

    Examples
    --------
    >>> from rarema.book import rerun
    >>> rerun("pooling", "pooling.html", {"datset": "perinatal"})
    Traceback (most recent call last):
    rarema.core.errors.InputError: Unknown parameter 'datset'. ... Did you mean 'dataset'?
    """
    # Every chapter imports this module, and should not wait for papermill and nbconvert.
    from papermill import PapermillExecutionError

    from rarema.book.portable import make_portable, notebook_text
    from rarema.book.standalone import standalone_page
    from rarema.report.execute import default_parameters, execute

    path = find_notebook(chapter)
    defaults = default_parameters(path)
    values = {name: _typed(name, value, defaults.get(name, "")) for name, value in (parameters or {}).items()}
    inputs = [str(path), *(value for value in values.values() if isinstance(value, str))]
    suffix = check_destination(output, inputs).suffix.lower()
    if suffix not in (".ipynb", ".html"):
        raise InputError(f"Cannot write {output}: the name must end in .ipynb or .html.")
    reading = given_options(reading)
    own_file = Path(values.get("dataset", "")).is_file()
    if reading.keys() <= defaults.keys():  # A chapter on reading files has these as parameters of its own.
        values |= reading
    elif "dataset" in values:
        values["dataset"] = {"source": values["dataset"], **reading}
    else:
        raise InputError(
            f"The options for reading ({', '.join(reading)}) need a file to read. Add: -p dataset FILE"
        )
    try:
        notebook = execute(path, values, progress=progress)
    except PapermillExecutionError as error:
        cause = f"code cell {error.exec_count} stopped with {error.ename}: {error.evalue}"
        raise InputError(f"{chapter} cannot be run with these data and settings: {cause}") from error
    if own_file or any(value != defaults[name] for name, value in values.items()):
        notebook.cells = [cell for cell in notebook.cells if "of-book" not in cell.metadata.get("tags", ())]
    make_portable(notebook, path.parent)
    text = notebook_text(notebook) if suffix == ".ipynb" else standalone_page(notebook, title_of(path))
    with writing(output, inputs) as draft:
        draft.write_text(text, encoding="utf-8")


def _typed(name: str, value: Any, default: Any) -> Any:
    """The value as the kind of thing that the chapter's default is, and checked if we know its range."""
    if isinstance(default, str):
        return os.fspath(value) if isinstance(value, os.PathLike) else str(value)
    if isinstance(value, str):
        try:
            value = type(default)(value) if type(default) in (int, float) else ast.literal_eval(value)
        except (ValueError, SyntaxError):
            raise InputError(f"{name} must be a value like {default!r}, not {value!r}.") from None
    if name == "confidence_level":
        Level(value)
    elif name in ("replications", "seed"):
        check_count(name, value, minimum=0 if name == "seed" else 1)
    return value
