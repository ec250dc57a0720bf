"""An exact Lasso solver for columns that may be collinear or equal."""

from dataclasses import dataclass

import numpy as np

from ..._types import Floats
from ..._workers import checkpoint
from .active_set import ActiveSet

_BLOCK_VALUES = 1 << 21  # centred at once
_ROUNDING = 1e-14  # of a slope, relative to the terms that it sums
_POLISHING_STEPS = 3  # further Newton steps, which remove the bias that damping causes
_STEPS_PER_COLUMN = 50  # a bound against cycling in rounding errors; two or three are usual


@dataclass(frozen=True, eq=False)
class LassoFit:
    """Weights with their best bias, and what they cost."""

    weights: Floats
    bias: float
    squared_error: float
    cost: float

    @classmethod
    def of(cls, columns: Floats, target: Floats, weights: Floats, penalty: float) -> "LassoFit":
        residual = target - weights @ columns
        bias = float(residual.mean())
        squared_error = float(np.sum((residual - bias) ** 2))
        return cls(weights, bias, squared_error, squared_error + penalty * np.abs(weights).sum())


class Lasso:
    """Minimises ‖target − bias − weights @ columns‖² + penalty·‖weights‖₁.

    `columns` is (columns, samples). The method is an active-set one: with the signs fixed the
    cost is quadratic, so take a Newton step, stop where a weight reaches zero and drop it, and at
    each optimum admit the column that most violates the optimality conditions. Where columns
    depend on one another the step runs along their null space until one of them drops out.
    Every step lowers the cost, and collinearity does not slow it.
    """

    def __init__(self, columns: Floats, target: Floats) -> None:
        self._columns, self._target = columns, target
        self._gram = np.zeros((len(columns), len(columns)))
        self._correlations = np.zeros(len(columns))
        means, deviations = columns.mean(axis=1, keepdims=True), target - target.mean()
        block = _BLOCK_VALUES // (len(columns) + 1)
        for first in range(0, len(target), block):
            checkpoint()
            centred = columns[:, first : first + block] - means
            self._gram += centred @ centred.T
            self._correlations += centred @ deviations[first : first + block]
        self._varies = np.ptp(columns, axis=1) > 0
        self._norms = np.where(self._varies, np.sqrt(np.diag(self._gram)), 1.0)
        self._target_norm = float(np.linalg.norm(deviations))

    def solve(self, penalty: float, start: Floats | None = None) -> LassoFit:
        """The optimum, found from the weights `start`; never costlier than they are."""
        start = np.zeros(len(self._columns)) if start is None else start
        found = self._minimise(penalty / 2, np.where(self._varies, start, 0.0))
        fits = (
            LassoFit.of(self._columns, self._target, weights, penalty) for weights in (found, start)
        )
        return min(fits, key=lambda fit: fit.cost)

    def _minimise(self, threshold: float, weights: Floats) -> Floats:
        active = ActiveSet(self._gram)
        for column in np.flatnonzero(weights).tolist():
            checkpoint()
            active.add(column)
        signs = np.sign(weights)
        admissible = self._varies.copy()
        slopes = self._correlations - self._gram @ weights
        polished = 0
        for _ in range(_STEPS_PER_COLUMN * (len(weights) + 1)):
            checkpoint()
            used = active.columns
            step = active.solve(slopes[used] - threshold * signs[used])
            shrinking = np.flatnonzero(step * signs[used] < 0)
            reaches = -weights[used[shrinking]] / step[shrinking]
            reach = reaches.min(initial=1.0)
            weights[used] += reach * step
            if reach < 1:
                place = shrinking[reaches.argmin()]
                weights[used[place]] = signs[used[place]] = 0.0
                # A new column that drops out at once was admitted on a rounding error.
                admissible[used[place]] = reach > 0 or place < len(used) - 1
                active.remove(place)
            slopes = self._correlations - self._gram @ weights
            if reach < 1:
                continue
            violations = (np.abs(slopes) - threshold) / self._norms * (admissible & (signs == 0))
            noise = _ROUNDING * (self._target_norm + np.abs(weights) @ self._norms)
            if violations.max(initial=0.0) > noise:
                column = int(violations.argmax())
                signs[column], polished = np.sign(slopes[column]), 0
                active.add(column)
            elif (polished := polished + 1) > _POLISHING_STEPS:
                break
        return weights
