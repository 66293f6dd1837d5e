"""The settings of Klingenberg's (2014) section 3, and how meta-analyses are drawn from them."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from rarema.core.datasets import load_dataset
from rarema.core.studies import Studies
from rarema.numerics.arrays import Array
from rarema.simulation.draws import repeated_binomial

RARE_RISK = 0.005


@dataclass(frozen=True)
class Setting:
    """One box of a figure.

    Attributes
    ----------
    figure : str
        Where the source shows it.
    k, delta : int, float
        The number of studies, and their common or mean risk difference.
    control, allocation : int
        The size of each control arm, and how many times larger the treated arm is.
    scattered : bool
        Whether `control` is instead the total, which is shared out unevenly among the studies.
    rare : bool
        Whether the sizes are those of the adverse events data, with control risks below `RARE_RISK`.
    sigma : float
        The standard deviation of the risk difference between studies.
    margins : tuple of float
        For each, the power is wanted to show that the difference exceeds it.
    """

    figure: str
    k: int
    delta: float
    control: int = 25
    allocation: int = 1
    scattered: bool = False
    rare: bool = False
    sigma: float = 0.0
    margins: tuple[float, ...] = ()

    @property
    def paired(self) -> bool:
        return self.control == self.allocation == 1 and not self.scattered

    def sizes(self, rng: np.random.Generator, sets: tuple[int, ...] = ()) -> tuple[Array, Array]:
        """The treated and the control arm sizes."""
        if self.rare:
            return _adverse_event_sizes()
        n0 = np.full(self.k, self.control)
        if self.scattered:
            n0 = rng.multinomial(self.control, rng.dirichlet(np.ones(self.k), size=sets))
        return self.allocation * n0, n0

    def risks(self, rng: np.random.Generator, sets: tuple[int, ...] = ()) -> tuple[Array, Array]:
        """The treated and the control risks."""
        shape = (*sets, self.k)
        if self.sigma:
            centre, half = rng.normal(0.4, 0.05, shape), rng.normal(self.delta, self.sigma, shape) / 2
            return np.clip(centre + half, 0, 1), np.clip(centre - half, 0, 1)
        p0 = rng.uniform(0, RARE_RISK if self.rare else 1 - self.delta, shape)
        return p0 + self.delta, p0


@cache
def _adverse_event_sizes() -> tuple[Array, Array]:
    table = load_dataset("adverse_events").to_frame()
    return table["n_treated"].to_numpy(), table["n_control"].to_numpy()


def one_set(
    rng: np.random.Generator, n: int, setting: Setting, key: tuple[int, ...] | None = None
) -> Studies:
    """`n` datasets that share their sizes and risks. These come from the seed `key`, or else from `rng`."""
    source = rng if key is None else np.random.default_rng(key)
    (n1, n0), (p1, p0) = setting.sizes(source), setting.risks(source)
    n1, n0, p1, p0 = (x[n0 > 0] for x in (n1, n0, p1, p0))
    return Studies(repeated_binomial(rng, n, n1, p1), n1, repeated_binomial(rng, n, n0, p0), n0)


def fresh_sets(rng: np.random.Generator, n: int, setting: Setting) -> Studies:
    """`n` datasets, each with sizes and risks of its own."""
    (n1, n0), (p1, p0) = setting.sizes(rng, (n,)), setting.risks(rng, (n,))
    return Studies(rng.binomial(n1, p1), n1, rng.binomial(n0, p0), n0)


_DELTAS = (0.0, 0.1, 0.2)
_SIGMAS = (0.01, 0.02, 0.03, 0.04)
_MARGINS = {0.0: (), 0.1: (0.0,), 0.2: (0.05, 0.1)}

BOXES = (
    *(Setting("3", k, delta, margins=_MARGINS[delta]) for k, delta in product((3, 5, 10), _DELTAS)),
    *(Setting("4", k, delta, 15, 3) for k, delta in product((3, 5, 10), _DELTAS)),
    *(Setting("6a", 20, delta, 150, scattered=True) for delta in _DELTAS),
    *(Setting("6b", k, delta, 1000, scattered=True) for k, delta in product((30, 60), _DELTAS)),
    *(Setting("6c", k, delta, 433, 3, scattered=True) for k, delta in product((30, 60), _DELTAS)),
    *(
        Setting("7a", 17, delta, rare=True, margins=(0.0,) * (delta > 0))
        for delta in (0.0, 0.002, 0.004, 0.006)
    ),
    *(
        Setting("7b", k, delta, 1, margins=(0.0, 0.05) * (k == 100 and delta == 0.2))
        for k, delta in product((25, 50, 100), (0.0, 0.05, 0.1, 0.2))
    ),
    *(Setting("8a", 10, 0.1, sigma=sigma) for sigma in _SIGMAS),
    *(Setting("8b", 30, 0.1, 1000, scattered=True, sigma=sigma) for sigma in _SIGMAS),
)

NULL_SCENARIOS = (
    Setting("1.1", 5, 0.0, 30),
    Setting("1.2", 5, 0.2, 30),
    Setting("1.3", 5, 0.0, 15, 3),
    Setting("1.4", 5, 0.2, 15, 3),
    Setting("1.5", 21, 0.0, 150, scattered=True),
    Setting("1.6", 30, 0.0, 1000, scattered=True),
    Setting("1.7", 17, 0.002, rare=True),
    Setting("1.8", 50, 0.0, 1),
    Setting("1.9", 10, 0.1, sigma=0.04),
)
