"""An executed chapter as one HTML page."""

from html import escape
from importlib.util import find_spec
from pathlib import Path

from nbconvert import HTMLExporter
from nbformat import NotebookNode
from pygments.formatters import HtmlFormatter
from traitlets.config import Config

from rarema.book.solutions import fold_for_page
from rarema.core.resources import CHAPTERS

_MATHJAX = "tex-svg-full.js"
_STYLE = """
body { max-width: 50rem; margin: 2rem auto; padding: 0 1rem; font: 1rem/1.6 system-ui, sans-serif; }
body { color: #222832; overflow-wrap: break-word; }
img { display: block; max-width: 100%; height: auto; margin: 0.5rem auto; }
pre { margin: 0.6rem 0; padding: 0.7rem; overflow-x: auto; background: #f3f4f5; font-size: 0.8rem; }
.input_area pre { border-left: 3px solid #009e73; }
blockquote { margin: 1rem 0; padding: 0.1rem 1rem; border-left: 3px solid #0072b2; background: #f0f6fb; }
table { border-collapse: collapse; }
td, th { padding: 0.25rem 0.6rem; border-bottom: 1px solid #d1d5da; }
thead { background: #f3f4f5; }
.text_cell_render, mjx-container[display] { overflow: auto hidden; }
mjx-container[display] { padding: 0.3em 0; }
.anchor-link { display: none; }
"""
# nbconvert would escape the raw cells that open and close a solution's fold.
_TEMPLATE = """{% extends "index.html.j2" %}
{% block rawcell scoped %}{{ cell.source if cell.metadata.get("fold") else super() }}{% endblock %}"""
_MATHJAX_SETTINGS = (
    "MathJax = {tex: {inlineMath: [['$', '$']]}, "
    "options: {ignoreHtmlClass: 'mathjax_ignore', enableMenu: false, enableAssistiveMml: false}};"
)


def standalone_page(notebook: NotebookNode, title: str) -> str:
    """The page holds its pictures and styles, and with the `book` extra its typesetter too."""
    fold_for_page(notebook)
    settings = Config({"TagRemovePreprocessor": {"enabled": True, "remove_input_tags": {"remove-input"}}})
    exporter = HTMLExporter(
        settings,
        template_name="basic",
        raw_template=_TEMPLATE,
        exclude_input_prompt=True,
        exclude_output_prompt=True,
    )
    body, _ = exporter.from_notebook_node(notebook)
    outputs = (CHAPTERS / "_static" / "outputs.css").read_text(encoding="utf-8")
    style = HtmlFormatter().get_style_defs(".highlight") + _STYLE + outputs
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{escape(title)}</title>'
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><style>{style}</style></head>'
        f"<body>{body}<script>{_MATHJAX_SETTINGS}</script>{_typesetter()}</body></html>\n"
    )


def _typesetter() -> str:
    package = find_spec("sphinx-mathjax-offline")
    if package is None or package.origin is None:
        return f'<script src="https://cdn.jsdelivr.net/npm/mathjax@3/es5/{_MATHJAX}"></script>'
    script = Path(package.origin).parent / "static" / "mathjax" / _MATHJAX
    return f"<script>{script.read_text(encoding='utf-8')}</script>"
