"""The quadratic programme that improves a plan, in training ranges."""

from typing import NamedTuple

import daqp
import numpy as np

from .._types import Floats, Mask

_TOLERANCE = 1e-9


class SolverFailure(Exception):
    """No plan could be found for this sample."""


class Rows(NamedTuple):
    """lower ≤ matrix @ step ≤ upper. Further leading limits bound the step's own entries."""

    matrix: Floats
    lower: Floats
    upper: Floats


def solve(hessian: Floats, gradient: Floats, hard: Rows, soft: Rows | None) -> tuple[Floats, float]:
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
    hessian: Floats, gradient: Floats, hard: Rows, soft: Rows, included: Mask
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
    step, value = _minimise(wider, longer, Rows(matrix, lower, upper))
    return step[:n], value


def _minimise(hessian: Floats, gradient: Floats, rows: Rows) -> tuple[Floats, float]:
    step, half, flag, _ = daqp.solve(
        hessian, gradient, rows.matrix, rows.upper, rows.lower, primal_tol=_TOLERANCE
    )
    if flag < 1 or not abs(half) < np.inf:
        raise SolverFailure(f"the QP solver ended with the flag {flag}")
    return step, 2 * half
