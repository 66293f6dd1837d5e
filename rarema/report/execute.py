"""Running a notebook through papermill: in a kernel of this environment, or in this very process."""

import ast
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode
from papermill.engines import Engine, papermill_engines
from traitlets.config import Config

from rarema.core.errors import CountError, InputError, check_choice

_LONGEST_SOCKET_FOLDER = 90  # In bytes. A socket's whole path may have 103 on macOS, and 107 on Linux.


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


class _ThisProcess(Engine):
    """Runs plain Python cells without a kernel, and keeps the value in which each ends."""

    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, *, values: list[Any], **_: Any) -> None:
        names: dict[str, Any] = {"__name__": "__main__"}
        code = [(index, cell) for index, cell in enumerate(nb_man.nb.cells) if cell.cell_type == "code"]
        for count, (index, cell) in enumerate(code, 1):
            nb_man.cell_start(cell, index)
            tree, place, value = ast.parse(cell.source), f"<cell {count}>", None
            last = tree.body[-1]
            if isinstance(last, ast.Expr):
                tree.body.pop()
            exec(compile(tree, place, "exec"), names)
            if isinstance(last, ast.Expr):
                value = eval(compile(ast.Expression(last.value), place, "eval"), names)
            cell.execution_count = count
            if value is not None:
                values.append(value)
                shown = {"text/plain": repr(value), "text/html": value._repr_html_()}
                cell.outputs = [nbformat.v4.new_output("execute_result", shown, execution_count=count)]
            nb_man.cell_complete(cell, index)


papermill_engines.register("rarema", _ThisProcess)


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
    with _private_sockets() as settings:
        try:
            return _run(path, parameters, progress, kernel_manager_class=_OwnKernel, config=settings)
        except papermill.PapermillExecutionError as error:
            if error.ename in (InputError.__name__, CountError.__name__):
                raise InputError(error.evalue) from None
            raise


def execute_here(
    path: str | os.PathLike[str], parameters: Mapping[str, Any], *, progress: bool = False
) -> tuple[NotebookNode, list[Any]]:
    """Like `execute`, for a notebook whose cells end in objects that show themselves as HTML.

    It returns those objects too, and saves the seconds in which a kernel would load the libraries again.
    """
    values: list[Any] = []
    return _run(path, parameters, progress, engine_name="rarema", values=values), values


def _run(
    path: str | os.PathLike[str], parameters: Mapping[str, Any], progress: bool, **engine: Any
) -> NotebookNode:
    declared = default_parameters(path)
    for name in parameters:
        if not declared:
            raise InputError(f"{Path(path).stem} takes no parameters, so it has none called {name!r}.")
        check_choice("parameter", name, declared)
    executed = papermill.execute_notebook(
        nbformat.read(path, as_version=4),
        None,
        dict(parameters),
        kernel_name="python3",
        language="python",
        progress_bar=progress and {"unit": "cell", "desc": "Running", "leave": False},
        **engine,
    )
    executed.metadata.papermill.update(input_path=Path(path).name)
    return executed


@contextmanager
def _private_sockets() -> Iterator[Config]:
    """Sockets in a private folder, so that the kernel opens no port. Without one it listens on localhost."""
    settings = Config()
    with ExitStack() as stack:
        for parent in (None, "/tmp") if os.name == "posix" else ():
            with suppress(OSError):
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="rarema-", dir=parent))
                if len(os.fsencode(folder)) <= _LONGEST_SOCKET_FOLDER:
                    settings.KernelManager.update(transport="ipc", ip=str(Path(folder, "kernel")))
                    break
        yield settings
