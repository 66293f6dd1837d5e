"""The conventions of RevMan, metafor and metan, as a path of single changes from our own analysis."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from rarema.core.errors import InputError, check_choice
from rarema.core.measures import MEASURES, RATES, RATIOS

PROGRAMS = {"revman": "RevMan 5", "metafor": "metafor", "metan": "metan 3"}


@dataclass(frozen=True)
class Rules:
    """One way to analyse the tables. The defaults are Mantel-Haenszel as `rarema` computes it.

    Each study's own effect, which Q and the inverse-variance weights need, always has 0.5 added to the
    cells of a study with a zero cell.
    """

    interval: str | None = None
    pool_double_zeros: bool = True  # In the Mantel-Haenszel sums.
    double_zeros: str = "double-zero"  # What is left out as such: see `Correction`.
    extreme_ratios: bool = True  # Whether an estimate of 0 or infinity is reported.
    correct_sums: bool = False
    correct_variances: bool = False  # Of a Mantel-Haenszel difference.
    correct_variance_weights: bool = False
    weigh_double_zeros: bool = False  # Among the studies' own effects.
    correct_differences: bool = True  # Whether the 0.5 moves a study's own difference, or only its variance.
    inverse_variance: bool = False
    q_about_mantel_haenszel: bool = True
    tau2: str | None = None


class Step(NamedTuple):
    """A convention in words, the rules once it is adopted, and whether the program's output confirms it."""

    convention: str
    rules: Rules
    checked: bool
    evidence: str


def programs_for(measure: str) -> list[str]:
    """The programs that pool this measure from counts."""
    check_choice("measure", measure, MEASURES)
    return ["metafor"] if measure in RATES else list(PROGRAMS)


def steps(measure: str, program: str, random: bool) -> list[Step]:
    """The changes that lead from `Rules()` to the program's analysis, in order."""
    check_choice("program", program, PROGRAMS)
    check_choice("value of random", random, (False, True))
    if program not in programs_for(measure):
        raise InputError(
            f"{PROGRAMS[program]} has no Mantel-Haenszel {MEASURES[measure]}. "
            "Emulate metafor, or use OR, RR or RD."
        )
    changes = _metafor(measure, random) if program == "metafor" else _cochrane(measure, program, random)
    path, rules = [], Rules()
    for convention, change in changes:
        rules = replace(rules, **change)
        path.append(Step(convention, rules, *_evidence(measure, program, rules)))
    return path


_Changes = list[tuple[str, dict[str, Any]]]
_INVERSE_VARIANCE = {"inverse_variance": True, "q_about_mantel_haenszel": False}
_DERSIMONIAN_LAIRD = ("Random effects, with the DerSimonian-Laird τ²", {"tau2": "dl"})


def _metafor(measure: str, random: bool) -> _Changes:
    if random:
        return [
            (
                "Inverse-variance weights, with 0.5 added to the cells of single-zero studies",
                _INVERSE_VARIANCE,
            ),
            ("Double-zero studies get 0.5 too, and a weight", {"weigh_double_zeros": True}),
            _DERSIMONIAN_LAIRD,
            ("τ² by restricted maximum likelihood", {"tau2": "reml"}),
        ]
    if measure == "RD":
        return [("A Wald interval with Sato's variance", {"interval": "sato"})]
    if measure in RATIOS:
        return [("The raw counts, but a ratio of 0 or infinity is given as NA", {"extreme_ratios": False})]
    return [("No change: the raw counts, and the same interval", {})]


def _cochrane(measure: str, program: str, random: bool) -> _Changes:
    """metan and RevMan share nearly all their formulas."""
    changes: _Changes
    if measure in RATIOS:
        # Only RevMan's risk ratio keeps a study in which every patient had the event.
        left_out, kind = "Double-zero studies", "double-zero"
        if program == "revman" and measure == "RR":
            left_out, kind = "Studies without events", "no-events"
        changes = [
            (f"{left_out} are left out", {"pool_double_zeros": False, "double_zeros": kind}),
            ("0.5 is added to each cell of a study with a zero cell", {"correct_sums": True}),
        ]
    else:
        changes = [
            ("A Wald interval with the Greenland-Robins variance", {"interval": "greenland-robins"}),
            (
                "The variance of a study with a zero cell is computed with 0.5 added to each cell",
                {"correct_variances": True, "weigh_double_zeros": True, "correct_differences": False},
            ),
        ]
        if program == "metan" and not random:
            changes.append(
                ("So is its weight within the pooled variance", {"correct_variance_weights": True})
            )
    if random:
        changes += [
            ("Inverse-variance weights", _INVERSE_VARIANCE),
            _DERSIMONIAN_LAIRD,
            (
                "Q, and so τ², is measured from the Mantel-Haenszel estimate",
                {"q_about_mantel_haenszel": True},
            ),
        ]
    return changes


def _evidence(measure: str, program: str, rules: Rules) -> tuple[bool, str]:
    if program == "metafor":
        return True, "Checked against the output of metafor 3.8-1"
    if program == "revman":
        if measure == "RR":
            return True, "Checked against the results that RevMan 5.2 stored in a Cochrane review"
        return False, "Rests on RevMan's documentation"
    if measure == "RR" and not rules.inverse_variance:
        return True, "Checked against a forest plot that metan drew, to its printed digits"
    return False, "Rests on metan's documentation and published code"
