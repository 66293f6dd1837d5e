"""The rules: which verdict a row has now, and whether that is still the one on record."""

import math
from dataclasses import dataclass

import numpy as np

from rarema.ledger.printed import Printed
from rarema.ledger.rows import VERDICTS, Row
from rarema.ledger.values import Claim, Computed, MonteCarlo

STANDARD_ERRORS = 4
_WEAK_MARGIN = 0.5  # Of the printed number.


@dataclass(frozen=True)
class Finding:
    """What a row comes to. `problem` is empty if the row still holds."""

    verdict: str
    problem: str = ""
    computed: float | bool = math.nan
    ours: str = ""
    margin: float = math.nan
    evidence: str = ""
    weak: bool = False


def judge(row: Row, value: Computed | None) -> Finding:
    """Set a row against our value, which is None if nothing computes it."""
    if value is None:
        missing = "" if row.verdict == "no-data" and not row.pinned else "Nothing computes this row."
        return Finding("no-data", missing or _flaw(row))
    if isinstance(value, bool | np.bool_):
        value = Claim(bool(value))
    return _judge_claim(row, value) if isinstance(value, Claim) else _judge_number(row, value)


def _judge_claim(row: Row, claim: Claim) -> Finding:
    ours = "true" if claim.holds else "false"
    verdict = _verdict(row, claim.holds)
    if Printed.parse(row.printed):
        problem = "A printed number needs a computed number, not a condition."
    elif not row.condition:
        problem = "A claim needs the condition by which it is judged."
    else:
        problem = _problem(row, verdict, ours, pin_holds=row.pinned.lower() == ours)
    return Finding(verdict, problem, bool(claim.holds), ours, evidence=claim.evidence)


def _judge_number(row: Row, value: float | MonteCarlo) -> Finding:
    margin = pin_margin = 0.0
    is_random = isinstance(value, MonteCarlo)
    if isinstance(value, MonteCarlo):
        # A pin is an earlier run of ours, so it has our standard error and not the source's.
        if math.isfinite(value.se + value.source_se):
            margin = STANDARD_ERRORS * math.hypot(value.se, value.source_se)
            pin_margin = STANDARD_ERRORS * math.hypot(value.se, value.se)
        value = value.value
    value = float(value)
    printed, pin = Printed.parse(row.printed), Printed.parse(row.pinned)
    unit = printed or Printed(0.0, decimals=3)
    ours = unit.spell(value)
    verdict = _verdict(row, printed is not None and printed.admits(value, margin))
    if verdict in ("erratum", "differs") and not is_random and printed and printed.nearly_admits(value):
        verdict = "last-digits"
    if printed is None and row.verdict != "no-data":
        problem = f"{row.printed!r} is not a number, so it needs a Claim."
    elif pin and math.isfinite(pin.number) and printed and _is_loose(pin, printed):
        problem = f"The pin {row.pinned} is less precise than the printed number. Pin {ours}."
    else:
        problem = _problem(row, verdict, ours, pin_holds=pin is not None and pin.admits(value, pin_margin))
    weak = verdict == "matches" and margin * unit.scale > _WEAK_MARGIN * abs(unit.number)
    return Finding(verdict, problem, value * unit.scale, ours, margin * unit.scale or math.nan, weak=weak)


def _is_loose(pin: Printed, printed: Printed) -> bool:
    return bool(pin.bound) or pin.decimals + 2 * pin.percent < printed.decimals + 2 * printed.percent


def _verdict(row: Row, agrees: bool) -> str:
    if row.verdict == "no-data" and row.pinned:
        return "no-data"  # The printed number is illegible, and ours stands alone.
    if agrees:
        return "matches"
    return "erratum" if row.verdict == "erratum" else "differs"


def _problem(row: Row, verdict: str, ours: str, pin_holds: bool) -> str:
    if verdict != row.verdict:
        return f"The verdict on record is {row.verdict!r}, but we get {ours}, which makes it {verdict!r}."
    if verdict != "matches" and not pin_holds:
        return f"We get {ours}, but the pinned value is {row.pinned or 'missing'}."
    return _flaw(row)


def _flaw(row: Row) -> str:
    """What is wrong with the row as written, whatever we compute."""
    if row.verdict not in VERDICTS:
        return f"The verdict must be one of {', '.join(VERDICTS)}."
    if not (row.location and row.quantity and row.printed and row.chapter):
        return "A row needs its location, quantity, printed value and chapter."
    if row.verdict == "matches" and row.pinned:
        return "A row that matches has no pinned value."
    if row.verdict != "matches" and not row.reason:
        return f"The verdict {row.verdict!r} needs a reason."
    if row.recalled and "model-recalled" not in row.reason:
        return "The reason of a MERS row must say that its counts are model-recalled."
    return ""
