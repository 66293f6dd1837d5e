"""What a review finds for each outcome, before any of it is put into words."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rarema import catalog
from rarema.analysis.absolute import AbsoluteEffect, absolute_effect, check_baseline_risk
from rarema.analysis.discoveries import SIGNAL
from rarema.analysis.margin import check_margin
from rarema.analysis.outcomes import by_outcome
from rarema.analysis.recommendation import FEW_EVENTS, RARE
from rarema.core.errors import InputError, check_choice
from rarema.core.measures import MEASURES, RATES, RATIOS, no_effect
from rarema.core.method import Method
from rarema.core.results import TestResult
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.output import formatting
from rarema.report.case import TEST_FOR_COMMON_EVENTS
from rarema.report.doubts import is_far_off
from rarema.report.request import check_together, effects_of

ALL_PLOTTED = 60
"""Up to this many outcomes, each gets a section with its forest plot."""
_FEWEST_PLOTTED, _MOST_PLOTTED = 10, 30
_NUMBERED = re.compile(r"(\d+)(\.\d+)+")


@dataclass(frozen=True)
class Asked:
    """The analyst's choices, under the names of the command's options."""

    measure: str = "OR"
    method: str | None = None
    effects: str = "common"
    baseline_risk: float | None = None
    margin: float | None = None
    alternative: str = "two-sided"
    confidence_level: float = 0.95
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice("measure", self.measure, MEASURES)
        if self.method is not None:
            serving = [name for name, method in catalog.METHODS.items() if self.measure in method.measures]
            check_choice(f"method for the {MEASURES[self.measure]}", self.method, serving)
            check_together(catalog.get(self.method), "vary" if self.effects == "vary" else None)
        if self.baseline_risk is not None:
            check_baseline_risk(self.baseline_risk)
        if self.margin is not None:
            check_margin(self.margin, self.measure)


class Review:
    """All outcomes of one file. `refused` holds the reason for each that could not be read."""

    def __init__(
        self, outcomes: Mapping[str, Studies], asked: Asked, refused: Mapping[str, str] | None = None
    ) -> None:
        self.asked, self.measure, self.refused = asked, asked.measure, dict(refused or {})
        self.outcomes = {}
        for name, studies in outcomes.items():
            try:
                if not prepare(studies, self.measure).count():
                    raise InputError("Every study has an empty arm, so there is nothing to compare.")
                self.outcomes[_numbered(name, studies)] = studies
            except InputError as error:
                self.refused[name] = str(error)
        if not self.outcomes:
            name, reason = next(iter(self.refused.items()))
            raise InputError(f"No outcome can be analysed. {name}: {reason}")
        self.table = self.fit(self.measure, asked.method)
        absent = _not_reported(self.outcomes)
        self.findings = [Finding(self, i, name, absent[name]) for i, name in enumerate(self.outcomes)]
        self.timed = any(finding.timed for finding in self.findings)
        self.is_ratio, self.many = self.measure in RATIOS, len(self.findings) > ALL_PLOTTED

    def fit(self, measure: str, method: str | None = None, alternative: str | None = None) -> pd.DataFrame:
        asked = self.asked
        settings: dict[str, Any] = {
            "confidence_level": asked.confidence_level,
            "alternative": alternative or asked.alternative,
        }
        varies = asked.method is not None and effects_of(catalog.get(asked.method)) == "vary"
        effects = "vary" if varies else asked.effects
        return by_outcome(self.outcomes, measure, method, effects=effects, rng=asked.seed, **settings)

    @cached_property
    def recommended(self) -> pd.DataFrame:
        """The results by the book's rule, whichever method was named."""
        return self.table if self.asked.method is None else self.fit(self.measure)

    @cached_property
    def overlooked(self) -> list["Finding"]:
        """The outcomes that stand out in the direction in which a one-sided review does not look."""
        if self.asked.alternative == "two-sided":
            return []
        both, null = self.fit(self.measure, self.asked.method, "two-sided"), no_effect(self.measure)
        beyond = both["ci_low"] > null if self.asked.alternative == "less" else both["ci_high"] < null
        return [self.findings[i] for i in np.flatnonzero(beyond & (both["qvalue"] <= SIGNAL))]

    @property
    def ratio(self) -> str:
        """The measure of the relative effect."""
        return self.measure if self.is_ratio else "IRR" if self.measure in RATES else "RR"

    @cached_property
    def ratios(self) -> pd.DataFrame:
        return self.table if self.is_ratio else self.fit(self.ratio)

    @cached_property
    def differences(self) -> pd.DataFrame:
        return self.fit("IRD" if self.timed else "RD") if self.is_ratio else self.table

    @cached_property
    def per(self) -> float:
        """Differences are shown per so many patients or units of time: 1,000, or more for low rates."""
        events, sizes = (sum(sum(getattr(f, x)) for f in self.findings) for x in ("events", "sizes"))
        return 10.0 ** max(3, math.ceil(math.log10(sizes / events))) if self.timed and events else 1000

    @property
    def in_time(self) -> bool:
        """Whether absolute effects are per person-time. A baseline risk makes them per patient."""
        return self.timed and self.asked.baseline_risk is None

    @property
    def absolute_per(self) -> float:
        return self.per if self.in_time else 1000

    @property
    def level(self) -> str:
        sides = "" if self.asked.alternative == "two-sided" else "one-sided "
        return sides + formatting.percent(self.asked.confidence_level)

    @cached_property
    def shared_notes(self) -> list[str]:
        """What the reader noted of every one of several outcomes, such as the columns that it took."""
        first, *others = self.outcomes.values()
        notes = (note for note in first.notes if note not in first.origin.warnings)
        return [note for note in notes if others and all(note in studies.notes for studies in others)]

    @cached_property
    def repeats(self) -> list["Finding"]:
        """The numbered analyses with the counts of an earlier one, as a review has for each subgrouping."""
        first: dict[tuple[Any, ...], Finding] = {}
        return [
            f
            for f in self.findings
            if _NUMBERED.fullmatch(f.studies.origin.analysis)
            and sum(f.events) >= FEW_EVENTS  # A few events may fall alike by chance.
            and first.setdefault((f.n_studies, f.events, f.sizes), f) is not f
        ]

    @cached_property
    def n_tested(self) -> int:
        return int(self.table["qvalue"].notna().sum())

    @cached_property
    def ranked(self) -> list["Finding"]:
        """From the strongest evidence of an effect to the weakest."""
        order = np.lexsort((self.table["pvalue_exact"], self.table["qvalue"]))
        return [self.findings[i] for i in order]

    @cached_property
    def plotted(self) -> list["Finding"]:
        """The outcomes that get a section: all, or of very many the signals, made up to ten."""
        if not self.many:
            return self.findings
        number = np.clip(sum(f.is_signal for f in self.findings), _FEWEST_PLOTTED, _MOST_PLOTTED)
        return self.ranked[: min(number, self.n_tested)]


class Finding:
    """One outcome. `events` and `sizes` are pairs: the sums of the treated and of the control arms."""

    def __init__(self, review: Review, position: int, name: str, not_reported: list[str]) -> None:
        self.review, self.position, self.name, self.not_reported = review, position, name, not_reported
        self.studies, self.result = review.outcomes[name], review.table.iloc[position]
        self.method, self.anchor = catalog.get(self.result["method"]), f"outcome-{position + 1}"
        self.tables = t = prepare(self.studies, review.measure)
        self.events = float(t.total(t.a)), float(t.total(t.c))
        self.sizes = float(t.total(t.n1)), float(t.total(t.n0))
        self.timed = review.measure in RATES and self.studies.has_times
        self.n_studies = len({label for label, used in zip(self.studies.labels, t.used, strict=True) if used})
        s = self.studies
        self.patients = math.nan if s.n_treated is None else float(t.total(s.n_treated + s.n_control))

    @property
    def uniform(self) -> str:
        """The words for an outcome that nobody had, or everybody; otherwise empty."""
        if not sum(self.events):
            return "no events"
        return "only events" if self.review.measure not in RATES and self.events == self.sizes else ""

    def side_of(self, value: float) -> float:
        """−1 or 1 if the interval lies below or above the value, 0 if it holds it, and nan without one."""
        low, high = self.result["ci_low"], self.result["ci_high"]
        if not low < high or (self.uniform and self.review.is_ratio):
            return math.nan
        return float(low > value) - float(high < value)

    @property
    def side(self) -> float:
        return math.nan if self.uniform else self.side_of(no_effect(self.review.measure))

    @property
    def is_signal(self) -> bool:
        return bool(self.result["qvalue"] <= SIGNAL)

    @property
    def recommended(self) -> pd.Series:
        return self.review.recommended.iloc[self.position]

    @property
    def is_far_off(self) -> bool:
        """Whether a named method puts the estimate outside the interval of the recommended one."""
        return not self.uniform and is_far_off(self.method, self.result["estimate"], self.recommended)

    @cached_property
    def ratio(self) -> pd.Series:
        return self.review.ratios.iloc[self.position]

    @property
    def baseline(self) -> float:
        """The risk or rate without treatment: the analyst's, or that of the control arms together."""
        return self.review.asked.baseline_risk or self.events[1] / self.sizes[1]

    @cached_property
    def from_ratio(self) -> bool:
        """Whether the absolute effect is the ratio at the baseline. If not, it is the pooled difference."""
        review = self.review
        wanted = review.is_ratio or review.asked.baseline_risk is not None
        scalable = 0 < self.baseline < (math.inf if review.in_time else 1)
        usable = self.ratio["estimate"] < math.inf and self.ratio["ci_low"] < self.ratio["ci_high"]
        chosen = review.asked.baseline_risk is not None and self.ratio["ci_low"] < self.ratio["ci_high"]
        return bool(wanted and scalable and not self.uniform and (usable or chosen))

    @cached_property
    def _converted(self) -> AbsoluteEffect | None:
        review = self.review
        if not self.from_ratio:
            return None if review.timed else absolute_effect(review.differences.iloc[self.position], 0.5)
        if review.in_time:
            return None
        # Where arm sizes stand in for time, the rate ratio is a ratio of risks already.
        as_risks = review.ratio == "IRR" and not self.timed
        return absolute_effect(
            pd.Series({**self.ratio, "measure": "RR"}) if as_risks else self.ratio, self.baseline
        )

    @cached_property
    def absolute(self) -> tuple[float, float, float]:
        """The difference for one patient or unit of time, and its limits."""
        review, fields = self.review, ("estimate", "ci_low", "ci_high")
        if self._converted is not None:
            estimate, low, high = (getattr(self._converted, name) for name in fields)
        elif self.from_ratio:
            estimate, low, high = (self.baseline * (max(self.ratio[name], 0) - 1) for name in fields)
        elif review.in_time:
            estimate, low, high = (review.differences.iloc[self.position][name] for name in fields)
        else:  # A difference of rates is no answer to a question about a risk.
            return math.nan, math.nan, math.nan
        # A ratio of 0 or infinity is the edge of the scale, not a size of effect.
        on_edge = self.from_ratio and self.ratio["estimate"] in (0, math.inf)
        return math.nan if on_edge else estimate, low, high

    @property
    def needed(self) -> AbsoluteEffect | None:
        """The result that holds the number needed to treat, if there is such a number."""
        return self._converted if abs(self.absolute[0]) > 0 else None

    @property
    def homogeneity_test(self) -> Method:
        common = not self.timed and sum(self.events) >= RARE * sum(self.sizes)
        return catalog.get(TEST_FOR_COMMON_EVENTS if common else "homogeneity")

    @cached_property
    def homogeneity(self) -> TestResult | None:
        """Its result, unless the events or the studies are too few."""
        if sum(self.events) < FEW_EVENTS:
            return None
        test = self.homogeneity_test(self.studies, self.review.ratio)
        return None if math.isnan(test.pvalue) else test

    @property
    def disagrees(self) -> bool:
        """Whether the studies differ by more than chance, while the method assumes that they do not."""
        test = self.homogeneity
        return self.method.estimand == "common" and test is not None and test.pvalue < 0.05


def _numbered(name: str, studies: Studies) -> str:
    """The name, with the review's number for the analysis in front."""
    number = studies.origin.analysis
    return f"{number} {name}" if _NUMBERED.fullmatch(number) and not name.startswith(number) else name


def _not_reported(outcomes: Mapping[str, Studies]) -> dict[str, list[str]]:
    """For each outcome, the studies marked as not reporting it, or found only elsewhere in its comparison."""
    comparisons = defaultdict(list)
    for name, studies in outcomes.items():
        number = _NUMBERED.fullmatch(studies.origin.analysis)
        comparisons[number[1] if number else ""].append(name)
    absent = {}
    for names in comparisons.values():
        seen = Counter(label for name in names for label in dict.fromkeys(outcomes[name].labels))
        # If no label stands twice, the labels may be mere row numbers, which say nothing of who is absent.
        known = list(seen) if max(seen.values()) > 1 else []
        for name in names:
            studies = outcomes[name]
            present = set(studies.labels)
            absent[name] = list(
                dict.fromkeys([*studies.origin.not_reported, *(x for x in known if x not in present)])
            )
    return absent
