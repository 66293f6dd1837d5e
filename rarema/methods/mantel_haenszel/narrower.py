"""A warning for the intervals that allow for varying effects, and yet come out narrower for it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rarema.core.inference import Level
from rarema.core.measures import to_analysis_scale
from rarema.core.notes import Notes, Remark
from rarema.core.tables import Tables
from rarema.methods.mantel_haenszel import mh_difference, mh_ratio
from rarema.numerics.arrays import Value, quiet

_COMMON_EFFECT = {
    "OR": mh_ratio.robins_breslow_greenland,
    "RR": mh_ratio.greenland_robins,
    "IRR": mh_ratio.greenland_robins,
    "RD": mh_difference.klingenberg,
    "IRD": mh_difference.greenland_robins,
}
_TEXT = (
    "This interval allows for effects that vary, yet it is narrower than the one for a common effect. The "
    "studies happen to agree more than chance would have them, which is no information. Quote the wider."
)


def note_if_narrower(tables: Tables, level: Level, fields: Mapping[str, Any]) -> None:
    """`fields` hold limits that rest on the scatter of the studies alone."""
    tables.notes.add_when_read(partial(_remark, tables, level, fields["ci_low"], fields["ci_high"]))


@quiet
def _remark(tables: Tables, level: Level, low: Value, high: Value) -> Remark:
    common = _COMMON_EFFECT[tables.measure](replace(tables, notes=Notes()), level)
    scale = partial(to_analysis_scale, measure=tables.measure)
    below = 0 if level.alternative == "less" else scale(low) - scale(common["ci_low"])
    above = 0 if level.alternative == "greater" else scale(common["ci_high"]) - scale(high)
    return np.isfinite(below + above) & (below + above > 0) & (low < high), _TEXT, {}
