"""The section on why other programs give other numbers for the same counts."""

import pandas as pd

from rarema.analysis.emulate import explain_programs
from rarema.output import formatting
from rarema.output.formatting import joined
from rarema.report.blocks import Block, Fold, Listing, Section, Table
from rarema.report.case import Case

_MODELS = {False: "Mantel-Haenszel", True: "Random effects"}


def walks(case: Case) -> pd.DataFrame:
    """The steps from our result to each program's, for both models."""
    tables = {
        model: explain_programs(case.studies, case.measure, random, confidence_level=case.confidence_level)
        for random, model in _MODELS.items()
    }
    return pd.concat(tables, names=["model"]).reset_index(level="model").reset_index(drop=True)


def programs(case: Case) -> Section:
    """Each program's result, and the conventions that lead to it."""
    steps = walks(case)
    steps = steps.assign(text=[case.text(row) for row in steps.itertuples()])
    ours = case.quoted(steps.iloc[0])
    parts: list[Block | str] = [
        "A referee may run these counts through another program. rarema's Mantel-Haenszel result, on the "
        f"raw counts, is {ours}. The other programs were emulated, with their default "
        "conventions, and not run."
    ]
    if case.one_outcome:
        parts.append("Every patient had the same outcome, so do not take these intervals for evidence.")
    tables: list[Block | str] = []
    if steps["program"].nunique() == 1:
        parts.append("RevMan and metan have no Mantel-Haenszel method for rates, so only metafor is shown.")
    else:
        tables.append(
            "RevMan on the web has also offered REML for τ², the Hartung-Knapp-Sidik-Jonkman interval and "
            "prediction intervals since January 2025. With those chosen, its random-effects result can "
            "differ from that of RevMan 5."
        )
    for (model, rows), name in zip(
        steps.groupby("model", sort=False), ("programs", "programs-random"), strict=True
    ):
        rows = rows[rows["step"] > 0]
        last = (rows["program"] != rows["program"].shift(-1)).to_numpy()
        notes, marks = formatting.number_notes([f"{evidence}."] for evidence in rows["evidence"])
        columns = {
            "Program": rows["program"].where(rows["step"] == 1, ""),
            "Convention": rows["convention"],
            case.heading: rows["text"].where(rows["changed"] | last, "no change"),
            "Evidence": marks,
        }
        source = steps[steps["model"] == model].drop(columns="text")
        parts.append(f"{model}: {_finding(case, rows[last])}")
        caption = f"{model}. The shaded rows are what the programs should print."
        tables += [
            Table(name, caption, columns, source, words=["Convention"], marked=last.nonzero()[0].tolist()),
            Listing(notes, numbered=True),
        ]
    parts.append(Fold("From our result to theirs, one convention at a time", *tables))
    return Section("programs", "Why other programs may differ", *parts)


def _finding(case: Case, final: pd.DataFrame) -> str:
    """The programs, gathered by what they print."""
    clauses = []
    for text, programs in final.groupby("text", sort=False)["program"]:
        verb = "gives" if len(programs) == 1 else "give"
        clauses.append(
            f"{joined(programs)} {verb} {'no estimate' if text == 'undefined' else text + case.unit}"
        )
    sentence = "; ".join(clauses) + "."
    disagree = case.sides(final).dropna().nunique() > 1
    return sentence + (" So the choice of program changes the conclusion." if disagree else "")
