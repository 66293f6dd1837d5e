"""The last section: what it takes to get the same report again, and all its tables in one workbook."""

import platform
import shlex
from datetime import UTC, datetime
from importlib.metadata import version
from io import BytesIO

import pandas as pd

import rarema
from rarema.output.export import write_workbook
from rarema.report.blocks import Downloads, Facts, Section
from rarema.report.case import Case
from rarema.report.programs import walks
from rarema.report.robustness import stacked

_LIBRARIES = ("NumPy", "SciPy", "pandas", "matplotlib", "papermill")


def record(case: Case) -> Section:
    """The input's checksum, the command, the seed and the versions."""
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    entries = {
        "Input": f"{case.path.name}, {case.path.stat().st_size:,} bytes",
        "SHA-256": case.checksum,
        "Command": _command(case),
        "Seed": str(case.seed),
        "Versions": f"rarema {rarema.__version__}, Python {platform.python_version()}, {libraries}",
        "Made": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    }
    workbook = BytesIO()
    about = pd.DataFrame({"item": list(entries), "value": list(entries.values())})
    write_workbook(_tables(case) | {"record": about}, workbook)
    return Section(
        "record",
        "How to get this report again",
        Facts(entries),
        "The notebook that made this page was saved beside it, under the same name with the ending .ipynb.",
        Downloads({"tables.xlsx": workbook.getvalue()}),
    )


def _command(case: Case) -> str:
    options = {
        "measure": case.measure,
        "method": case.named_method,
        **case.reading,
        "confidence-level": case.confidence_level,
        "seed": case.seed,
        "replications": case.replications,
    }
    words = [
        word
        for name, value in options.items()
        if value not in (None, "")
        for word in (f"--{name}", str(value))
    ]
    file = case.path.stem if case.is_dataset else case.path.name
    return shlex.join(["rarema", "report", file, *words, "-o", "report.html"])


def _tables(case: Case) -> dict[str, pd.DataFrame]:
    tables = {"data": case.studies.to_frame(), "methods": case.comparison, "homogeneity": case.homogeneity}
    for name, results in (("leave-one-out", case.left_out), ("subgroups", case.subgroups)):
        if results:
            tables[name] = stacked(results)
    if not isinstance(case.calibration, str):
        tables["calibration"] = case.calibration
    return tables | {"programs": walks(case)}
