"""Levenberg-Marquardt on free-run error, over weights, knots and directions.

A stage minimises  Σ (error / σ)²  +  ridge · τ · Σ (weight / prior size)².

σ is each output's RMS error when the stage begins, and τ the number of neighbouring errors that
tell as much as one independent error. A weight of the prior size would explain the whole
one-step error of the linear model. So a ridge near 1 suits any units, noise and sample rate.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dposv

from ..._types import Floats
from ...dynamics.program import pack, parameter_blocks, unpack
from ...dynamics.segments import Segments
from .least_squares import LinearFit
from .objective import ExtraColumns, Runner, mean_squares, redundancy
from .problem import EXACT, SPREAD, Networks
from .recipe import Directions, Recipe

# A typical move of a direction and of a knot, in spreads of the projection.
_DIRECTION_MOVE, _KNOT_MOVE = 0.3, 0.5
_LEAST_DAMPING = 1.0  # what the data say nothing about moves by no more than its prior size
_MOST_REDUNDANCY = 100.0
_ATTEMPTS = 10


class Stage:
    """One cost function, and the best parameters found for it so far.

    Steps are taken in units of each parameter's prior size, with whitened regressors, so that
    one damping constant serves all of them. The runner holds this stage's run throughout.
    """

    def __init__(
        self,
        runner: Runner,
        segments: Segments,
        networks: Networks,
        fits: tuple[LinearFit, ...],
        recipe: Recipe,
    ) -> None:
        self.runner, self.segments, self.fits, self.recipe = runner, segments, fits, recipe
        self._start = networks
        learned = recipe.directions.are_learned
        self.program = pack(runner.problem.orders, networks, project_axes=learned)
        errors = runner.errors(self.program, segments)
        squares = mean_squares(errors)
        self.diverged = not np.isfinite(squares).all()
        self._is_exact = squares.max() < EXACT
        # An output that is fitted exactly must not drown the others.
        self.gains = 1 / np.sqrt(np.maximum(squares, max(1e-6 * squares.max(), EXACT)))
        self._ridge = recipe.ridge * min(redundancy(errors), segments.longest, _MOST_REDUNDANCY)
        self._set_units()
        misfit = np.inf if self.diverged else float(np.nansum((errors * self.gains) ** 2))
        self.history = [misfit + self._penalty(self.program.theta)]

    @property
    def networks(self) -> Networks:
        return unpack(self.program, self._start)

    def _set_units(self) -> None:
        self.sizes = np.empty_like(self.program.theta)
        self.is_weight = np.zeros(len(self.sizes), dtype=bool)
        self._whitenings: list[tuple[slice, Floats]] = []
        blocks = parameter_blocks(self.program)
        for block, network, fit in zip(blocks, self._start, self.fits, strict=True):
            self.sizes[block.bias] = self.sizes[block.linear] = fit.weight_size * SPREAD
            self._whitenings.append((block.linear, fit.whitening))
            spreads = np.full(len(network.directions), SPREAD)
            if self.recipe.directions.are_learned and len(spreads):
                spreads = np.maximum(fit.spread_along(network.directions), 1e-6)
                moves = _DIRECTION_MOVE * spreads
                self.sizes[block.directions] = np.repeat(moves, network.n_regressors)
                self._whitenings.append((block.directions, direction_whitening(fit, self.recipe)))
            source_spreads = spreads[network.source_directions]
            self.sizes[block.knots] = _KNOT_MOVE * source_spreads
            # Stretching a direction must not be a way around the ridge.
            node_spreads = source_spreads.tolist()
            for left, right in network.parents.tolist():
                node_spreads.append(min(node_spreads[left], node_spreads[right]))
            self.sizes[block.weights] = fit.weight_size * SPREAD / np.array(node_spreads)
            self.is_weight[block.weights] = True

    def _penalty(self, theta: Floats) -> float:
        weights = (theta / self.sizes)[self.is_weight]
        return self._ridge * float(weights @ weights)

    def cost(self, theta: Floats, budget: float = np.inf) -> float:
        """The cost of other parameters, or infinity as soon as it passes `budget`."""
        penalty, trial = self._penalty(theta), self.program._replace(theta=theta)
        return penalty + self.runner.cost(trial, self.segments, self.gains, budget - penalty)

    def _whiten(self, jacobian: Floats) -> None:
        for places, whitening in self._whitenings:
            columns = jacobian[:, places]
            columns[:] = (columns.reshape(-1, len(whitening)) @ whitening).reshape(columns.shape)

    def moved(self, step: Floats) -> Floats:
        """Theta after a step in prior units."""
        change = step * self.sizes
        for places, whitening in self._whitenings:
            change[places] = (change[places].reshape(-1, len(whitening)) @ whitening.T).ravel()
        return self.program.theta + change

    def quadratic_model(self, extra: ExtraColumns | None = None) -> tuple[Floats, Floats] | None:
        """H and g of  cost(step) ≈ cost − 2 gᵀstep + stepᵀ H step.  Extra weights come last.

        None if the sensitivities overflow, as they do on a chaotic run.
        """
        sizes, is_weight, theta = self.sizes, self.is_weight, self.program.theta
        if extra is not None:
            sizes = np.append(sizes, [self.fits[output].weight_size for output in extra.outputs])
            is_weight = np.append(is_weight, np.ones(len(extra.outputs), dtype=bool))
            theta = np.append(theta, np.zeros(len(extra.outputs)))
        with np.errstate(over="ignore", invalid="ignore"):
            curvature, gradient = self.runner.normal_equations(
                self.program, self.segments, self.gains, self._whiten, extra
            )
            curvature *= sizes
            curvature *= sizes[:, None]
        if not (curvature.diagonal() < 1e100).all():
            return None
        curvature.flat[:: len(sizes) + 1] += self._ridge * is_weight
        return curvature, gradient * sizes - self._ridge * is_weight * theta / sizes

    def refine(self, steps: int, damping: float = 0.0, tolerance: float = 1e-3) -> float:
        """Take steps that lower the cost, until two in a row gain less than `tolerance`.

        Return the damping to go on with; 0 means that it has to be found afresh.
        """
        slow_steps = 0
        for _ in range(0 if self.diverged or self._is_exact else steps):
            model = self.quadratic_model()
            if model is None:
                break
            damping = damping or _LEAST_DAMPING + 1e-4 * float(np.median(model[0].diagonal()))
            damping = self._step(*model, damping)
            if damping == 0:
                break
            is_slow = self.history[-1] > (1 - tolerance) * self.history[-2]
            slow_steps = slow_steps + 1 if is_slow else 0
            if slow_steps == 2:
                break
        return damping

    def _step(self, curvature: Floats, gradient: Floats, damping: float) -> float:
        """Raise the damping until a step pays; then adapt it by Nielsen's rule. 0 if none pays."""
        cost = self.history[-1]
        for attempt in range(_ATTEMPTS):
            step = solve_damped(curvature, gradient, damping)
            promised = float(step @ (gradient + damping * step))
            theta = self.moved(step)
            if promised > 0 and (trial := self.cost(theta, cost)) < cost:
                self.program = self.program._replace(theta=theta)
                self.history.append(trial)
                agreement = min((cost - trial) / promised, 1)
                return max(damping * max(0.25, 1 - (2 * agreement - 1) ** 3), _LEAST_DAMPING)
            damping *= 4 + 2 * attempt
        self.cost(self.program.theta)  # puts the accepted run back in the runner
        return 0.0


def direction_whitening(fit: LinearFit, recipe: Recipe) -> Floats:
    return fit.output_whitening if recipe.directions is Directions.OUTPUTS else fit.whitening


def solve_damped(curvature: Floats, right: Floats, damping: float) -> Floats:
    """Solve (curvature + damping · I) x = right; zero if rounding has made that indefinite."""
    damped = curvature.copy()
    damped.flat[:: len(damped) + 1] += damping + 1e-13 * curvature.diagonal()
    _, solution, failed = dposv(damped.T, right, lower=True, overwrite_a=True)
    return np.zeros_like(right) if failed else solution
