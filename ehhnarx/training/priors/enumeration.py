"""Enumerating the pieces in which a predictor has steady states, from each to its neighbours.

The steady states form a surface with a dimension for each input, flat within each piece. The
search crosses each border of a piece that a line within that border can reach. With one or two
inputs that is every border, so no piece of a connected surface is missed, however thin. With more,
the line is a random one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..._workers import checkpoint
from .pieces import SteadyEquations

_STARTS, _STARTS_IN_SPACE = 300, 3000  # with up to two inputs, and with more
_CURVED_STARTS, _OVERHANG = 1500, 0.02  # so many, a few of them on the very edge of the range
_NEWTON_STEPS = 12
_REACH = 5.0  # how far steady outputs are followed beyond their range, in ranges
_MARGIN = 0.01  # of its range, added on either side of an input
_INSIDE, _ACROSS = 1e-9, 1e-7  # distances from a border
_FLAT = 1e-11
_MOST_PIECES, _MOST_PAIRS, _BLOCK_PAIRS = 20_000, 5e7, 1 << 19  # of borders, over all pieces


class SteadyPieces(NamedTuple):
    patterns: Ints
    shares: Floats  # of the random starts that ended in each piece: about its size
    is_complete: bool


def enumerate_pieces(
    steady: SteadyEquations, box: Floats, rng: np.random.Generator
) -> SteadyPieces:
    """`box` (2, outputs + inputs) holds the lower and the upper ends of the ranges."""
    structure, bounds = steady.structure, bounds_of(steady, box)
    dimensions = structure.nu - len(steady.unread_inputs)
    if structure.physics and dimensions:
        return _sampled(steady, box, bounds, rng)
    count = 0 if dimensions == 0 else _STARTS if dimensions <= 2 else _STARTS_IN_SPACE
    levels = np.zeros((count, len(structure.depths)))
    levels[:, : box.shape[1]] = rng.uniform(box[0], box[1], (count, box.shape[1]))
    levels = _settled(steady, levels)
    levels = levels[(_values(bounds, levels) >= 0).all(axis=1)]
    patterns, firsts, counts = np.unique(
        steady.patterns(levels), axis=0, return_index=True, return_counts=True
    )

    found, levels = {row.tobytes(): row for row in patterns}, levels[firsts]
    pairs, walked = (steady.n_nodes + len(bounds)) ** 2, 0
    while len(levels) and walked < min(_MOST_PIECES, _MOST_PAIRS / pairs):
        checkpoint()
        block, levels = np.split(levels, [1 + _BLOCK_PAIRS // pairs])
        beyond, is_new = _across_borders(steady, block, bounds, dimensions, rng), []
        for row in steady.patterns(beyond):
            is_new.append(found.setdefault(row.tobytes(), row) is row)
        levels, walked = np.vstack([levels, beyond[is_new]]), walked + len(block)
    shares = np.pad(counts / max(counts.sum(), 1), (0, len(found) - len(counts)))
    patterns = np.array(list(found.values()), np.int64).reshape(len(found), steady.n_nodes)
    return SteadyPieces(patterns, shares, dimensions <= 2 and not len(levels))


def _sampled(
    steady: SteadyEquations, box: Floats, bounds: Floats, rng: np.random.Generator
) -> SteadyPieces:
    """Formulas curve the surface, so its pieces cannot be listed. A sample stands for them."""
    levels = np.zeros((_CURVED_STARTS, len(steady.structure.depths)))
    drawn = rng.uniform(box[0] - _OVERHANG, box[1] + _OVERHANG, (len(levels), box.shape[1]))
    levels[:, : box.shape[1]] = drawn.clip(*box)
    levels[:, list(steady.structure.integrating)] = 0.0
    with np.errstate(invalid="ignore", over="ignore"):
        levels = _settled(steady, levels)
    patterns = steady.patterns(levels[(_values(bounds, levels) >= 0).all(axis=1)])
    return SteadyPieces(patterns, np.full(len(patterns), 1 / max(len(patterns), 1)), False)


def bounds_of(steady: SteadyEquations, box: Floats) -> Floats:
    """Affine functions that are not negative where steady states matter."""
    margins = np.repeat([_REACH, _MARGIN], [steady.structure.ny, steady.structure.nu])
    axes = np.eye(len(margins), len(steady.structure.depths))
    return np.block([[axes, (margins - box[0])[:, None]], [-axes, (margins + box[1])[:, None]]])


def _values(functions: Floats, levels: Floats) -> Floats:
    """(points, functions), of affine functions that the points share or have one set each of."""
    return (functions[..., :-1] @ levels[:, :, None])[..., 0] + functions[..., -1]


def _settled(steady: SteadyEquations, levels: Floats) -> Floats:
    """The steady levels that Newton's steps of least norm reach."""
    settled = []
    for _ in range(_NEWTON_STEPS):
        residuals = steady.residuals(steady.patterns(levels))
        left = _values(residuals, levels)
        is_steady = np.abs(left).max(axis=1) < _FLAT
        settled.append(levels[is_steady])
        levels = _projected(residuals[~is_steady], levels[~is_steady])
    return np.vstack(settled)


def _projected(residuals: Floats, levels: Floats) -> Floats:
    basis, triangle = np.linalg.qr(residuals[..., :-1].swapaxes(1, 2))
    steps = basis @ np.linalg.solve(triangle.swapaxes(1, 2), _values(residuals, levels)[..., None])
    return levels - steps[..., 0]


def _across_borders(
    steady: SteadyEquations,
    levels: Floats,
    bounds: Floats,
    dimensions: int,
    rng: np.random.Generator,
) -> Floats:
    """Nearly steady levels just beyond the borders of the pieces that hold `levels`."""
    patterns = steady.patterns(levels)
    residuals = steady.residuals(patterns)
    levels = _projected(residuals, levels)
    held = np.eye(levels.shape[1])[steady.unread_inputs]
    fixed = np.concatenate([residuals[..., :-1], np.tile(held, (len(levels), 1, 1))], axis=1)
    tangents = np.linalg.qr(fixed.swapaxes(1, 2), mode="complete")[0][..., -dimensions:]

    # From here on, coordinates are along the surface, with `levels` as their origin.
    borders = np.concatenate([steady.borders(patterns), np.tile(bounds, (len(levels), 1, 1))], 1)
    normals = borders[..., :-1] @ tangents
    sizes = np.linalg.norm(normals, axis=2)
    is_met = sizes > _FLAT
    sizes[~is_met] = np.inf
    normals /= sizes[..., None]
    distances = np.where(is_met, _values(borders, levels) / sizes, 1.0)

    own = normals[:, : steady.n_nodes]
    feet = (_INSIDE - distances[:, : steady.n_nodes, None]) * own
    along = rng.normal(size=own.shape)
    along -= own * np.sum(along * own, axis=2, keepdims=True)
    room = distances[:, None] + feet @ normals.swapaxes(1, 2)  # (pieces, crossed, other borders)
    rates = along @ normals.swapaxes(1, 2)
    is_parallel = np.abs(rates) < _FLAT
    ends = -room / np.where(is_parallel, 1.0, rates)
    first = np.max(ends, axis=2, where=rates >= _FLAT, initial=-1e3)
    last = np.min(ends, axis=2, where=rates <= -_FLAT, initial=1e3)
    is_open = (first < last) & ~(is_parallel & (room < 0)).any(axis=2)
    beyond = feet + (first + last)[..., None] / 2 * along - _ACROSS * own
    return (levels[:, None] + beyond @ tangents.swapaxes(1, 2))[is_open & own.any(axis=2)]
