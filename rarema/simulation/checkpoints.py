"""Finished work on disk, so that an interrupted simulation can resume.

Format 1 is one SQLite file, `checkpoints.sqlite`, in the folder named by the user:

- `about(format, settings)`: the format's version, and a digest of all that decides the result;
- `chunks(scenario, chunk, tallies)`: the finished chunks of an unfinished scenario, as JSON;
- `scenarios(scenario, rows)`: the summary of a finished scenario, as JSON, which replaces its chunks;
- `witnesses(scenario, counts, figures)`: of each scenario's first chunk, a checksum of the draws and the
  methods' results as JSON. The table or a row may be missing: see `resuming`.

Nothing in it is a pickle, so opening one runs no code.
"""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NoReturn

import numpy as np

from rarema import catalog
from rarema.core.errors import InputError
from rarema.core.method import Method
from rarema.methods.mantel_haenszel.estimator import mantel_haenszel
from rarema.simulation.tally import Tally

FORMAT = 1
FILE_NAME = "checkpoints.sqlite"


class Checkpoints:
    """The store in `folder`, made on first use and refused if it belongs to other settings."""

    def __init__(self, folder: str | os.PathLike[str], settings: object) -> None:
        digest, self._folder = _digest(settings), folder
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(Path(folder) / FILE_NAME)
            version, stored = self._open(digest)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"Cannot keep checkpoints in {folder}: {error}.") from error
        if version != FORMAT:
            self.close()
            raise InputError(
                f"The checkpoints in {folder} have format {version}, and this release reads format {FORMAT}. "
                "Upgrade rarema, or remove the folder to start afresh."
            )
        if stored != digest:
            self.refuse("the seed, the size, the scenarios or the methods differ")

    def refuse(self, cause: str) -> NoReturn:
        self.close()
        raise InputError(
            f"The checkpoints in {self._folder} belong to a run with other settings: {cause}. "
            "Restore those, or remove the folder to start afresh."
        )

    def _open(self, digest: str) -> tuple[int, str]:
        self._db.execute("PRAGMA synchronous = NORMAL")
        if not self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
            self._db.executescript(
                f"""PRAGMA journal_mode = WAL;
                BEGIN;
                CREATE TABLE about (format, settings);
                CREATE TABLE chunks (scenario, chunk, tallies, PRIMARY KEY (scenario, chunk));
                CREATE TABLE scenarios (scenario PRIMARY KEY, rows);
                INSERT INTO about VALUES ({FORMAT}, '{digest}');
                COMMIT;"""
            )
        return self._db.execute("SELECT format, settings FROM about").fetchone() or (FORMAT, "")

    def finished_scenarios(self) -> dict[int, list[dict[str, Any]]]:
        return {index: json.loads(rows) for index, rows in self._db.execute("SELECT * FROM scenarios")}

    def finished_chunks(self) -> set[tuple[int, int]]:
        return set(self._db.execute("SELECT scenario, chunk FROM chunks"))

    def witnesses(self) -> dict[int, tuple[int, dict[str, dict[str, float]]]]:
        if not self._db.execute("SELECT 1 FROM sqlite_master WHERE name = 'witnesses'").fetchone():
            return {}
        rows = self._db.execute("SELECT * FROM witnesses ORDER BY scenario")
        return {index: (counts, json.loads(figures)) for index, counts, figures in rows}

    def save_witness(self, index: int, counts: int, tallies: dict[str, Tally]) -> None:
        text = json.dumps({name: tally.means() for name, tally in tallies.items()})
        with self._db:
            self._db.execute("CREATE TABLE IF NOT EXISTS witnesses (scenario PRIMARY KEY, counts, figures)")
            self._db.execute("INSERT OR REPLACE INTO witnesses VALUES (?, ?, ?)", (index, counts, text))

    def load_chunk(self, position: tuple[int, int]) -> dict[str, Tally]:
        query = "SELECT tallies FROM chunks WHERE scenario = ? AND chunk = ?"
        stored = json.loads(self._db.execute(query, position).fetchone()[0])
        return {name: Tally.from_json(data) for name, data in stored.items()}

    def save_chunk(self, position: tuple[int, int], tallies: dict[str, Tally]) -> None:
        text = json.dumps({name: tally.to_json() for name, tally in tallies.items()})
        with self._db:
            self._db.execute("INSERT OR REPLACE INTO chunks VALUES (?, ?, ?)", (*position, text))

    def save_scenario(self, index: int, rows: list[dict[str, Any]]) -> None:
        with self._db:
            self._db.execute("INSERT OR REPLACE INTO scenarios VALUES (?, ?)", (index, json.dumps(rows)))
            self._db.execute("DELETE FROM chunks WHERE scenario = ?", (index,))

    def close(self) -> None:
        self._db.close()


def _digest(settings: object) -> str:
    """Line by line, because the description of a large grid would fill hundreds of megabytes."""
    lines = _describe(settings, set())
    digest = hashlib.sha256(next(lines).encode())
    for line in lines:
        digest.update(f"\n{line}".encode())
    return digest.hexdigest()


def _describe(thing: object, seen: set[int]) -> Iterator[str]:
    """Text that changes when a setting does, and is the same in another process."""
    if isinstance(thing, np.ndarray | np.generic):
        yield repr(thing.tolist())
    elif isinstance(thing, str | bytes | int | float | range | None):
        yield repr(thing)
    elif isinstance(thing, set | frozenset):
        yield repr(sorted(map(repr, thing)))
    elif isinstance(thing, Mapping | list | tuple):
        yield f"[{len(thing)}"
        for item in thing.items() if isinstance(thing, Mapping) else thing:
            yield from _describe(item, seen)
    elif isinstance(thing, partial):
        yield from _describe((thing.func, thing.args, thing.keywords), seen)
    elif isinstance(thing, CodeType):
        yield from _describe((thing.co_code, thing.co_consts, thing.co_names), seen)
    elif isinstance(thing, FunctionType):
        yield from _describe_function(thing, seen)
    elif isinstance(thing, type | ModuleType | np.ufunc):
        yield thing.__name__
    elif isinstance(thing, Method):  # How it is drawn, costed or cited has no bearing on a result.
        method = _as_in_format_1(thing)
        yield from _describe([getattr(method, f.name) for f in fields(method) if not f.kw_only], seen)
    elif is_dataclass(thing):
        yield from _describe([getattr(thing, field.name) for field in fields(thing)], seen)
    elif hasattr(thing, "to_csv"):
        yield thing.to_csv()
    else:
        yield type(thing).__qualname__
        if id(thing) not in seen:
            seen.add(id(thing))
            yield from _describe(getattr(thing, "__dict__", None), seen)


def _as_in_format_1(method: Method) -> Method:
    """A catalog entry that has since gained measures keeps the digest that it had, and so do its variants."""
    if method.function is not mantel_haenszel or method.measures != ("RR", "RD", "IRD"):
        return method
    statistic = method.statistic and partial(catalog._score, bias_correction=True)
    return replace(method, measures=("RD",), statistic=statistic)


def _describe_function(function: FunctionType, seen: set[int]) -> Iterator[str]:
    """Our functions go by name, so that checkpoints outlive an upgrade; a user's by code and constants."""
    yield function.__qualname__
    if id(function) in seen or (function.__module__ or "").partition(".")[0] == "rarema":
        return
    seen.add(id(function))
    outer = [function.__globals__.get(name) for name in function.__code__.co_names]
    plain = str | int | float | tuple | list | dict | np.ndarray | np.generic
    used = [x for x in outer if isinstance(x, plain) or getattr(x, "__module__", None) == function.__module__]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _describe(
        (function.__code__, function.__defaults__, function.__kwdefaults__, enclosed, used), seen
    )
