"""Numbers and labels as they stand in a sentence."""

import math
import re

from rarema.core.results import Estimate, format_number

# Punctuation that means something to Markdown or MyST anywhere, and what does so at the start of a line.
_MARKUP = re.compile(r"""[\\`*_{}\[\]<>#|~&$^"]|^[-+=:%(]|(?<=\d)[.)](?= |$)""")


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


def details(summary: str, markdown: str) -> str:
    """Markdown that opens on a click."""
    return f'<details class="book-fold"><summary>{summary}</summary>\n\n{markdown}\n\n</details>'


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
