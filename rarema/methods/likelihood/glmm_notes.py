"""What the mixed models say of their boundaries and of whatever is undefined."""

from typing import Any

import numpy as np

from rarema.core.inference import explain_extreme_ratio
from rarema.core.tables import Tables
from rarema.methods.likelihood.conditional_likelihood import Peak
from rarema.methods.likelihood.mixed_model import NOT_CONVERGED
from rarema.numerics.arrays import Array

_NOT_RARE = 0.1


def explain_common_events(tables: Tables) -> None:
    """For the binomial kernel, which takes events to be rare unless the measure is a rate ratio."""
    consequence = {
        "OR": "its estimate is close to the risk ratio and not to the odds ratio.",
        "RR": "its intervals are too wide and its p-values too large. Use the odds ratio.",
    }
    if tables.measure in consequence:
        risk = tables.total(tables.events) / tables.total(tables.n)
        text = (
            "{risk:.0%} of the patients had an event. This model takes events to be rare; when they are not, "
        )
        tables.notes.add(risk > _NOT_RARE, text + consequence[tables.measure], risk=risk)


def explain_effect(
    tables: Tables, peak: Peak, k: Array, skipped: Array, fields: dict[str, Any], profile: bool
) -> None:
    notes, endless = tables.notes, peak.tau2 == np.inf
    explain_extreme_ratio(tables, np.where(endless | skipped, 0.0, peak.mu))
    notes.add(
        endless,
        "Every study leans as far towards one arm as its total of events allows, but not all towards the "
        "same arm, and the likelihood is highest as τ² grows without bound. Use a common-effect method.",
    )
    for mask, text in (
        (peak.mu == -np.inf, "More studies have their events in the control arm, so the estimate is 0."),
        (
            peak.mu == np.inf,
            "More studies have their events in the treated arm, so the estimate is infinite.",
        ),
        (np.isnan(peak.mu), "As many studies lean each way, so the estimate is undefined."),
    ):
        notes.add(endless & mask, text)
    no_wald = (k > 0) & ~np.isfinite(peak.mu)
    if profile:
        notes.add(no_wald, "An estimate that is not finite has no standard error.")
        notes.add(
            (fields["ci_low"] == 0) & (fields["ci_high"] == np.inf),
            "A very large τ² fits these data nearly as well as the best fit, whatever the mean effect, so "
            "the profile interval has no limits.",
        )
    else:
        text = (
            "An estimate that is not finite has no standard error, so the Wald interval and its p-value are "
            "undefined. The profile interval does not need one."
        )
        notes.add(no_wald, text)
    notes.add(~peak.converged, NOT_CONVERGED)


def explain_heterogeneity(
    tables: Tables, random: bool, peak: Peak, k: Array, flat: Array, wald: Array
) -> None:
    notes = tables.notes
    notes.add(k == 1, "With one informative study, the tests of homogeneity are undefined.")
    notes.add(
        (k > 1) & np.isnan(wald),
        "A study with a zero cell has no finite effect of its own, so the Wald test of homogeneity is "
        "undefined. The likelihood ratio test does not need one.",
    )
    if not random:
        return
    notes.add(k == 1, "With one informative study τ² is undefined, so the estimate is that study's own.")
    notes.add((k > 1) & np.isnan(peak.tau2), "With an estimate of 0 or infinity, τ² is undefined.")
    notes.add(
        (peak.tau2 == 0) & ~flat,
        "τ² is estimated at its boundary, 0, where it has no standard error. The estimate is the "
        "common-effect one.",
    )
    notes.add(
        (peak.tau2 == 0) & flat,
        "Each study shows only which arm one event fell in, with the same odds, so every τ² fits equally "
        "well. It is set to 0.",
    )
