"""A predictor with formulas or integrators at rest.

Formulas bend the pieces, so here a "piece" is one steady state with its tangent plane, and a
pattern is that state's levels followed by the pattern of its nodes. An integrating output never
rests: its level stands for its rise in a sample, so that its gain is the slope of its ramp.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._types import Floats, Ints, Mask
from ..pem.predictor import PackedPredictor, Predictor
from .pieces import SteadyEquations

_PROBE = 1e-6  # of the difference quotients, in ranges


def steady_equations(predictor: Predictor) -> SteadyEquations:
    return (
        CurvedSteadyEquations(predictor)
        if predictor.structure.physics
        else SteadyEquations(predictor)
    )


class CurvedSteadyEquations(SteadyEquations):
    def __init__(self, predictor: Predictor) -> None:
        super().__init__(predictor)
        self._measured = self.structure.ny + self.structure.nu
        self._channels = len(self.structure.depths)

    def _formulas(self, levels: Floats) -> Floats:
        """(..., formulas) at (..., channels) levels."""
        physics = self.structure.physics

        def read(channel: int, lag: int) -> Floats:
            return levels[..., channel] * (-lag if channel in physics.integrating else 1)

        values = np.reshape(physics.values(read), (len(physics.formulas), *levels.shape[:-1]))
        return np.moveaxis(values, 0, -1)

    def _tangents(self, patterns: Floats) -> Floats:
        """(pieces, formulas, channels + 1): each formula as an affine function of the levels."""
        levels = patterns[:, : self._channels]
        probes = _PROBE * np.eye(self._measured, self._channels)
        rises = self._formulas(levels[:, None] + probes) - self._formulas(levels[:, None] - probes)
        slopes = np.nan_to_num(rises).swapaxes(1, 2) / (2 * _PROBE)
        at_levels = (slopes @ levels[:, : self._measured, None])[..., 0]
        tangents = np.pad(slopes, [(0, 0), (0, 0), (0, self._channels + 1 - self._measured)])
        tangents[..., -1] = levels[:, self._measured :] - at_levels
        return tangents

    def _nodes(self, patterns: Floats) -> Ints:
        return patterns[:, self._channels :].astype(np.int64)

    def patterns(self, levels: Floats) -> Any:
        full = np.hstack([levels[:, : self._measured], self._formulas(levels)])
        return np.hstack([full, super().patterns(full)])

    def residuals(self, patterns: Any) -> Floats:
        rows = super().residuals(self._nodes(patterns))
        by_formulas = rows[..., self._measured : -1].copy()
        rows[..., self._measured : -1] = 0.0
        return rows + by_formulas @ self._tangents(patterns)

    def jumps(self, patterns: Any, sensitivities: Floats) -> Floats:
        return np.zeros((len(patterns), self.n_nodes))

    def depths(
        self, packed: PackedPredictor, patterns: Any, counted: Mask, bounds: Floats
    ) -> tuple[Floats, Floats]:
        """A single steady state cannot shrink away, so its gain has to change sign."""
        return np.full(len(patterns), np.inf), np.zeros((len(patterns), len(packed.theta)))

    def by_theta(
        self,
        packed: PackedPredictor,
        patterns: Any,
        by_residuals: Floats,
        by_borders: Floats | None = None,
    ) -> Floats:
        lifted = by_residuals.copy()
        lifted[..., self._measured : -1] = by_residuals @ self._tangents(patterns).swapaxes(1, 2)
        return super().by_theta(packed, self._nodes(patterns), lifted)
