"""One report's data and settings, and every result that it shows, each computed when first needed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rarema import catalog
from rarema.analysis.comparison import by_subgroup, compare
from rarema.analysis.cumulative import cumulative
from rarema.analysis.recommendation import EFFECTS, RARE, accepted_methods, primary_method
from rarema.core.errors import InputError
from rarema.core.measures import MEASURES, RATES, RATIOS, no_effect, to_analysis_scale
from rarema.core.method import Method
from rarema.core.resources import DATA
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.methods.homogeneity.subgroups import subgroup_test
from rarema.methods.homogeneity.testing import ChiSquareTest, LikelihoodRatioTest
from rarema.methods.mantel_haenszel import mh_terms
from rarema.methods.small_studies import FEWEST_STUDIES, small_study_test
from rarema.numerics.arrays import Array, quiet
from rarema.output import formatting
from rarema.readers import load
from rarema.report.request import Request, effects_of
from rarema.simulation.calibration import verdict
from rarema.simulation.calibration.budget import seconds_for_one
from rarema.simulation.calibration.run import calibrate

MOST_SUBGROUPS = 40
QUESTIONS = dict(
    zip(EFFECTS, ("If the studies share one effect", "If the effect may vary between studies"), strict=True)
)
TEST_FOR_COMMON_EVENTS = "homogeneity-cochran"
"""The tests for rare events take them for Poisson counts, and so miss differences when they are common."""
_REFIT_ALL, _REFIT_SOME, _REFIT_SECONDS = 80, 20, 10
_SECONDS_FOR_A_REPLICATION = 0.001  # For the methods that are not recommended. The others have no budget.
_RESAMPLES, _MOST_STUDIES_RESAMPLED = 1999, 2000


@dataclass(frozen=True, eq=False)
class Answer:
    """The result under one assumption about the `effects`.

    `accepted` names the methods that the book would accept for it, the one that it recommends first.
    `result` is a row of the comparison, and `side` is as in `Case.sides`.
    """

    effects: str
    method: Method
    reason: str
    named: bool
    accepted: list[str]
    result: Any
    side: float

    @property
    def question(self) -> str:
        return QUESTIONS[self.effects]


class Case:
    """The arguments are the parameters of the report's notebook. `reading` holds the options of `read`."""

    def __init__(
        self,
        file: str,
        measure: str,
        *,
        method: str | None = None,
        effects: str | None = None,
        covariates: Sequence[str] | None = None,
        baseline_risk: float | None = None,
        margin: float | None = None,
        alternative: str | None = None,
        confidence_level: float = 0.95,
        seed: int = 0,
        replications: int = 0,
        workers: int = 1,
        studies: Studies | None = None,
        **reading: Any,
    ) -> None:
        self.studies = load(file, **reading) if studies is None else studies
        self.is_dataset = not Path(file).expanduser().is_file()
        self.path = DATA / "trials" / f"{file}.csv" if self.is_dataset else Path(file).expanduser()
        self.tables = prepare(self.studies, measure)
        names = [covariates] if isinstance(covariates, str) else list(dict.fromkeys(covariates or ()))
        self.asked = Request(method, effects, names, baseline_risk, margin, alternative)
        self.asked.check(self.studies, measure)
        self.measure, self.reading = measure, reading
        self.confidence_level, self.seed = confidence_level, seed
        self.replications, self.workers = replications, workers
        self.settings: dict[str, Any] = {"confidence_level": confidence_level, "rng": seed}
        self.name, self.level = MEASURES[measure], formatting.percent(confidence_level)
        self.is_ratio = measure in RATIOS
        self.timed = measure in RATES and self.studies.has_times
        t = self.tables
        self.treated_events, self.treated_size, self.control_events, self.control_size = (
            float(t.total(x)) for x in (t.a, t.n1, t.c, t.n0)
        )
        self.events = self.treated_events + self.control_events
        self.n_used = int(t.count())
        self.regression = self.asked.regression(self.studies, measure, confidence_level)

    @cached_property
    def per(self) -> float:
        """Differences are shown per so many patients or units of time: 1,000, or more for low rates."""
        if not self.timed or not self.events:
            return 1000
        each = (self.treated_size + self.control_size) / self.events
        return 10.0 ** max(3, np.ceil(np.log10(each)))

    @property
    def one_outcome(self) -> bool:
        """Whether nobody had the event, or everybody did."""
        everybody = self.measure not in RATES and self.events == self.treated_size + self.control_size
        return not self.events or everybody

    @cached_property
    def is_blank(self) -> bool:
        """Whether the data say nothing of a ratio, so that any number for it comes from elsewhere."""
        no_contrast = self.measure == "OR" and not (self.tables.used & ~self.tables.double_zero).any()
        return self.is_ratio and (not self.events or no_contrast)

    def text(self, result: Any) -> str:
        """The estimate and limits of a result, or of a row of results."""
        return formatting.with_limits(result.estimate, result.ci_low, result.ci_high, self.measure, self.per)

    def quoted(self, result: Any) -> str:
        """The `text` as it stands in a sentence: with its unit, if it is a number."""
        text = self.text(result)
        return text if text == "undefined" else text + self.unit

    def effect(self, value: float) -> str:
        return formatting.effect(value, self.measure, self.per)

    @property
    def unit(self) -> str:
        """What follows a `text` or an `effect` in a sentence."""
        return "" if self.is_ratio else f" per {formatting.exact(self.per)}"

    @property
    def heading(self) -> str:
        """What stands above a column of `text`."""
        return f"{formatting.measure_name(self.measure, self.per)} ({self.level}\N{NO-BREAK SPACE}CI)"

    def sides(self, table: pd.DataFrame) -> pd.Series:
        """For each row: −1 or 1 if the interval lies below or above no effect, 0 if it holds it, else nan."""
        low, high, null = table["ci_low"], table["ci_high"], no_effect(self.measure)
        side = (low > null).astype(float) - (high < null)
        # Limits that coincide, or that rest on no contrast at all, are no interval to conclude from.
        return side.where((low < high) & ~((side != 0) & self.one_outcome))

    @cached_property
    def comparison(self) -> pd.DataFrame:
        return compare(self.studies, self.measure, **self.settings)

    @cached_property
    def answers(self) -> dict[str, Answer]:
        """One for each assumption about the effects, the primary one first."""
        named = self.asked.method
        first = self.asked.effects or (effects_of(catalog.get(named)) if named else EFFECTS[0])
        sides, answers = self.sides(self.comparison), {}
        for effects in sorted(EFFECTS, key=first.__ne__):
            name, reason = primary_method(self.studies, self.measure, effects=effects)
            if by_hand := bool(named) and effects == first:
                name, reason = str(named), "The analyst named this method."
            accepted = accepted_methods(self.studies, self.measure, effects=effects)
            row = self.comparison.loc[name]
            answers[effects] = Answer(effects, catalog.get(name), reason, by_hand, accepted, row, sides[name])
        return answers

    @property
    def primary(self) -> Answer:
        return next(iter(self.answers.values()))

    @property
    def methods(self) -> list[Method]:
        """Those of the answers, each once. They are run again on parts of the data."""
        return list({answer.method.name: answer.method for answer in self.answers.values()}.values())

    @property
    def worth_reading(self) -> list[str]:
        """The answers' methods, and the others that the book would accept on these data."""
        return list(dict.fromkeys(x for a in self.answers.values() for x in (a.method.name, *a.accepted)))

    @cached_property
    def random_effects(self) -> Method:
        """The method that says how much the effect varies: the best placed of those that estimate τ²."""
        vary = self.answers["vary"]
        serving = catalog.methods_for(self.studies, self.measure).values()
        ranked = [vary.method, *map(catalog.get, vary.accepted), *sorted(serving, key=lambda m: not m.sound)]
        return next(method for method in ranked if method.estimand == "mean")

    @property
    def events_are_common(self) -> bool:
        return not self.timed and self.events >= RARE * (self.treated_size + self.control_size)

    @cached_property
    def homogeneity(self) -> pd.DataFrame:
        """The tests of one common effect. Those that `count` suit these data, or are all if none does."""
        rows = {}
        for name, test in catalog.methods_for(self.studies, self.measure, catalog.TESTS).items():
            result = test(self.studies, self.measure, rng=self.seed)
            if isinstance(result, ChiSquareTest | LikelihoodRatioTest):
                fields = ("statistic", "df", "pvalue", "i2", "n_used", "notes")
                values = {field: getattr(result, field, np.nan) for field in fields}
                suits = test.sound or (self.events_are_common and name == TEST_FOR_COMMON_EVENTS)
                rows[name] = {"label": result.method, **values, "counts": suits}
        table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="test"))
        table["counts"] |= not table["counts"].any()
        return table.sort_values("counts", ascending=False, kind="stable")

    @cached_property
    @quiet
    def influence(self) -> Array:
        """How far each study moves the Mantel-Haenszel estimate, on the analysis scale."""
        whole = to_analysis_scale(mh_terms.pooled(self.tables), self.measure)
        return np.nan_to_num(np.abs(mh_terms.leave_one_out(self.tables)[0] - whole))

    @cached_property
    def influential(self) -> Array:
        """The positions of the studies to leave out: all, or if that would be slow the most influential."""
        k = len(self.studies)
        cost = sum(seconds_for_one(method, self.tables) for method in self.methods)
        number = int(np.clip(_REFIT_SECONDS / cost, 2, k if k <= _REFIT_ALL else _REFIT_SOME))
        return np.sort(np.lexsort((-self.tables.events, -self.influence))[:number])

    @cached_property
    def left_out(self) -> dict[str, pd.DataFrame]:
        """For each answer's method, the result without each influential study; empty if that says nothing."""
        if self.n_used < 2 or self.one_outcome:
            return {}
        # One batch, in which a study is left out by emptying it. So the notes still name the right studies.
        kept = np.arange(len(self.studies)) != self.influential[:, np.newaxis]
        names = (f"{kind}_{arm}" for kind in ("events", "n", "time") for arm in ("treated", "control"))
        columns = {name: x * kept for name in names if (x := getattr(self.studies, name)) is not None}
        batch = Studies(**columns, labels=self.studies.labels)
        emptied = prepare(batch, self.measure).notes.render(batch.batch_shape)
        without = pd.Index([self.studies.labels[i] for i in self.influential], name="without")
        tables = {}
        for method in self.methods:
            fit = method(batch, self.measure, **self.settings)
            fields = {name: getattr(fit, name) for name in self.comparison if hasattr(fit, name)}
            fields["notes"] = [
                tuple(note for note in notes if note not in skip)
                for notes, skip in zip(fit.notes, emptied, strict=True)
            ]
            tables[method.name] = pd.DataFrame(fields, index=without)
        return tables

    @property
    def n_subgroups(self) -> int:
        return len(set(self.studies.subgroups or ()) - {None})

    @cached_property
    def subgroups(self) -> dict[str, pd.DataFrame]:
        if not 1 < self.n_subgroups <= MOST_SUBGROUPS:
            return {}
        return {m.name: by_subgroup(self.studies, self.measure, m, **self.settings) for m in self.methods}

    @cached_property
    def subgroup_tests(self) -> dict[str, Any]:
        """The test under each assumption about the effects within a subgroup."""
        return {x: subgroup_test(self.studies, self.measure, random=x == "vary") for x in self.answers}

    @cached_property
    def small_studies(self) -> pd.DataFrame | str:
        """The tests for small-study effects, Harbord's first, or the reason why there are none."""
        if not self.studies.has_sizes:
            return "the tests need the sizes of the arms, and these data have person-time alone"
        tables = prepare(self.studies, "OR")
        k = int(np.count_nonzero(tables.used & ~tables.double_zero))
        if k < FEWEST_STUDIES:
            return (
                f"the tests have too little power unless {FEWEST_STUDIES} studies have events, and here "
                + ("none has" if not k else "1 has" if k == 1 else f"{k} have")
            )
        resamples = _RESAMPLES if len(self.studies) <= _MOST_STUDIES_RESAMPLED else 0
        rows = []
        for name in ("harbord", "peters", "arcsine"):
            published = small_study_test(self.studies, name)
            result = small_study_test(self.studies, name, n_resamples=resamples, rng=self.seed)
            more = {"method": published.method, "pvalue_t": published.pvalue, "n_resamples": resamples}
            rows.append(result.to_dict() | more)
        return pd.DataFrame(rows)

    @cached_property
    def year(self) -> str | None:
        """The covariate that has every study's year, if there is one."""
        known = self.studies.covariates
        for name, column in () if known is None else known.select_dtypes("number").items():
            if "year" in str(name).lower() and column.between(1800, 2200).all() and column.nunique() > 1:
                return str(name)
        return None

    @cached_property
    def cumulative(self) -> pd.DataFrame | None:
        """The primary method after each study, if their years are known."""
        if self.year is None or self.one_outcome or not 2 < len(self.studies) <= _REFIT_ALL:
            return None
        return cumulative(self.studies, self.measure, self.primary.method, order=self.year, **self.settings)

    @cached_property
    def calibration(self) -> pd.DataFrame | str:
        """The table of `calibrate`, or the reason why there is none."""
        if not self.replications:
            return "The simulation was switched off for this report. To run it, leave out --replications 0."
        if not self.n_used:
            return "Every study has an empty arm, so there is nothing to simulate."
        if self.is_ratio and not self.events:
            return "Without any event no method can estimate a ratio, so the simulation was skipped."
        try:
            return calibrate(
                self.studies,
                self.measure,
                n_replications=self.replications,
                budget=self.replications * _SECONDS_FOR_A_REPLICATION,
                first=[method.name for method in self.methods],
                workers=self.workers,
                progress=False,
                **self.settings,
            )
        except InputError:  # The settings were checked above, so only the budget is left to refuse.
            return "The simulation was skipped, as too costly for data of this size. Try rarema calibrate."

    @cached_property
    def verdicts(self) -> dict[str, pd.DataFrame]:
        """For each assumption about the effects, each simulated method's worst case. It may be empty."""
        if isinstance(self.calibration, str):
            return {}
        return dict(zip(EFFECTS, verdict.by_method(self.calibration).values(), strict=True))
