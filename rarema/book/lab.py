"""The chapters in JupyterLab: `python -m rarema.book.lab [OPTIONS OF JUPYTERLAB]`, or `make lab`.

The reader works on copies in `notebooks/`. With `--copy-only` they are written, and nothing is started.
"""

import json
import sys
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path

from rarema.book.pages import notebooks
from rarema.book.portable import for_jupyter
from rarema.output.writing import writing

FOLDER = "notebooks"
_OPTIONS = [
    f"--ServerApp.root_dir={FOLDER}",
    "--LabApp.default_url=/lab/tree/index.ipynb",
    # The book works offline: no news, no look for updates, no list of extensions.
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]
_RECORD = ".as-copied.json"


def copy_chapters(folder: Path) -> list[str]:
    """Write each chapter that is missing or untouched. Returns the edited ones that the book has outrun."""
    folder.mkdir(exist_ok=True)
    try:
        as_copied = dict(json.loads((folder / _RECORD).read_bytes()))
    except (OSError, TypeError, ValueError):  # Without the record, every file counts as edited.
        as_copied = {}
    behind = []
    for name, path in notebooks().items():
        target, fresh = folder / f"{name}.ipynb", for_jupyter(path, linked=True).encode()
        found = _digest(target.read_bytes()) if target.exists() else None
        if found in (None, as_copied.get(name), _digest(fresh)):
            if found != _digest(fresh):
                _write(target, fresh)
            as_copied[name] = _digest(fresh)
        elif as_copied.get(name) != _digest(fresh):
            behind.append(name)
    _write(folder / _RECORD, json.dumps(as_copied, indent=1).encode())
    return behind


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(exist_ok=True)
    with writing(path) as draft:
        draft.write_bytes(content)


def main(arguments: list[str]) -> None:
    copy_only = arguments == ["--copy-only"]
    if not copy_only and find_spec("jupyterlab") is None:
        sys.exit('JupyterLab is not installed. Install it with: pip install "rarema[lab]"')
    for name in copy_chapters(Path(FOLDER)):
        print(f"Kept your {FOLDER}/{name}.ipynb. The book's has changed: rename yours to get it.", flush=True)
    if not copy_only:
        from jupyterlab.labapp import main as start

        start([*_OPTIONS, *arguments])


if __name__ == "__main__":
    main(sys.argv[1:])
