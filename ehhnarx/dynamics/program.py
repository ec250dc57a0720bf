"""A system's networks flattened into the arrays that the kernels read."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise, starmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._types import Floats
from ..data.orders import Orders
from ..network.network import EHHNetwork

# Columns of Program.layout
REGRESSORS, PROJECTIONS, SOURCES, NODES, INDEX_AT, THETA_AT, SCALING_AT = range(7)


class Program(NamedTuple):
    """One row of `layout` and one block of each other array per output.

    A kernel's work buffer holds the normalised regressors, the projections, then the nodes.
    Indices are unsigned so that numba need not test them for a negative value.
    """

    layout: NDArray[np.uint64]
    indices: NDArray[np.uint32]  # channels, lags, each source's place in the work buffer, parents
    theta: Floats  # bias, linear, projected directions by row, knots, weights
    scaling: Floats  # lower, 1 / span

    def work_buffer(self) -> Floats:
        return np.empty(
            max(row[REGRESSORS] + row[PROJECTIONS] + row[NODES] for row in self.layout.tolist())
        )


def pack(orders: Orders, networks: Sequence[EHHNetwork], *, project_axes: bool = False) -> Program:
    """Flatten. Sources on an axis read their regressor directly, unless `project_axes`."""
    layout, index, theta, scaling = [], [], [], []
    filled = np.zeros(3, dtype=int)
    for (channels, lags), network in zip(orders.regressors, networks, strict=True):
        n = network.n_regressors
        projected = (network.axes < 0) | project_axes
        places = np.where(projected, n + np.cumsum(projected) - 1, network.axes)
        layout.append([n, projected.sum(), network.n_sources, network.n_neurons, *filled])
        index.append(
            np.concatenate(
                [channels, lags, places[network.source_directions], network.parents.ravel()]
            )
        )
        rows = network.directions[projected].ravel()
        theta.append(
            np.concatenate([[network.bias], network.linear, rows, network.knots, network.weights])
        )
        scaling.append(np.concatenate([network.lower, 1 / network.span]))
        filled = filled + np.array([len(index[-1]), len(theta[-1]), len(scaling[-1])])
    return Program(
        np.array(layout, dtype=np.uint64),
        np.concatenate(index).astype(np.uint32),
        np.concatenate(theta),
        np.concatenate(scaling),
    )


class Block(NamedTuple):
    """Where one network's parameters lie in theta."""

    bias: int
    linear: slice
    directions: slice
    knots: slice
    weights: slice


def parameter_blocks(program: Program) -> list[Block]:
    blocks = []
    for row in program.layout.tolist():
        n, at = row[REGRESSORS], row[THETA_AT]
        edges = accumulate([at + 1, n, row[PROJECTIONS] * n, row[SOURCES], row[NODES]])
        blocks.append(Block(at, *starmap(slice, pairwise(edges))))
    return blocks


def unpack(program: Program, networks: Sequence[EHHNetwork]) -> tuple[EHHNetwork, ...]:
    """The packed networks with the program's theta. It projects all directions, or none."""
    theta, updated = program.theta, []
    for network, block in zip(networks, parameter_blocks(program), strict=True):
        projected = theta[block.directions].reshape(-1, network.n_regressors)
        updated.append(
            replace(
                network,
                bias=theta[block.bias],
                linear=theta[block.linear],
                directions=projected if len(projected) else network.directions,
                knots=theta[block.knots],
                weights=theta[block.weights],
            )
        )
    return tuple(updated)
