"""The paragraph for a manuscript's methods section. It says what this report did, and no more."""

import math

import rarema
from rarema.core.measures import RATES
from rarema.output.bibliography import cite
from rarema.output.formatting import counted, joined
from rarema.report.blocks import Listing, Paragraph, Section
from rarema.report.case import Case


def manuscript(case: Case) -> Section:
    """The paragraph and its references."""
    sentences = [*_primary(case), *_further(case), f"We used rarema {rarema.__version__} for all analyses."]
    text, references = cite(" ".join(filter(None, sentences)))
    return Section(
        "manuscript",
        "For your methods section",
        Paragraph(text, "manuscript"),
        Listing(references, numbered=True),
    )


def _primary(case: Case) -> list[str]:
    t, studies = case.tables, counted(case.n_used, "study", "studies")
    verb = "set out to estimate" if math.isnan(case.result.estimate) else "estimated"
    sentences = [
        f"We {verb} the {case.name} (treated against control) and its {case.level} confidence interval from "
        f"{studies} by {case.primary.in_words(case.measure)}."
    ]
    if case.named_method is None:
        sentences.append(
            "The method was chosen by a fixed rule that does not see in which arm the events fell."
        )
    if case.measure in RATES and not case.timed:
        sentences.append("Arm sizes stood in for person-time.")
    if t.zero_cell.any():
        if any("continuity correction" in note and "added" in note for note in case.result.notes):
            sentences.append("We added 0.5 as a continuity correction in each study with a zero cell.")
        else:
            sentences.append("This method uses no continuity correction [@piagetrossel2019].")
    empty = int((t.used & (t.events == 0)).sum())
    if case.one_outcome:
        sentences.append("Every patient had the event." if case.events else "No event occurred.")
    elif empty:
        these = counted(empty, "study", "studies")
        role = "stayed in the analysis" if case.result.n_used > case.n_used - empty else "carried no weight"
        sentences.append(f"The {these.removeprefix('1 ')} without any event {role}.")
    return sentences


def _further(case: Case) -> list[str]:
    tests = [
        rarema.catalog.get(name).in_words(case.measure) for name in case.homogeneity["pvalue"].dropna().index
    ]
    checks = [f"compared the result with that of {len(case.comparison) - 1} other methods"]
    if case.left_out:
        k = len(case.influential)
        checks.append(
            "left out each study in turn"
            if k == len(case.studies)
            else f"left out each of the {k} most influential studies in turn"
        )
    if case.subgroups:
        checks.append("repeated the analysis in each subgroup")
    sentences = [
        f"We tested homogeneity with {joined(tests)}." if tests else "",
        f"As sensitivity analyses, we {joined(checks)}.",
    ]
    if case.left_out and case.random_effects is not case.primary:
        sentences.append(
            f"To allow for effects that vary, we also fitted {case.random_effects.in_words(case.measure)}."
        )
    if not isinstance(case.calibration, str):
        sentences.append(
            f"We checked the coverage of the intervals in up to {case.replications:,} simulated "
            "meta-analyses for each scenario, with the arm sizes and overall risks of our data."
        )
    return sentences
