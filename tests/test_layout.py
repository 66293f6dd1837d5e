"""The tree shows the design: a library that knows nothing of the book, in folders that stay small."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import rarema as rm

PACKAGE = Path(rm.__file__).parent
LIBRARY = {"numerics", "core", "methods", "analysis", "simulation", "catalog"}
MAY_IMPORT = {
    "numerics": {"numerics"},
    "core": {"numerics", "core"},
    "methods": {"numerics", "core", "methods"},
    "analysis": LIBRARY | {"output"},
    "simulation": LIBRARY | {"output"},
    "output": {"numerics", "core", "output"},
}


def imported(path):
    """The parts of the package that a file imports, at its top or inside a function."""
    names = []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    return {name.split(".")[1] for name in names if name.startswith("rarema.")} - {"_moved"}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_the_library_imports_nothing_of_the_book_or_the_report(folder):
    files = list((PACKAGE / folder).rglob("*.py"))
    assert files
    assert not {path.name: extra for path in files if (extra := imported(path) - MAY_IMPORT[folder])}


def test_no_folder_is_crowded():
    sizes = {path.parent: len(list(path.parent.glob("*.py"))) for path in PACKAGE.rglob("__init__.py")}
    assert sizes[PACKAGE] <= 6
    assert not {folder: size for folder, size in sizes.items() if size > 21}


def run(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout


@pytest.mark.slow
def test_importing_the_library_loads_no_drawing_and_no_jupyter():
    loaded = run("import sys, rarema; print(*sys.modules)").split()
    assert not {"matplotlib", "IPython", "nbformat", "rarema.book", "rarema.report"} & set(loaded)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads Linux's account of a process")
def test_importing_the_library_leaves_the_allocator_alone():
    kept = run(
        """
import numpy as np, rarema
def megabytes():
    return int(open("/proc/self/statm").read().split()[1]) * 4096 / 1e6
before = megabytes()
blocks = [np.ones(1_000_000) for _ in range(20)]
last = blocks.pop()
del blocks
print(megabytes() - before)
"""
    )
    assert float(kept) < 40  # One block of 8 MB is still in use, of 160 MB.
