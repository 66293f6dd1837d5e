"""Adding the tables up, as if all patients came from one study."""

import numpy as np

from rarema.core.corrections import CorrectionLike
from rarema.core.errors import check_choice
from rarema.core.inference import Level
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import Tables, prepare
from rarema.methods.mantel_haenszel.estimator import interval_fields
from rarema.numerics.arrays import quiet


def collapse(tables: Tables) -> Tables:
    """The one table of totals."""
    used = np.asarray(tables.count() > 0)[..., np.newaxis]
    a, n1, c, n0 = (tables.total(x)[..., np.newaxis] for x in (tables.a, tables.n1, tables.c, tables.n0))
    return Tables(a, np.where(used, n1, 1.0), c, np.where(used, n0, 1.0), used, tables.measure, tables.notes)


@quiet
def collapsed(
    studies: Studies,
    measure: str = "OR",
    *,
    interval: str | None = None,
    correction: CorrectionLike = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> Estimate:
    r"""The effect in the one table that results from adding all studies up.

    .. math:: \hat p_1 = \frac{\sum a_i}{\sum n_{1i}}, \qquad \hat p_0 = \frac{\sum c_i}{\sum n_{0i}}.

    Parameters
    ----------
    studies : Studies
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    interval : {"wald", "miettinen-nurminen"}, optional
        The second is for the risk difference alone, and is its default.
    correction : Correction, float or str, optional
        Applied to the studies before they are added up.
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    Estimate

    Notes
    -----
    Do not use it as a meta-analysis. It compares patients across trials, so where allocation ratios and
    baseline risks both differ it can point the wrong way (Simpson's paradox). It is here for comparison.

    References
    ----------
    The naive pooling of Knapp, Rücker and Schwarzer (2016); Klingenberg (2014), section 3.2.

    Examples
    --------
    Two trials that each favour treatment seem, once added up, to show harm:

    >>> import rarema as rm
    >>> trials = rm.Studies([4, 40], [60, 180], [11, 12], [150, 50])
    >>> round(rm.collapsed(trials, "RR").estimate, 2), round(rm.mantel_haenszel(trials, "RR").estimate, 2)
    (1.59, 0.92)
    """
    level = Level(confidence_level, alternative)
    tables = prepare(studies, measure, correction=correction)
    choices = ("miettinen-nurminen", "wald") if measure == "RD" else ("wald",)
    interval = choices[0] if interval is None else interval
    check_choice("interval", interval, choices)
    tables.notes.add(
        tables.count() > 1,
        "The studies were added up, which ignores that patients were randomised within them.",
    )
    # On a single table the Mantel-Haenszel variances are the usual Wald ones.
    wald = "robins-breslow-greenland" if measure == "OR" else "greenland-robins"
    fields = interval_fields(collapse(tables), wald if interval == "wald" else interval, level)
    return Estimate(method=f"Collapsed table, {interval.title()} interval", n_used=tables.count(), **fields)
