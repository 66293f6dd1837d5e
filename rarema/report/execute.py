"""Running a notebook through papermill, in the environment that is running now."""

import ast
import os
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode
from traitlets.config import Config

from rarema.core.errors import CountError, InputError, check_choice


class _OwnKernel(AsyncKernelManager):
    """This interpreter, whatever "python3" means among the installed kernels."""

    @property
    def kernel_spec(self) -> KernelSpec:
        # A user's own pandas.py in the working folder must not take the place of the library.
        options = [
            "--InteractiveShellApp.ignore_cwd=True",
            "--HistoryManager.enabled=False",
            "--log-level=50",
        ]
        command = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}", *options]
        return KernelSpec(argv=command, language="python", display_name="Python 3")


def default_parameters(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The names and values in the notebook's cell tagged "parameters"."""
    cells = nbformat.read(path, as_version=4).cells
    code = "\n".join(cell.source for cell in cells if "parameters" in cell.metadata.get("tags", ()))
    assignments = (node for node in ast.parse(code).body if isinstance(node, ast.Assign))
    return {ast.unparse(node.targets[0]): ast.literal_eval(node.value) for node in assignments}


def execute(
    path: str | os.PathLike[str], parameters: Mapping[str, Any], *, progress: bool = False
) -> NotebookNode:
    """Run the notebook in the current folder and return it with its outputs. No file is written.

    The parameters are literals and arrive as they are given, so the text "2020" stays text. A name that the
    notebook does not declare is an `InputError`, and so is one that a cell raises.
    """
    declared = default_parameters(path)
    for name in parameters:
        if not declared:
            raise InputError(f"{Path(path).stem} takes no parameters, so it has none called {name!r}.")
        check_choice("parameter", name, declared)
    with tempfile.TemporaryDirectory(prefix="rarema-") as folder:
        settings = Config()
        if os.name == "posix":  # Sockets in a private folder, so that the kernel opens no port.
            settings.KernelManager.update(transport="ipc", ip=str(Path(folder, "kernel")))
        try:
            executed = papermill.execute_notebook(
                nbformat.read(path, as_version=4),
                None,
                dict(parameters),
                kernel_name="python3",
                language="python",
                progress_bar=progress and {"unit": "cell", "desc": "Running", "leave": False},
                kernel_manager_class=_OwnKernel,
                config=settings,
            )
        except papermill.PapermillExecutionError as error:
            if error.ename in (InputError.__name__, CountError.__name__):
                raise InputError(error.evalue) from None
            raise
    executed.metadata.papermill.update(input_path=Path(path).name)
    return executed
