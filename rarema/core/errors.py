"""The one exception that rarema raises for bad input, and the checks that most arguments share."""

from collections.abc import Collection, Hashable
from difflib import get_close_matches
from numbers import Integral


class InputError(ValueError):
    """Data or an argument that cannot be used. The message names the place, the cause and the way out."""


class CountError(InputError):
    """One impossible number among the counts, with its position, so that a reader can name the cell."""

    def __init__(self, message: str, field: str = "", study: int = 0, cause: str = "") -> None:
        super().__init__(message)
        self.field = field
        self.study = study
        self.cause = cause


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse a value that is not one of the choices, and suggest the nearest."""
    if isinstance(value, Hashable) and value in choices:
        return
    spellings = {str(choice).lower(): choice for choice in choices}
    nearest = get_close_matches(str(value).lower(), spellings, n=1, cutoff=0.75)
    hint = f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""
    raise InputError(f"Unknown {name} {value!r}. Choose from {', '.join(map(repr, choices))}.{hint}")


def check_count(name: str, value: object, minimum: int = 1) -> None:
    """Refuse anything but a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
