"""Finding the pieces in which a predictor has steady states, by walking from each to the next.

The steady states form a surface with a dimension for each input, flat within each piece. A walk
crosses each border of a piece that a line within that border can reach. With one or two inputs
that is every border, so no piece of a connected surface is missed, however thin. With more, the
line is a random one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..._workers import checkpoint
from .pieces import Resting

_STARTS, _STARTS_IN_SPACE = 300, 3000  # with up to two inputs, and with more
_CURVED_STARTS, _OVERHANG = 1500, 0.02  # so many, a few of them on the very edge of the range
_NEWTON_STEPS = 12
_REACH = 5.0  # how far steady outputs are followed beyond their range, in ranges
_RIM = 0.01  # of its range, added on either side of an input
_INSIDE, _ACROSS = 1e-9, 1e-7  # distances from a border
_FLAT = 1e-11
_MOST_PIECES, _MOST_PAIRS, _BLOCK_PAIRS = 20_000, 5e7, 1 << 19  # of borders, over all pieces


class Survey(NamedTuple):
    patterns: Ints
    shares: Floats  # of the random starts that ended in each piece: about its size
    is_complete: bool


def survey(resting: Resting, box: Floats, rng: np.random.Generator) -> Survey:
    """`box` (2, outputs + inputs) holds the lower and the upper ends of the ranges."""
    structure, walls = resting.structure, walls_of(resting, box)
    dimensions = structure.nu - len(resting.unread_inputs)
    if structure.physics and dimensions:
        return _sampled(resting, box, walls, rng)
    count = 0 if dimensions == 0 else _STARTS if dimensions <= 2 else _STARTS_IN_SPACE
    levels = np.zeros((count, len(structure.depths)))
    levels[:, : box.shape[1]] = rng.uniform(box[0], box[1], (count, box.shape[1]))
    levels = _settled(resting, levels)
    levels = levels[(_values(walls, levels) >= 0).all(axis=1)]
    patterns, firsts, counts = np.unique(
        resting.patterns(levels), axis=0, return_index=True, return_counts=True
    )

    found, levels = {row.tobytes(): row for row in patterns}, levels[firsts]
    pairs, walked = (resting.n_nodes + len(walls)) ** 2, 0
    while len(levels) and walked < min(_MOST_PIECES, _MOST_PAIRS / pairs):
        checkpoint()
        block, levels = np.split(levels, [1 + _BLOCK_PAIRS // pairs])
        beyond, is_new = _across_borders(resting, block, walls, dimensions, rng), []
        for row in resting.patterns(beyond):
            is_new.append(found.setdefault(row.tobytes(), row) is row)
        levels, walked = np.vstack([levels, beyond[is_new]]), walked + len(block)
    shares = np.pad(counts / max(counts.sum(), 1), (0, len(found) - len(counts)))
    patterns = np.array(list(found.values()), np.int64).reshape(len(found), resting.n_nodes)
    return Survey(patterns, shares, dimensions <= 2 and not len(levels))


def _sampled(resting: Resting, box: Floats, walls: Floats, rng: np.random.Generator) -> Survey:
    """Formulas curve the surface, so no walk can cover it. Many steady states stand for it."""
    levels = np.zeros((_CURVED_STARTS, len(resting.structure.depths)))
    drawn = rng.uniform(box[0] - _OVERHANG, box[1] + _OVERHANG, (len(levels), box.shape[1]))
    levels[:, : box.shape[1]] = drawn.clip(*box)
    levels[:, list(resting.structure.integrating)] = 0.0
    with np.errstate(invalid="ignore", over="ignore"):
        levels = _settled(resting, levels)
    patterns = resting.patterns(levels[(_values(walls, levels) >= 0).all(axis=1)])
    return Survey(patterns, np.full(len(patterns), 1 / max(len(patterns), 1)), False)


def walls_of(resting: Resting, box: Floats) -> Floats:
    """Affine functions that are not negative where steady states matter."""
    margins = np.repeat([_REACH, _RIM], [resting.structure.ny, resting.structure.nu])
    axes = np.eye(len(margins), len(resting.structure.depths))
    return np.block([[axes, (margins - box[0])[:, None]], [-axes, (margins + box[1])[:, None]]])


def _values(functions: Floats, levels: Floats) -> Floats:
    """(points, functions), of affine functions that the points share or have one set each of."""
    return (functions[..., :-1] @ levels[:, :, None])[..., 0] + functions[..., -1]


def _settled(resting: Resting, levels: Floats) -> Floats:
    """The steady levels that Newton's steps of least norm reach."""
    settled = []
    for _ in range(_NEWTON_STEPS):
        drifts = resting.drifts(resting.patterns(levels))
        left = _values(drifts, levels)
        is_steady = np.abs(left).max(axis=1) < _FLAT
        settled.append(levels[is_steady])
        levels = _projected(drifts[~is_steady], levels[~is_steady])
    return np.vstack(settled)


def _projected(drifts: Floats, levels: Floats) -> Floats:
    basis, triangle = np.linalg.qr(drifts[..., :-1].swapaxes(1, 2))
    steps = basis @ np.linalg.solve(triangle.swapaxes(1, 2), _values(drifts, levels)[..., None])
    return levels - steps[..., 0]


def _across_borders(
    resting: Resting, levels: Floats, walls: Floats, dimensions: int, rng: np.random.Generator
) -> Floats:
    """Nearly steady levels just beyond the borders of the pieces that hold `levels`."""
    patterns = resting.patterns(levels)
    drifts = resting.drifts(patterns)
    levels = _projected(drifts, levels)
    held = np.eye(levels.shape[1])[resting.unread_inputs]
    fixed = np.concatenate([drifts[..., :-1], np.tile(held, (len(levels), 1, 1))], axis=1)
    tangents = np.linalg.qr(fixed.swapaxes(1, 2), mode="complete")[0][..., -dimensions:]

    # From here on, coordinates are along the surface, with `levels` as their origin.
    borders = np.concatenate([resting.borders(patterns), np.tile(walls, (len(levels), 1, 1))], 1)
    normals = borders[..., :-1] @ tangents
    sizes = np.linalg.norm(normals, axis=2)
    is_met = sizes > _FLAT
    sizes[~is_met] = np.inf
    normals /= sizes[..., None]
    distances = np.where(is_met, _values(borders, levels) / sizes, 1.0)

    own = normals[:, : resting.n_nodes]
    feet = (_INSIDE - distances[:, : resting.n_nodes, None]) * own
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
