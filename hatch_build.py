"""Puts the data and the chapters into the wheel. The chapters go without outputs: `rerun` makes its own."""

import json
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Bundle(BuildHookInterface):
    """See rarema/core/resources.py for how the package finds them."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._stripped = tempfile.TemporaryDirectory()
        if version == "editable":
            return
        root = Path(self.root)
        for number, path in enumerate(sorted([*root.glob("data/**/*"), *root.glob("chapters/**/*")])):
            name = path.relative_to(root)
            if path.is_dir() or any(part.startswith(".") or ".checkpoints" in part for part in name.parts):
                continue
            if path.suffix == ".ipynb":
                text, path = _without_outputs(path), Path(self._stripped.name, f"{number}.ipynb")
                path.write_text(text, encoding="utf-8")
            build_data["force_include"][str(path)] = f"rarema/_bundled/{name.as_posix()}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._stripped.cleanup()


def _without_outputs(path: Path) -> str:
    notebook = json.loads(path.read_text(encoding="utf-8"))
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            cell.update(outputs=[], execution_count=None)
    return json.dumps(notebook, indent=1, ensure_ascii=False)
