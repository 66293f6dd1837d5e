"""What the site needs of Sphinx beyond its settings: alt text, brackets, downloads, buttons, the explorer.

With RAREMA_REPOSITORY set to the repository's address, and RAREMA_BRANCH if that is not "main", each page
gets a button for its source, and each notebook one for Binder. Without it no button leads off the site.
"""

import os
import re
from dataclasses import dataclass, field
from html import unescape
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.errors import ConfigError
from sphinxcontrib.bibtex.plugin import register_plugin
from sphinxcontrib.bibtex.style.referencing import BracketStyle
from sphinxcontrib.bibtex.style.referencing.author_year import AuthorYearReferenceStyle

from rarema.book import explorer
from rarema.book.lab import FOLDER
from rarema.book.portable import for_jupyter

_ALT = re.compile('<div class="book-caption" data-alt="([^"]*)"')


@dataclass
class _RoundAuthorYear(AuthorYearReferenceStyle):
    bracket_parenthetical: BracketStyle = field(default_factory=lambda: BracketStyle("(", ")", sep="; "))
    bracket_textual: BracketStyle = field(default_factory=lambda: BracketStyle("(", ")"))


def _describe_figures(_app: Any, doctree: nodes.document) -> None:
    """MyST-NB takes alt text from a cell alone, so ours travels with the caption that follows the image."""
    image = None
    for node in doctree.findall(nodes.Element):
        if isinstance(node, nodes.image):
            image = node
        elif image is not None and isinstance(node, nodes.raw) and (found := _ALT.match(node.astext())):
            image["alt"] = unescape(found[1])


def _add_buttons(_app: Any, config: Any) -> None:
    address = os.environ.get("RAREMA_REPOSITORY", "").rstrip("/").removesuffix(".git")
    if not address:
        return
    if not re.fullmatch(r"https://(github|gitlab)\.com/[\w.-]+/[\w.-]+", address):
        raise ConfigError(
            f"RAREMA_REPOSITORY is {address!r}. Give an address on GitHub or GitLab, such as "
            "https://github.com/OWNER/NAME, or leave it unset."
        )
    config.html_theme_options.update(
        repository_url=address,
        repository_branch=os.environ.get("RAREMA_BRANCH") or "main",
        use_repository_button=True,
        use_source_button=True,
        launch_buttons={"binderhub_url": "https://mybinder.org", "notebook_interface": "jupyterlab"},
    )


def _launch_the_copy(_app: Any, _page: str, _template: str, context: dict[str, Any], _doctree: Any) -> None:
    """Binder is to open the reader's copy of a chapter, which `.binder/postBuild` writes."""
    for group in context.get("header_buttons", ()):
        for button in group.get("buttons", [group]):
            if "url" in button:
                button["url"] = button["url"].replace("=lab/tree/chapters/", f"=lab/tree/{FOLDER}/")


def _write_downloads(app: Any, failure: Exception | None) -> None:
    """The download button serves what Sphinx copied to `_sources`, which is MyST with open solutions."""
    if failure or app.builder.format != "html":
        return
    for name in app.env.found_docs:
        source, download = Path(app.env.doc2path(name)), Path(app.outdir, "_sources", f"{name}.ipynb")
        if download.is_file():
            download.write_text(for_jupyter(source), encoding="utf-8")


def _add_explorer(app: Any, page: str, _template: str, _context: dict[str, Any], _doctree: Any) -> None:
    if page == "chapters/reference/explorer":
        data = Path(app.outdir, "_static", "explorer-designs.js")
        data.parent.mkdir(exist_ok=True)
        data.write_text(explorer.script(), encoding="utf-8")
        app.add_js_file(data.name)
        app.add_js_file("explorer.js")
        app.add_css_file("explorer.css")


def setup(app: Any) -> dict[str, bool]:
    register_plugin("sphinxcontrib.bibtex.style.referencing", "round_author_year", _RoundAuthorYear)
    app.connect("doctree-read", _describe_figures)
    app.connect("config-inited", _add_buttons)
    app.connect("html-page-context", _launch_the_copy, priority=900)
    app.connect("html-page-context", _add_explorer)
    app.connect("build-finished", _write_downloads)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
