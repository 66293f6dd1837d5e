"""What every stored notebook must be like. nbval checks that its outputs still come out."""

import ast
import re

import nbformat
import pytest
import yaml

import rarema
from rarema.book.pages import notebooks, published_parameters
from rarema.core.resources import CHAPTERS
from rarema.report.execute import default_parameters

CHAPTER_NAMES = [name for name in notebooks() if not name.startswith("reference/")]
every_notebook = pytest.mark.parametrize("name", notebooks())


def code_cells(name):
    cells = nbformat.read(notebooks()[name], as_version=4).cells
    return [cell for cell in cells if cell.cell_type == "code"]


def outputs(name):
    return [output for cell in code_cells(name) for output in cell.outputs]


def complaints(shown):
    """The outputs that hold an error, a warning or anything else from standard error."""
    return [
        output
        for output in shown
        if output.output_type == "error"
        or output.get("name") == "stderr"
        or re.search(r"\w+Warning\b|Traceback", output.get("text", ""))
    ]


@every_notebook
def test_every_code_cell_has_been_run_once_and_in_order(name):
    counts = [cell.execution_count for cell in code_cells(name)]
    assert counts == list(range(1, len(counts) + 1))
    assert outputs(name)


@every_notebook
def test_no_stored_output_holds_a_warning(name):
    assert complaints(outputs(name)) == []


@every_notebook
def test_no_output_is_exempt_from_nbval(name):
    for cell in code_cells(name):
        assert not re.search(r"(?i)nbval|raises-exception|skip-execution", cell.source + str(cell.metadata))
    hidden_rows = [o for o in outputs(name) if "<td>...</td>" in o.get("data", {}).get("text/html", "")]
    assert hidden_rows == []


@every_notebook
def test_every_figure_has_alt_text_and_a_caption(name):
    shown = outputs(name)
    for i, output in enumerate(shown):
        if any(kind.startswith("image/") for kind in output.get("data", ())):
            assert len(output.metadata["image/png"]["alt"].split()) >= 5
            assert re.match(r'<div class="book-caption".*>\n\n\S', shown[i + 1].data["text/markdown"])


@every_notebook
def test_nothing_of_the_author_s_machine_is_stored(name):
    text = notebooks()[name].read_text(encoding="utf-8")
    assert re.findall(r'"execution": |"papermill": |/tmp/\w+|/home/\w+|site-packages', text) == []


@pytest.mark.parametrize("name", CHAPTER_NAMES)
def test_the_first_cell_holds_the_parameters_and_the_chapter_knows_them_all(name):
    first, *rest = cells = code_cells(name)
    calls = [
        node
        for cell in cells
        for node in ast.walk(ast.parse(cell.source))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "Chapter"
    ]
    (call,) = calls
    declared = {word.arg: ast.unparse(word.value) for word in call.keywords}
    defaults = default_parameters(notebooks()[name])
    if call.args[1:]:
        assert (ast.unparse(call.args[1]), published_parameters(name)) == ("globals()", defaults)
    else:
        assert declared == {key: f"({key}, {value!r})" for key, value in defaults.items()}
    assert ast.literal_eval(call.args[0]) == notebooks()[name].stem
    assert not any("parameters" in cell.metadata.get("tags", ()) for cell in rest)
    if defaults:
        assert len(ast.parse(first.source).body) == len(defaults)
    if any("chapter.load(" in cell.source for cell in cells):
        assert "dataset" in defaults


def test_the_table_of_contents_lists_every_page_once():
    def files(entry):
        children = [child for key in ("parts", "chapters", "sections") for child in entry.get(key, ())]
        own = [entry[key] for key in ("root", "file") if key in entry]
        return own + [name for child in children for name in files(child)]

    listed = files(yaml.safe_load((CHAPTERS.parent / "_toc.yml").read_text(encoding="utf-8")))
    pages = [*notebooks().values(), *CHAPTERS.rglob("*.md")]
    assert sorted(listed) == sorted(p.relative_to(CHAPTERS.parent).with_suffix("").as_posix() for p in pages)


def test_the_reference_part_has_every_public_name_and_every_dataset():
    api = (CHAPTERS / "reference" / "api.md").read_text(encoding="utf-8")
    assert set(rarema.__all__) <= set(re.findall(r":: rarema\.(?:\w+\.)?(\w+)", api))
    code = "".join(cell.source for cell in code_cells("reference/datasets"))
    assert sorted(re.findall(r'show_counts\("(\w+)"\)', code)) == rarema.list_datasets()
