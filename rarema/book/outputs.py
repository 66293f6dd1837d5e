"""Prose, figures and tables as a notebook's outputs, in forms that Jupyter, Sphinx and nbval all accept."""

import base64
import io
import sys
from html import escape
from inspect import cleandoc
from typing import TYPE_CHECKING

from IPython.display import display

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCREEN_DPI = 96
_SHARPNESS = 1.75


def show_markdown(text: str) -> None:
    display({"text/markdown": cleandoc(text)}, raw=True)


def show_html(html: str) -> None:
    display({"text/html": html}, raw=True)


def show_block(kind: str, text: str, attributes: str = "") -> None:
    """Markdown inside an element that the style sheet knows."""
    show_markdown(f'<div class="book-{kind}"{attributes}>\n\n{cleandoc(text)}\n\n</div>')


def show_figure(figure: "Figure", caption: str, alt: str) -> None:
    """The picture, then its caption. Both carry the alt text: Jupyter reads the first, Sphinx the second.

    The picture's plain-text form says what it plots. No reader sees that, but nbval compares it.
    """
    from rarema.book.plotted import describe

    forms = {"text/plain": describe(figure), "image/png": _png(figure)}
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close(figure)  # Or the notebook would show it a second time.
    alt = " ".join(alt.split())
    display(
        forms,
        metadata={"image/png": {"alt": alt, "width": round(figure.get_figwidth() * _SCREEN_DPI)}},
        raw=True,
    )
    show_block("caption", caption, f' data-alt="{escape(alt)}"')


def _png(figure: "Figure") -> str:
    picture = io.BytesIO()
    figure.savefig(
        picture, format="png", dpi=_SCREEN_DPI * _SHARPNESS, facecolor="white", metadata={"Software": None}
    )
    return base64.b64encode(picture.getvalue()).decode()
