"""The basis in which states are trained, and in which the least useful ones can be dropped."""

from __future__ import annotations

import numpy as np

from ..._types import Floats
from ...diagnostics.statistics import SPREAD
from .realisation import Realisation

_LEAST_SPREAD = 1e-6  # of a combination of states that still gets the usual spread


def balanced(
    model: Realisation, points: Floats, horizon: int, nx: int | None = None
) -> tuple[Realisation, Floats]:
    """The model with at most `nx` states, and the `points` [x; u] of its run in the new basis.

    Over those points the states are uncorrelated and have the usual spread. They are sorted by
    their effect on the outputs within the horizon. This is balanced truncation, with the measured
    covariance in the place of the controllability Gramian.
    """
    states, inputs = np.split(points, [model.nx], axis=1)
    centre = states.mean(axis=0)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(states.T, bias=True)))
    spreads = np.sqrt(np.maximum(variances, _LEAST_SPREAD**2)) / SPREAD
    forward, back = (axes / spreads).T, axes * spreads

    slopes = model.slopes(points)
    a, c = model.mean_linearisation(slopes)
    a, c = forward @ a @ back, c @ back
    observability = _gramian(a, c.T @ c, horizon)
    # A state that only bends a network has no effect on average, and yet it matters.
    for entry, slope in zip(model.entries.T, slopes @ back, strict=True):
        on_states, on_outputs = forward @ entry[: model.nx], entry[model.nx :]
        effect = np.sqrt(abs(on_states @ observability @ on_states) + on_outputs @ on_outputs)
        c = np.vstack([c, effect * (slope - slope.mean(axis=0)) / np.sqrt(len(slope))])
    kept = np.linalg.eigh(_gramian(a, c.T @ c, horizon))[1][:, ::-1][:, :nx]
    forward, back = kept.T @ forward, back @ kept
    points = np.hstack([(states - centre) @ forward.T, inputs])
    return model.projected(forward, back, centre), points


def _gramian(a: Floats, first: Floats, horizon: int) -> Floats:
    """Σ (aᵀ)ᵏ · first · aᵏ, by doubling. An unstable `a` is scaled to be marginally stable."""
    power, total = a / max(np.abs(np.linalg.eigvals(a)).max(), 1.0), first
    for _ in range(max(horizon, 2 * len(a)).bit_length()):
        power, total = power @ power, total + power.T @ total @ power
    return total
