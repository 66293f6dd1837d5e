"""The counts as a formula wants them: chosen for a measure, corrected on request, with the notes begun."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rarema.core.corrections import Correction, CorrectionLike
from rarema.core.errors import InputError, check_choice
from rarema.core.measures import MEASURES, RATES
from rarema.core.notes import Notes
from rarema.core.studies import Studies
from rarema.numerics.arrays import Array, total


@dataclass(frozen=True)
class Tables:
    """`a` events of `n1` under treatment and `c` of `n0` under control, with `b` and `d` non-events.

    For rates, `n1` and `n0` are person-time. `a` and `c` have the batch's full shape; the others may be
    smaller and broadcast. A study that is left out is False in `used` and stands as 0/1 against 0/1: it
    drops out of every conditional or ratio method by itself, and `total` skips it for the rest.
    """

    a: Array
    n1: Array
    c: Array
    n0: Array
    used: Array
    measure: str
    notes: Notes

    @cached_property
    def b(self) -> Array:
        return self.n1 - self.a

    @cached_property
    def d(self) -> Array:
        return self.n0 - self.c

    @cached_property
    def n(self) -> Array:
        return self.n1 + self.n0

    @cached_property
    def events(self) -> Array:
        return self.a + self.c

    @cached_property
    def double_zero(self) -> Array:
        """Studies in use with no events or, unless the measure is a rate, with nothing but events."""
        empty = self.events == 0
        return self.used & (empty if self.measure in RATES else empty | (self.events == self.n))

    @cached_property
    def zero_cell(self) -> Array:
        """Studies in use with an empty cell."""
        empty = (self.a == 0) | (self.c == 0)
        return self.used & (empty if self.measure in RATES else empty | (self.b == 0) | (self.d == 0))

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.a.shape[:-1]

    @cached_property
    def _complete(self) -> bool:
        return bool(self.used.all())

    def total(self, *factors: Array) -> Array:
        """Sum of the product of the factors over the studies in use."""
        if self._complete:
            return total(*factors)
        return total(*(np.where(self.used, x, 0.0) for x in factors))

    def count(self) -> Array:
        """The number of studies in use."""
        return np.add.reduce(self.used, axis=-1)

    def count_informative(self) -> Array:
        """The number of studies that can tell the arms apart, with a note on those that cannot."""
        silent = self.used & (self.events == 0)
        self.notes.add_studies(silent, "No events in either arm, so no weight in this method: {studies}.")
        if self.measure == "OR":
            full = self.events == self.n  # Never true of a study left out, which stands as 0/1 against 0/1.
            self.notes.add_studies(full, "An event in every patient, so no weight in this method: {studies}.")
            silent = silent | full
        return np.add.reduce(self.used ^ silent, axis=-1)

    def without(self, which: Array, text: str) -> Tables:
        """The tables with more studies left out. `text` gives the reason and names them as `{studies}`."""
        if not np.count_nonzero(which):
            return self
        self.notes.add_studies(which & self.used, text)
        a, c = (np.where(which, 0.0, x) for x in (self.a, self.c))
        n1, n0 = (np.where(which, 1.0, x) for x in (self.n1, self.n0))
        return replace(self, a=a, n1=n1, c=c, n0=n0, used=self.used & ~which)

    def flat(self) -> Tables:
        """Every array as (members, studies), the shape that the solvers work on."""
        arrays = {name: np.broadcast_to(getattr(self, name), self.a.shape) for name in _ARRAYS}
        return replace(self, **{name: x.reshape(-1, x.shape[-1]) for name, x in arrays.items()})  # type: ignore[arg-type]

    def rows(self, members: Array | slice) -> Tables:
        """Some members of flat tables."""
        return replace(self, **{name: getattr(self, name)[members] for name in _ARRAYS})


_ARRAYS = ("a", "n1", "c", "n0", "used")


def prepare(
    studies: Studies, measure: str, measures: Collection[str] = MEASURES, correction: CorrectionLike = None
) -> Tables:
    """Check that the data and the method's `measures` allow `measure`, and lay out the tables."""
    if not isinstance(studies, Studies):
        raise InputError(
            f"Expected Studies, not {type(studies).__name__}. Use rarema.read or rarema.Studies."
        )
    check_choice("measure", measure, MEASURES)
    if measure not in measures:
        raise InputError(
            f"This method does not estimate the {MEASURES[measure]}, only {', '.join(measures)}."
        )
    notes = Notes(studies.labels)
    if measure in RATES and studies.has_times:
        n1, n0 = studies.time_treated, studies.time_control
    else:
        n1, n0 = studies.n_treated, studies.n_control
        notes.add(measure in RATES, "There is no person-time, so the arm sizes stand in for it.")
    if n1 is None or n0 is None:
        raise InputError(
            f"The {MEASURES[measure]} needs arm sizes, and these data have person-time alone. "
            "Use the measure IRR or IRD."
        )
    used = np.ones(len(studies), dtype=bool)
    tables = Tables(studies.events_treated, n1, studies.events_control, n0, used, measure, notes)
    tables = tables.without(np.minimum(n1, n0) == 0, "Left out because an arm is empty: {studies}.")
    if correction is None:
        return tables
    return _correct(
        tables, studies, correction if isinstance(correction, Correction) else Correction(correction)
    )


def _correct(tables: Tables, studies: Studies, rule: Correction) -> Tables:
    if rule.leave_out == "no-events":
        tables = tables.without(tables.events == 0, "Left out as double-zero: {studies}.")
    elif rule.leave_out == "double-zero":
        tables = tables.without(tables.double_zero, "Left out as double-zero: {studies}.")
    elif rule.leave_out == "zero-cell":
        tables = tables.without(tables.zero_cell, "Left out because a cell is zero: {studies}.")
    if rule.amount == 0:
        return tables
    if rule.studies == "all":
        chosen = tables.used
    else:
        chosen = tables.zero_cell if rule.studies == "zero-cell" else tables.double_zero
    cells = "the events of each arm" if tables.measure in RATES else "each cell"
    if isinstance(rule.amount, str):
        treated, control = _exposures(studies, rule.amount)
        share = treated / np.maximum(treated + control, np.finfo(float).tiny)
        to_treated, to_control = chosen * share, chosen * (1 - share)
        added = f"The arm's share of the {'patients' if rule.amount == 'arm-size' else 'person-time'}"
    else:
        to_treated = to_control = chosen * rule.amount
        added = f"{rule.amount:g}"
    tables.notes.add_studies(
        chosen, f"{added} was added to {cells}, as a continuity correction, in {{studies}}."
    )
    tables = replace(tables, a=tables.a + to_treated, c=tables.c + to_control)
    if tables.measure in RATES:
        return tables
    return replace(tables, n1=tables.n1 + 2 * to_treated, n0=tables.n0 + 2 * to_control)


def _exposures(studies: Studies, basis: str) -> tuple[Array, Array]:
    if basis == "person-time" and studies.time_treated is not None and studies.time_control is not None:
        return studies.time_treated, studies.time_control
    if basis == "arm-size" and studies.n_treated is not None and studies.n_control is not None:
        return studies.n_treated, studies.n_control
    other = "person-time" if basis == "arm-size" else "arm-size"
    raise InputError(f"These data lack what the {basis!r} correction needs. Use {other!r}.")
