"""The whole command `rarema report`, beside the first release as the repository's history has it."""

import csv
import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from base64 import b64decode
from pathlib import Path

from benchmarks.measure import Row

RELEASE = "efd476c"
_TOP = Path(__file__).parents[1]
_METHODS = re.compile(r'download="methods.csv" href="data:[^,]*,([^"]*)"')


def has_release() -> bool:
    """Not in a shallow clone, or in a copy without git."""
    try:
        return not subprocess.run(
            ["git", "cat-file", "-e", RELEASE], cwd=_TOP, capture_output=True
        ).returncode
    except OSError:
        return False


def _run(source: Path, folder: Path, dataset: str, *options: str) -> tuple[float, float]:
    """The seconds on the clock, from start to exit, and the Mantel-Haenszel estimate that the page holds."""
    command = [sys.executable, "-m", "rarema", "report", dataset, "-o", "report.html", *options]
    start = time.perf_counter()
    subprocess.run(
        command, cwd=folder, env=os.environ | {"PYTHONPATH": str(source)}, check=True, capture_output=True
    )
    seconds = time.perf_counter() - start
    table = b64decode(_METHODS.findall((folder / "report.html").read_text(encoding="utf-8"))[0])
    rows = {row["method"]: row for row in csv.DictReader(io.StringIO(table.decode("utf-8-sig")))}
    return seconds, float(rows["mantel-haenszel"]["estimate"])


def report() -> Row:
    """Both have their defaults, and so every core. Each is compiled first, as it is when installed."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=_TOP)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "release", filter="data")
        sources = (_TOP, folder / "release")
        for source in sources:
            subprocess.run([sys.executable, "-m", "compileall", "-q", source / "rarema"], check=True)
        turns = [[_run(source, folder, "rosiglitazone_mi") for source in sources] for _ in range(3)]
    (ours, answer), (theirs, released) = map(min, zip(*turns, strict=True))
    work, against = "The report on rosiglitazone", f"the first release, {RELEASE}"
    return Row(work, against, ours, theirs, "at least", 2, difference=abs(answer - released), tolerance=1e-9)
