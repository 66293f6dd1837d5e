"""The last section: what it takes to get the same report again, and all its tables in one workbook."""

import hashlib
import platform
import shlex
from datetime import UTC, datetime
from importlib.metadata import version
from io import BytesIO

import pandas as pd

import rarema
from rarema.output.export import write_workbook
from rarema.readers import command_words
from rarema.report.blocks import Downloads, Facts, Section
from rarema.report.case import Case
from rarema.report.parts import stacked
from rarema.report.programs import walks

_LIBRARIES = ("NumPy", "SciPy", "pandas", "matplotlib", "papermill")


def record(case: Case) -> Section:
    """The input's checksum, the command, the seed and the versions."""
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    entries = {
        "Input": f"{case.path.name}, {case.path.stat().st_size:,} bytes",
        "SHA-256": hashlib.sha256(case.path.read_bytes()).hexdigest(),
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
        "The notebook that made this report was saved beside it, under the same name with the ending .ipynb.",
        "To have every figure as PDF and PNG too, and every table, add --export FOLDER to the command.",
        Downloads({"tables.xlsx": workbook.getvalue()}),
    )


def _command(case: Case) -> str:
    asked = vars(case.asked).copy()
    options = {
        "measure": case.measure,
        **case.reading,
        "covariate": asked.pop("covariates"),
        **asked,
        "confidence_level": case.confidence_level,
        "seed": case.seed,
        "replications": case.replications,
    }
    # As text, a margin or a seed of 0 is not taken for an option that was left out.
    words = command_words({name: str(x) if type(x) in (int, float) else x for name, x in options.items()})
    file = case.path.stem if case.is_dataset else case.path.name
    return shlex.join(["rarema", "report", file, *words, "-o", "report.html"])


def _tables(case: Case) -> dict[str, pd.DataFrame]:
    tables = {"data": case.studies.to_frame(), "methods": case.comparison, "homogeneity": case.homogeneity}
    for name, results in (("leave-one-out", case.left_out), ("subgroups", case.subgroups)):
        if results:
            tables[name] = stacked(results)
    further = {
        "regression": case.regression and case.regression.coefficients.rename_axis("term"),
        "small studies": case.small_studies,
        "cumulative": case.cumulative,
        "calibration": case.calibration,
    }
    tables |= {name: table for name, table in further.items() if isinstance(table, pd.DataFrame)}
    return tables | {"programs": walks(case)}
