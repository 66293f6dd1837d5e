import os
import stat
from pathlib import Path

import pytest

import rarema as rm
from rarema.output.writing import write_all, writing


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.fixture
def lock(monkeypatch):
    """As on Windows, where a file that a viewer has open cannot be replaced."""
    replace = Path.replace

    def lock_(is_locked):
        def refuse(source, target):
            if is_locked(Path(target)):
                raise PermissionError(13, "Access is denied")
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", refuse)

    return lock_


@pytest.mark.parametrize("locked", "abc")
def test_one_file_that_cannot_be_replaced_leaves_all_as_they_were(tmp_path, lock, locked):
    for name in "ac":
        (tmp_path / name).write_text(f"old {name}")
    lock(lambda path: path.name == locked)
    with pytest.raises(rm.InputError, match=f"Cannot write .*{locked}: Access is denied. If it is open"):
        write_all({tmp_path / name: b"new" for name in "abc"})
    assert contents(tmp_path) == {"a": "old a", "c": "old c"}


def test_an_interruption_midway_puts_the_old_files_back(tmp_path, lock):
    (tmp_path / "a").write_text("old")

    def interrupt(path):
        if path.name == "b":
            raise KeyboardInterrupt

    lock(interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_all({tmp_path / name: b"new" for name in "ab"})
    assert contents(tmp_path) == {"a": "old"}


def test_old_content_that_cannot_be_put_back_is_kept_and_named(tmp_path, lock):
    (tmp_path / "a.txt").write_text("old")
    moves = iter([False, True, True])
    lock(lambda _: next(moves))
    with pytest.raises(rm.InputError, match="Its earlier content is in") as caught:
        write_all({tmp_path / "a.txt": b"new", tmp_path / "b.txt": b"new"})
    (kept,) = (name for name, text in contents(tmp_path).items() if text == "old")
    assert kept in str(caught.value)


def test_a_single_file_gets_a_message_too(tmp_path, lock):
    lock(lambda _: True)
    with pytest.raises(rm.InputError, match="Access is denied"), writing(tmp_path / "plot.pdf") as draft:
        draft.write_text("new")
    with pytest.raises(rm.InputError, match="No space"), writing(tmp_path / "plot.pdf"):
        raise OSError(28, "No space left on device")
    assert contents(tmp_path) == {}


def test_the_longest_name_is_written_and_a_longer_one_refused(tmp_path):
    write_all({tmp_path / ("x" * 251 + ".csv"): b"new"})
    with pytest.raises(rm.InputError, match="Cannot write"):
        write_all({tmp_path / ("x" * 300 + ".csv"): b"new"})
    assert list(contents(tmp_path).values()) == ["new"]


@pytest.mark.skipif(os.name != "posix", reason="Permissions are not bits here")
def test_files_get_the_permissions_that_plain_writing_would_give(tmp_path):
    for name in ("plain", "shared"):
        (tmp_path / name).write_text("old")
    (tmp_path / "shared").chmod(0o660)
    write_all({tmp_path / "new": b"", tmp_path / "shared": b""})
    with writing(tmp_path / "single") as draft:
        assert draft.parent == tmp_path  # A private folder would hand its access list on, in Windows.
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()}
    assert modes == dict.fromkeys(("plain", "new", "single"), modes["plain"]) | {"shared": 0o660}
