"""The built site in Chromium, with the network blocked. Run `make book` first."""

import functools
import os
import re
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest

from rarema.book.pages import notebooks
from rarema.book.portable import for_jupyter
from rarema.core.resources import CHAPTERS
from tests.browser import PHONE, chromium, open_page, sideways_overflow  # noqa: F401

SITE = CHAPTERS.parent / "_build" / "html"
PAGES = sorted(
    [*notebooks(), *(p.relative_to(CHAPTERS).with_suffix("").as_posix() for p in CHAPTERS.rglob("*.md"))]
)

# Mathematics that MathJax skipped or could not read, and markup that is still to be seen in the prose.
UNRENDERED = r"""() => {
  const article = document.querySelector("article.bd-article").cloneNode(true);
  const faulty = [...article.querySelectorAll(".math")].filter(
    (e) => !e.querySelector("mjx-container") || e.querySelector("mjx-merror, [style*='color: red']")
  );
  const faults = faulty.map((e) => e.textContent);
  article.querySelectorAll(".math, pre, code, script, style").forEach((e) => e.remove());
  const markup = /\$[^$\s][^$\n]*\$|\$\$|\\[a-z]{2,}|\{(cite|doc|eq)\b/g;
  return faults.concat(article.textContent.match(markup) ?? []);
}"""
BAD_IMAGES = """() => [...document.querySelectorAll("article img")]
  .filter((image) => !image.naturalWidth || image.alt.split(" ").length < 5).map((image) => image.src)"""


pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("built")]


@pytest.fixture(scope="module")
def built():
    if not SITE.is_dir():
        stop = pytest.fail if os.environ.get("RAREMA_REQUIRE_BROWSER") else pytest.skip
        stop("The book is not built, so its pages were not looked at: run `make book`")


@functools.cache
def anchors(path):
    return set(re.findall(r'\bid="([^"]+)"', path.read_text(encoding="utf-8")))


def is_broken(link):
    parts = urlsplit(link)
    if parts.scheme != "file":
        return False
    target = Path(url2pathname(parts.path))
    return not target.is_file() or bool(parts.fragment and unquote(parts.fragment) not in anchors(target))


@pytest.mark.slow
@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_whole_on_a_phone_without_a_network(name, open_page):  # noqa: F811
    page = open_page(SITE / "chapters" / f"{name}.html", PHONE)
    page.evaluate("window.MathJax?.startup?.promise")
    page.evaluate("""() => {
      document.querySelectorAll("article details").forEach((fold) => { fold.open = true; });
      document.querySelectorAll(".toggle-hidden").forEach((fold) => fold.classList.remove("toggle-hidden"));
    }""")
    links = page.evaluate("[...document.querySelectorAll('a[href]')].map((link) => link.href)")
    assert page.evaluate(UNRENDERED) == []
    assert page.evaluate(BAD_IMAGES) == []
    assert [link for link in set(links) if is_broken(link)] == []
    assert sideways_overflow(page) == 0
    # Jupyter Book declares this constant twice, to no ill effect.
    assert [problem for problem in page.problems if "THEBE_JS_URL" not in problem] == []


def test_the_download_button_serves_the_form_for_jupyter():
    page = SITE / "chapters" / "foundations" / "pooling.html"
    buttons = dict(
        re.findall(r'<a href="([^"]+)"[^>]*class="[^"]*\bbtn-([\w-]+)-button', page.read_text("utf-8"))
    )
    (link,) = (link for link, kind in buttons.items() if kind == "download-source")
    assert (page.parent / link).read_text("utf-8") == for_jupyter(notebooks()["foundations/pooling"])
    assert os.environ.get("RAREMA_REPOSITORY") or not any(link.startswith("http") for link in buttons)


@pytest.mark.slow
def test_the_ledger_can_be_filtered(open_page):  # noqa: F811
    page = open_page(SITE / "chapters" / "reference" / "ledger.html")
    page.fill("#ledger-filter", "milpied 2.37")
    assert page.locator(".book-ledger tbody:visible").count() == 1
    assert page.inner_text("#ledger-found") == "Rows found: 1"


@pytest.mark.slow
def test_search_finds_double_zero(chromium):  # noqa: F811
    # The search page fetches the pages that it finds, which a browser allows only from a server.
    handler = functools.partial(SimpleHTTPRequestHandler, directory=SITE)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, chromium.new_context() as context:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            home = f"http://127.0.0.1:{server.server_port}/"
            context.route(lambda url: not url.startswith(home), lambda route: route.abort())
            page = context.new_page()
            page.goto(f"{home}search.html?q=double-zero")
            for found in ("foundations/tables", "common-effect/zeros", "reference/glossary"):
                page.wait_for_selector(f"#search-results a[href*='{found}']")
        finally:
            server.shutdown()
