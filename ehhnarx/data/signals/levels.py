"""Signals that rest at one level after another: steps, and the pseudo-random binary sequence."""

import numpy as np
from scipy.signal import max_len_seq
from scipy.stats import qmc

from ..._types import Floats

# Holds are log-uniform between these multiples of `hold`, and their mean is `hold`.
# The short ones show the dynamics, and the long ones the steady state.
_SHORTEST, _LONGEST = 0.3, 2.4
# With more levels than these, chance alone mixes their order well, and decorrelates the inputs.
_MOST_ORDERED, _MOST_DECORRELATED = 200, 10_000
_ORDERS_TRIED = 30


def ramp_samples(distances: Floats | float, moves: Floats) -> Floats:
    """The samples that a move takes. The margin keeps rounding from breaking the limit."""
    return np.where(moves >= 1, 1.0, np.floor(distances / moves * (1 + 1e-9)) + 1)


def steps(n: int, hold: int, moves: Floats, rng: np.random.Generator) -> Floats:
    """All inputs move together to the next point of a Latin hypercube, and rest there."""
    usual_ramp = ramp_samples(1 / 3, moves).max() - 1  # random levels lie a third apart
    count = max(round(n / (max(hold, 1.25) + usual_ramp)), 2)  # holds vary for hold=1 too
    while True:
        levels, lengths = _planned_levels(count, len(moves), rng)
        ramps = ramp_samples(np.abs(np.diff(levels, axis=0)), moves).max(axis=1)
        resting = n - (ramps - 1).sum()
        if resting >= max(count, 0.8 * count * hold) or count == 2:
            break
        count = max(min(int(count * n / (n - resting + count * hold)), count - 1), 2)
    # Each level has one sample, and a share of the others by its length.
    spare = np.maximum(lengths * resting / lengths.sum() - 1, 1e-9).cumsum()
    holds = 1 + np.diff(np.round(spare * (resting - count) / spare[-1]), prepend=0)
    return _joined(levels, holds, ramps, n)


def _planned_levels(count: int, nu: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """(count, nu) evenly spaced levels that fill the joint range, and how long each lasts.

    The length is one more coordinate of a Sobol sequence, so that every part of the range gets
    short and long holds.
    """
    sobol = qmc.Sobol(nu + 1, seed=rng).random_base2((count - 1).bit_length())[:count]
    levels = _evenly_spaced(sobol[:, :nu])
    lengths = _SHORTEST * (_LONGEST / _SHORTEST) ** sobol[:, nu]
    if count <= _MOST_DECORRELATED:
        levels = _decorrelated(levels, lengths)
    if count > _MOST_ORDERED:
        order = rng.permutation(count)
    else:
        orders = (rng.permutation(count) for _ in range(_ORDERS_TRIED))
        order = min(orders, key=lambda order: _unevenness(levels[order]))
    return levels[order], lengths[order]


def _evenly_spaced(points: Floats) -> Floats:
    """Each column's values replaced by an even grid from 0 to 1, in the same order."""
    spaced = np.empty_like(points)
    for column, values in zip(spaced.T, points.T, strict=True):
        column[np.argsort(values)] = np.linspace(0, 1, len(points))
    return spaced


def _decorrelated(levels: Floats, lengths: Floats) -> Floats:
    """Whiten the columns, weighted by time, and put them back on the grid; a few times over."""
    for _ in range(5):
        covariance = np.atleast_2d(np.cov(levels.T, aweights=lengths))
        variances, axes = np.linalg.eigh(covariance)
        levels = _evenly_spaced(levels @ (axes / np.sqrt(variances + 1e-9)) @ axes.T)
    return levels


def _unevenness(levels: Floats) -> float:
    """The discrepancy of (time, from, to) over each input's steps.

    Where it is low, steps of all sizes start from all levels, early and late in the test.
    """
    time = np.linspace(0, 1, len(levels) - 1)
    return sum(qmc.discrepancy(np.column_stack([time, u[:-1], u[1:]])) for u in levels.T)


def prbs(n: int, hold: int, moves: Floats, rng: np.random.Generator) -> Floats:
    """The shortest maximum-length sequence that does not repeat within the signal.

    Each input starts at another place in it, far from the others. A bit lasts long enough for the
    slowest input to cross its range.
    """
    ramps = ramp_samples(1.0, moves)
    clock = max(hold, int(ramps.max()))
    count = -(-n // clock)
    if count < 2:
        raise ValueError(f"a PRBS needs more than n={n} samples to switch at all with hold={hold}")
    sequence = max_len_seq(count.bit_length())[0]
    spacing = len(sequence) / len(moves)
    places = np.arange(len(moves)) + rng.uniform(0, 0.3, len(moves))
    starts = (rng.integers(len(sequence)) + spacing * places).astype(int)
    columns = []
    for start, ramp in zip(starts, ramps, strict=True):
        bits = np.roll(sequence, -start)[:count, None]
        holds = np.append(clock, np.full(count - 1, clock - ramp + 1))
        columns.append(_joined(bits, holds, np.full(count - 1, ramp), n))
    return np.hstack(columns)


def _joined(levels: Floats, holds: Floats, ramps: Floats, n: int) -> Floats:
    """Rest at each level for its hold, then go straight to the next one in `ramps` moves."""
    if (ramps == 1).all():
        return np.repeat(levels, holds.astype(int), axis=0)[:n].astype(float)
    arrivals = np.append(0, np.cumsum(holds[:-1] - 1 + ramps))
    corners = np.column_stack([arrivals, arrivals + holds - 1]).ravel()
    return np.column_stack([np.interp(np.arange(n), corners, u.repeat(2)) for u in levels.T])
