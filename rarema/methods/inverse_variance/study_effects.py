"""Each study's own effect and its large-sample variance."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rarema.core.corrections import CorrectionLike
from rarema.core.errors import InputError
from rarema.core.inference import Level
from rarema.core.measures import RATIOS, to_natural_scale
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.numerics.arrays import Array, quiet

if TYPE_CHECKING:
    import pandas as pd


def effects(t: Tables) -> tuple[Array, Array]:
    """Each study's effect on the analysis scale, and its variance (Knapp et al. 2016, equations 1 and 2)."""
    if t.measure == "OR":
        return np.log(t.a * t.d / (t.b * t.c)), 1 / t.a + 1 / t.b + 1 / t.c + 1 / t.d
    if t.measure == "RR":
        return np.log(t.a * t.n0 / (t.c * t.n1)), t.b / (t.a * t.n1) + t.d / (t.c * t.n0)
    if t.measure == "IRR":
        return np.log(t.a * t.n0 / (t.c * t.n1)), 1 / t.a + 1 / t.c
    p1, p0 = t.a / t.n1, t.c / t.n0
    if t.measure == "RD":
        return p1 - p0, p1 * (1 - p1) / t.n1 + p0 * (1 - p0) / t.n0
    return p1 - p0, p1 / t.n1 + p0 / t.n0


@quiet
def study_effects(
    studies: Studies,
    measure: str = "OR",
    *,
    correction: CorrectionLike = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> pd.DataFrame:
    r"""A table with each study's own effect and Wald interval.

    .. math:: \operatorname{Var}(\log \hat\psi) &= \frac1a + \frac1b + \frac1c + \frac1d, \\
              \operatorname{Var}(\log \hat\phi) &= \frac1a - \frac1{n_1} + \frac1c - \frac1{n_0}, \\
              \operatorname{Var}(\hat\delta) &= \frac{ab}{n_1^3} + \frac{cd}{n_0^3}.

    For rates the variances are :math:`1/a + 1/c` and :math:`a/t_1^2 + c/t_0^2`.

    Parameters
    ----------
    studies : Studies
        One meta-analysis, not a batch.
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    correction : Correction, float or str, optional
        Without one, a zero cell gives a ratio of 0, infinity or nan, and no interval.
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    pandas.DataFrame
        Indexed by study: `estimate`, `ci_low` and `ci_high` on the natural scale, `se` on the analysis
        scale, `pvalue` and `notes`.

    Notes
    -----
    Do not rely on these intervals for a study with only a few events: they rest on a normal approximation.

    References
    ----------
    Knapp, Rücker and Schwarzer (2016), equations 1 and 2.

    Examples
    --------
    >>> import rarema as rm
    >>> row = rm.study_effects(rm.load_dataset("lymphoma"), "OR").loc["Milpied"]
    >>> print(f"{row.estimate:.2f} ({row.ci_low:.2f}, {row.ci_high:.2f})")
    2.37 (1.29, 4.35)
    """
    import pandas as pd

    level = Level(confidence_level, alternative)
    raw = prepare(studies, measure)
    if studies.batch_shape:
        raise InputError("study_effects shows one meta-analysis, not a batch. Choose one with member().")
    tables = prepare(studies, measure, correction=correction)
    y, variance = (np.where(tables.used, x, np.nan) for x in effects(tables))
    fields = level.wald(tables, y, np.sqrt(np.where(variance > 0, variance, np.nan)))
    extreme = tables.used & ~np.isfinite(y) & (measure in RATIOS)
    remarks = {
        "Left out because an arm is empty.": ~raw.used,
        "Left out by the rule for zero cells.": raw.used & ~tables.used,
        "A continuity correction was added.": tables.used & (tables.events != raw.events),
        "Both arms had the same outcome throughout, so the ratio is undefined.": extreme & np.isnan(y),
        "A cell is zero, so the ratio is 0 or infinite and has no Wald interval.": extreme & np.isinf(y),
        "The estimated variance is zero, so there is no Wald interval.": variance == 0,
        "The arm size stands in for person-time.": np.full(
            len(y), measure[0] == "I" and not studies.has_times
        ),
    }
    columns = {name: fields[name] for name in ("ci_low", "ci_high", "se", "pvalue")}
    notes = [tuple(text for text, mask in remarks.items() if mask[i]) for i in range(len(studies))]
    table = {"estimate": to_natural_scale(y, measure), **columns, "notes": notes}
    return pd.DataFrame(table, index=pd.Index(studies.labels, name="study"))
