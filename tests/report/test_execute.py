import json
import sys
import tempfile

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

import rarema as rm
from rarema.report.execute import execute


def notebook(folder, code):
    path = folder / "{odd} name.ipynb"
    cells = [new_code_cell('label = "a"', metadata={"tags": ["parameters"]}), new_code_cell(code)]
    nbformat.write(new_notebook(cells=cells), path)
    return path


@pytest.mark.slow
def test_text_stays_text_in_this_interpreter_however_the_machine_is_set_up(tmp_path, monkeypatch):
    (deep := tmp_path / ("é" * 60)).mkdir()  # Too long for the path of a socket.
    monkeypatch.setenv("TMPDIR", str(deep))
    monkeypatch.setattr(tempfile, "tempdir", None)
    kernel = tmp_path / "kernels" / "python3"
    kernel.mkdir(parents=True)
    (kernel / "kernel.json").write_text(json.dumps({"argv": ["no-such-python"], "display_name": "Other"}))
    (tmp_path / "colorsys.py").write_text("raise SystemExit")
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    labels = ["2020", 'a"b\\c\n{d} $e 王 😀']
    code = "import colorsys, json, sys; print(json.dumps([label, sys.executable]))"
    executed = execute(notebook(tmp_path, code), {"label": labels})
    assert json.loads(executed.cells[-1].outputs[0].text) == [labels, sys.executable]


def test_a_misspelt_parameter_is_an_error(tmp_path):
    with pytest.raises(rm.InputError, match="Did you mean 'label'"):
        execute(notebook(tmp_path, "1"), {"lable": "b"})


@pytest.mark.slow
def test_bad_input_inside_a_cell_comes_out_as_bad_input(tmp_path):
    with pytest.raises(rm.InputError, match=r"^Unknown dataset 'b'"):
        execute(notebook(tmp_path, "import rarema; rarema.load_dataset(label)"), {"label": "b"})
