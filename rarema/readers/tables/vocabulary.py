"""What the words of a heading, or the name of an arm, say."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Names that programs give their columns, with everything but letters and digits removed.
_PROGRAMS = {
    ("events", "treated"): word_set(
        "ai x1i tpos evente eventst ee et rt xt tdeath tdeaths tevent tevents tcases"
    ),
    ("events", "control"): word_set(
        "ci x2i cpos eventc eventsc ec rc xc cdeath cdeaths cevent cevents ccases"
    ),
    ("nonevents", "treated"): word_set("bi tneg tnodeath tnodeaths tnoevent tnoevents tnonevents tnoncases"),
    ("nonevents", "control"): word_set("di cneg cnodeath cnodeaths cnoevent cnoevents cnonevents cnoncases"),
    ("n", "treated"): word_set("n1i ne nt totalt ttotal tsample"),
    ("n", "control"): word_set("n2i nc totalc ctotal csample"),
    ("time", "treated"): word_set("t1i timee"),
    ("time", "control"): word_set("t2i timec"),
    ("events", ""): word_set("xi r"),
    ("n", ""): word_set("ni samplesize"),
    ("nonevents", ""): word_set("mi"),
    ("time", ""): word_set("ti"),
}
_BY_NAME = {name: meaning for meaning, names in _PROGRAMS.items() for name in names}

_DESCRIPTIONS = {
    "study": "study studlab slab studyname studylabel studyorsubgroup studies trial trialname trialnam "
    "trials studyid authoryear firstauthoryear studyyear author authors firstauthor label acronym name "
    "trialid id nctid nctnumber reference citation centre center studie etude estudio",
    "year": "year publicationyear yearofpublication pubyear yearofstudy",
    "subgroup": "subgroup subgroups subgroupname byvar",
    "outcome": "outcome outcomes outcomename outcomemeasure outcometype endpoint endpoints eventtype "
    "typeofevent adverseevent preferredterm analysis analysisname outclab",
    "arm": "arm studyarm trialarm treatmentarm armname treatmentgroup studygroup group grp treatment trt "
    "treat treated tx intervention allocation condition drug",
}
# The headings of the columns that hold no counts, in order of preference.
DESCRIPTIONS = {role: names.split() for role, names in _DESCRIPTIONS.items()}

_EVENTS = word_set(
    "event events ev evt evts case cases death deaths dead died mortality pos positive yes responders "
    "responses response success successes failure failures infection infections infected mi stroke strokes "
    "bleeds bleeding relapse relapses recurrence recurrences complications fractures ae aes sae saes "
    "affected"
)
_NON_EVENTS = word_set(
    "nonevent nonevents noevent noevents noncases nonresponders neg negative alive survived survivors"
)
_SIZES = word_set(
    "n total totals tot size sample patients participants subjects pts people denominator number num"
)
_ALSO_SIZES = word_set("randomised randomized analysed analyzed enrolled")
_TIMES = word_set("time persontime py pys pyr pyrs pyears ptime personyears patientyears persondays")
_PERSONS = word_set("person patient participant subject catheter device woman women child")
_UNITS = word_set("year years yrs month months week weeks day days time")
_NOT_COUNTS = word_set(
    "percent percentage pct rate rates proportion prop risk ratio mean sd se median weight per age bmi prior "
    "previous history id"
)
_SUMMARIES = word_set("mean median sd sdi sei m1i m2i")
_NUMBER_WORDS = word_set("no nr num number")
_NUMBERED = word_set(
    "study trial ref reference arm s sl sr serial row record dose visit protocol registration registry "
    "centre center site paper article entry item order line subgroup outcome comparison"
)
_QUANTITIES = word_set("dose doses dosage mg duration length score centres centers sites arms studies trials")
# What a column of whole numbers may hold instead of counts of an outcome.
_MEASUREMENTS = (
    _UNITS
    | _NOT_COUNTS
    | _QUANTITIES
    | word_set(
        "follow followup fu male males female females men women sex baseline quality jadad rob bias phase na "
        "code index order ref pmid date design blind blinded blinding"
    )
)
_PLAIN_EVENTS = word_set("event events ev evt evts case cases e r x xi yes affected")
_ARM_NOUNS = word_set(
    "t treat treatment trt tx drug intervention int name label agent regimen therapy comparator type code"
)
_FILLERS = word_set("of in the with arm group grp no nr count counts at for on")

_NEGATIONS = word_set("no non not without un")
_TREATED = word_set(
    "treated treatment treatments treat trt tx experimental exp intervention interv int active exposed "
    "vaccinated vaccine drug verum test"
)
_SURELY_TREATED = word_set("treated experimental intervention exposed vaccinated")
_DUMMIES = word_set("placebo plac pbo sham")
_ABBREVIATIONS = word_set("ctl cont con comp soc tau pla")
_CONTROL = (
    _DUMMIES
    | _ABBREVIATIONS
    | word_set(
        "control controls ctrl comparator comparison untreated unexposed nonexposed unvaccinated usual "
        "nodrug notreatment"
    )
)


class Meaning(NamedTuple):
    """The kind of count under a heading (or ""), and the words left over, which name an arm or an outcome."""

    kind: str
    rest: tuple[str, ...]


def words(text: str) -> list[str]:
    """Lower-case words and numbers without accents. "nTreated1" is three of them."""
    return list(_words(text))


@lru_cache(maxsize=8192)
def _words(text: str) -> list[str]:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text[:300]) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", plain).casefold())


def squashed(text: str) -> str:
    return "".join(words(text))


@lru_cache(maxsize=4096)
def meaning(heading: str) -> Meaning:
    """Read a heading such as "No. of deaths (placebo)"."""
    name = squashed(heading)
    # "N C" is the size of an arm called C, which need not be a control.
    if (known := _BY_NAME.get(name)) and (len(words(heading)) == 1 or not name.isalpha()):
        return Meaning(known[0], (known[1],) if known[1] else ())
    text, at_risk = re.subn(r"(?i:(?<![a-z])at[ _.]?risk|sample[ _.]?size)|AtRisk", " size ", heading)
    text = re.sub(r"(?i)\bno(\.|[ _]of\b)|#", " number ", text)
    text, shares = re.subn(r"(?i)(\bn|\bnumber|events|/ ?N|total)[ ,]*[(\[] ?% ?[)\]]", r"\1", text)
    text, fractions = re.subn(r"\b[nre] ?/ ?[Nn]\b", " events ", text)
    found = words(text)
    if "%" in text or _NOT_COUNTS.intersection(found) or is_identifier(heading):
        return Meaning("", tuple(found))
    kind, spent = _kind(found)
    if kind == "events" and at_risk and not fractions:
        kind = "n"  # "Deaths: number at risk"
    elif kind == "n" and shares and not fractions:
        kind = "events"  # "n (%)"
    rest = [word for i, word in enumerate(found) if word not in spent or _negates_arm(found, i)]
    return Meaning(kind, tuple(dict.fromkeys(rest)))


def _kind(found: list[str]) -> tuple[str, frozenset[str]]:
    present, spent = set(found), _FILLERS | _SIZES
    if present & _TIMES or (present & _PERSONS and present & _UNITS):
        return "time", spent | _TIMES | _PERSONS | _UNITS
    negated = any(a in _NEGATIONS and b in _EVENTS for a, b in pairwise(found))
    if negated or present & _NON_EVENTS:
        return "nonevents", spent | _EVENTS | _NON_EVENTS | _NEGATIONS
    if present & _EVENTS:
        return "events", spent | _EVENTS
    if present & (_SIZES | _ALSO_SIZES):
        return "n", spent | _ALSO_SIZES
    if len(found) == 2 and (letter := next((x for x in found if x in ("e", "r", "x")), "")):
        return "events", spent | {letter}
    return "", _FILLERS


def is_identifier(heading: str) -> bool:
    """Whether a heading such as "Study No" or "Arm number" says that it numbers things."""
    *things, last = words(heading.replace("#", " no ")) or [""]
    return last == "id" or (bool(things) and last in _NUMBER_WORDS and _NUMBERED.issuperset(things))


def is_vague(heading: str) -> bool:
    """Whether a heading such as "No.", "Case number" or "Time" may well stand over something else."""
    found = set(words(heading))
    if meaning(heading).kind == "time":
        return found & (_TIMES | _PERSONS) == {"time"}
    telling = found & (_EVENTS | _NON_EVENTS | _SIZES | _ALSO_SIZES | {"risk", "e", "r", "x"})
    return squashed(heading) not in _BY_NAME and telling <= _NUMBER_WORDS | {"case", "sample"}


def is_measurement(name: Iterable[str]) -> bool:
    """Whether some words speak of a dose, an age, a date or the like."""
    return bool(_MEASUREMENTS.intersection(name))


def is_summary(heading: str) -> bool:
    """Whether a heading speaks of a mean or its spread, which are no counts even if they are whole."""
    return bool(_SUMMARIES.intersection([*words(heading), squashed(heading)]))


def is_quantity(name: Iterable[str]) -> bool:
    """Whether some words, after "total" or "number of", speak of something other than patients."""
    return bool(_QUANTITIES.intersection(name))


def names_arms(name: Iterable[str]) -> bool:
    """Whether some words, such as "treatment" or "drug name", would head the names of arms."""
    return _ARM_NOUNS.issuperset(name)


def outcome_words(name: Iterable[str]) -> tuple[str, ...]:
    """The words that say which events are counted: the "rash" of "No. of patients with rash"."""
    return tuple(word for word in name if word not in _PLAIN_EVENTS | _SIZES | _FILLERS or word == "total")


def negates(heading: str, other: str) -> bool:
    """Whether `heading` counts those whom `other` does not: "no rash" and "rash", or "no" and "yes"."""
    own, others = Counter(words(heading)), Counter(words(other))
    more, fewer = set(own - others), set(others - own)
    if not fewer:
        return len(more) == 1 and more <= _NEGATIONS
    if more == {"non"} and len(fewer) == 1:
        return words(heading)[-1] == "non"
    return (more, fewer) in (({"no"}, {"yes"}), ({"controls"}, {"cases"}), ({"without"}, {"with"}))


def _negates_arm(found: list[str], i: int) -> bool:
    """Whether a word is the "no" of "no aspirin", and not that of "no event"."""
    following = found[i + 1] if i + 1 < len(found) else "event"
    return found[i] in _NEGATIONS and following not in _EVENTS | _SIZES | _FILLERS


def arm_words(name: str) -> tuple[str, ...]:
    """The words of an arm's name, as they would be left over from a heading."""
    return meaning(f"{name} events").rest or tuple(words(name))


def tell_arms(names: list[tuple[str, ...]]) -> dict[tuple[str, ...], str]:
    """Which arms are treated and which control, if their names settle it.

    An arm called control makes the others treated. "Tight control" or "medical treatment" settle nothing
    alone, and neither do A and B, or 1 and 2.
    """
    for letter in "tei":
        if set(names) == {(letter,), ("c",)}:
            return {(letter,): "treated", ("c",): "control"}
    treated = [name for name in names if _TREATED.intersection(name) and not _is_control(name, names)]
    control = [name for name in names if _is_control(name, names)]
    if not control and any(map(_TREATED.issuperset, treated)):
        control = [name for name in names if _CONTROL.intersection(name)]
    if not control and len(names) == 2 and len(treated) == 1 and _SURELY_TREATED.issuperset(treated[0]):
        control = [name for name in names if name not in treated]
    if not control or len(control) == len(names):
        return {}
    return {name: "control" if name in control else "treated" for name in names}


def is_arm_name(name: tuple[str, ...]) -> bool:
    """Whether any word is one for the treated or for the control arm."""
    return bool((_TREATED | _CONTROL).intersection(name))


def _is_control(name: tuple[str, ...], names: list[tuple[str, ...]]) -> bool:
    if not name:
        return False
    if name[0] in _NEGATIONS:
        # "No aspirin" is the control for aspirin, but "non-invasive" need not be that for "invasive".
        absent = name[0] in ("no", "without") and name[1:] in names
        return absent or (bool(name[1:]) and _TREATED.issuperset(name[1:]))
    if name[0] in _CONTROL - _ABBREVIATIONS or name[-1] in _DUMMIES or _CONTROL.issuperset(name):
        return True
    return (name[0], name[-1]) in (("standard", "care"), ("active", "control"), ("active", "comparator"))
