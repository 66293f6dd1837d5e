"""Running a chapter cheaply: in this process, without a kernel, and without turning figures into pixels."""

import ast
import io
import warnings
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

import nbformat
import numpy as np
from nbformat.v4 import new_output

from rarema.book import outputs


def execute_here(path, parameters, progress=False):
    """Stands in for `rarema.report.execute.execute`. Stored outputs are dropped, as they are in the wheel."""
    notebook = nbformat.read(path, as_version=4)
    namespace = {"__name__": "__main__"}
    with np.errstate(), patch.object(outputs, "_png", lambda figure: ""):
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.outputs = run_cell(cell.source, namespace)
            if "parameters" in cell.metadata.get("tags", ()):
                namespace.update(parameters)
    return notebook


def run_cell(source, namespace):
    """The outputs of a cell, with warnings as standard error."""
    shown = []
    streams = {"stdout": io.StringIO(), "stderr": io.StringIO()}

    def flush():
        for name, stream in streams.items():
            if text := stream.getvalue():
                shown.append(new_output("stream", name=name, text=text))
                stream.seek(0), stream.truncate()

    def display(data, metadata=None, raw=True):
        flush()
        shown.append(new_output("display_data", data, metadata=metadata or {}))

    code = ast.parse(source)
    last = code.body.pop().value if code.body and isinstance(code.body[-1], ast.Expr) else ast.Constant(None)
    with (
        patch.object(outputs, "display", display),
        redirect_stdout(streams["stdout"]),
        redirect_stderr(streams["stderr"]),
        warnings.catch_warnings(record=True) as caught,
    ):
        exec(compile(code, "<cell>", "exec"), namespace)
        value = eval(compile(ast.fix_missing_locations(ast.Expression(last)), "<cell>", "eval"), namespace)
    if value is not None:
        display({"text/plain": repr(value)})
    streams["stderr"].writelines(f"{warning.category.__name__}: {warning.message}\n" for warning in caught)
    flush()
    return shown
