"""Numbers and labels as they stand in a sentence."""

import math
import re
from collections.abc import Mapping

from rarema.core.measures import no_effect
from rarema.core.results import Estimate, format_number
from rarema.output.formatting import joined

# Punctuation that means something to Markdown or MyST anywhere, and what does so at the start of a line.
_MARKUP = re.compile(r"""[\\`*_{}\[\]<>#|~&$^"]|^[-+=:%(]|(?<=\d)[.)](?= |$)""")
_CONCLUSIONS = {
    "lies above": ", so the methods agree that the treated arms have more events",
    "lies below": ", so the methods agree that the treated arms have fewer events",
    "includes": ", so no method shows an effect; that does not show that there is none",
}


def as_text(label: object) -> str:
    """A label or a note, made safe for Markdown: it reads the same, and is never markup or mathematics.

    Examples
    --------
    >>> as_text("Trial *2020*")
    'Trial &#42;2020&#42;'
    """
    text = _MARKUP.sub(lambda match: f"&#{ord(match[0])};", " ".join(str(label).split()))
    # MathJax looks for its delimiters after Markdown has run, but not across elements.
    return re.sub("&#36;|&#92;", r"<span>\g<0></span>", text)


def number(value: float, digits: int | str = 2) -> str:
    """A number with so many decimals, or in a format such as ".1%". It may be "undefined" or "∞".

    Examples
    --------
    >>> number(-0.256), number(0.256, ".1%"), number(float("nan"))
    ('−0.26', '25.6%', 'undefined')
    """
    if not math.isfinite(value):
        return format_number(value).replace("-", "−")
    text = format(value, digits if isinstance(digits, str) else f".{digits}f")
    # The sign of a value that rounds to zero can differ between machines.
    return text.replace("-", "−" if re.search("[1-9]", text) else "")


def interval(result: Estimate, digits: int | str = 2) -> str:
    """An estimate with its confidence limits.

    Examples
    --------
    >>> import rarema as rm
    >>> interval(rm.peto(rm.load_dataset("lymphoma")))
    '1.35 (1.12 to 1.61)'
    """
    estimate, low, high = (number(x, digits) for x in (result.estimate, result.ci_low, result.ci_high))
    if low == high == "undefined":
        return estimate if estimate == "undefined" else f"{estimate} (no interval)"
    return f"{estimate} ({low} to {high})"


def agreement(results: Mapping[str, Estimate], digits: int | str = 2) -> str:
    """Whether methods agree on the same data and measure: how far apart they are, and what each concludes.

    Examples
    --------
    >>> import rarema as rm
    >>> studies = rm.load_dataset("lymphoma")
    >>> agreement({"Peto": rm.peto(studies), "Mantel-Haenszel": rm.mantel_haenszel(studies, "OR")})
    'Every estimate is 1.35. Every interval lies above 1, so the methods agree that ... more events.'
    """
    estimates = {name: r.estimate for name, r in results.items() if not math.isnan(r.estimate)}
    if not estimates:
        return "None of these methods has an estimate for these data."
    ends = sorted(estimates, key=estimates.__getitem__)
    low, high = (number(estimates[name], digits) for name in (ends[0], ends[-1]))
    spread = f"The estimates run from {low} ({as_text(ends[0])}) to {high} ({as_text(ends[-1])})."
    sentences = [f"Every estimate is {low}." if low == high else spread]
    null = no_effect(next(iter(results.values())).measure)
    sides: dict[str, list[str]] = {}
    for name, r in results.items():
        side = "lies above" if r.ci_low > null else "lies below" if r.ci_high < null else "includes"
        sides.setdefault("" if math.isnan(r.ci_low) or math.isnan(r.ci_high) else side, []).append(
            as_text(name)
        )
    without = sides.pop("", [])
    if len(sides) > 1:
        parts = "; ".join(f"it {side} {null:g} for {joined(names)}" for side, names in sides.items())
        sentences.append(f"**The conclusion depends on the method.** Look at the interval: {parts}.")
    elif sides:
        ((side, names),) = sides.items()
        subject = "Every interval" if len(names) > 1 else f"The interval for {names[0]}"
        sentences.append(f"{subject} {side} {null:g}{_CONCLUSIONS[side] if len(names) > 1 else ''}.")
    if without:
        sentences.append(f"There is no interval for {joined(without)}.")
    return " ".join(sentences)
