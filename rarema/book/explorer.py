"""The stored simulations, arranged for the explorer: the page that `chapters/_static/explorer.js` draws."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from rarema.core.measures import MEASURES, RATIOS
from rarema.output.formatting import measure_name
from rarema.papers import SOURCES
from rarema.papers.experiments import stored_results
from rarema.papers.false_alarms import figures as alarms
from rarema.papers.scoreboard import figures as scoreboard
from rarema.papers.scoreboard.simulation import RULE
from rarema.plots.palette import colour, method_label


@dataclass(frozen=True)
class Design:
    """Rows of a stored simulation, of which one method and one value of each factor pick out one at most.

    The first of the `factors` starts on the horizontal axis, and `start` has the first values of the others.
    """

    title: str
    about: str
    chapter: str
    rows: pd.DataFrame
    factors: tuple[str, ...]
    start: Mapping[str, Any] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)


def _percent(value: float) -> str:
    return f"{100 * value:g}%"


def _plain(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:g}".replace("-", "−")


_FACTORS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "k": ("Number of studies", _plain),
    "risk": ("Risk under control", _percent),
    "baseline": ("Risk or rate under control", _plain),
    "baseline_variance": ("Control risks", lambda variance: "vary" if variance else "equal"),
    "allocation": ("Controls for each treated patient", _plain),
    "ratio": ("True ratio", lambda ratio: f"{ratio:.3g}"),
    "risk_ratio": ("True ratio of the risks", _plain),
    "delta": ("True risk difference", _plain),
    "sigma": ("Its standard deviation between studies", _plain),
    "mu": ("Mean log rate ratio", _plain),
    "tau2": ("Variance of the effects, τ²", _plain),
    "case": ("The two rate ratios", {1: "0.61, 1.65", 2: "0.5, 1.5"}.__getitem__),
    "share": ("Share of trials with harm", _percent),
    "dominance": ("Largest trial's share of the person-time", _percent),
    "events": ("Expected events in all", _plain),
    "frequency": ("Events", _plain),
    "variation": ("Variation of the ratio", _plain),
    "top": ("Top study's share of the events", _plain),
    "total": ("Events in all", _plain),
}
# The name in words, whether it is a share, and the value that a faultless method would have.
_OUTCOMES: dict[str, tuple[str, bool, float | None]] = {
    "coverage": ("Coverage of the 95% interval", True, 0.95),
    "holds": ("Share of the designs on which it holds", True, 1),
    "lowest": ("Lowest coverage of the 95% interval", True, 0.95),
    "too_high": ("Interval wholly above the truth", True, 0.025),
    "too_low": ("Interval wholly below the truth", True, 0.025),
    "median_bias": ("Median bias{scale}", False, 0),
    "median_width": ("Median width of the interval{scale}", False, None),
    "length": ("Mean width of the interval", False, None),
    "rejection_rate": ("Finds an effect at the 5% level", True, None),
    "size": ("False alarms at the 5% level", True, 0.05),
    "typical_size": ("False alarms at the 5% level, on the median design", True, 0.05),
    "highest_size": ("False alarms at the 5% level, on the worst design", True, 0.05),
    "power": ("Power at the 5% level", True, None),
    "undefined": ("Gives no answer", True, None),
}
_NAMES = {
    "inverse-variance-uncorrected": "Inverse variance, uncorrected",
    "inverse-variance-uncorrected-hksj": "Inverse variance, uncorrected, with HKSJ",
    "inverse-variance-hksj": "Inverse variance, with HKSJ",
    "mantel-haenszel-corrected": "Mantel-Haenszel, corrected",
    "peto-corrected": "Peto, corrected",
    "gart-nam-treated-arm": "Gart-Nam, as printed",
    "tango": "Tango",
    RULE.name: RULE.label,
    "homogeneity-corrected": "Conditional χ², corrected",
    "homogeneity-likelihood-ratio-laplace": "Likelihood ratio, Laplace",
}
_BEYOND = "own-data/beyond-the-sources"


def designs() -> Iterator[Design]:
    """Every design of the stored simulations."""
    beyond = stored_results("beyond")
    yield from _common_effect(beyond)
    yield from _risk_difference()
    yield from _varying_effects(beyond)
    yield from _homogeneity()
    yield from _realistic()
    yield from _false_alarms()


def _common_effect(beyond: pd.DataFrame) -> Iterator[Design]:
    source = stored_results("homogeneous-effect")
    added = beyond.query("design == 'common-effect' and method != 'mantel-haenszel'")
    for measure, rows in pd.concat([source, added[source.columns.intersection(added.columns)]]).groupby(
        "measure"
    ):
        effect = "delta" if measure == "RD" else "ratio"
        yield Design(
            "Twenty trials, one effect",
            f"The design of {SOURCES['homogeneous-effect']}, with 50 to 150 treated patients in each trial.",
            "common-effect/scenarios",
            rows.assign(delta=rows["effect"], ratio=np.exp(rows["effect"])),
            ("risk", effect, "allocation", "baseline_variance"),
            {"ratio": np.exp(-1.5), "delta": 0.0, "allocation": 1.0, "baseline_variance": 0.5},
            {"mantel-haenszel": "Mantel-Haenszel, unbiased Greenland-Robins"} if measure == "RD" else {},
        )
    for measure, rows in beyond.query("design == 'few-events'").groupby("measure"):
        yield Design(
            "Ten trials, very few events",
            "One effect and one control risk, with 50 to 150 treated patients in each trial.",
            _BEYOND,
            rows.assign(risk_ratio=rows["ratio"]),
            ("events", "risk_ratio" if measure == "RD" else "ratio", "allocation"),
        )


def _risk_difference() -> Iterator[Design]:
    stored = stored_results("risk-difference").query(
        "quantity in ['coverage', 'too_high', 'too_low', 'length']"
    )
    place = ["figure", "k", "delta", "sigma", "method"]
    rows = stored.pivot_table("value", place, "quantity", sort=False).reset_index().assign(measure="RD")
    for figure, title, factors in [
        ("3", "Few trials, 25 patients in each arm", ("k", "delta")),
        ("4", "Few trials, 45 patients against 15", ("k", "delta")),
        ("6a", "Twenty tiny trials", ("delta",)),
        ("6b", "Many uneven trials, equal arms", ("delta", "k")),
        ("6c", "Many uneven trials, arms of three to one", ("delta", "k")),
        ("7a", "Seventeen trials with rare events", ("delta",)),
        ("7b", "Matched pairs", ("delta", "k")),
        ("8a", "Ten trials whose differences vary", ("sigma",)),
        ("8b", "Thirty uneven trials whose differences vary", ("sigma",)),
    ]:
        about = f"Figure {figure} of {SOURCES['risk-difference']}, averaged over its sets of sizes and risks."
        names = {"mantel-haenszel": "Mantel-Haenszel, Klingenberg"}
        yield Design(
            title, about, "risk-difference/coverage", rows[rows["figure"] == figure], factors, {}, names
        )


def _varying_effects(beyond: pd.DataFrame) -> Iterator[Design]:
    source = stored_results("mh-intervals").query("method != 'bootstrap-mean'")
    normal, mixed = ("k", "tau2", "mu", "baseline"), ("k", "case")
    start = {"tau2": 0.5, "mu": 0.0, "baseline": 0.05}
    geometric, weighted = "the geometric mean of the ratios", "the Mantel-Haenszel average of the effects"
    for tables, title, truth, factors in [
        (["1", "A1"], "Normal effects, judged by their geometric mean", geometric, normal),
        (["3"], "Normal effects, judged by their average", weighted, ("k", "mu")),
        (["2"], "Two effects, judged by their geometric mean", geometric, mixed),
        (["4"], "Two effects, judged by their average", weighted, mixed),
        (["5", "A2"], "Harm in some trials, benefit in others", weighted, ("k", "share", "baseline")),
    ]:
        about = f"{SOURCES['mh-intervals']}, Table {' and Table '.join(tables)}. The truth is {truth}."
        yield Design(
            title, about, "mh-intervals/estimand", source[source["table"].isin(tables)], factors, start
        )
    for name, title, factors in [
        ("normal", "Normal effects, further methods", normal),
        ("mixture", "Two effects, further methods", mixed),
        ("difference", "Harm in some trials, further methods", ("k", "share")),
        ("wide", "Effects that vary widely", ("k", "tau2")),
        ("dominant", "Ten trials, one of them dominant", ("dominance", "tau2")),
    ]:
        yield Design(
            title, f"The truth is {weighted}.", _BEYOND, beyond[beyond["design"] == name], factors, start
        )


def _homogeneity() -> Iterator[Design]:
    rows = stored_results("heterogeneity-tests").copy()  # Or pandas warns of its many columns.
    spread = rows["spread"].map("{:g}".format)
    rows = rows.assign(
        measure="IRR",
        frequency=rows["events"],
        variation=np.where(rows["variation"] == "normal", "τ² = " + spread, "× 1 to " + spread),
    )
    about, chapter = f"The design of {SOURCES['heterogeneity-tests']}.", "heterogeneity/size-and-power"
    null, rejected, start = rows["spread"] == 0, "rejected_0.05", {"frequency": "rare", "ratio": 1.0}
    size, power = (
        rows[null].rename(columns={rejected: "size"}),
        rows[~null].rename(columns={rejected: "power"}),
    )
    factors = ("k", "frequency", "ratio")
    yield Design("Tests of homogeneity, when the effect is common", about, chapter, size, factors, start)
    yield Design(
        "Tests of homogeneity, when it varies", about, chapter, power, (*factors, "variation"), start
    )


def _realistic() -> Iterator[Design]:
    """The scoreboard, summed up over the designs of each kind. "any" puts no condition on a factor."""
    cuts = {
        "k": ("k", [0, 4, 9, np.inf], ["2–4", "5–9", "10+"]),
        "total": ("events", [0, 19, 99, np.inf], ["1–19", "20–99", "100+"]),
        "top": ("dominance", [0, 0.5, 1], ["up to ½", "over ½"]),
    }
    titles = {"common": "Realistic reviews, one effect", "vary": "Realistic reviews, effects that may vary"}
    about = "Invented reviews with few and unequal studies. Where a choice is narrow, few designs meet it."
    for measure, (question, title) in product(MEASURES, titles.items()):
        rows = scoreboard.by_design(measure, question)
        for name, (column, edges, words) in cuts.items():
            kinds = pd.cut(rows[column], edges, labels=words).cat.add_categories("any")
            rows = pd.concat([rows.assign(**{name: x}) for x in (kinds, kinds.where(kinds.isna(), "any"))])
        summary = rows.groupby(["method", *cuts], sort=False, observed=True).agg(
            holds=("holds", "mean"), lowest=("coverage", "min"), undefined=("undefined", "max")
        )
        rows, start = summary.reset_index().assign(measure=measure), dict.fromkeys(cuts, "any")
        yield Design(title, about, "start/which-method", rows, tuple(cuts), start)


def _false_alarms() -> Iterator[Design]:
    rows = alarms.sizes()
    rows = rows.assign(
        k=pd.cut(rows["k"], [0, 9, 19, 40], labels=["4–9", "10–19", "20–40"]), tau2=rows["tau"] ** 2
    )
    for _, part in rows.groupby("measure"):
        summary = part.groupby(["measure", "method", "k", "tau2"], observed=True).agg(
            typical_size=("size", "median"), highest_size=("size", "max")
        )
        yield Design(
            "Tests for subgroups, covariates and small studies",
            "Realistic reviews in which there is nothing to find.",
            "reviews/why-effects-differ",
            summary.reset_index(),
            ("k", "tau2"),
            names=alarms.TESTS,
        )


def script() -> str:
    """The designs as a script, which a browser loads from a folder where it would refuse a data file."""
    views = [_view(design) for design in designs()]
    return f"window.raremaDesigns = {json.dumps(views, separators=(',', ':'), allow_nan=False)};\n"


def _view(design: Design) -> dict[str, Any]:
    """A row is the position of its method, that of each factor's value, and then its outcomes."""
    rows = design.rows
    (measure,) = rows["measure"].unique()
    codes, methods = pd.factorize(rows["method"])
    columns, factors = [codes], []
    for name in design.factors:
        codes, values = pd.factorize(rows[name], sort=True)
        title, spell = _FACTORS[name]
        start = next((i for i, value in enumerate(values) if value == design.start.get(name)), 0)
        columns.append(codes)
        factors.append({"title": title, "values": [spell(value) for value in values], "start": start})
    outcomes = [name for name in _OUTCOMES if name in rows and rows[name].notna().any()]
    scale = ", on the log scale" if measure in RATIOS else ""
    names = _NAMES | dict(design.names)
    return {
        "measure": measure_name(measure),
        "title": design.title,
        "about": design.about,
        "chapter": design.chapter,
        "methods": [
            {"title": names.get(name, method_label(name)), "colour": colour(name)} for name in methods
        ],
        "factors": factors,
        "outcomes": [
            {"name": name, "title": title.format(scale=scale), "share": share, "ideal": ideal}
            for name in outcomes
            for title, share, ideal in [_OUTCOMES[name]]
        ],
        "rows": [
            [*place, *map(_number, values)]
            for place, values in zip(np.transpose(columns).tolist(), rows[outcomes].to_numpy(), strict=True)
        ],
    }


def _number(value: float) -> float | str | None:
    """JSON has neither nan nor infinity."""
    if np.isfinite(value):
        return float(f"{value:.4g}")
    return None if np.isnan(value) else "Infinity" if value > 0 else "-Infinity"
