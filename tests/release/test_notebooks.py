"""The code of the notebooks that the release shipped, and wrote for its users, goes on running."""

import json
import os
import subprocess
import sys

import pytest

from tests.release import interface

NOTEBOOKS = interface.released("notebooks")
RUN = """
import json, sys
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config
shell = InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}))
for cell in json.load(sys.stdin):
    shell.run_cell(cell).raise_error()
"""


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_released_notebook_runs(name, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", RUN],
        input=json.dumps(NOTEBOOKS[name]),
        cwd=tmp_path,
        env=os.environ | {"PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-1000:]
