"""The stored timings, laid out for the page on speed."""

import pandas as pd

from rarema.core.resources import DATA

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def stored_benchmark() -> pd.DataFrame:
    """What `make benchmark` last wrote."""
    return pd.read_csv(DATA / "benchmark.csv")


def _figures(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def _amount(value: float, unit: str) -> str:
    if unit == "s" and value < 1:
        value, unit = (value * 1e3, "ms") if value >= 1e-3 else (value * 1e6, "µs")
    return f"{_figures(value)}\N{NO-BREAK SPACE}{unit}"


def _gap(value: float) -> str:
    if value == 0 or value >= 1e-3:
        return f"{value:.1g}"
    digit, power = f"{value:.0e}".split("e")
    return f"{digit}×10{str(int(power)).translate(_SUPERSCRIPTS)}"


def _table(rows: pd.DataFrame, headings: list[str]) -> pd.DataFrame:
    cells = {
        row.work: [
            _amount(row.ours, row.unit),
            row.against,
            _amount(row.theirs, row.unit),
            _figures(row.ratio),
            f"{'≥' if row.bound == 'at least' else '≤'}{row.target:,g}" + ("" if row.met else ", missed"),
        ]
        for row in rows.itertuples()
    }
    return pd.DataFrame.from_dict(cells, orient="index", columns=[*headings, "Target"]).rename_axis("Work")


def against_peers(measured: pd.DataFrame) -> pd.DataFrame:
    """The rows in which another program does the same work."""
    rows = measured[measured.peer]
    table = _table(rows, ["rarema", "Peer", "Its time", "Times faster"])
    return table.assign(Gap=[_gap(value) for value in rows.difference])


def against_itself(measured: pd.DataFrame) -> pd.DataFrame:
    """The rows on overhead, workers and growth."""
    return _table(measured[~measured.peer], ["Takes", "Against", "Which takes", "Ratio"])


def verdict(measured: pd.DataFrame) -> str:
    """One sentence on the targets that were met and missed."""
    missed = measured.work[~measured.met]
    if missed.empty:
        return f"This run met all {len(measured)} of the project's targets."
    names = "; ".join(f"“{name}”" for name in missed)
    return f"This run met {measured.met.sum()} of the project's {len(measured)} targets, and missed {names}."
