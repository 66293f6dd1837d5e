"""What a release promises, read off the package that is installed.

`python -m tests.release.interface` wrote the files beside this one, on commit efd476c. Never write
them again: a later release gets files of its own.
"""

import ast
import inspect
import json
import pickle
import re
import sqlite3
import tempfile
from contextlib import closing, suppress
from importlib import import_module
from pathlib import Path

import numpy as np

import rarema as rm
from rarema.cli import main

HERE = Path(__file__).parent
TOP = HERE.parents[1]
CASES = [
    *[(name, measure) for name in ("perinatal", "lymphoma", "myeloma") for measure in ("OR", "RR", "RD")],
    *[("crbsi", measure) for measure in ("IRR", "IRD")],
]
BOOK_STUDIES = ("homogeneous-effect", "risk-difference", "mh-intervals", "heterogeneity-tests", "beyond")


def find(name):
    module, _, rest = name.partition(".")
    thing = import_module(module)
    for part in filter(None, rest.split(".")):
        thing = getattr(thing, part) if hasattr(thing, part) else import_module(f"{thing.__name__}.{part}")
    return thing


def arguments(thing):
    """The name, kind and default of each argument; None for what cannot be called."""
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    plain = (str, int, float, tuple, type(None))
    return [
        [
            p.name,
            p.kind.name,
            None if p.default is p.empty else repr(p.default if isinstance(p.default, plain) else ...),
        ]
        for p in found
        if not p.name.startswith("_")
    ]


def flags(command):
    context = command.context_class(command)
    found = {}
    for parameter in command.params:
        default = parameter.get_default(context)
        shown = default if isinstance(default, str | int | float) else None
        found |= dict.fromkeys(parameter.opts, (shown, parameter.required, parameter.nargs))
    return json.loads(json.dumps(found))


def commands():
    context = main.context_class(main)
    return {name: flags(main.get_command(context, name)) for name in main.list_commands(context)}


def code_cells(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def parameters(path):
    tagged = [cell for cell in code_cells(path) if "parameters" in cell["metadata"].get("tags", ())]
    tree = ast.parse("\n".join("".join(cell["source"]) for cell in tagged))
    return {node.targets[0].id: repr(ast.literal_eval(node.value)) for node in tree.body}


def result(method, dataset, measure):
    found = rm.catalog.get(method)(rm.load_dataset(dataset), measure, rng=0).to_dict()
    return {name: float(value) for name, value in found.items() if isinstance(value, int | float)}


class Trials:
    """A user's design, which can be made to stop as a user's Ctrl-C would."""

    left = np.inf

    def __call__(self, rng, n, risk):
        Trials.left -= 1
        if Trials.left < 0:
            raise KeyboardInterrupt
        return rm.Studies(rng.binomial(80, 2 * risk, (n, 4)), 80, rng.binomial(60, risk, (n, 4)), 60)


def own_simulation(measure, methods, folder=None):
    truth = {"OR": 2.0, "RR": 2.0, "IRR": 2.0}.get(measure, 0.03)
    scenarios = [rm.Scenario(Trials(), measure, truth, {"risk": x}, chunk_size=4) for x in (0.03, 0.05)]
    return rm.simulate(scenarios, methods, n_replications=8, rng=3, checkpoints=folder)


def results_to_store():
    """Data, and a result of every class."""
    studies = rm.load_dataset("lymphoma")
    every = (rm.catalog.METHODS | rm.catalog.TESTS).values()
    results = {m.name: m(studies, m.measures[0], rng=0) for m in every}
    return studies, results | {"pairs": rm.matched_pairs(3, 2, 1, 20)}


def _public_names():
    page = (TOP / "chapters/reference/api.md").read_text(encoding="utf-8")
    names = re.findall(r"auto(?:class|function):: (\S+)", page)
    names += [f"rarema.plots.{name}" for name in re.search(":members: (forest.*)", page)[1].split(", ")]
    names += [f"rarema.book.{name}" for name in find("rarema.book").__all__]
    names += [f"rarema.catalog.{name}" for name in ("METHODS", "TESTS", "get", "methods_for", "Method")]
    for name in [name for name in names if inspect.isclass(find(name))]:
        names += [f"{name}.{member}" for member in dir(find(name)) if not member.startswith("_")]
    return names


def _dump(folder, name):
    with closing(sqlite3.connect(Path(folder) / "checkpoints.sqlite")) as db:
        (HERE / "checkpoints" / f"{name}.sql").write_text("\n".join(db.iterdump()) + "\n")


def _record_checkpoints(serving):
    from rarema.simulation import checkpoints, sources

    (HERE / "checkpoints").mkdir()
    for measure, methods in serving.items():
        Trials.left = 3
        with tempfile.TemporaryDirectory() as folder:
            with suppress(KeyboardInterrupt):
                own_simulation(measure, methods, folder)
            _dump(folder, measure)
    save = checkpoints.Checkpoints.save_scenario

    def save_and_stop(store, index, rows):
        save(store, index, rows)
        if index == 1:
            raise KeyboardInterrupt

    checkpoints.Checkpoints.save_scenario = save_and_stop
    for study in BOOK_STUDIES:
        with tempfile.TemporaryDirectory() as folder:
            with suppress(KeyboardInterrupt):
                sources.run_study(study, n_replications=4, checkpoints=folder)
            _dump(folder, study)


def _record():
    notebooks = {
        path.relative_to(TOP).as_posix(): path
        for path in [*sorted(TOP.glob("chapters/**/*.ipynb")), TOP / "rarema/report/report.ipynb"]
    }
    every = rm.catalog.METHODS | rm.catalog.TESTS
    serving = {m: [name for name in every if m in every[name].measures] for m in ("OR", "RR", "RD", "IRR")}
    files = {
        "interface": {
            "names": {name: arguments(find(name)) for name in _public_names()},
            "commands": commands(),
            "parameters": {name: parameters(path) for name, path in notebooks.items()},
            "datasets": sorted(path.stem for path in (TOP / "data/trials").glob("*.csv")),
            "methods": serving,
        },
        "results": {
            f"{dataset} {measure} {name}": result(name, dataset, measure)
            for dataset, measure in CASES
            for name in every
            if measure in every[name].measures
        },
        "notebooks": {
            name: ["".join(cell["source"]) for cell in code_cells(path)] for name, path in notebooks.items()
        },
    }
    for name, content in files.items():
        lines = ",\n".join(
            f"{json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in content.items()
        )
        (HERE / f"{name}.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
    _record_checkpoints(serving)
    _record_pickle()


def _record_pickle():
    studies, results = results_to_store()
    others = [rm.primary_method(studies), rm.Correction(), rm.InputError("Bad.")]
    (HERE / "results.pickle").write_bytes(pickle.dumps((studies, results, others)))


def released(name):
    return json.loads((HERE / f"{name}.json").read_text(encoding="utf-8"))


if __name__ == "__main__":
    import_module("tests.release.interface")._record()
