"""Finding the other programs, and running those that live in R."""

import shutil
import subprocess
import tempfile
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from benchmarks.report import RELEASE, has_release
from rarema import Studies
from rarema.numerics.arrays import Array

# metafor's exact model also needs the other three.
_R_PACKAGES = {"metafor": ("metafor", "lme4", "BiasedUrn", "numDeriv"), "lme4": ("lme4",), "boot": ("boot",)}
_R_PACKAGES |= {"rjags": ("rjags",), "stats": ("stats",)}

HOW_TO_INSTALL = {
    name: f"On Debian: apt install {' '.join(f'r-cran-{x.lower()}' for x in needs)}. "
    f"Elsewhere, in R: install.packages(c({', '.join(map(repr, needs))}))."
    for name, needs in _R_PACKAGES.items()
} | {
    "statsmodels": "Run: pip install statsmodels.",
    "stats": "It comes with R.",
    "release": "It is taken from the history, so use a full clone.",
}


def installed() -> dict[str, str]:
    """The version of each peer that is at hand."""
    found = {"release": RELEASE} if has_release() else {}
    for name, needs in _R_PACKAGES.items() if shutil.which("Rscript") else ():
        script = "; ".join(f"cat(format(packageVersion('{package}')), '')" for package in needs)
        answer = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=False)
        if answer.returncode == 0:
            found[name] = answer.stdout.split()[0]
    try:
        return found | {"statsmodels": version("statsmodels")}
    except PackageNotFoundError:
        return found


def run_in_r(task: str, studies: Studies, covariate: ArrayLike = 0) -> tuple[float, Array]:
    """The CPU seconds for each meta-analysis, and a row of answers for each, from `peers.R`."""
    shape = studies.events_treated.shape
    names = ("events_treated", "n_treated", "events_control", "n_control")
    table = pd.DataFrame({name: np.broadcast_to(getattr(studies, name), shape).ravel() for name in names})
    table["x"] = covariate
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "counts.csv"
        table.set_index(table.index // len(studies)).to_csv(path)
        command = ["Rscript", str(Path(__file__).with_suffix(".R")), task, str(path)]
        lines = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()
    numbers = np.loadtxt(lines, ndmin=2)
    return numbers[0, 0], numbers[:, 1:]
