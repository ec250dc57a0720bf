"""Directions on which new hinges may start."""

import numpy as np

from ..._types import Floats, Ints, Mask
from ...diagnostics.statistics import SPREAD
from ...network.network import EHHNetwork
from ..pem.scales import Scale

_MOST_OF_A_KIND = 24
_BENDS = 3  # eigenvectors taken from each weighting


def new_directions(
    network: EHHNetwork,
    scale: Scale,
    learned: bool,
    allowed: Mask,
    channels: Ints,
    x: Floats,
    adjoint: Floats,
    rng: np.random.Generator,
) -> Floats:
    """The unused axes, or guesses at where a nonlinearity acts, scaled to the usual spread.

    `channels` says whose lag each regressor is. `x` is (n, rows), and `adjoint` the fall in the
    cost per unit added to the equation at each row.
    """
    axes = np.eye(network.n_regressors)
    if not learned:
        return axes[np.setdiff1d(np.flatnonzero(allowed), network.axes)]

    older = np.flatnonzero(channels[1:] == channels[:-1]) + 1  # regressors with a newer twin
    delay = np.zeros_like(axes)
    delay[older - 1, older] = 1.0
    by_channel = network.linear * (channels == np.unique(channels)[:, None])
    kinds = [
        axes,
        axes[older - 1] - axes[older],  # rates of change
        np.vstack([network.linear, by_channel]),
        _bends(scale.whitening[:, allowed], x, adjoint, network.linear @ x, rng),
        # A nonlinearity inside the dynamics shows again one sample earlier and later.
        np.vstack([network.directions @ delay, network.directions @ delay.T]),
        network.directions,  # a second copy can turn away from the first
    ]
    directions = np.vstack([rng.permutation(kind)[:_MOST_OF_A_KIND] for kind in kinds])
    directions *= allowed
    spreads = scale.spread_along(directions)
    spanned = spreads > 1e-8 * np.linalg.norm(directions, axis=1)
    signs = rng.choice([-1.0, 1.0], spanned.sum())  # a join covers one corner only
    return directions[spanned] * (signs * SPREAD / spreads[spanned])[:, None]


def _bends(
    whitening: Floats, x: Floats, adjoint: Floats, prediction: Floats, rng: np.random.Generator
) -> Floats:
    """Where the error curves most: the leading eigenvectors of Σ adjoint · z zᵀ, z whitened.

    These are principal Hessian directions. A third factor finds odd nonlinearities as well.
    """
    z = (whitening.T @ x).astype(np.float32)
    adjoint = adjoint / (np.abs(adjoint).max() + 1e-300)
    found = []
    for weights in (adjoint, adjoint * (rng.normal(size=len(z)) @ z), adjoint * prediction):
        moment = (z * (weights - weights.mean()).astype(np.float32)) @ z.T
        strengths, vectors = np.linalg.eigh(np.nan_to_num(moment))
        found.append((whitening @ vectors[:, np.argsort(-np.abs(strengths))[:_BENDS]]).T)
    return np.vstack(found)
