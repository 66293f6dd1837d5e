"""From a file to the review's document, with its methods paragraph and the record of how it was made."""

import hashlib
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import rarema
from rarema.core.datasets import list_datasets, load_dataset
from rarema.core.measures import MEASURES
from rarema.core.resources import DATA
from rarema.output.formatting import counted, exact
from rarema.readers import command_words, load, read_outcomes
from rarema.report.blocks import Facts, Section
from rarema.report.document import Document
from rarema.report.manuscript import methods_section
from rarema.review import details, summary
from rarema.review.findings import Asked, Finding, Review


def write_review(
    file: str,
    output: Path,
    choices: Mapping[str, Any],
    reading: Mapping[str, Any],
    *,
    title: str | None = None,
    export: Path | None = None,
) -> tuple[Review, list[Path]]:
    """Analyse every outcome of `file`. `choices` are the fields of `Asked`, and None stands for a default."""
    path = Path(file).expanduser()
    document = Document(output, [path] if path.is_file() else [], export)
    is_dataset = file in list_datasets() and not path.is_file()
    if is_dataset:
        path, outcomes, refused = DATA / "trials" / f"{file}.csv", {file: load(file, **reading)}, {}
    else:
        found = read_outcomes(
            file, **{**reading, "missing": reading.get("missing") or "omit"}, unreadable="omit"
        )
        outcomes, refused = dict(found), found.unreadable
    given = {name: value for name, value in choices.items() if value is not None}
    sizes = any(studies.has_sizes for studies in outcomes.values())
    given["measure"] = given.get("measure", "OR" if sizes else "IRR").upper()
    review = Review(outcomes, Asked(**given), refused)
    name, caveats = (file, load_dataset(file).notes) if is_dataset else (path.name, ())
    content = [*sections(review, caveats), _record(review, path, name, reading, output)]
    return review, document.write(title or f"Review of {name}", content, wide=True)


def sections(review: Review, caveats: Sequence[str] = ()) -> list[Section]:
    """All that the document says of the data."""
    parts = [
        summary.brief(review, caveats),
        summary.summary_of_findings(review),
        details.refused(review),
        summary.overview(review),
        details.guide(review),
        *map(details.outcome, review.plotted),
        details.others(review),
        manuscript(review),
    ]
    return [part for part in parts if part is not None]


def manuscript(review: Review) -> Section:
    """The paragraph for a methods section. It says what this review did, and no more."""
    asked, findings = review.asked, review.findings
    used = Counter(f.method.in_words(review.measure) for f in findings)
    ways = "; or by ".join(
        words + f" ({counted(n, 'outcome')})" * (len(used) > 1) for words, n in used.most_common()
    )
    tests = sorted({f.homogeneity_test.in_words(review.ratio) for f in findings if f.homogeneity})
    if asked.baseline_risk is not None:
        absolute = (
            f"Absolute effects apply the ratio to a baseline risk of {exact(asked.baseline_risk)} "
            "[@higgins2011]."
        )
    else:
        kind = "rate" if review.timed else "risk"
        absolute = (
            f"Absolute effects apply the ratio to the {kind} in the control arms [@higgins2011]."
            * review.is_ratio
        )
    sentences = [
        f"For {'each of ' * (len(findings) > 1)}{counted(len(findings), 'outcome')} we estimated the "
        f"{MEASURES[review.measure]} (treated against control) and its {review.level} interval by {ways}.",
        "The method followed a fixed rule." * (asked.method is None),
        _zeros(findings),
        "Studies that did not report an outcome were left out of it." * any(f.not_reported for f in findings),
        absolute,
        ""
        if asked.margin is None
        else f"We held each interval against a margin of {summary.margin_in_words(review)}.",
        "To allow for the number of outcomes, we computed q-values from exact conditional tests "
        "[@cox1977], by the Benjamini-Hochberg procedure in its form for discrete tests "
        "[@benjamini1995, heyse2011]." * (review.n_tested > 1),
        f"Where events sufficed, we tested homogeneity with {' or '.join(tests)}." if tests else "",
        "Subgroups were compared by a likelihood ratio or score test, which needs no standard errors."
        * any(len(set(f.studies.subgroups or ()) - {None}) > 1 for f in review.plotted),
        "Where ten or more studies had events, we looked for small-study effects in "
        f"{'the strongest' if review.many else 'these'} "
        f"outcomes by Harbord's test [@harbord2006], calibrated by {details.RESAMPLES:,} simulations."
        * any(map(details.tests_small_studies, review.plotted)),
    ]
    return methods_section(sentences)


def _zeros(findings: Sequence[Finding]) -> str:
    notes = [f.result["notes"] for f in findings if f.method.corrects_zeros and f.tables.zero_cell.any()]
    if any("0.5 was added" in note for own in notes for note in own):
        return "We added 0.5 as a continuity correction where a cell was zero."
    return "This method replaces each zero count with a small positive one." * bool(notes)


def _record(review: Review, path: Path, name: str, reading: Mapping[str, Any], output: Path) -> Section:
    options = {**asdict(review.asked), **reading}
    # As text, a margin or a seed of 0 is not taken for an option that was left out.
    words = command_words({key: str(x) if type(x) in (int, float) else x for key, x in options.items()})
    words += ["--missing", "refuse"] * (reading.get("missing") == "refuse")
    entries = {
        "Input": f"{path.name}, {path.stat().st_size:,} bytes",
        "SHA-256": hashlib.sha256(path.read_bytes()).hexdigest(),
        "Command": shlex.join(["rarema", "review", name, *words, "-o", output.name]),
        "Version": f"rarema {rarema.__version__}",
    }
    return Section("record", "How to get this review again", Facts(entries))
