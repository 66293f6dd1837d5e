"""Writing a file whole or not at all, and never over the input."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rarema.core.errors import InputError


def check_destination(path: str | os.PathLike[str], inputs: Iterable[str | os.PathLike[str]] = ()) -> Path:
    """Refuse, before any work is done, a destination that is an input, a folder or in no folder."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file to write.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: there is no folder {target.parent}.")
    if target.exists() and any(Path(source).exists() and target.samefile(source) for source in inputs):
        raise InputError(f"{target} is the input file and will not be overwritten. Choose another name.")
    return target


@contextmanager
def writing(path: str | os.PathLike[str], inputs: Iterable[str | os.PathLike[str]] = ()) -> Iterator[Path]:
    """Yield a draft path, and move the draft into place only if the block finishes."""
    target = check_destination(path, inputs)
    try:
        folder = tempfile.TemporaryDirectory(dir=target.parent, prefix=".rarema-")
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from error
    with folder:
        draft = Path(folder.name) / target.name
        yield draft
        draft.replace(target)
