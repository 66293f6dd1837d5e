"""Validated counts: the input of every method."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from rarema.core.errors import CountError, InputError
from rarema.core.origin import Origin
from rarema.numerics.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("events_treated", "n_treated", "events_control", "n_control", "time_treated", "time_control")
COUNT_LIMIT = 10**9


class Studies:
    """The counts of two-arm studies, checked once and then frozen.

    Studies lie on the last axis. Leading axes, if any, are a batch of meta-analyses, and the arrays need
    only broadcast: a thousand rows of events can share one row of arm sizes.

    Parameters
    ----------
    events_treated, events_control : array_like
        The number of events in each arm.
    n_treated, n_control : array_like, optional
        The number of patients in each arm.
    time_treated, time_control : array_like, optional
        The person-time of each arm. Give sizes, times or both.
    labels, subgroups : sequence of str, optional
        A name and a subgroup for each study. Names need not be unique. A subgroup that is blank, nan or
        None becomes None: that study is in no subgroup.
    covariates : DataFrame or dict, optional
        What else is known of the studies, with a row for each in their order.
    notes : sequence of str, optional
        What a user of these counts should know: how a file was understood, or a caveat.
    origin : Origin, optional
        Set by `rarema.read`: the names of the outcome and the arms, and what was left out.

    Examples
    --------
    >>> from rarema import Studies
    >>> studies = Studies(
    ...     events_treated=[0, 2], n_treated=[50, 80], events_control=[3, 4], n_control=[50, 78]
    ... )
    >>> len(studies), studies.labels
    (2, ('Study 1', 'Study 2'))
    """

    # The origin has no bearing on a result, so it stays out of `vars`, by which a checkpoint knows its data.
    __slots__ = ("__dict__", "__weakref__", "_origin")

    events_treated: Array
    events_control: Array
    n_treated: Array | None
    n_control: Array | None
    time_treated: Array | None
    time_control: Array | None
    labels: tuple[str, ...]
    subgroups: tuple[str | None, ...] | None
    notes: tuple[str, ...]

    def __init__(
        self,
        events_treated: ArrayLike,
        n_treated: ArrayLike | None = None,
        events_control: ArrayLike | None = None,
        n_control: ArrayLike | None = None,
        *,
        time_treated: ArrayLike | None = None,
        time_control: ArrayLike | None = None,
        labels: Sequence[object] | None = None,
        subgroups: Sequence[object] | None = None,
        covariates: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
        notes: Sequence[str] = (),
        origin: Origin | None = None,
    ) -> None:
        given = (events_treated, n_treated, events_control, n_control, time_treated, time_control)
        columns = {name: _numbers(name, x) for name, x in zip(COLUMNS, given, strict=True) if x is not None}
        _check_pairs(columns)
        shape = _common_shape(columns)
        k = shape[-1]
        for name, x in columns.items():
            full = shape if name.startswith("events") else (*x.shape[:-1], k)
            columns[name] = np.broadcast_to(x, full)  # A view that cannot be written to.
        vars(self).update(
            dict.fromkeys(COLUMNS) | columns,
            labels=tuple(f"Study {i + 1}" for i in range(k))
            if labels is None
            else _texts("labels", labels, k),
            subgroups=None if subgroups is None else _subgroups(subgroups, k),
            notes=tuple(notes),
        )
        if covariates is not None and (known := _covariates(covariates, k)):
            vars(self)["_covariates"] = known
        object.__setattr__(self, "_origin", origin)
        for arm in ("treated", "control"):
            self._check_arm(arm)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("Studies cannot be changed. Make new ones.")

    def __setstate__(self, state: Any) -> None:
        own, slots = state if isinstance(state, tuple) else (state, {})
        vars(self).update(own)
        object.__setattr__(self, "_origin", slots.get("_origin"))

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def covariates(self) -> pd.DataFrame | None:
        """A copy of the covariates, with a row for each study; None if there are none."""
        if "_covariates" not in vars(self):
            return None
        import pandas as pd

        return pd.DataFrame({name: x.copy() for name, x in vars(self)["_covariates"].items()})

    @property
    def origin(self) -> Origin:
        """The names of the outcome and the arms, what was left out, and warnings; empty if not read."""
        return self._origin or Origin()  # type: ignore[attr-defined]

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The leading axes; empty for one meta-analysis."""
        return self.events_treated.shape[:-1]

    @property
    def has_sizes(self) -> bool:
        """Whether the numbers of patients are known."""
        return self.n_treated is not None

    @property
    def has_times(self) -> bool:
        """Whether the person-time is known."""
        return self.time_treated is not None

    def select(self, which: ArrayLike | slice) -> Studies:
        """Some of the studies, chosen by positions, a mask or a slice."""
        positions = np.atleast_1d(np.arange(len(self))[which])  # type: ignore[index]
        return self._like(
            {name: x[..., positions] for name, x in self._columns().items()},
            labels=[self.labels[i] for i in positions],
            subgroups=self.subgroups and [self.subgroups[i] for i in positions],
            covariates={name: x[positions] for name, x in vars(self).get("_covariates", {}).items()},
        )

    def member(self, index: Any) -> Studies:
        """One meta-analysis, or a part of the batch, by its index on the leading axes."""
        shape = self.events_treated.shape
        return self._like({name: np.broadcast_to(x, shape)[index] for name, x in self._columns().items()})

    def swap_arms(self) -> Studies:
        """The same studies with the treated and the control arm exchanged."""
        other = {"treated": "control", "control": "treated"}
        parts = ((name.split("_"), x) for name, x in self._columns().items())
        origin = replace(self.origin, treated=self.origin.control, control=self.origin.treated)
        return self._like({f"{kind}_{other[arm]}": x for (kind, arm), x in parts}, origin=origin)

    def overview(self) -> list[str]:
        """What an output should open with: any warning, the arms with their sums, and what was left out.

        Examples
        --------
        >>> from rarema import Studies
        >>> Studies([0, 2], [50, 80], [3, 4], [50, 78]).overview()
        ['2 studies. Treated: 2 events in 130 patients. Control: 7 events in 128 patients.']
        """
        if self.batch_shape:
            raise InputError("An overview shows one meta-analysis, not a batch. Choose one with member().")
        origin = self.origin
        size = "1 study" if len(self) == 1 else f"{len(self):,} studies"
        sums = [f'{size} of the outcome "{origin.outcome}".' if origin.outcome else f"{size}."]
        for arm, name in (("treated", origin.treated), ("control", origin.control)):
            events, n, time = (getattr(self, f"{kind}_{arm}") for kind in ("events", "n", "time"))
            among = [] if n is None else [_counted(n.sum(), "patient")]
            among += [] if time is None else [f"{time.sum():,.10g} units of person-time"]
            called = f' ("{name}")' if name.casefold() not in ("", arm) else ""
            sums.append(
                f"{arm.capitalize()}{called}: {_counted(events.sum(), 'event')} in {' and '.join(among)}."
            )
        return [*origin.warnings, " ".join(sums), *origin.left_out]

    def to_frame(self) -> pd.DataFrame:
        """A table with a row for each study, which `rarema.read` accepts again."""
        import pandas as pd

        if self.batch_shape:
            raise InputError("A table shows one meta-analysis, not a batch. Choose one with member().")
        table: dict[str, Any] = {"study": list(self.labels)}
        if self.subgroups:
            table["subgroup"] = list(self.subgroups)
        for name, x in self._columns().items():
            table[name] = x.astype(np.int64) if (x == np.round(x)).all() and x.max() < 2**53 else x
        others = vars(self).get("_covariates", {})
        return pd.DataFrame(table | {name: x.copy() for name, x in others.items() if name not in table})

    def __repr__(self) -> str:
        if self.batch_shape:
            return f"Studies: a batch of shape {self.batch_shape}, each member with {len(self)} studies"
        table, remarks = self._shown()
        return "\n".join([table.to_string(index=False, max_rows=70), *remarks])

    def _repr_html_(self) -> str | None:
        from html import escape

        if self.batch_shape:
            return None
        table, remarks = self._shown()
        return table.to_html(index=False, border=0, max_rows=70) + "".join(
            f"<p>{escape(x)}</p>" for x in remarks
        )

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        """A sheet may have dozens of covariates, so they are only named."""
        names = list(vars(self).get("_covariates", ()))
        table = self._like(self._columns(), covariates=None).to_frame()
        return table, [*self.notes, *([f"Covariates: {', '.join(names)}."] if names else [])]

    def _columns(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in COLUMNS if getattr(self, name) is not None}

    def _like(self, columns: dict[str, Any], **texts: Any) -> Studies:
        kept: dict[str, Any] = {"labels": self.labels, "subgroups": self.subgroups, "notes": self.notes}
        kept |= {"covariates": vars(self).get("_covariates"), "origin": self.origin}
        return Studies(**columns, **(kept | texts))

    def _check_arm(self, arm: str) -> None:
        events, size, time = (getattr(self, f"{kind}_{arm}") for kind in ("events", "n", "time"))
        for name, x in ((f"events_{arm}", events), (f"n_{arm}", size), (f"time_{arm}", time)):
            if x is None:
                continue
            counted = x is not time
            if not (x.min() >= 0 and x.max() < (COUNT_LIMIT if counted else np.inf)):
                self._refuse(name, np.isnan(x), "the number is missing. An unknown count is not a zero.")
                self._refuse(name, x < 0, "{0:.12g} is negative.", x)
                self._refuse(name, np.isinf(x), "the number is infinite.")
                self._refuse(
                    name, x >= COUNT_LIMIT, "{0:,.0f} reaches the limit of 1,000,000,000 for a count.", x
                )
            if counted:
                cause = "{0:.12g} is not a whole number. Give raw counts, not percentages or corrected ones."
                self._refuse(name, x != np.rint(x), cause, x)
        if size is not None:
            cause = "{0:.0f} events in an arm of {1:.0f}. Are the events and the arm sizes swapped?"
            self._refuse(f"events_{arm}", events > size, cause, events, size)
        if time is not None and time.min() == 0:
            self._refuse(
                f"time_{arm}", (events > 0) & (time == 0), "{0:.0f} events in no person-time.", events
            )

    def _refuse(self, name: str, wrong: Array, cause: str, *values: Array) -> None:
        if not wrong.any():
            return
        *member, study = place = tuple(int(i) for i in np.argwhere(wrong)[0])
        cause = cause.format(*(np.broadcast_to(x, wrong.shape)[place] for x in values))
        batch = f" of batch member {member}" if member else ""
        raise CountError(
            f"{name}, study {study + 1} ({self.labels[study]}){batch}: {cause}", name, study, cause
        )


def _numbers(name: str, values: ArrayLike) -> Array:
    try:
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold numbers, one for each study: {error}.") from error


def _texts(name: str, values: Sequence[object], k: int) -> tuple[str, ...]:
    texts = (values,) if isinstance(values, str) else tuple(map(str, values))
    if len(texts) != k:
        raise InputError(f"There are {len(texts)} {name} for {k} studies.")
    return texts


def _subgroups(values: Sequence[object], k: int) -> tuple[str | None, ...] | None:
    given = [values] if isinstance(values, str) else list(values)
    # Whatever stands for a missing value, in NumPy or in pandas, is unequal to itself or undecided.
    known = [x is not None and str(x == x) == "True" for x in given]
    texts = zip(_texts("subgroups", given, k), known, strict=True)
    names = tuple(name if is_known and name.strip() else None for name, is_known in texts)
    return names if any(names) else None


def _covariates(table: pd.DataFrame | Mapping[str, ArrayLike], k: int) -> dict[str, Any]:
    """A copy of each column, as an array of NumPy's or, for categories and the like, of pandas'."""
    if not hasattr(table, "items") or getattr(table, "ndim", 2) != 2:
        raise InputError(
            f"covariates must be a DataFrame or a dict such as {{'dose': [10, 20]}}, "
            f"not {type(table).__name__}."
        )
    columns: dict[str, Any] = {}
    for name, values in table.items():
        if str(name) in columns:
            raise InputError(f"Two covariates are called {str(name)!r}. Rename one.")
        shape = np.shape(np.asarray(values, dtype=object))
        if shape != (k,):
            found = f"{shape[0]} values" if len(shape) == 1 else f"the shape {shape}"
            raise InputError(f"The covariate {str(name)!r} has {found} for {k} studies. Give one for each.")
        if not isinstance(values, np.ndarray):
            import pandas as pd

            series = pd.Series(values)
            values = series.array if isinstance(series.dtype, pd.CategoricalDtype) else series.to_numpy()
        columns[str(name)] = values.copy()
    return columns


def _counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'s' * (int(number) != 1)}"


def _check_pairs(columns: dict[str, Array]) -> None:
    for kind in ("events", "n", "time"):
        absent = [name for name in (f"{kind}_treated", f"{kind}_control") if name not in columns]
        if len(absent) == 1 or (absent and kind == "events"):
            raise InputError(f"{absent[0]} is missing: both arms need it.")
    if len(columns) == 2:
        raise InputError(
            "Give arm sizes (n_treated, n_control), person-time (time_treated, time_control) or both."
        )


def _common_shape(columns: dict[str, Array]) -> tuple[int, ...]:
    shapes = ", ".join(f"{name} {x.shape}" for name, x in columns.items())
    mismatch = InputError(f"Each array needs one number for each study, but the shapes are {shapes}.")
    try:
        shape = np.broadcast_shapes(*(x.shape for x in columns.values()), (1,))
    except ValueError:
        raise mismatch from None
    if 0 in shape:
        raise InputError("There are no studies.")
    # A bare number may stand for the size of every study. A list that is too short is a slip.
    lengths = (x.shape[-1] if x.ndim else 1 for name, x in columns.items() if x.ndim == 1 or "events" in name)
    if any(length != shape[-1] for length in lengths):
        raise mismatch
    return shape
