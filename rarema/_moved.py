"""Modules that a released notebook imports, or a user's pickle names, under the names that they had then."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    # Named in pickled data and results.
    **{name: f"core.{name}" for name in ("errors", "measures", "notes", "results", "studies")},
    **{f"methods.{name}": f"core.{name}" for name in ("corrections", "method")},
    **{
        f"methods.{name}": f"methods.likelihood.{name}"
        for name in ("beta_binomial", "binomial_regression", "glmm")
    },
    "methods.bootstrap": "methods.bootstrap.intervals",
    "methods.emulate": "analysis.emulate",
    "methods.exact_conditional": "methods.exact.conditional",
    "methods.homogeneity": "methods.homogeneity.testing",
    "methods.inverse_variance": "methods.inverse_variance.estimator",
    "methods.mantel_haenszel": "methods.mantel_haenszel.estimator",
    "recommendation": "analysis.recommendation",
    # Imported by the chapters.
    **{
        f"book.figures.{source}": f"papers.{source}.figures"
        for source in [
            "beyond",
            "heterogeneity_tests",
            "homogeneous_effect",
            "lecture",
            "mh_intervals",
            "risk_difference",
        ]
    },
    "book.figures.lecture_random_effects": "papers.lecture.figures_random_effects",
    "book.figures.mh_intervals_simulations": "papers.mh_intervals.figures_simulations",
    "book.figures.risk_difference_coverage": "papers.risk_difference.figures_coverage",
    "simulation.sources": "papers.experiments",
    **{
        f"simulation.sources.{source}": f"papers.{source}.simulation"
        for source in [
            "beyond",
            "heterogeneity_tests",
            "homogeneous_effect",
            "mh_intervals",
            "risk_difference",
        ]
    },
    "simulation.sources.risk_difference_designs": "papers.risk_difference.designs",
}
_PREFIX = "rarema."


class _Finder:
    """Asked last, and answers only for the names above: with a module that hands everything on."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        known = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return ModuleSpec(name, self, is_package=True) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = _home(module.__name__)
        vars(module).update({name: x for name, x in vars(home).items() if not name.startswith("__")})


def _home(name: str) -> ModuleType:
    return import_module(_PREFIX + MOVED[name.removeprefix(_PREFIX)])


def released_classes(folder: str) -> Callable[[str], type]:
    """The `__getattr__` of a folder that has taken the name of a module, whose classes pickles look for."""

    def find(name: str) -> type:
        if not name[:1].isupper():
            raise AttributeError(f"module {folder!r} has no attribute {name!r}")
        return getattr(_home(folder), name)

    return find


sys.meta_path.append(_Finder())
