"""The opening of the report: what was read, the two answers in plain words, and how firm they are."""

import numpy as np

from rarema.output.formatting import counted, exact
from rarema.report import checks, doubts, meaning
from rarema.report.blocks import Card, Fold, Listing, Paragraph, Section, Subheading
from rarema.report.case import Answer, Case


def answer(case: Case) -> Section:
    """If the studies share one effect, and if it may vary. The primary answer stands first."""
    studies = case.studies
    warnings = studies.notes if case.is_dataset else studies.origin.warnings
    overview = studies.overview()
    read = [text for text in overview if text not in studies.origin.warnings]
    findings = Listing((finding(case) for finding in checks.FINDINGS), kind="points")
    return Section(
        "answer",
        "The answer",
        Listing((text for text in warnings if text not in read), kind="caveat"),
        " ".join(filter(None, [read[0], _sparseness(case)])),
        Listing(read[1:], kind="points"),
        *(_card(case, each) for each in case.answers.values()),
        meaning.as_a_difference(case),
        Subheading("How firm is it?") if findings else None,
        findings,
    )


def _card(case: Case, answer: Answer) -> Card:
    role = "Primary analysis" if answer is case.primary else "Second analysis"
    return Card(
        answer.question,
        Paragraph(meaning.headline(case, answer), "headline"),
        Listing(doubts.about_answer(case, answer), kind="caveat"),
        meaning.direction(case, answer),
        meaning.on_margin(case, answer),
        meaning.in_absolute_terms(case, answer),
        Fold(f"{role}: {answer.method.label}", Listing([answer.reason, *answer.result.notes])),
    )


def _sparseness(case: Case) -> str:
    t, k, sentences = case.tables, case.n_used, []
    if unused := len(case.studies) - k:
        sentences.append(f"An empty arm leaves out {counted(unused, 'study', 'studies')}.")
    neither = np.count_nonzero(t.used & (t.events == 0))
    one_arm = np.count_nonzero(t.used & ((t.a == 0) != (t.c == 0)))
    if k == 1:
        sentences.append("With one study, nothing is pooled.")
    elif case.events:
        parts = [
            f"{'all' if n == k else exact(int(n))} had {what}"
            for n, what in ((neither, "no event in either arm"), (one_arm, "events in one arm only"))
            if n
        ]
        which = "the rest" if unused else "the studies"
        sentences.append(
            f"Of {which}, {' and '.join(parts)}." if parts else f"All of {which} had events in both arms."
        )
    return " ".join(sentences)
