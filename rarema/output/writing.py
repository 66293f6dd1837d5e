"""Writing files whole or not at all, and never over the input."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from rarema.core.errors import InputError

_Name = str | os.PathLike[str]


def check_destination(path: _Name, inputs: Iterable[_Name] = ()) -> Path:
    """Refuse, before any work is done, a destination that is an input, a folder or in no folder."""
    target = Path(path)
    with _refusing(target):
        if target.is_dir():
            raise InputError(f"{target} is a folder. Name a file to write.")
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {target}: there is no folder {target.parent}.")
        if target.exists() and any(Path(source).exists() and target.samefile(source) for source in inputs):
            raise InputError(f"{target} is the input file and will not be overwritten. Choose another name.")
    return target


@contextmanager
def writing(path: _Name, inputs: Iterable[_Name] = ()) -> Iterator[Path]:
    """Yield a draft path, and move the draft into place only if the block finishes."""
    target = check_destination(path, inputs)
    with _beside(target) as draft:
        with _refusing(target):
            yield draft
        _move_in(draft, target)


def write_all(contents: Mapping[Path, bytes], inputs: Iterable[_Name] = ()) -> None:
    """Write every file or none. If one cannot be replaced, those before it get their old content back."""
    inputs = list(inputs)
    with ExitStack() as scratch:
        drafts, earlier = {}, {}
        for path, content in contents.items():
            drafts[path] = scratch.enter_context(_beside(check_destination(path, inputs)))
            with _refusing(path):
                drafts[path].write_bytes(content)
                if path.exists():
                    earlier[path] = scratch.enter_context(_beside(path))
                    shutil.copy2(path, earlier[path])
        with ExitStack() as undo:
            for path, draft in drafts.items():
                _move_in(draft, path)
                undo.callback(_put_back, earlier.get(path), path)
            undo.pop_all()


@contextmanager
def _refusing(target: Path, advice: str = "") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.{advice}") from error


@contextmanager
def _beside(target: Path) -> Iterator[Path]:
    """An empty file in the target's own folder. One from `tempfile` would stay private after the move."""
    draft = target.with_name(f".rarema-{secrets.token_hex(6)}{target.suffix}")
    with _refusing(target):
        draft.touch(exist_ok=False)
    try:
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


def _move_in(draft: Path, target: Path) -> None:
    with suppress(OSError):  # A file that is replaced keeps its permissions.
        shutil.copymode(target, draft)
    with _refusing(target, " If it is open in another program, close it and try again."):
        draft.replace(target)


def _put_back(earlier: Path | None, target: Path) -> None:
    try:
        if earlier:
            earlier.replace(target)
        else:
            target.unlink()
    except OSError as error:
        kept = earlier and earlier.rename(target.with_name(f"{target.stem}{earlier.name}"))
        raise InputError(
            f"Not every file could be written, and {target} could not be put back as it was: "
            f"{error.strerror or error}." + (f" Its earlier content is in {kept}." if kept else "")
        ) from error
