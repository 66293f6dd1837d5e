"""The paragraph for a manuscript's methods section. It says what this report did, and no more."""

import math
from collections.abc import Iterable

import rarema
from rarema.core.measures import RATES
from rarema.output.bibliography import cite
from rarema.output.formatting import counted, exact, joined
from rarema.report.blocks import Listing, Paragraph, Section
from rarema.report.case import Case

_ASSUMING = {
    "common": "Assuming one effect common to all studies",
    "vary": "Allowing the effect to vary between studies",
}


def manuscript(case: Case) -> Section:
    """The paragraph and its references."""
    parts = (_data, _primary, _asked, _further)
    return methods_section(text for part in parts for text in part(case))


def methods_section(sentences: Iterable[str]) -> Section:
    """The sentences that are not empty, then one on the software, with the works that they cite."""
    software = f"We used rarema {rarema.__version__} for all analyses."
    text, references = cite(" ".join([*filter(None, sentences), software]))
    return Section(
        "manuscript",
        "For your methods section",
        Paragraph(text, "manuscript"),
        Listing(references, numbered=True),
    )


def _data(case: Case) -> list[str]:
    silent = len(case.studies.origin.not_reported)
    return [
        f"We left out {counted(silent, 'study', 'studies')} that did not report the outcome." * bool(silent),
        "Where a trial had several treated arms, we added them up and counted its control arm once."
        * bool(case.reading.get("merge_arms")),
    ]


def _primary(case: Case) -> list[str]:
    (first, second), t = case.answers.values(), case.tables
    verb = "set out to estimate" if math.isnan(first.result.estimate) or case.is_blank else "estimated"
    sentences = [
        f"{_ASSUMING[first.effects]}, we {verb} the {case.name} (treated against control) and its "
        f"{case.level} "
        f"interval from {counted(case.n_used, 'study', 'studies')} by {first.method.in_words(case.measure)}.",
        "The method was chosen by a fixed rule, not for its result." * (not first.named),
        "Arm sizes stood in for person-time." * (case.measure in RATES and not case.timed),
    ]
    if t.zero_cell.any():
        if not first.method.corrects_zeros:
            sentences.append("This method uses no continuity correction [@piagetrossel2019].")
        elif any("0.5 was added" in note for note in first.result.notes):
            sentences.append("We added 0.5 as a continuity correction in each study with a zero cell.")
        else:
            sentences.append("This method replaces each zero count with a small positive one.")
    empty = int((t.used & (t.events == 0)).sum())
    if case.one_outcome:
        sentences.append("Every patient had the event." if case.events else "No event occurred.")
    elif empty:
        these = counted(empty, "study", "studies")
        role = "stayed in the analysis" if first.result.n_used > case.n_used - empty else "carried no weight"
        sentences.append(f"The {these.removeprefix('1 ')} without any event {role}.")
    if len(case.methods) > 1:
        sentences.append(f"{_ASSUMING[second.effects]}, we also used {second.method.in_words(case.measure)}.")
    return sentences


def _asked(case: Case) -> list[str]:
    """What was done because the analyst asked, or the file has subgroups."""
    asked, sentences = case.asked, []
    if asked.baseline_risk:
        sentences.append(f"Absolute effects are for a baseline risk of {exact(100 * asked.baseline_risk)}%.")
    sides = "one-sided bound" if asked.alternative in ("less", "greater") else "two-sided interval"
    if asked.margin is not None:
        sentences.append(f"We compared the {case.level} {sides} with a margin of {exact(asked.margin)}.")
    elif sides == "one-sided bound":
        sentences.append(f"We also compared the {case.level} {sides} with no effect.")
    if case.subgroups and not math.isnan((test := case.subgroup_tests[case.primary.effects]).pvalue):
        kind, _, model = test.method.lower().partition(" for subgroups, ")
        source = "stijnen2010" if "likelihood" in kind else "miettinen1985"
        sentences.append(f"We compared the subgroups by a {kind} [@{source}], with {model} within them.")
    if case.regression is not None:
        sentences.append(
            f"We related the effect to {joined(asked.covariates)} by a random-effects meta-regression on the "
            "conditional likelihood [@stijnen2010]."
        )
    return sentences


def _further(case: Case) -> list[str]:
    tests = case.homogeneity[case.homogeneity["counts"]]["pvalue"].dropna().index
    words = [rarema.catalog.get(name).in_words(case.measure) for name in tests]
    checks = [f"compared the result with that of {len(case.comparison) - 1} other methods"]
    if case.left_out:
        k = len(case.influential)
        which = "study" if k == len(case.studies) else f"of the {k} most influential studies"
        checks.append(f"left out each {which} in turn")
    sentences = [
        f"We tested homogeneity with {joined(words)}." if words else "",
        f"As sensitivity analyses, we {joined(checks)}.",
    ]
    if not isinstance(case.small_studies, str):
        simulated = ", with a p-value from simulation" * bool(case.small_studies["n_resamples"].iloc[0])
        sentences.append(f"We looked for small-study effects with Harbord's test [@harbord2006]{simulated}.")
    if not isinstance(case.calibration, str):
        sizes = case.calibration.groupby("method")["n_replications"].min()
        if case.primary.method.name in sizes:
            sentences.append(
                f"We checked the interval's coverage in {sizes[case.primary.method.name]:,} simulated "
                "meta-analyses for each scenario, with the arm sizes and overall risks of our data."
            )
    return sentences
