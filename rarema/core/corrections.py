"""Continuity corrections: how much to add, to which studies, and which studies to leave out."""

from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

from rarema.core.errors import InputError, check_choice


@dataclass(frozen=True)
class Correction:
    """A rule for studies with empty cells, for the `correction` argument of a method.

    A number or a string in its place is short for `Correction(amount)`, and None for no correction.

    Parameters
    ----------
    amount : float, "arm-size" or "person-time"
        What is added to the events and to the non-events of each arm; for rates, to the events alone.
        The two names share 1 between the arms in proportion to their size (Sweeting et al. 2004) or to
        their person-time (Böhning et al. 2021), so that a study without events has a ratio of 1.
    studies : {"zero-cell", "double-zero", "all"}
        Which studies receive it. A double-zero study has no events in either arm or, its mirror image,
        an event in every patient.
    leave_out : {None, "no-events", "double-zero", "zero-cell"}
        Which studies are dropped before anything is added.

    Notes
    -----
    A correction invents events. When events are rare it pulls a ratio towards 1 if the arms are equal, and
    away from the truth in either direction if they are not. Use one only for a method that cannot work
    without it, or to reproduce another program.

    Examples
    --------
    Table 3 of Piaget-Rossel and Taffé (2019) corrects Peto's method on double-zero studies alone:

    >>> import rarema as rm
    >>> rule = rm.Correction(0.5, studies="double-zero")
    >>> round(rm.peto(rm.load_dataset("perinatal"), correction=rule).estimate, 2)
    0.44
    """

    amount: float | str = 0.5
    studies: str = "zero-cell"
    leave_out: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.amount, str):
            check_choice("correction", self.amount, ("arm-size", "person-time"))
        elif isinstance(self.amount, bool) or not isinstance(self.amount, Real) or not 0 <= self.amount < 1e9:
            raise InputError(
                f"A correction is a number of at least 0, 'arm-size' or 'person-time', not {self.amount!r}."
            )
        check_choice("choice of studies to correct", self.studies, ("zero-cell", "double-zero", "all"))
        kinds = (None, "no-events", "double-zero", "zero-cell")
        check_choice("choice of studies to leave out", self.leave_out, kinds)


CorrectionLike: TypeAlias = Correction | float | str | None
