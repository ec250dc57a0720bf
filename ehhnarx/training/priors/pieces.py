"""A predictor at rest, where each channel has one level at all lags.

The equations are then piecewise affine in the levels. A piece is named by its pattern: for each
node of each network in turn, the source whose value it takes, or -1 where it is zero.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ...network.network import EHHNetwork
from ..fitting.predictor import Predictor, Program

_LEAK = 1e-11  # keeps an exact integrator's matrix invertible


class _Equation(NamedTuple):
    """Affine functions are rows: a slope for each channel, then a constant."""

    network: EHHNetwork
    nodes: slice  # its part of a pattern
    reads: Floats  # (regressors, channels): 1 at each regressor's channel
    base: Floats  # the bias and the linear term
    hinges: Floats  # the argument of each source, and a last row of zeros

    def carried(self, patterns: Ints) -> Floats:
        """(pieces, sources + 1): the weight with which each row of `hinges` enters."""
        count, width = len(patterns), len(self.hinges)
        places = patterns[:, self.nodes] % width + width * np.arange(count)[:, None]
        weights = np.tile(self.network.weights, count)
        sums = np.bincount(places.ravel(), weights, count * width)
        return np.asarray(sums, float).reshape(count, width)


class Resting:
    def __init__(self, predictor: Predictor) -> None:
        self.structure = structure = predictor.structure
        self.targets = list(structure.targets)
        self.inputs = structure.ny + np.arange(structure.nu)
        self._equations, first = [], 0
        for network, (channels, _) in zip(predictor.networks, structure.regressors, strict=True):
            reads = np.eye(len(structure.depths))[channels]
            slopes = (network.directions @ reads)[network.source_directions]
            hinges = np.pad(np.column_stack([slopes, -network.knots]), [(0, 1), (0, 0)])
            base = np.append(network.linear @ reads, network.bias)
            nodes = slice(first, first + network.n_neurons)
            self._equations.append(_Equation(network, nodes, reads, base, hinges))
            first = nodes.stop
        self.n_nodes = first

    @cached_property
    def unread_inputs(self) -> Ints:
        return np.setdiff1d(self.inputs, np.concatenate([c for c, _ in self.structure.regressors]))

    def patterns(self, levels: Floats) -> Ints:
        """(points, nodes) at (points, channels) levels."""
        patterns, points = np.empty((len(levels), self.n_nodes), np.int64), np.arange(len(levels))
        for network, nodes, _, _, hinges in self._equations:
            values, own = levels @ hinges[:, :-1].T + hinges[:, -1], patterns[:, nodes]
            sources = network.n_sources
            own[:, :sources] = np.where(values[:, :-1] > 0, np.arange(sources), -1)
            for node, pair in enumerate(network.parents.tolist(), sources):
                left, right = own[:, pair].T
                own[:, node] = np.where(values[points, left] <= values[points, right], left, right)
        return patterns

    def drifts(self, patterns: Ints) -> Floats:
        """(pieces, equations, channels + 1): each equation less its own channel; 0 when steady."""
        rows = np.stack([e.base + e.carried(patterns) @ e.hinges for e in self._equations], axis=1)
        rows[:, np.arange(len(self.targets)), self.targets] -= 1 + _LEAK
        return rows

    def borders(self, patterns: Ints) -> Floats:
        """(pieces, nodes, channels + 1): affine functions, none of them negative in the piece."""
        rows = []
        for network, nodes, _, _, hinges in self._equations:
            own, sources = patterns[:, nodes], network.n_sources
            rows.append(np.where(own[:, :sources, None] < 0, -hinges[:-1], hinges[:-1]))
            left, right = own[:, network.parents[:, 0]], own[:, network.parents[:, 1]]
            rows.append(hinges[left] + hinges[right] - 2 * hinges[own[:, sources:]])
        return np.concatenate(rows, axis=1)

    def gains(self, patterns: Ints) -> Gains:
        drifts = self.drifts(patterns)
        restoring = -drifts[:, :, self.targets]
        inverses = np.asarray(np.linalg.inv(restoring), float)
        moves = np.zeros((len(patterns), len(self.structure.depths), len(self.inputs)))
        moves[:, self.targets] = inverses @ drifts[:, :, self.inputs]
        moves[:, self.inputs] = np.eye(len(self.inputs))
        return Gains(moves, inverses, np.linalg.det(restoring))

    def numerator_slopes(
        self, program: Program, patterns: Ints, outputs: Ints, inputs: Ints
    ) -> Floats:
        """(pieces, theta): the slopes of one output's numerator for one input, in each piece."""
        gains, pieces = self.gains(patterns), np.arange(len(patterns))
        moves, rows = gains.moves[pieces, :, inputs], self.structure.equation_of[outputs]
        # By each equation's slope on each channel: first the gain's part, then the denominator's.
        pulls = gains.inverses[pieces, rows][:, :, None] * moves[:, None]
        pulls[:, :, self.targets] -= moves[pieces, outputs, None, None] * gains.inverses.swapaxes(
            1, 2
        )
        pulls *= gains.denominators[:, None, None]

        slopes = np.zeros((len(patterns), len(program.theta)))
        for number, (equation, block) in enumerate(
            zip(self._equations, program.blocks, strict=True)
        ):
            network, pull = equation.network, pulls[:, number]
            slopes[:, block.linear] = by_regressor = pull @ equation.reads.T
            by_source = pull @ equation.hinges[:, :-1].T
            slopes[:, block.weights] = by_source[pieces[:, None], patterns[:, equation.nodes]]
            if block.directions.stop > block.directions.start:
                on_direction = np.eye(len(network.directions))[network.source_directions]
                carried = equation.carried(patterns)[:, :-1] @ on_direction
                products = carried[:, :, None] * by_regressor[:, None]
                slopes[:, block.directions] = products.reshape(len(patterns), -1)
        return slopes


class Gains(NamedTuple):
    """The steady gains of pieces, as fractions. The denominator of a stable piece is positive."""

    moves: Floats  # (pieces, channels, inputs): the gains of all channels
    inverses: Floats  # (pieces, equations, equations): the gains from a term added to an equation
    denominators: Floats

    @property
    def numerators(self) -> Floats:
        """Unlike gains, these are polynomials in the parameters, and finite for an integrator."""
        return self.moves * self.denominators[:, None, None]
