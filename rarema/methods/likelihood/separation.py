"""Separation: the studies that a regression can fit perfectly by sending coefficients to infinity."""

import numpy as np

from rarema.numerics.arrays import Array

# Covariates that separate the studies to within this share of their range count as separating them.
_CLEAR = 1e-5


def constraints(design: Array, falls: Array, rises: Array) -> Array:
    """Rows r, as (members, 2k, p), such that no study's likelihood drops along d if every r·d ≥ 0.

    A study whose treated events could have been fewer forbids an effect of −∞, and one whose treated
    events could have been more forbids +∞.
    """
    return np.concatenate([design * falls[..., None], -design * rises[..., None]], axis=-2)


def can_be_positive(rows: Array) -> Array:
    """For each row r, whether some direction d has r·d > 0 while no other row's product is negative.

    This is a linear programme, solved for the whole batch by Newton's method on Σ log(1 + r·d). A step
    multiplies each term's argument by 1 + growth. That growth tends to 1 in the rows that are free to
    run off and to 0 in the others, whatever the scale. If it is below 1 throughout, no row is free.
    """
    free = np.zeros(rows.shape[:-1], dtype=bool)
    members, slack = np.arange(len(rows)), np.ones(free.shape)
    for _ in range(100):
        if members.size == 0:
            break
        u, s, _ = np.linalg.svd(rows[members] / slack[..., None], full_matrices=False)
        u *= s[:, None, :] > 1e-12 * s[:, None, :1]
        growth = np.einsum("mrp,mp->mr", u, u.sum(axis=1))
        none = growth.max(axis=-1) < 0.99
        free[members] = (growth > 0.5) & ~none[:, None]
        going = ~none & (np.abs(growth - free[members]).max(axis=-1) > _CLEAR)
        slack *= 1 + growth / (1 - np.minimum(growth.min(axis=-1, keepdims=True), 0))
        members, slack = members[going], slack[going]
    return free


def can_run_off(rows: Array, contrasts: Array) -> tuple[Array, Array]:
    """Whether each of the `contrasts` (q, p) can go to −∞, and to +∞, at no cost in likelihood."""
    unit = contrasts / np.linalg.norm(contrasts, axis=-1, keepdims=True)
    asked = np.concatenate([-unit, unit])
    extended = np.concatenate(
        [np.repeat(rows, len(asked), axis=0), np.tile(asked, (len(rows), 1))[:, None]], axis=1
    )
    answers = can_be_positive(extended)[:, -1].reshape(len(rows), 2, len(unit))
    return answers[:, 0], answers[:, 1]
