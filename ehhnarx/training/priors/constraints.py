"""The sign constraints on the parameters, linearised.

A piece with a wrong gain can be mended in two ways: its gain changes sign, or it shrinks until it
has no steady state. The second suits a thin piece between two knots that nearly meet, whose gain
may be far from zero.

The constraint is on the gain's numerator. A pole and a zero that nearly cancel could meet it by
moving to 1 together, which the data hardly show, and which leaves the response wrong until that
slow mode has settled. So the denominator, the product of 1 − pole over the poles, is bounded too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ..._types import Floats, Ints
from ..pem.minimise import solve_damped
from ..pem.objective import Objective
from ..pem.runs import NormalEquations
from .curved_pieces import steady_equations
from .enumeration import bounds_of
from .pieces import SteadyEquations

_GAIN_MARGIN, _DEPTH_MARGIN = 2e-3, 2e-4  # of an output's typical gain; in ranges
_REMOVAL_COST = 2.0  # other pieces take the place of a removed one, so its step counts double
_STIFFNESS = 1e3  # the weight of a violation, which is measured in standard deviations
_MOST_CONSTRAINTS = 400


def signed_gains(steady: SteadyEquations, patterns: Ints, factors: Floats) -> Floats:
    """(pieces, ny, nu): positive where the sign is right, and about 1 for a typical gain."""
    return steady.gains(patterns).numerators[:, : len(factors)] * factors


@dataclass(frozen=True, eq=False)
class SignConstraints:
    """A penalty on the negative entries of slack + slopes · (theta − origin)."""

    objective: Objective
    origin: Floats
    slack: Floats
    slopes: Floats

    @classmethod
    def of(
        cls,
        objective: Objective,
        precision: Floats,
        patterns: Ints,
        factors: Floats,
        least_denominators: Floats,
        box: Floats,
        tightening: float,
    ) -> SignConstraints:
        """For each piece, the way that takes the shorter step, as `precision` measures it."""
        packed, steady = objective.packed, steady_equations(objective.fit.predictor)

        def standardised(slack: Floats, slopes: Floats) -> Floats:
            """Rows of slopes and then the slack, in standard deviations."""
            by_step = objective.by_step(slopes).T
            variances = np.sum(by_step * solve_damped(precision, by_step, 0.0), axis=0)
            return np.column_stack([slopes, slack]) / np.sqrt(variances + 1e-24)[:, None]

        against_slow_modes = standardised(
            steady.gains(patterns).denominators - least_denominators,
            steady.by_theta(packed, patterns, steady.denominator_sensitivities(patterns)),
        )[least_denominators > 0]
        gains = signed_gains(steady, patterns, factors)[:, factors != 0]
        pieces, pairs = np.unravel_index(
            np.argsort(gains, axis=None)[:_MOST_CONSTRAINTS], gains.shape
        )
        outputs, inputs = np.argwhere(factors)[pairs].T
        patterns, slack = patterns[pieces], gains[pieces, pairs] - _GAIN_MARGIN * tightening
        sensitivities = (
            steady.sensitivities(patterns, outputs, inputs) * factors[outputs, inputs, None, None]
        )
        rows = standardised(slack, steady.by_theta(packed, patterns, sensitivities))
        if len(short := np.flatnonzero(slack < 0)):
            # Moving a border with about the same gain on both sides would only rename the piece.
            mends = steady.jumps(patterns[short], sensitivities[short]) > -slack[short, None] / 2
            depths, slopes = steady.depths(packed, patterns[short], mends, bounds_of(steady, box))
            removal = standardised(-depths - _DEPTH_MARGIN * tightening, -slopes)
            is_nearer = _REMOVAL_COST * tightening * removal[:, -1] > rows[short, -1]
            rows[short[is_nearer]] = removal[is_nearer]
        rows = _STIFFNESS * tightening * np.vstack([rows, against_slow_modes])
        return cls(objective, objective.run.theta, rows[:, -1], rows[:, :-1])

    def residuals(self, theta: Floats) -> Floats:
        return np.minimum(self._slack_at(theta), 0)

    def linearised(self, theta: Floats, rest: NormalEquations) -> tuple[Floats, Floats]:
        """The active constraints of the next step, found by non-negative least squares."""
        slack, slopes = self._slack_at(theta), self.objective.by_step(self.slopes)
        moves = solve_damped(rest.curvature, slopes.T, 1.0)
        root = np.linalg.cholesky(slopes @ moves + np.eye(len(slack)))
        unconstrained = slack + rest.gradient @ moves
        is_active = (
            nnls(root.T, -np.linalg.solve(root, unconstrained), maxiter=30 * len(root))[0] > 0
        )
        return slack[is_active], slopes[is_active]

    def _slack_at(self, theta: Floats) -> Floats:
        return self.slack + self.slopes @ (theta - self.origin)
