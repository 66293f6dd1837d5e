"""What `rarema compare` prints: the table of methods, and the report's first answers as plain paragraphs."""

import pandas as pd

from rarema.analysis.absolute import absolute_effect
from rarema.analysis.comparison import compare
from rarema.analysis.margin import margin_test
from rarema.output import formatting
from rarema.report import checks, doubts, meaning
from rarema.report.case import Case

_ABSOLUTE = {"absolute": "estimate", "absolute_low": "ci_low", "absolute_high": "ci_high", "nnt": "nnt"}


def comparison(case: Case) -> pd.DataFrame:
    """Every method, one-sided if so asked, with columns for a margin and for a baseline risk."""
    asked, table = case.asked, case.comparison
    if asked.alternative not in (None, "two-sided"):
        table = compare(case.studies, case.measure, alternative=str(asked.alternative), **case.settings)
    if asked.margin is not None:
        side = None if asked.alternative == "two-sided" else asked.alternative
        tests = (
            margin_test(case.studies, case.measure, asked.margin, name, side, rng=case.seed)
            for name in table.index
        )
        table = table.assign(margin_pvalue=[test.pvalue for test in tests])
    if asked.baseline_risk is not None:
        effects = [absolute_effect(row, asked.baseline_risk) for row in table.itertuples()]
        table = table.assign(
            **{name: [getattr(x, field) for x in effects] for name, field in _ABSOLUTE.items()}
        )
    return table


def findings(case: Case) -> list[str]:
    """The two answers with their warnings, then the subgroups and the covariates if there are any."""
    paragraphs = []
    for answer in case.answers.values():
        sentences = [
            f"{answer.question}, read {answer.method.name}.",
            meaning.headline(case, answer).removesuffix(".") + ".",
            *doubts.about_answer(case, answer),
            meaning.on_margin(case, answer),
            meaning.in_absolute_terms(case, answer) if case.asked.baseline_risk else "",
        ]
        paragraphs.append(sentences)
    if case.subgroups:
        table = case.subgroups[case.primary.method.name]
        each = "; ".join(f"{row.Index} {case.quoted(row)}" for row in table.itertuples())
        paragraphs.append([f"By subgroup: {each}.", checks.on_subgroups(case)])
    if (fit := case.regression) is not None:
        terms = fit.coefficients.rename(index=fit.labels).itertuples()
        each = "; ".join(
            f"{x.Index} {formatting.with_limits(x.estimate, x.ci_low, x.ci_high, 'RD')}" for x in terms
        )
        paragraphs.append(
            [checks.on_covariates(case), f"Coefficients of the log {case.name}: {each}.", *fit.notes]
        )
    return [" ".join(filter(None, sentences)) for sentences in paragraphs]
