"""The chapters as a reader gets them for Jupyter: from `make lab`, from the download button, on Binder."""

import json
import os
import re
import secrets
import subprocess
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect
from sphinx.application import Sphinx
from sphinx.errors import ConfigError
from sphinx.util.docutils import docutils_namespace

from rarema.book import lab, sphinx_extension
from rarema.book.pages import notebooks
from rarema.book.portable import for_jupyter
from tests.browser import DESKTOP, chromium  # noqa: F401

CHAPTER = "foundations/tables"


@pytest.mark.slow
@pytest.mark.parametrize("name", notebooks())
def test_a_reader_s_copy_has_all_the_code_no_myst_and_no_open_solution(name):
    original = nbformat.read(notebooks()[name], as_version=4).cells
    copy = nbformat.reads(for_jupyter(notebooks()[name], linked=True), as_version=4)
    nbformat.validate(copy)

    def text(cells, kind):
        return "\n".join(cell.source for cell in cells if cell.cell_type == kind)

    assert text(copy.cells, "code") == text(original, "code")
    prose = text(copy.cells, "markdown")
    assert re.findall(r"\{[\w:-]+\}`|[`:]{3}\{|\$\$ *\(|^:\w+:", prose, re.MULTILINE) == []
    assert prose.count("### Exercise ") == text(original, "markdown").count("{exercise")
    for link in re.findall(r"\]\(([^):]+\.ipynb)\)", prose):
        assert (notebooks()[name].parent / link).is_file()
    solutions = re.findall(r"\{solution-start\}.*?\n```\n(.*?)```\{solution-end", "\n".join(
        cell.source + "\n" for cell in original), re.DOTALL)  # fmt: skip
    for cell in copy.cells:
        if cell.cell_type == "code" and any(cell.source in solution for solution in solutions):
            assert cell.metadata.jupyter.source_hidden
        elif "solution" in cell.metadata.get("tags", ()):
            assert cell.source.startswith("<details") or cell.metadata["jp-MarkdownHeadingCollapsed"]


@pytest.fixture
def edition(monkeypatch):
    """A book of three chapters, whose text can be changed."""
    texts = dict.fromkeys(["index", "part/edited", "part/deleted"], "first")
    monkeypatch.setattr(lab, "notebooks", lambda: {name: name for name in texts})
    monkeypatch.setattr(lab, "for_jupyter", lambda name, linked: texts[name])
    return texts


def test_a_reader_s_edits_are_kept_and_the_other_chapters_follow_the_book(edition, tmp_path):
    lab.copy_chapters(tmp_path)
    (tmp_path / "part/edited.ipynb").write_text("mine")
    (tmp_path / "part/deleted.ipynb").unlink()
    assert lab.copy_chapters(tmp_path) == []
    edition.update(dict.fromkeys(edition, "second"))
    assert lab.copy_chapters(tmp_path) == lab.copy_chapters(tmp_path) == ["part/edited"]
    assert [(tmp_path / f"{name}.ipynb").read_text() for name in edition] == ["second", "mine", "second"]


@pytest.mark.parametrize("record", ["", "{", "[]"])
def test_without_a_sound_record_nothing_is_overwritten(edition, tmp_path, record):
    (tmp_path / "index.ipynb").write_text("mine")
    (tmp_path / ".as-copied.json").write_text(record)
    assert lab.copy_chapters(tmp_path) == ["index"]
    assert (tmp_path / "index.ipynb").read_text() == "mine"


@pytest.mark.slow
def test_with_the_repository_s_address_a_page_links_to_its_source_and_to_binder(tmp_path, monkeypatch):
    monkeypatch.setenv("RAREMA_REPOSITORY", "https://github.com/owner/book")
    monkeypatch.setenv("RAREMA_BRANCH", "trunk")
    (tmp_path / "chapters").mkdir()
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell("# One")], metadata=kernel)
    nbformat.write(notebook, tmp_path / "chapters/one.ipynb")
    settings = {
        "extensions": ["myst_nb", sphinx_extension.__name__],
        "html_theme": "sphinx_book_theme",
        "root_doc": "chapters/one",
        "nb_execution_mode": "off",
    }
    with docutils_namespace():
        Sphinx(tmp_path, None, tmp_path / "_build/html", tmp_path / "_build", "html", settings, None).build()
    page = (tmp_path / "_build/html/chapters/one.html").read_text(encoding="utf-8")
    assert "https://github.com/owner/book/blob/trunk/chapters/one.ipynb" in page
    assert "https://mybinder.org/v2/gh/owner/book/trunk?urlpath=lab/tree/notebooks/one.ipynb" in page


def test_an_address_that_is_not_a_repository_s_is_refused(monkeypatch):
    monkeypatch.setenv("RAREMA_REPOSITORY", "owner/book")
    with pytest.raises(ConfigError, match="OWNER/NAME"):
        sphinx_extension._add_buttons(None, None)


@pytest.fixture
def server(tmp_path):
    """The address and token of a JupyterLab on loopback, started as `make lab` starts it."""
    pytest.importorskip("jupyterlab")
    token, runtime = secrets.token_hex(), tmp_path / "runtime"
    private = {f"JUPYTER_{name}_DIR": str(tmp_path / name.lower()) for name in ("CONFIG", "DATA", "RUNTIME")}
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    with subprocess.Popen(
        [sys.executable, "-m", "rarema.book.lab", *options],
        cwd=tmp_path,
        env=os.environ | private | {"JUPYTER_TOKEN": token, "IPYTHONDIR": str(tmp_path / "ipython")},
    ) as process:
        try:
            deadline = time.monotonic() + 180
            while not list(runtime.glob("jpserver-*-open.html")):
                assert process.poll() is None and time.monotonic() < deadline, "JupyterLab did not start."
                time.sleep(0.1)
            yield json.loads(next(runtime.glob("jpserver-*.json")).read_bytes())["url"], token
        finally:
            process.terminate()


@pytest.mark.slow
def test_a_chapter_opens_and_runs_in_jupyterlab(chromium, server, tmp_path):  # noqa: F811
    home, token = server
    path = tmp_path / lab.FOLDER / f"{CHAPTER}.ipynb"
    notebook = nbformat.read(path, as_version=4)
    first = next(cell for cell in notebook.cells if cell.cell_type == "code")
    first.source = first.source.replace('"lymphoma"', '"myeloma"')  # As a reader would, to try other data.
    notebook.cells.append(nbformat.v4.new_markdown_cell("## Mine"))
    notebook.cells.append(nbformat.v4.new_code_cell("print('Ran on', len(studies), 'trials')"))
    nbformat.write(notebook, path)
    patience = {"timeout": 180_000}
    # The window is tall enough for the whole chapter, since JupyterLab renders only what is in view.
    with chromium.new_context(viewport={"width": DESKTOP, "height": 20_000}) as context:
        context.route(lambda url: not url.startswith(home), lambda route: route.abort())
        context.set_default_timeout(patience["timeout"])
        page = context.new_page()
        page.goto(f"{home}lab/tree/{CHAPTER}.ipynb?token={token}")
        expect(page.locator("#jp-main-statusbar")).to_contain_text("| Idle", **patience)
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator(".lm-Menu [data-command='runmenu:run-all']").click()
        shown = page.locator(".jp-Notebook:visible")
        expect(shown).to_contain_text("Ran on 21 trials", **patience)
        text = shown.inner_text()
        assert "This is a rerun with dataset = myeloma" in text
        assert "Knapp et al. (2016)" in text and "Exercise 1" in text
        assert re.findall(r"\{(?:cite|doc|eq|exercise|solution)|\$\$", text) == []
        assert shown.locator("mjx-container[display='true']").count() > 3
        assert shown.locator("mjx-merror, [data-mime-type='application/vnd.jupyter.stderr']").count() == 0
        assert shown.locator(".jp-OutputArea img:visible").count() > 0
        assert "Panel 1" not in text
        folds = shown.locator("details:has(> summary:text-is('Solution'))")
        assert folds.count() > 0 and folds.locator("p:visible").count() == 0
        assert shown.locator(".jp-collapseHeadingButton.jp-mod-collapsed").count() > 0
        assert "Solution, continued" not in text  # It lies under the collapsed heading, with the code.
