"""Levenberg-Marquardt."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dposv

from ..._types import Floats
from .objective import Freedom, Objective
from .predictor import Predictor
from .record import Record, Segments
from .runs import NormalEquations
from .starts import SegmentFit

_ATTEMPTS = 8
_GLANCE = 2
_SLOW, _INSIGNIFICANT = 1e-3, 3.0  # a step's gain, as a share of the cost and in squared σ


def minimise(objective: Objective, steps: int, damping: float = 0.0) -> float:
    """Take steps that lower the cost, until they stop paying.

    Return the damping to go on with; 0 means that it has to be found afresh.
    """
    slow_steps = 0
    for _ in range(0 if objective.diverged or objective.is_exact else steps):
        model = objective.quadratic_model()
        if model is None:
            break
        damping = damping or 1e-4 * float(np.median(model.curvature.diagonal()))
        # What the data say nothing about moves by no more than its prior size.
        damping = _step(objective, model, max(damping, objective.redundancy))
        if damping == 0:
            break
        before, after = objective.history[-2:]
        slow_steps = slow_steps + 1 if before - after < max(_SLOW * before, _INSIGNIFICANT) else 0
        # Under heavy damping a step may be slow only because it is short.
        if slow_steps == 2 or (slow_steps and damping < 10 * objective.redundancy):
            break
    return damping


def best_refined(
    record: Record, segments: Segments, guesses: Sequence[Predictor], freedom: Freedom
) -> Objective:
    """Take a few steps from each guess, and go on from the best."""

    def refined(predictor: Predictor, steps: int) -> Objective:
        objective = Objective(
            record, SegmentFit.of(record, predictor, segments, record.opening), freedom
        )
        minimise(objective, steps)
        return objective

    best = min((refined(guess, _GLANCE) for guess in guesses), key=lambda tried: tried.loss)
    return min(best, refined(best.fit.predictor, 4 * _GLANCE), key=lambda tried: tried.loss)


def _step(objective: Objective, model: NormalEquations, damping: float) -> float:
    """Raise the damping until a step pays; then adapt it by Nielsen's rule. 0 if none pays."""
    cost = objective.history[-1]
    for attempt in range(_ATTEMPTS):
        step = solve_damped(model.curvature, model.gradient, damping)
        promised = float(step @ (model.gradient + damping * step))
        starts = objective.run.starts - model.couplings @ step
        if promised > 0 and objective.attempt(objective.moved(step), starts):
            agreement = min((cost - objective.history[-1]) / promised, 1)
            return damping * max(0.25, 1 - (2 * agreement - 1) ** 3)
        damping *= 4 + 2 * attempt
    return 0.0


def solve_damped(curvature: Floats, right: Floats, damping: float) -> Floats:
    """Solve (curvature + damping · I) x = right; zero if rounding has made that indefinite."""
    damped = curvature.copy()
    damped.flat[:: len(damped) + 1] += damping + 1e-13 * curvature.diagonal()
    _, solution, failed = dposv(damped.T, right, lower=True, overwrite_a=True)
    return np.zeros_like(right) if failed else solution
