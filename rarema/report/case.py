"""One report's data and settings, and every result that it shows, each computed when first needed."""

import hashlib
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rarema import catalog
from rarema.analysis.comparison import by_subgroup, compare
from rarema.analysis.recommendation import Choice, primary_method
from rarema.core.errors import InputError, check_choice
from rarema.core.measures import MEASURES, RATES, RATIOS, no_effect, to_analysis_scale
from rarema.core.method import Method
from rarema.core.resources import DATA
from rarema.core.results import Estimate
from rarema.core.studies import Studies
from rarema.core.tables import prepare
from rarema.methods.mantel_haenszel import mh_terms
from rarema.numerics.arrays import Array, quiet
from rarema.output import formatting
from rarema.readers import load
from rarema.simulation.calibration.budget import seconds_for_one
from rarema.simulation.calibration.run import calibrate

MOST_SUBGROUPS = 40
_RANDOM_EFFECTS = {"OR": "hypergeometric-normal-profile", "IRR": "binomial-normal-profile"}
_TESTS = ("", "-bootstrap", "-likelihood-ratio", "-breslow-day", "-cochran")
_REFIT_ALL, _REFIT_SOME, _REFIT_SECONDS = 80, 20, 10
_SECONDS_FOR_A_REPLICATION = 0.005


def choose_method(studies: Studies, measure: str, method: str | None) -> Choice:
    """The analyst's method if one is named, and otherwise the one that the book's rule gives."""
    if method is None:
        return primary_method(studies, measure)
    check_choice(f"method for the {MEASURES[measure]}", method, catalog.methods_for(studies, measure))
    return Choice(method, "The analyst named this method.")


class Case:
    """The arguments are the parameters of the report's notebook. `reading` holds the options of `read`."""

    def __init__(
        self,
        file: str,
        measure: str,
        *,
        method: str | None,
        confidence_level: float,
        seed: int,
        replications: int,
        workers: int,
        **reading: str | None,
    ) -> None:
        self.studies = load(file, **reading)
        self.is_dataset = not Path(file).expanduser().is_file()
        self.path = DATA / "trials" / f"{file}.csv" if self.is_dataset else Path(file).expanduser()
        self.checksum = hashlib.sha256(self.path.read_bytes()).hexdigest()
        self.tables = prepare(self.studies, measure)
        self.choice = choose_method(self.studies, measure, method)
        self.primary = catalog.get(self.choice.method)
        self.measure, self.named_method, self.reading = measure, method, reading
        self.confidence_level, self.seed = confidence_level, seed
        self.replications, self.workers = replications, workers
        self.settings: dict[str, Any] = {"confidence_level": confidence_level, "rng": seed}
        self.name, self.level = MEASURES[measure], formatting.percent(confidence_level)
        self.timed = measure in RATES and self.studies.has_times
        t = self.tables
        self.treated_events, self.treated_size, self.control_events, self.control_size = (
            float(t.total(x)) for x in (t.a, t.n1, t.c, t.n0)
        )
        self.events = self.treated_events + self.control_events
        self.n_used = int(t.count())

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

    def text(self, result: Any) -> str:
        """The estimate and limits of a result, or of a row of results."""
        return formatting.with_limits(result.estimate, result.ci_low, result.ci_high, self.measure, self.per)

    @property
    def unit(self) -> str:
        """What follows a `text` in a sentence."""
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
    def result(self) -> Any:
        """The primary method's row of the comparison."""
        return self.comparison.loc[self.primary.name]

    @cached_property
    def side(self) -> float:
        return float(self.sides(self.comparison)[self.primary.name])

    @cached_property
    def random_effects(self) -> Method:
        """The primary method if it has random effects; else a mixed model, where the measure has one."""
        if self.primary.estimand == "mean":
            return self.primary
        return catalog.get(_RANDOM_EFFECTS.get(self.measure, "inverse-variance-reml-hksj-modified"))

    @cached_property
    def spread(self) -> Estimate:
        return self.random_effects(self.studies, self.measure, **self.settings)

    @property
    def refitted(self) -> list[Method]:
        """The methods that are run again on parts of the data."""
        return [self.primary] + [self.random_effects] * (self.random_effects is not self.primary)

    @cached_property
    def homogeneity(self) -> pd.DataFrame:
        serving = catalog.methods_for(self.studies, self.measure, catalog.TESTS)
        tests = [serving[name] for name in (f"homogeneity{ending}" for ending in _TESTS) if name in serving]
        rows = []
        for test in tests:
            result = test(self.studies, self.measure, rng=self.seed)
            fields = ("statistic", "df", "pvalue", "i2", "n_used", "notes")
            rows.append({"label": result.method} | {name: getattr(result, name, np.nan) for name in fields})
        return pd.DataFrame(rows, index=pd.Index([test.name for test in tests], name="test"))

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
        cost = sum(seconds_for_one(method, self.tables) for method in self.refitted)
        number = int(np.clip(_REFIT_SECONDS / cost, 2, k if k <= _REFIT_ALL else _REFIT_SOME))
        return np.sort(np.lexsort((-self.tables.events, -self.influence))[:number])

    @cached_property
    def left_out(self) -> dict[str, pd.DataFrame]:
        """For each refitted method, the result without each influential study; empty if that says nothing."""
        if self.n_used < 2 or self.one_outcome:
            return {}
        everyone = np.arange(len(self.studies))
        rests = (self.studies.select(everyone != i) for i in self.influential)
        fits = [compare(rest, self.measure, methods=self.refitted, **self.settings) for rest in rests]
        without = pd.Index([self.studies.labels[i] for i in self.influential], name="without")
        return {m.name: pd.concat(fit.loc[[m.name]] for fit in fits).set_axis(without) for m in self.refitted}

    @cached_property
    def subgroups(self) -> dict[str, pd.DataFrame]:
        if not 1 < len(set(self.studies.subgroups or ())) <= MOST_SUBGROUPS:
            return {}
        return {m.name: by_subgroup(self.studies, self.measure, m, **self.settings) for m in self.refitted}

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
                workers=self.workers,
                progress=False,
                **self.settings,
            )
        except InputError:  # The settings were checked above, so only the budget is left to refuse.
            return "The simulation was skipped, as too costly for data of this size. Try rarema calibrate."

    @property
    def is_ratio(self) -> bool:
        return self.measure in RATIOS
