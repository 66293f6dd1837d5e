"""What a chapter says of a reader's data, in place of its remarks on the book's.

Each function returns Markdown, which is empty where there is nothing to say. Names must be safe for Markdown.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rarema.analysis.recommendation import primary_estimate, primary_method
from rarema.book.words import as_text, number
from rarema.core.measures import MEASURES, RATIOS, no_effect, to_analysis_scale
from rarema.core.results import Estimate, TestResult
from rarema.core.studies import Studies
from rarema.methods.homogeneity.testing import homogeneity_test
from rarema.methods.inverse_variance.estimator import InverseVarianceEstimate
from rarema.numerics.arrays import Array
from rarema.output.formatting import counted, effect, joined, limits, p_equals, with_limits

_CLOSE = 1.1  # Two ratios, or two widths, that differ by less than this factor are much the same.
_COMMON = 0.1  # Above this risk, a Poisson variance is too large by more than a ninth.
_ENOUGH = 500  # Replications that give a coverage of 95% a standard error of one point.
_WELL_FILLED = 10  # Events in an arm from which the χ² reference held its level in our simulations.
_FEW_STUDIES = 10  # With fewer, a bootstrap of a plain mean covers less than 90% of the time.


def finding(result: Estimate, name: str) -> str:
    """A result, and what its interval says. A risk difference is given for 1,000 patients.

    Examples
    --------
    >>> import rarema as rm
    >>> print(finding(rm.peto(rm.load_dataset("lymphoma")), "Peto"))
    Peto puts the odds ratio at 1.35 (1.12 to 1.61). The whole interval means more events under treatment.
    """
    measure = MEASURES[result.measure]
    if np.isnan(result.estimate):
        return f"{name} gives no {measure} for these data."
    per, unit = (1000, " for every 1,000 patients") if result.measure == "RD" else (1, "")
    value = with_limits(result.estimate, result.ci_low, result.ci_high, result.measure, per)
    meaning = {
        "below": " The whole interval means fewer events under treatment.",
        "above": " The whole interval means more events under treatment.",
        "holds": f" The interval holds {no_effect(result.measure):g}, so it neither shows an effect nor "
        "rules one out.",
        "": "",
    }
    return f"{name} puts the {measure} at {value}{unit}.{meaning[_side(result)]}"


def recommended(studies: Studies, measure: str, *, confidence_level: float = 0.95) -> str:
    """The analysis that the book's rule chooses for one common effect, and its result."""
    choice = primary_method(studies, measure)
    result = primary_estimate(studies, measure, confidence_level=confidence_level)
    return f"**What to report, if the effect is common.** {choice.reason} {finding(result, 'This analysis')}"


def agreement(results: Mapping[str, Estimate]) -> str:
    """Whether several analyses of one measure reach one conclusion, and how far apart their estimates are."""
    measure = next(iter(results.values())).measure
    null = f"{no_effect(measure):g}"
    sides = _grouped({name: _side(result) for name, result in results.items()})
    without = sides.pop("", [])
    if not sides:
        return f"None of these methods gives a usable interval for the {MEASURES[measure]}."
    where = {"below": f"lies below {null}", "holds": f"holds {null}", "above": f"lies above {null}"}
    judged = [name for names in sides.values() for name in names]
    first = where[next(iter(sides))]
    if len(sides) > 1:
        camps = "; it ".join(f"{where[side]} under {_listed(names)}" for side, names in sides.items())
        text = f"**The methods disagree about the {MEASURES[measure]}.** The interval {camps}."
    elif len(judged) > 1:
        text = f"The methods agree on the {MEASURES[measure]} this far: each interval {first}."
    else:
        text = f"For the {MEASURES[measure]}, the interval {first} under {_listed(judged)}."
    if without:
        text += f" There is no usable interval under {_listed(without)}."
    return text + _range({name: results[name] for name in judged})


def widths(results: Mapping[str, Estimate]) -> str:
    """How much the lengths of several intervals for one measure differ, on the analysis scale."""
    lengths = {name: _length(result) for name, result in results.items() if _side(result)}
    if len(lengths) < 2:
        return ""
    if unbounded := [name for name, length in lengths.items() if np.isinf(length)]:
        return f"The interval is open at one end, or at both, under {_listed(unbounded)}."
    short, *_, long = sorted(lengths, key=lengths.__getitem__)
    times = lengths[long] / lengths[short]
    if times < _CLOSE:
        return f"Their lengths differ by less than {_CLOSE - 1:.0%}."
    return f"The longest interval, under *{long}*, is {times:.1f} times as long as that under *{short}*."


def two_ratios(risk_ratio: float, odds_ratio: float) -> str:
    """Whether one table's odds ratio can pass for its risk ratio."""
    if not (0 < risk_ratio < np.inf and 0 < odds_ratio < np.inf):
        return "This table has a zero cell, so a ratio is 0, infinite or undefined. We return to that below."
    both = f"Its risk ratio is {effect(risk_ratio, 'RR')} and its odds ratio {effect(odds_ratio, 'OR')}."
    if _apart([risk_ratio, odds_ratio]):
        return f"{both} Both are right, but an odds ratio read as a risk ratio would overstate the effect."
    return f"{both} They are close, as they are when the event is rare or the effect is small."


def single_studies(effects: pd.DataFrame) -> str:
    """How many studies settle the question alone, from the table of `study_effects` for a ratio."""
    low, high = effects["ci_low"], effects["ci_high"]
    below, above, none = (high < 1).sum(), (low > 1).sum(), (low.isna() | high.isna()).sum()
    if none == len(effects):
        return "Every study has a zero cell, so none has an interval of this kind. The next section says why."
    text = "No study's interval excludes 1."
    if below or above:
        text = f"The interval lies below 1 in {_studies(below)} and above it in {_studies(above)}."
    return text + (f" A zero cell leaves {_studies(none)} without an interval." if none else "")


def scatter(fit: InverseVarianceEstimate, corrected: int) -> str:
    """What Cochran's Q says, when so many studies had a continuity correction."""
    if np.isnan(fit.q_pvalue):
        return "It takes two studies to ask whether they agree."
    if fit.q_pvalue <= 0.05:
        text = f"These studies scatter more than chance would have them ({p_equals(fit.q_pvalue)})."
    else:
        text = f"Chance could explain how these studies scatter ({p_equals(fit.q_pvalue)})."
    if corrected:
        return f"{text} But $Q$ is not to be trusted here, since {_studies(corrected)} needed a correction."
    if fit.q_pvalue <= 0.05:
        return f"{text} So the intervals of this chapter may be too narrow for them."
    return f"{text} That is no proof of a common effect."


def next_study(fit: Estimate, low: float, high: float) -> str:
    """What the prediction interval from `low` to `high` adds to the interval for the mean of a ratio."""
    if not (_side(fit) and 0 < low < high < np.inf):
        return ""
    if fit.tau2 == 0:
        return (
            "Since $\\hat\\tau^2 = 0$, the prediction interval only repeats the interval for the mean. "
            "Do not take that as a promise about the next trial."
        )
    span = f"The prediction interval runs from {limits(low, high, fit.measure)}"
    if low <= 1 <= high:
        return f"{span}, so the effect in a new trial could go either way."
    return f"{span}, so a new trial's true effect should point the same way."


def zero_cells(studies: Studies) -> str:
    """A warning about an inverse variance result, if it rests on corrected cells."""
    arms = (studies.events_treated, studies.n_treated), (studies.events_control, studies.n_control)
    corrected = np.any([(events == 0) | (events == size) for events, size in arms], axis=0).sum()
    if not corrected:
        return ""
    return f"**Do not rely on this.** It needed a continuity correction in {_studies(corrected)}."


def full_arms(studies: Studies) -> str:
    """The zero cells that a count of the studies without events overlooks."""
    arms = (studies.events_treated, studies.n_treated), (studies.events_control, studies.n_control)
    full = np.any([(events == size) & (events > 0) for events, size in arms], axis=0).sum()
    if not full:
        return ""
    return f"In {_studies(full)}, every patient of an arm had the event, which makes a zero cell too."


def invented(real: float, added: float) -> str:
    """How much of the evidence a continuity correction has supplied."""
    if not added:
        return "No study here needs this correction, so it changes nothing."
    text = f"These studies saw {counted(real, 'event')}, and the correction adds {added:,.0f} more."
    if added >= real:
        return f"{text} **At least half of the evidence is now invented.**"
    return f"{text} So {added / (real + added):.1%} of the events are now invented."


def constants(estimates: Sequence[float]) -> str:
    """How much a pooled odds ratio depends on the constant and on the method that it is added to."""
    finite = [x for x in estimates if 0 < x < np.inf]
    if not finite:
        return ""
    span = f"from {limits(min(finite), max(finite), 'OR')}"
    if _apart(finite):
        return f"By the choice of constant and method, the same counts give any odds ratio {span}."
    return f"Here the choice hardly matters: the odds ratio only runs {span}."


def double_zeros(studies: Studies, kept: Estimate, dropped: Estimate) -> str:
    """What leaving out the double-zero studies does to a risk difference."""
    empty = int((studies.events_treated + studies.events_control == 0).sum())
    if not empty:
        return "These data have no double-zero study, so the question does not arise for them."
    if empty == len(studies):
        return "Every study here is double-zero. Leave them out, and nothing is left to bound the difference."
    text = f"Leaving out {counted(empty, 'double-zero study', 'double-zero studies')}"
    if abs(kept.estimate) < 1e-12:
        return f"{text} keeps the risk difference at 0, but widens its interval."
    return f"{text} inflates the risk difference by {dropped.estimate / kept.estimate - 1:.1%}."


def poisson_fit(studies: Studies) -> str:
    """A warning where arm sizes stand in for person-time although the event is common."""
    if studies.has_times or studies.n_treated is None or studies.n_control is None:
        return ""
    risk = (studies.events_treated + studies.events_control).sum() / (
        studies.n_treated + studies.n_control
    ).sum()
    if not risk > _COMMON:
        return ""
    return (
        f"**The event is common in these data: {risk:.0%} of the patients had it.** A Poisson model then "
        "overstates the variance of a count. Its intervals are too wide, its tests of homogeneity miss real "
        "differences, and its ratio is a risk ratio, not an odds ratio."
    )


def resampling(bootstrap: Estimate, formula: Estimate) -> str:
    """What to make of a bootstrap interval beside the formula's."""
    if bootstrap.n_used < _FEW_STUDIES:
        return (
            f"**With {_studies(bootstrap.n_used)} to draw from, the bootstrap is not to be trusted.** "
            "The section on few studies, below, says why."
        )
    lengths = _length(bootstrap), _length(formula)
    if not all(0 < length < np.inf for length in lengths):
        return "**Too few studies have events in each arm** for both intervals to have two limits."
    times = lengths[0] / lengths[1]
    text = f"The percentile interval is {times:.2f} times as long as the formula's."
    if times > _CLOSE:
        return f"{text} Either the effects vary, or a few large studies rule the estimate."
    if times < 1 / _CLOSE:
        return (
            f"{text} The studies agree better than the formula expects. Do not report the shorter interval."
        )
    return f"{text} So the studies scatter about as much as the formula expects."


def verdicts(tests: Mapping[str, TestResult]) -> str:
    """Whether several tests of homogeneity reach one verdict at the 5% level."""
    run = {name: test for name, test in tests.items() if not np.isnan(test.pvalue)}
    if not run:
        return "These data leave nothing to test."
    groups = _grouped(
        {f"{name} ({p_equals(t.pvalue)})": "yes" if t.pvalue <= 0.05 else "no" for name, t in run.items()}
    )
    yes, no = joined(groups.get("yes", [""])), " or ".join(groups.get("no", []))
    if yes and no:
        return f"**The tests disagree.** At the 5% level, heterogeneity is found by {yes}, but not by {no}."
    if yes:
        return f"At the 5% level, heterogeneity is found by {yes}."
    return f"At the 5% level, heterogeneity is not found by {no}. That does not show that there is none."


def recommended_test(studies: Studies) -> str:
    """The test of homogeneity that suits these counts, and its p-value."""
    arms = np.array([studies.events_treated, studies.events_control])
    if np.mean(arms < _WELL_FILLED) > 0.5:
        test = homogeneity_test(studies, "bootstrap", rng=1)
        advice = f"Most arms have fewer than {_WELL_FILLED} events, so use the bootstrap of the next chapter"
    elif poisson_fit(studies):
        test = homogeneity_test(studies, "breslow-day")
        advice = "The event is common, so use the Breslow-Day test, below"
    else:
        test = homogeneity_test(studies)
        advice = "The counts are large enough for the conditional χ² as it stands"
    if np.isnan(test.pvalue):
        return ""
    return f"**What to report.** {advice}: {p_equals(test.pvalue)}. Do not let it choose your model."


def largest_term(z: Array, labels: Sequence[str]) -> str:
    """Whether one study rules the conditional χ², whose terms are the squares of `z`."""
    terms = z**2
    if len(terms) < 3 or not terms.sum() > 1e-9:
        return ""  # Of two terms, one is bound to be half of the sum.
    share, label = terms.max() / terms.sum(), as_text(labels[int(terms.argmax())])
    if share > 0.5:
        return f"One study, {label}, supplies {share:.0%} of the statistic. Check its counts first."
    return f"No study rules the statistic. The largest term, that of {label}, is {share:.0%} of it."


def detection(power: float) -> str:
    """What a test that finds nothing is worth, given its power."""
    if power >= 0.8:
        return "So variation of that size would seldom go unseen in trials like these."
    return f'So it would go unseen {number(1 - power, ".0%")} of the time, and "not significant" says little.'


def allowed_variation(tau2: float, centre: float) -> str:
    """What the upper limit of τ² means for the studies' true ratios, which scatter around `centre`."""
    if np.isnan(tau2):
        return ""
    if np.isinf(tau2):
        return "These data put no useful limit on $\\tau^2$. They cannot show that the effect is common."
    low, high = centre * np.exp(1.96 * np.sqrt(tau2) * np.array([-1, 1]))
    meaning = (
        "help in some settings and harm in others" if low < 1 < high else "point one way almost everywhere"
    )
    return (
        f"These data allow a $\\tau^2$ of up to {number(tau2)}. At that value, 19 true ratios in 20 would "
        f"lie from about {limits(low, high, 'IRR')}, and the treatment would {meaning}."
    )


def simulated(text: str, replications: int) -> str:
    """A remark on a live simulation, unless that was too small to bear it out."""
    if replications >= _ENOUGH:
        return text
    return f"{counted(replications, 'replication')} cannot settle this comparison. Ask for {_ENOUGH} or more."


def _side(result: Estimate) -> str:
    """Where the interval lies beside no effect. Empty if there is none, or it has shrunk to a point."""
    if not result.ci_low < result.ci_high:
        return ""
    null = no_effect(result.measure)
    return "below" if result.ci_high < null else "above" if result.ci_low > null else "holds"


def _length(result: Estimate) -> float:
    low, high = (float(to_analysis_scale(x, result.measure)) for x in (result.ci_low, result.ci_high))
    return high - low


def _range(results: Mapping[str, Estimate]) -> str:
    """The lowest and the highest estimate, if they are far enough apart to mention."""
    names = sorted(results, key=lambda name: results[name].estimate)
    low, high = results[names[0]], results[names[-1]]
    if low.measure in RATIOS:
        apart = high.estimate > _CLOSE * low.estimate
    else:
        apart = high.estimate - low.estimate > (_CLOSE - 1) * min(map(_length, results.values()))
    if not apart:
        return ""
    per, unit = (1000, ", for every 1,000 patients") if low.measure == "RD" else (1, "")
    least, most = (effect(result.estimate, result.measure, per) for result in (low, high))
    return f" The estimates run from {least} under *{names[0]}* to {most} under *{names[-1]}*{unit}."


def _apart(ratios: Sequence[float]) -> bool:
    return max(ratios) > _CLOSE * min(ratios)


def _grouped(kinds: Mapping[str, str]) -> dict[str, list[str]]:
    return {kind: [name for name in kinds if kinds[name] == kind] for kind in dict.fromkeys(kinds.values())}


def _listed(names: Sequence[str]) -> str:
    return joined(f"*{name}*" for name in names)


def _studies(count: float) -> str:
    return counted(count, "study", "studies") if count else "no study"
