"""Known counts among distracting columns come out as they went in, or there is a question."""

import random
from collections import Counter

import pytest

import rarema as rm
from tests.readers.files import counts, suggestions

# Headings that say what they hold, and headings that do not.
EVENTS = ["Events", "Deaths", "Cases", "r", "No. of events", "Rash", "Fatal"]
SIZES = ["Total", "N", "Patients", "No. randomised", "Total no", "Number", "Safety population"]
OTHERS = ["Non-events", "Alive", "no", "Well"]
ARM_NAMES = [("Drug", "Placebo"), ("Treated", "Control"), ("Alphamab", "Usual care")]
SERIALS = ["No", "No.", "S.No", "Study No", "Ref no", "Number", "#", "Trial number", "Case no", "ID"]
OF_A_STUDY = {
    "serial": SERIALS,
    "reference": ["Ref no", "Reference number", "Number"],
    "year": ["Year", "Year of death", "Published", "Start"],
    "weeks": ["Weeks", "Follow-up time", "Time"],
    "whole": ["Total enrolled", "Sample size", "Number of centres"],
}
OF_AN_ARM = {
    "dose": ["Dose", "Total dose", "Dose no", "mg"],
    "age": ["Age", "Patient age", "Age of patients (years)", "Age at death", "Mean age"],
    "share": ["%", "Events (%)", "Percent", "Mortality", "Event rate", "Deaths %"],
    "place": ["Arm no", "Arm_No", "Group number"],
}


def invent(rng):
    arms = []
    for _ in range(rng.randint(2, 7)):
        sizes = [rng.randint(20, 90), rng.randint(120, 900)]
        rng.shuffle(sizes)
        arms.append([(rng.choice([0, 0, 1, 2, 3, 5, 9]), n) for n in sizes])
    arms[0][0] = (7, arms[0][0][1])
    return arms


def of_study(kind, i, arms, rng):
    known = {"serial": i + 1, "whole": arms[0][1] + arms[1][1], "year": rng.randint(1990, 2020)}
    return known.get(kind, rng.randint(10, 19))


def of_arm(kind, place, arm, rng):
    known = {"share": round(100 * arm[0] / arm[1]), "place": place + 1, "age": rng.randint(40, 80)}
    return known.get(kind, 0 if place else rng.choice([10, 25, 500]))


def write(rng, layout):
    """A table in one layout, and the counts that it holds."""
    studies, names = invent(rng), rng.choice(ARM_NAMES)
    events, size, others = rng.choice(EVENTS), rng.choice(SIZES), rng.choice(OTHERS)
    whole = [(kind, rng.choice(OF_A_STUDY[kind])) for kind in rng.sample(list(OF_A_STUDY), rng.randint(0, 3))]
    each = [(kind, rng.choice(OF_AN_ARM[kind])) for kind in rng.sample(list(OF_AN_ARM), rng.randint(0, 3))]
    pattern = rng.choice(["{0} {1}", "{1} {0}", "{0} ({1})", "{1}_{0}"])
    rows = []
    for i, arms in enumerate(studies):
        row = {heading: of_study(kind, i, arms, rng) for kind, heading in whole} | {"Study": f"Trial {i + 1}"}
        for order, place in enumerate(rng.sample([0, 1], 2), 1):
            x, n = arms[place]
            cells = {heading: of_arm(kind, place, arms[place], rng) for kind, heading in each}
            cells |= {"fractions": {events: f"{x}/{n}"}, "four cells": {events: x, others: n - x}}.get(
                layout, {events: x, size: n}
            )
            if layout == "by arm":
                rows.append(row | cells | {"Arm": names[place]})
            elif layout == "network":
                row |= {
                    f"{heading} {order}": x for heading, x in (cells | {"Treatment": names[place]}).items()
                }
            else:
                row |= {pattern.format(heading, names[place]): x for heading, x in cells.items()}
        rows += [row] * (layout != "by arm")
    headings = rng.sample(list(rows[0]), len(rows[0]))
    return [headings, *([row[heading] for heading in headings] for row in rows)], [
        [*t, *c] for t, c in studies
    ]


def outcome(read, seed, layout):
    rows, known = write(random.Random(seed), layout)
    try:
        found = read(rows)
    except rm.InputError as question:
        offered = [read(rows, **added) for added, _ in suggestions(str(question))]
        return "offered" if known in [counts(x) for x in offered if x.has_sizes] else "asked"
    assert found.has_sizes and counts(found) == known, (seed, rows)
    return "read"


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["by study", "four cells", "fractions", "by arm", "network"])
def test_counts_among_distractions_are_read_or_asked_about(read, layout):
    tally = Counter(outcome(read, seed, layout) for seed in range(80))
    # A reader that always asked would never be wrong.
    assert tally["read"] >= 10 and tally["read"] + tally["offered"] >= 60
