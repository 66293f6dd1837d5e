"""The ways in: one outcome of a file, all of them, or one arm."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from rarema.core.datasets import list_datasets, load_dataset
from rarema.core.errors import InputError, check_choice
from rarema.core.resources import DATA
from rarema.core.studies import Studies
from rarema.readers.grid import shorten
from rarema.readers.options import Options, command_words, given_options, parse_options
from rarema.readers.questions import Choice, NoStudiesError, Offer, Question, ask
from rarema.readers.sources import Source
from rarema.readers.tables.assemble import SingleArm

if TYPE_CHECKING:
    import pandas as pd

_T = TypeVar("_T")


class Outcomes(dict[str, Studies]):
    """The studies of each outcome, by its name. `unreadable` has the reason for each of the others."""

    unreadable: dict[str, str]


def read(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    columns: Mapping[str, str] | str | None = None,
    treated: str | None = None,
    sheet: str | int | None = None,
    analysis: str | None = None,
    where: str | Sequence[str] | None = None,
    missing: str = "refuse",
    merge_arms: bool = False,
    subgroup: str | None = None,
) -> Studies:
    """Read the counts of one meta-analysis from a file or a DataFrame.

    It reads CSV and other delimited text, spreadsheets, the data files of Stata, SPSS, SAS and R, RevMan 5
    and the Cochrane data package. The options are needed only when a message asks for them.

    Parameters
    ----------
    source : path or DataFrame
    columns : dict or str, optional
        A heading, or a position such as "#3", for each role that is not recognised:
        ``{"events_treated": "Deaths A"}`` or ``"events_treated=Deaths A,n_treated=#3"``. The roles are
        `study`, `subgroup` and `outcome`; `events`, `n`, `nonevents` and `time`, each followed by
        `_treated` or `_control`; and, for a row for each arm, `arm` and those four as they stand.
        The heading "none" says that no column has the role.
    treated : str, optional
        The name of the treated arm, in the headings or in the column of arms. With more than two arms,
        "High dose vs Placebo" or "Low dose + High dose vs Placebo".
    sheet : str or int, optional
        The name of a worksheet, or its number from 1. The data frames of an .rda file count as sheets.
    analysis : str, optional
        The name of an outcome, or its number in a review: "1.2", or "1.2.1" for a subgroup.
    where : str or list of str, optional
        Conditions that a row must all meet, such as "drug=Aspirin" or "dose>=10". The signs are
        ``= != < <= > >=``. They are parsed, and never evaluated as code.
    missing : {"refuse", "omit"}
        What to do with studies that did not report the outcome. "omit" leaves them out and names them.
    merge_arms : bool
        Add up the treated arms of a trial, and count its control arm once.
    subgroup : str, optional
        The heading of the column that puts the studies into subgroups.

    Returns
    -------
    Studies
        Its `overview()` says what was read, its `notes` how each column was understood, and its
        `covariates` are the other columns.

    Raises
    ------
    InputError
        With the place, the cause and the way out. Every option that it offers has been tried on the file.
        The treated arm is never guessed, different outcomes are never pooled, and an empty cell is never
        read as zero.

    Examples
    --------
    >>> import pandas as pd
    >>> import rarema as rm
    >>> table = pd.DataFrame({"Trial": ["A", "B"], "Aspirin": ["0/50", "2/80"], "Placebo": ["3/50", "4/78"]})
    >>> rm.read(table).events_control
    array([3., 4.])
    """
    options = parse_options(columns, treated, sheet, analysis, where, missing, merge_arms, subgroup)
    return _answered(Source(source), options, _one_outcome, _preview)


def read_outcomes(
    source: str | os.PathLike[str] | pd.DataFrame, *, unreadable: str = "refuse", **options: Any
) -> Outcomes:
    """Read every outcome of a file or a DataFrame, in one pass.

    The outcomes may be the dichotomous ones of a review, or stand in a column, side by side, under headings
    between the rows, or on the sheets of a workbook.

    Parameters
    ----------
    source : path or DataFrame
    unreadable : {"refuse", "omit"}
        What to do with an outcome that cannot be read. With "omit" it does not stop the others.
    **options
        Those of :func:`read`.

    Returns
    -------
    dict
        From the name of each outcome to its `Studies`. Its attribute `unreadable` maps the name of each
        other outcome to the reason. An outcome of which no study is left, because none reported it or
        meets the conditions, is always there and never an error.

    Examples
    --------
    >>> import pandas as pd
    >>> import rarema as rm
    >>> table = pd.DataFrame(
    ...     {"Trial": "A", "Arm": ["Drug", "Placebo"], "N": [80, 78], "Rash": [5, 1], "Nausea": [9, 7]}
    ... )
    >>> {name: int(studies.events_treated.sum()) for name, studies in rm.read_outcomes(table).items()}
    {'Rash': 5, 'Nausea': 9}
    """
    check_choice("way with unreadable outcomes", unreadable, ("refuse", "omit"))

    def every(opened: Source, settings: Options) -> Outcomes:
        return _every_outcome(opened, settings, omit=unreadable == "omit")

    def preview(outcomes: Outcomes) -> str:
        name, first = next(iter(outcomes.items()))
        return f"{len(outcomes):,} outcome{'s' * (len(outcomes) > 1)}. {shorten(name)}, {_preview(first)}"

    return _answered(Source(source), parse_options(**options), every, preview)


def read_single_arm(source: str | os.PathLike[str] | pd.DataFrame, **options: Any) -> SingleArm:
    """Read the events of one arm, with its size or person-time. The options are those of :func:`read`.

    Where the studies have several arms, `treated` names the one that is meant.

    Examples
    --------
    >>> import pandas as pd
    >>> from rarema.readers import read_single_arm
    >>> read_single_arm(pd.DataFrame({"Study": ["A", "B"], "Events": [0, 2], "Total": [40, 55]})).n
    array([40., 55.])
    """

    def preview(arm: SingleArm) -> str:
        return f"{shorten(arm.labels[0])}: {_counts(arm.events, arm.n, arm.time)}; {_size(len(arm.labels))}"

    return _answered(Source(source), replace(parse_options(**options), single_arm=True), _one_arm, preview)


def load(source: str | os.PathLike[str] | pd.DataFrame, **options: Any) -> Studies:
    """One of the book's datasets by its name, or else what :func:`read` makes of `source` and `options`.

    Examples
    --------
    >>> from rarema.readers import load
    >>> len(load("perinatal"))
    19
    """
    if not isinstance(source, str) or not re.fullmatch(r"[\w-]{1,100}", source) or Path(source).is_file():
        return read(source, **options)
    if source not in list_datasets():
        nearest = "".join(f" Did you mean {name}?" for name in get_close_matches(source, list_datasets(), 1))
        raise InputError(
            f"{source}: there is no such file or dataset. "
            f"The datasets are {', '.join(list_datasets())}.{nearest}"
        )
    given = given_options(options)
    if given and given.keys() <= {"where", "subgroup", "missing"}:
        studies = read(DATA / "trials" / f"{source}.csv", **given)
        notes = (*studies.origin.warnings, *load_dataset(source).notes, *studies.origin.left_out)
        return studies._like(studies._columns(), notes=notes)
    if words := command_words(
        {name: given[name] for name in given.keys() - {"where", "subgroup", "missing"}}
    ):
        raise InputError(
            f"{source} is one of the book's datasets, so {words[0]} does not apply. Leave it out."
        )
    return load_dataset(source)


def _answered(
    source: Source, options: Options, work: Callable[[Source, Options], _T], preview: Callable[[_T], str]
) -> _T:
    """The result of `work` or, if it has a doubt, an error with the options that are found to settle it."""
    try:
        return work(source, options)
    except Question as question:
        raise ask(question, options, lambda tried: preview(work(source, tried)), source.effort) from None
    except NoStudiesError as error:
        raise InputError(str(error)) from None


def _one_outcome(source: Source, options: Options) -> Studies:
    return source.part(options).read(options)


def _one_arm(source: Source, options: Options) -> SingleArm:
    part = source.part(options)
    if arm := part.read_single(options):
        return arm
    studies = part.read(replace(options, single_arm=False))
    if not options.treated:
        names = studies.origin.treated or "treated", studies.origin.control or "control"
        raise Choice(
            f"{part.grid.place}: the studies have two arms.", [Offer({"treated": name}) for name in names]
        )
    notes = (*studies.notes, f"Only the arm {options.treated} is used.")
    return SingleArm(studies.events_treated, studies.n_treated, studies.time_treated, studies.labels, notes)


def _every_outcome(source: Source, options: Options, *, omit: bool) -> Outcomes:
    found, failures = Outcomes(), {}
    sheets = source.sheets(options)
    for sheet in sheets:
        on_sheet = replace(options, sheet=sheet)
        try:
            outcomes = source.part(on_sheet).outcomes(on_sheet)
        except InputError as error:
            if not omit or len(sheets) == 1:
                raise
            failures[sheet] = on_sheet, error
            continue
        for name, analysis in outcomes.items():
            title = name if len(sheets) == 1 else sheet if len(outcomes) == 1 else f"{sheet}: {name}"
            chosen = replace(on_sheet, analysis=analysis)
            try:
                found[title] = _one_outcome(source, chosen)
            except InputError as error:
                if not omit and not isinstance(error, NoStudiesError):
                    raise
                failures[title] = chosen, error
    if not found:
        raise next(iter(failures.values()))[1]

    def reason(chosen: Options, error: InputError) -> str:
        if not isinstance(error, Question):
            return str(error)
        return str(ask(error, chosen, lambda tried: _preview(_one_outcome(source, tried)), source.effort))

    found.unreadable = {title: reason(*failure) for title, failure in failures.items()}
    return found


def _preview(studies: Studies) -> str:
    """The first study, and how many there are."""
    treated = _counts(studies.events_treated, studies.n_treated, studies.time_treated)
    control = _counts(studies.events_control, studies.n_control, studies.time_control)
    return f"{shorten(studies.labels[0])}: {treated} against {control}; {_size(len(studies))}"


def _counts(events: Any, n: Any, time: Any) -> str:
    return f"{events[0]:.0f}" + (f" in a person-time of {time[0]:g}" if n is None else f"/{n[0]:.0f}")


def _size(count: int) -> str:
    return "1 study" if count == 1 else f"{count:,} studies"
