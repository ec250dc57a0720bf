"""A predictor at rest, where each channel has one level at all lags.

The equations are then piecewise affine in the levels. A piece is named by its pattern: for each
node of each network in turn, the source whose value it takes, or -1 where it is zero.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import block_diag

from ..._types import Floats, Ints, Mask
from ...network.network import EHHNetwork
from ..pem.predictor import PackedPredictor, Predictor

_LEAK = 1e-11  # keeps an exact integrator's matrix invertible
_FAR = 100.0  # in ranges


class _Equation(NamedTuple):
    """Affine functions are rows: a slope for each channel, then a constant."""

    network: EHHNetwork
    nodes: slice  # its part of a pattern
    reads: Floats  # (regressors, channels): 1 at each regressor's channel
    base: Floats  # the bias and the linear term
    hinges: Floats  # the argument of each source, and a last row of zeros

    def sides(self, patterns: Ints) -> tuple[Ints, Ints]:
        """(pieces, nodes) each: the higher and the lower of the `hinges` that a node compares."""
        own, parents = patterns[:, self.nodes], self.network.parents
        sources, joins = np.split(own, [self.network.n_sources], axis=1)
        silent = np.where(sources < 0, np.arange(sources.shape[1]), -1)
        return np.hstack([sources, own[:, parents].sum(axis=2) - joins]), np.hstack([silent, joins])

    def carried(self, patterns: Ints) -> Floats:
        """(pieces, sources + 1): the weight with which each row of `hinges` enters."""
        count, width = len(patterns), len(self.hinges)
        places = patterns[:, self.nodes] % width + width * np.arange(count)[:, None]
        weights = np.tile(self.network.weights, count)
        sums = np.bincount(places.ravel(), weights, count * width)
        return np.asarray(sums, float).reshape(count, width)


class SteadyEquations:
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
        return np.setdiff1d(self.inputs, np.concatenate([c for c, _ in self.structure.reads]))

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

    def residuals(self, patterns: Ints) -> Floats:
        """(pieces, equations, channels + 1): each equation less its own channel; 0 when steady."""
        rows = np.stack([e.base + e.carried(patterns) @ e.hinges for e in self._equations], axis=1)
        rows[:, np.arange(len(self.targets)), self.targets] -= 1 + _LEAK
        return rows

    def borders(self, patterns: Ints) -> Floats:
        """(pieces, nodes, channels + 1): affine functions, none of them negative in the piece."""
        rows = []
        for equation in self._equations:
            higher, lower = equation.sides(patterns)
            rows.append(equation.hinges[higher] - equation.hinges[lower])
        return np.concatenate(rows, axis=1)

    def gains(self, patterns: Ints) -> Gains:
        residuals = self.residuals(patterns)
        restoring = -residuals[:, :, self.targets]
        inverses = np.asarray(np.linalg.inv(restoring), float)
        moves = np.zeros((len(patterns), len(self.structure.depths), len(self.inputs)))
        moves[:, self.targets] = inverses @ residuals[:, :, self.inputs]
        moves[:, self.inputs] = np.eye(len(self.inputs))
        return Gains(moves, inverses, np.linalg.det(restoring))

    def sensitivities(self, patterns: Ints, outputs: Ints, inputs: Ints) -> Floats:
        """For each piece, the slopes of one gain's numerator by the entries of `residuals`."""
        gains, pieces = self.gains(patterns), np.arange(len(patterns))
        moves, rows = gains.moves[pieces, :, inputs], self.structure.equation_of[outputs]
        of_gain = gains.inverses[pieces, rows][:, :, None] * moves[:, None]
        of_denominator = -moves[pieces, outputs, None, None] * gains.inverses.swapaxes(1, 2)
        of_gain[:, :, self.targets] += of_denominator
        return np.pad(of_gain * gains.denominators[:, None, None], [(0, 0), (0, 0), (0, 1)])

    def denominator_sensitivities(self, patterns: Ints) -> Floats:
        """The same for each piece's denominator."""
        gains = self.gains(patterns)
        slopes = np.zeros((len(patterns), len(self.targets), len(self.structure.depths) + 1))
        slopes[:, :, self.targets] = -gains.inverses.swapaxes(1, 2)
        return slopes * gains.denominators[:, None, None]

    def jumps(self, patterns: Ints, sensitivities: Floats) -> Floats:
        """(pieces, nodes): the largest jump across each border of a gain with these slopes."""
        borders, jumps = self.borders(patterns), []
        for (network, nodes, *_), sensitivity in zip(
            self._equations, sensitivities.swapaxes(0, 1), strict=True
        ):
            weights = np.abs(network.weights)
            weights = weights + network.interaction @ weights  # the joins above it switch too
            jumps.append(weights * np.abs(borders[:, nodes] @ sensitivity[..., None])[..., 0])
        return np.hstack(jumps)

    def depths(
        self, packed: PackedPredictor, patterns: Ints, counted: Mask, bounds: Floats
    ) -> tuple[Floats, Floats]:
        """How far within its `counted` borders each piece can rest, and its slopes by theta.

        It is negative for a piece that has no steady state within the `bounds`. One linear
        programme finds the levels of all the pieces, and its multipliers give the slopes.
        """
        count, residuals = len(patterns), self.residuals(patterns)
        borders = self.borders(patterns) * counted[..., None]
        borders[~counted, -1] = _FAR
        borders = np.concatenate([borders, np.tile(bounds, (count, 1, 1))], axis=1)

        def rows(functions: Floats, on_depth: float) -> tuple[Any, Floats]:
            blocks = -functions
            blocks[..., -1] = on_depth
            return block_diag(list(blocks)), functions[..., -1].ravel()

        costs = np.tile(-np.eye(bounds.shape[1])[-1], count)
        found = linprog(costs, *rows(borders, 1.0), *rows(residuals, 0.0), bounds=(None, None))
        if not found.success:
            return np.full(count, np.inf), np.zeros((count, len(packed.theta)))
        points = found.x.reshape(count, 1, -1)
        depths, points[..., -1] = points[:, 0, -1].copy(), 1.0
        on_residuals, on_borders = (
            -part.marginals.reshape(count, -1, 1) * points for part in (found.eqlin, found.ineqlin)
        )
        return depths, self.by_theta(packed, patterns, on_residuals, on_borders)

    def by_theta(
        self,
        packed: PackedPredictor,
        patterns: Ints,
        by_residuals: Floats,
        by_borders: Floats | None = None,
    ) -> Floats:
        """The chain rule, from slopes by the entries of `residuals` and `borders`."""
        slopes, pieces = np.zeros((len(patterns), len(packed.theta))), np.arange(len(patterns))
        for equation, block, by_residual in zip(
            self._equations, packed.blocks, by_residuals.swapaxes(0, 1), strict=True
        ):
            network, nodes, reads, _, hinges = equation
            by_hinges = equation.carried(patterns)[..., None] * by_residual[:, None]
            if by_borders is not None:
                for rows, sign in zip(equation.sides(patterns), (1, -1), strict=True):
                    np.add.at(by_hinges, (pieces[:, None], rows), sign * by_borders[:, nodes])
            slopes[:, block.bias] = by_residual[:, -1]
            slopes[:, block.linear] = by_residual[:, :-1] @ reads.T
            slopes[:, block.weights] = (by_residual @ hinges.T)[pieces[:, None], patterns[:, nodes]]
            slopes[:, block.knots] = -by_hinges[:, :-1, -1]
            if block.directions.stop > block.directions.start:
                sources = np.eye(len(network.directions))[:, network.source_directions]
                by_directions = sources @ by_hinges[:, :-1, :-1] @ reads.T
                slopes[:, block.directions] = by_directions.reshape(len(patterns), -1)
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
