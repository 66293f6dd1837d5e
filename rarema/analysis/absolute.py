"""A pooled effect as it bears on patients at a given risk."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rarema.core.errors import InputError
from rarema.core.notes import Notes
from rarema.core.results import Estimate, format_number
from rarema.numerics.arrays import Array, Value, quiet

_NO_DIFFERENCE = 1e-14


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class AbsoluteEffect(Estimate):
    """An `Estimate` of the risk difference at a `baseline_risk`, with the number needed to treat.

    Attributes
    ----------
    baseline_risk : float
    nnt : float
        How many patients are treated for one event fewer, if `estimate` is negative, or for one event more,
        if it is positive. It is rounded up, and infinite where there is no difference.
    nnt_low, nnt_high : float
        Its limits in that same direction. If the interval holds no effect, `nnt_high` is infinite.
    nnt_opposite : float
        Such an interval passes through infinity, and comes back in the other direction as far as this
        number. Otherwise it is nan.
    """

    baseline_risk: Value
    nnt: Value
    nnt_low: Value
    nnt_high: Value
    nnt_opposite: Value

    def _rows(self) -> list[tuple[str, str]]:
        interval = super()._rows()[:2]
        rows = [("baseline risk", format_number(self.baseline_risk)), *interval]
        return [*rows, ("number needed to treat", self.nnt_in_words())]

    def nnt_in_words(self) -> str:
        """The number needed to treat with its direction and its limits, for one meta-analysis."""
        if np.isnan(self.nnt):
            return "undefined"
        nnt, low, high, opposite = (
            f"{x:,.0f}" if np.isfinite(x) else format_number(x)
            for x in (self.nnt, self.nnt_low, self.nnt_high, self.nnt_opposite)
        )
        way, other = ("more", "fewer") if self.estimate > 0 else ("fewer", "more")
        if np.isnan([self.nnt_low, self.nnt_high]).any():
            return f"{nnt} for one event {way}"
        if np.isinf(self.nnt):
            nnt, low = "∞", f"{low} for one event {way}"
        else:
            nnt += f" for one event {way}"
        if np.isfinite(self.nnt_opposite):
            return f"{nnt} (from {low}, through ∞, to {opposite} for one event {other})"
        return f"{nnt} ({low} to {high})"


def check_baseline_risk(baseline_risk: ArrayLike) -> Array:
    """Refuse anything but risks between 0 and 1."""
    risk = np.asarray(baseline_risk)
    if risk.dtype.kind not in "iuf" or not risk.size or not ((risk > 0) & (risk < 1)).all():
        raise InputError(
            f"A baseline risk must lie between 0 and 1, and {baseline_risk!r} does not. For 2%, write 0.02."
        )
    return risk.astype(float)


@quiet
def absolute_effect(result: Estimate | Any, baseline_risk: ArrayLike) -> AbsoluteEffect:
    r"""The risk difference and the number needed to treat, for patients at a given risk.

    With a baseline risk :math:`p_0`, an odds ratio :math:`\psi`, a risk ratio :math:`\phi` and a rate ratio
    :math:`\rho` give the risks with treatment

    .. math:: p_1 = \frac{\psi p_0}{1 - p_0 + \psi p_0}, \qquad p_1 = \phi p_0, \qquad
              p_1 = 1 - (1 - p_0)^\rho .

    The difference is :math:`p_1 - p_0`, and the number needed to treat is one over its size, rounded up.
    The limits are converted in the same way. A pooled risk difference stays as it is.

    Parameters
    ----------
    result : Estimate
        Of any measure but the rate difference. A row of :func:`compare` or :func:`by_outcome` will do too.
    baseline_risk : float or array_like
        Between 0 and 1. An array is broadcast against the batch.

    Returns
    -------
    AbsoluteEffect

    Notes
    -----
    Do not read the interval as covering the baseline risk's own uncertainty: that risk is taken as known,
    and the ratio is taken to hold at it.

    References
    ----------
    Higgins and Green (2011), section 12.5.4; Altman (1998).

    Examples
    --------
    >>> import rarema as rm
    >>> effect = rm.absolute_effect(rm.mantel_haenszel(rm.load_dataset("catheters"), "RR"), 0.03)
    >>> print(f"{1000 * effect.estimate:.0f} per 1,000;", effect.nnt_in_words())
    -21 per 1,000; 49 for one event fewer (42 to 64)
    """
    if not all(hasattr(result, name) for name in ("measure", "estimate", "ci_low", "ci_high")):
        raise InputError(
            f"Expected a pooled estimate, such as that of mantel_haenszel, not {type(result).__name__}."
        )
    measure = result.measure
    if not isinstance(measure, str) or measure not in ("OR", "RR", "RD", "IRR"):
        raise InputError("A baseline risk applies to one result for the OR, RR, RD or IRR of two arms.")
    risk = check_baseline_risk(baseline_risk)
    try:
        p0, *effect = np.broadcast_arrays(risk, result.estimate, result.ci_low, result.ci_high)
    except ValueError:
        raise InputError("Give one baseline risk, or one for each member of the batch.") from None
    difference = _difference(np.array(effect, dtype=float), measure, p0)
    possible = np.clip(difference, -p0, 1 - p0)
    notes = Notes()
    notes.add(
        measure == "IRR", "The rate ratio is taken to be constant over the time that the risk refers to."
    )
    notes.add(measure == "RD", "A pooled risk difference is the same at every baseline risk.")
    beyond = (np.abs(difference - possible) > _NO_DIFFERENCE) & np.isfinite(difference)
    notes.add(
        beyond.any(axis=0),
        "At this baseline risk, the estimate or a limit implies a risk outside 0 to 1"
        + ("." if measure == "RD" else ", and was cut off there."),
    )
    notes.add(
        np.isnan(difference).any(axis=0), "What is undefined in the pooled result is undefined here too."
    )
    difference = difference if measure == "RD" else possible
    estimate, low, high = np.where(np.abs(difference) < _NO_DIFFERENCE, 0.0, difference)
    # Sizes in the direction of the estimate: `near` is negative if the interval passes no effect.
    near, far = np.where(estimate > 0, (low, high), (-high, -low))
    kept = {f.name: getattr(result, f.name, np.nan) for f in fields(Estimate) if not f.name.startswith("_")}
    own = {
        "method": "Absolute effect" + (f": {kept['method']}" if isinstance(kept["method"], str) else ""),
        "measure": "RD",
        "estimate": estimate,
        "ci_low": low,
        "ci_high": high,
        "pvalue": kept["pvalue"] + 0 * p0,
    }
    shared: dict[str, Any] = kept | own | ({} if measure == "RD" else {"se": np.nan, "tau2": np.nan})
    return AbsoluteEffect(
        **shared,
        baseline_risk=p0,
        nnt=_needed(np.abs(estimate)),
        nnt_low=_needed(far),
        nnt_high=_needed(near),
        nnt_opposite=np.where(near < 0, _needed(-near), np.nan),
        _notes=notes,
    )


def _difference(effect: Array, measure: str, p0: Array) -> Array:
    if measure == "RD":
        return effect
    ratio = np.maximum(effect, 0)  # The delta-method interval can reach below 0.
    if measure == "OR":
        return 1 / (1 + (1 - p0) / (p0 * ratio)) - p0
    return p0 * (ratio - 1) if measure == "RR" else -np.expm1(ratio * np.log1p(-p0)) - p0


def _needed(size: Array) -> Array:
    """One over the size, rounded up; the factor keeps a rounding error from turning 50 into 51."""
    return np.where(size <= 0, np.inf, np.ceil((1 - 1e-12) / size))
