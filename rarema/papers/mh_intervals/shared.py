"""The stored simulations in the layout of the manuscript's tables."""

import pandas as pd

from rarema.papers.experiments import stored_results

RATIO_COLUMNS = {
    "mean": ("mantel-haenszel", "mean"),
    "delta": ("mantel-haenszel-delta", "coverage"),
    "pivot": ("mantel-haenszel-pivot", "coverage"),
    "greenland-robins": ("mantel-haenszel", "coverage"),
    "profile": ("mantel-haenszel-profile-information", "coverage"),
    "bootstrap-mean": ("bootstrap-mean", "mean"),
    "percentile": ("bootstrap", "coverage"),
    "variance": ("bootstrap-variance", "coverage"),
    "bca": ("bootstrap-bca", "coverage"),
}
DIFFERENCE_COLUMNS = {
    "mean": ("mantel-haenszel-sato", "mean"),
    "sato": ("mantel-haenszel-sato", "coverage"),
    "greenland-robins": ("mantel-haenszel-greenland-robins", "coverage"),
    **{name: RATIO_COLUMNS[name] for name in ("bootstrap-mean", "percentile", "variance")},
}


def cells() -> pd.DataFrame:
    """A row for each cell of the seven tables, with its `column`, our `value` and its `se`, by ledger id."""
    stored, parts = stored_results("mh-intervals"), []
    for measure, columns in (("IRR", RATIO_COLUMNS), ("RD", DIFFERENCE_COLUMNS)):
        for column, (method, figure) in columns.items():
            rows = stored[(stored["measure"] == measure) & (stored["method"] == method)]
            parts.append(rows.assign(column=column, value=rows[figure], se=rows[f"{figure}_se"]))
    table = pd.concat(parts)
    return table.set_axis([_id(row) for row in table.to_dict("records")])


def _id(row: dict) -> str:
    design = (f"{name}={row[name]:g}" for name in ("mu", "tau2", "case", "share", "k") if pd.notna(row[name]))
    return " ".join([f"table-{row['table']}", *design, row["column"]])
