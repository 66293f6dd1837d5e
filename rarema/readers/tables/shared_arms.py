"""One arm that stands in several rows, as the control of a trial does beside each of its doses."""

import re
from collections import Counter

from rarema.readers.tables.vocabulary import word_set, words

_VAGUE = word_set(
    "trial study studies rct site centre center cohort protocol nct the van von de del der den di da la le "
    "al el row"
)
_OF_AN_ARM = word_set("low lower mid medium middle high higher dose arm group mg mcg g iu ml bid od qd vs")
_YEAR = re.compile(r"(?:19|20)\d\d")


def shared_arms(labels: list[str], arms: list[tuple[float, ...]], numbers: list[str]) -> list[list[int]]:
    """The positions of rows that have the same counts in one arm, and names or numbers of one trial.

    Equal counts alone say little, since many small trials have no event among 50 controls.
    """
    alike = Counter(arms)
    if len(alike) == len(arms):
        return []
    stems = [_stem(label) for label in labels]
    namesakes = Counter(stem for stem, _ in stems)
    groups: dict[object, list[int]] = {}
    for i, arm in enumerate(arms):
        if alike[arm] > 1 and any(arm):
            groups.setdefault((numbers[i] or stems[i][0], arm), []).append(i)
    found = []
    for members in groups.values():
        stem, tails = stems[members[0]][0], [stems[i][1] for i in members]
        if len(members) < 2 or not (stem or numbers[members[0]]):
            continue
        if numbers[members[0]] or len(set(tails)) == 1 or _are_arms(stem, tails):
            found.append(members)
        elif arms[members[0]][0] > 0 and namesakes[stem] == len(members):
            found.append(members)  # Only the first word is the same, but no other row has it.
    return found


def common_name(labels: list[str]) -> str:
    """The words with which all the names begin: the "Trial X" of "Trial X low" and "Trial X high"."""
    first = labels[0]
    ends = [match.end() for match in re.finditer(r"[^\W\d_]+|\d+|[)\]]", first)]
    for end in reversed(ends):
        start = words(first[:end])
        whole = first[:end].count("(") == first[:end].count(")") and (
            start[-1] not in _OF_AN_ARM or end == len(first)
        )
        if whole and all(words(label)[: len(start)] == start for label in labels):
            return first[:end]
    return " + ".join(dict.fromkeys(labels))


def _stem(label: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A name as far as its year or, without one, its first telling word; and the rest."""
    found = words(label)
    end = next((i for i, word in enumerate(found) if i and _YEAR.fullmatch(word)), None)
    if end is None:
        telling = (
            i for i, word in enumerate(found) if word not in _VAGUE and (i or len(word) > 1 or word.isdigit())
        )
        end = next(telling, len(found))
    return tuple(found[: end + 1]), tuple(found[end + 1 :])


def _are_arms(stem: tuple[str, ...], tails: list[tuple[str, ...]]) -> bool:
    """Whether what follows the name of a trial tells its arms apart, and not the trials of a series."""
    if any(_OF_AN_ARM.intersection(tail) for tail in tails):
        return True
    is_whole_name = len(stem) > 1 and (
        bool(_YEAR.fullmatch(stem[-1])) or stem[0] in ("trial", "study", "rct")
    )
    return is_whole_name and not all(word.isdigit() for tail in tails for word in tail)
