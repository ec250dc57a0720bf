"""A system's equations flattened into the arrays that the kernels read.

The kernels work on one vector of values: the state, every channel's present value, the
formulas' intermediate values, then for each equation its normalised regressors, its projections
and its nodes. Projections and nodes come in blocks of `LANES`. The sources of a block share their
direction, and no intermediate has a parent in its own block. Spare lanes have the weight zero.

The linear term is one more projection. Affine equations on the same regressors have theirs
computed by the first of them, their leader.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats, Ints
from ...network.network import EHHNetwork
from ..equations import Equation, Wiring
from .lanes import LANES

DIVERGENCE_SPANS = 1e6  # an output this many training ranges away has diverged

# Columns of Program.layout. Projections, sources and joins are counted in blocks.
REGRESSORS, PROJECTIONS, SOURCES, JOINS = range(4)
RESULT_AT, LINEAR_AT, LEADER, WORK_AT, PLACES_AT, THETA_AT = range(4, 10)
# An equation's first entries in Program.theta
LOWEST, HIGHEST, BIAS, HEAD = range(4)


class Program(NamedTuple):
    """One row of `layout`, and one stretch of `places` and of `theta`, for each equation.

    Indices are unsigned so that numba need not test them for a negative value.
    """

    layout: NDArray[np.uint64]
    places: NDArray[np.uint32]  # of regressors, each block's direction, left and right parents
    theta: Floats  # head, (lower, 1 / span) pairs, projections, (knots, weights), weights of joins
    next_state: NDArray[np.uint32]
    outputs: int
    inputs: int
    instructions: NDArray[np.uint32]  # of the formulas
    constants: Floats

    def blank_values(self) -> Floats:
        last = self.layout[-1].tolist()
        blocks = last[PROJECTIONS] + last[SOURCES] + last[JOINS]
        return np.zeros(last[WORK_AT] + last[REGRESSORS] + LANES * blocks)


def pack(equations: Sequence[Equation], wiring: Wiring, limits: Floats) -> Program:
    """`limits` is (2, channels): the values beyond which a run has diverged."""
    layout: list[list[int]] = []
    places, theta = [], []
    filled = np.array([wiring.instructions.end, 0, 0])
    for group in _sharing_regressors(equations):
        leader, linear = len(layout), np.array([equation.network.linear for equation in group])
        counts, inner_places, numbers = _pack_network(group[0].network, linear)
        linear_at = filled[0] + counts[0]
        own_places = np.concatenate([wiring.places(group[0]), filled[0] + inner_places])
        for rank, equation in enumerate(group):
            places.append(own_places)
            theta.append(
                np.concatenate([limits[:, equation.channel], [equation.network.bias], numbers])
            )
            layout.append(
                [*counts, wiring.nx + equation.channel, linear_at + rank, leader, *filled]
            )
            work = counts[0] + LANES * sum(counts[1:])
            filled = filled + np.array([work, len(places[-1]), len(theta[-1])])
            counts, own_places, numbers = [0] * len(counts), own_places[:0], numbers[:0]
    return Program(
        np.array(layout, dtype=np.uint64),
        np.concatenate(places).astype(np.uint32),
        np.concatenate(theta),
        wiring.next_state.astype(np.uint32),
        wiring.ny,
        wiring.nu,
        wiring.instructions.table,
        wiring.instructions.constants,
    )


def _sharing_regressors(equations: Sequence[Equation]) -> list[list[Equation]]:
    """Runs of affine equations on the same normalised regressors; any other stands alone."""

    def key(equation: Equation) -> Any:
        network = equation.network
        parts = (equation.channels, equation.lags, network.lower, network.span)
        return equation.channel if network.n_neurons else [part.tolist() for part in parts]

    return [list(group) for _, group in groupby(equations, key)]


def _pack_network(network: EHHNetwork, linear: Floats) -> tuple[list[int], Ints, Floats]:
    """The first four columns of the layout, places within the equation's work, and numbers."""
    n, learned = network.n_regressors, network.axes < 0
    rows = np.vstack([linear, network.directions[learned]])
    rows = np.pad(rows, ((0, -len(rows) % LANES), (0, 0)))
    direction_places = np.where(learned, n + len(linear) + np.cumsum(learned) - 1, network.axes)

    sources, real_sources = _in_blocks(network.source_directions)
    orders = np.array(list(map(len, network.node_sources[network.n_sources :])), dtype=int)
    joins, real_joins = _in_blocks(orders)
    nodes = np.vstack([sources, network.n_sources + joins])
    real = np.vstack([real_sources, real_joins])
    node_places = np.empty(network.n_neurons, dtype=int)
    node_places[nodes[real]] = n + len(rows) + np.flatnonzero(real)
    weights = network.weights[nodes] * real

    places = [
        direction_places[network.source_directions[sources[:, 0]]],
        node_places[network.parents[joins]].transpose(0, 2, 1),
    ]
    numbers = [
        np.column_stack([network.lower, 1 / network.span]),
        rows.reshape(-1, LANES, n).transpose(0, 2, 1),
        np.hstack([network.knots[sources], weights[: len(sources)]]),
        weights[len(sources) :],
    ]
    return [n, len(rows) // LANES, len(sources), len(joins)], _flat(places), _flat(numbers)


def _in_blocks(keys: Ints) -> tuple[Ints, NDArray[np.bool_]]:
    """Members (blocks, LANES) by rising key, one key a block; and which lanes are not repeats."""
    blocks = [np.empty((0, LANES), dtype=int)]
    for key in sorted(set(keys.tolist())):
        members = np.flatnonzero(keys == key).tolist()
        blocks.append(np.reshape(members + members[-1:] * (-len(members) % LANES), (-1, LANES)))
    table = np.vstack(blocks)
    return table, np.diff(table, prepend=-1) != 0


def _flat(parts: Sequence[Any]) -> Any:
    return np.concatenate([np.ravel(part) for part in parts])
