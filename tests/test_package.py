"""The wheel is small and whole, and the files that describe the package agree."""

import json
import zipfile
from pathlib import Path

import pytest
import yaml
from hatchling.builders.wheel import WheelBuilder

import rarema

TOP = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_wheel_is_small_and_holds_the_data_and_every_chapter_without_outputs(tmp_path):
    (path,) = WheelBuilder(str(TOP)).build(directory=str(tmp_path), versions=["standard"])
    assert Path(path).stat().st_size < 2_000_000
    with zipfile.ZipFile(path) as wheel:
        names = set(wheel.namelist())
        assert any(name.endswith("licenses/LICENSE") for name in names)
        for file in [*TOP.glob("data/*/*.csv"), TOP / "chapters/references.bib"]:
            assert f"rarema/_bundled/{file.relative_to(TOP).as_posix()}" in names
        for file in TOP.glob("chapters/[!.]*/*.ipynb"):
            kept = json.loads(file.read_bytes())["cells"]
            shipped = json.loads(wheel.read(f"rarema/_bundled/{file.relative_to(TOP).as_posix()}"))["cells"]
            assert [cell["source"] for cell in shipped] == [cell["source"] for cell in kept]
            assert any(cell.get("outputs") for cell in kept) and not any(c.get("outputs") for c in shipped)


def test_the_citation_has_the_version_of_the_package():
    assert yaml.safe_load((TOP / "CITATION.cff").read_text(encoding="utf-8"))["version"] == rarema.__version__
