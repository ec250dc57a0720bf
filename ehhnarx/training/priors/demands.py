"""What a right sign asks of the parameters, to first order.

A piece with a wrong gain can be mended in two ways: its gain turns, or it loses its steady states.
The second suits a sliver between two knots that nearly meet, whose gain may be far from zero.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ..._types import Floats, Ints
from ..pem.minimise import solve_damped
from ..pem.objective import Objective
from ..pem.runs import NormalEquations
from .curved_pieces import resting_form
from .pieces import Resting
from .steady_walk import walls_of

_GAIN_MARGIN, _DEPTH_MARGIN = 2e-3, 2e-4  # of an output's typical gain; in ranges
_RELUCTANCE = 2.0  # a piece that goes leaves others in its place, so it must be this much nearer
_STIFFNESS = 1e3  # of a demand, over that of all else, in standard deviations
_MOST_DEMANDS = 400


def signed_gains(resting: Resting, patterns: Ints, factors: Floats) -> Floats:
    """(pieces, ny, nu): positive where the sign is right, and about 1 for a typical gain."""
    return resting.gains(patterns).numerators[:, : len(factors)] * factors


@dataclass(frozen=True, eq=False)
class Demands:
    """A penalty on the negative entries of surplus + slopes · (theta − origin)."""

    objective: Objective
    origin: Floats
    surplus: Floats
    slopes: Floats

    @classmethod
    def of(
        cls,
        objective: Objective,
        precision: Floats,
        patterns: Ints,
        factors: Floats,
        box: Floats,
        urgency: float,
    ) -> Demands:
        """For each piece, the way that is nearer in the `precision` of a step."""
        packed, resting = objective.packed, resting_form(objective.fit.predictor)

        def standardised(surplus: Floats, slopes: Floats) -> Floats:
            """Rows of slopes and then the surplus, in standard deviations."""
            by_step = objective.by_step(slopes).T
            variances = np.sum(by_step * solve_damped(precision, by_step, 0.0), axis=0)
            return np.column_stack([slopes, surplus]) / np.sqrt(variances + 1e-24)[:, None]

        gains = signed_gains(resting, patterns, factors)[:, factors != 0]
        pieces, pairs = np.unravel_index(np.argsort(gains, axis=None)[:_MOST_DEMANDS], gains.shape)
        outputs, inputs = np.argwhere(factors)[pairs].T
        patterns, surplus = patterns[pieces], gains[pieces, pairs] - _GAIN_MARGIN * urgency
        sensitivities = (
            resting.sensitivities(patterns, outputs, inputs) * factors[outputs, inputs, None, None]
        )
        rows = standardised(surplus, resting.by_theta(packed, patterns, sensitivities))
        if len(short := np.flatnonzero(surplus < 0)):
            # Moving a border with about the same gain on both sides would only rename the piece.
            mends = resting.jumps(patterns[short], sensitivities[short]) > -surplus[short, None] / 2
            depths, slopes = resting.depths(packed, patterns[short], mends, walls_of(resting, box))
            going = standardised(-depths - _DEPTH_MARGIN * urgency, -slopes)
            is_nearer = _RELUCTANCE * urgency * going[:, -1] > rows[short, -1]
            rows[short[is_nearer]] = going[is_nearer]
        rows *= _STIFFNESS * urgency
        return cls(objective, objective.run.theta, rows[:, -1], rows[:, :-1])

    def residuals(self, theta: Floats) -> Floats:
        return np.minimum(self._surplus_at(theta), 0)

    def linearised(self, theta: Floats, rest: NormalEquations) -> tuple[Floats, Floats]:
        """Those that the best step would leave short, which non-negative least squares finds."""
        surplus, slopes = self._surplus_at(theta), self.objective.by_step(self.slopes)
        moves = solve_damped(rest.curvature, slopes.T, 1.0)
        root = np.linalg.cholesky(slopes @ moves + np.eye(len(surplus)))
        unopposed = surplus + rest.gradient @ moves
        binds = nnls(root.T, -np.linalg.solve(root, unopposed), maxiter=30 * len(root))[0] > 0
        return surplus[binds], slopes[binds]

    def _surplus_at(self, theta: Floats) -> Floats:
        return self.surplus + self.slopes @ (theta - self.origin)
