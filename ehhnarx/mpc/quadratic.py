"""The quadratic programme that improves a plan, in training ranges."""

from typing import NamedTuple

import daqp
import numpy as np

from .._types import Floats, Mask

_TOLERANCE = 1e-9
# The step 0 is always feasible, so a failure comes from rounding. Then these shares of the
# Hessian's largest entry are added to its diagonal, in turn.
_DAMPINGS = 1e-8, 1e-5


class SolverFailure(Exception):
    """No plan could be found for this sample."""


class Constraints(NamedTuple):
    """lower ≤ matrix @ step ≤ upper. Further leading limits bound the step's own entries."""

    matrix: Floats
    lower: Floats
    upper: Floats


def solve(
    hessian: Floats, gradient: Floats, hard: Constraints, soft: Constraints | None
) -> tuple[Floats, float]:
    """The step s that minimises sᵀHs + 2gᵀs + ‖excess of the soft rows‖², and that minimum
    less the value at s = 0."""
    if soft is None:
        return _minimise(hessian, gradient, hard)
    at_start = np.maximum(np.maximum(soft.lower, -soft.upper), 0.0)
    # Most soft rows hold by themselves, and each of the others costs a variable.
    included = at_start > 0
    while True:
        step, value = _minimise_with_slacks(hessian, gradient, hard, soft, included)
        reached = soft.matrix @ step
        broken = ~included & ((reached < soft.lower) | (reached > soft.upper))
        if not broken.any():
            return step, value - float(at_start @ at_start)
        included |= broken


def _minimise_with_slacks(
    hessian: Floats, gradient: Floats, hard: Constraints, soft: Constraints, included: Mask
) -> tuple[Floats, float]:
    n, slacks, general = len(gradient), int(np.count_nonzero(included)), len(hard.matrix)
    if slacks == 0:
        return _minimise(hessian, gradient, hard)
    wider = np.eye(n + slacks)
    wider[:n, :n] = hessian
    matrix = np.zeros((general + slacks, n + slacks))
    matrix[:general, :n], matrix[general:, :n] = hard.matrix, soft.matrix[included]
    matrix[general:, n:] = wider[n:, n:]
    lower, upper = (
        np.concatenate([hard_limit, soft_limit[included]])
        for hard_limit, soft_limit in zip(hard[1:], soft[1:], strict=True)
    )
    longer = np.concatenate([gradient, np.zeros(slacks)])
    step, value = _minimise(wider, longer, Constraints(matrix, lower, upper))
    return step[:n], value


def _minimise(hessian: Floats, gradient: Floats, rows: Constraints) -> tuple[Floats, float]:
    damped = hessian
    for damping in (*_DAMPINGS, 0.0):
        step, half, flag, _ = daqp.solve(
            damped, gradient, rows.matrix, rows.upper, rows.lower, primal_tol=_TOLERANCE
        )
        if flag >= 1 and abs(half) < np.inf:
            return step, 2 * half
        if not (largest := max(hessian.max(), (rows.matrix**2).max(initial=0.0))) < np.inf:
            break
        damped = hessian + damping * largest * np.eye(len(hessian))
    raise SolverFailure(f"the QP solver ended with the flag {flag}")
