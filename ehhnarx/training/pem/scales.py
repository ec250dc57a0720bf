"""The natural sizes of a model's parameters, so that one ridge and one damping serve any plant."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Floats
from ...diagnostics.statistics import SPREAD
from .runs import HELD, Run, StartPrior


@dataclass(frozen=True, eq=False)
class Scale:
    """How one equation's regressors vary, and how large a change in its value matters."""

    factor: Floats  # (n, n); factorᵀ·factor is the covariance of its regressors
    disturbance: float  # the RMS of a term in the equation that would cause the whole error

    @property
    def weight_size(self) -> float:
        """The weight at which a typical node adds a term of the size `disturbance`."""
        return self.disturbance / SPREAD

    def spread_along(self, directions: Floats) -> Floats:
        return np.linalg.norm(directions @ self.factor.T, axis=-1)

    @cached_property
    def whitening(self) -> Floats:
        """(n, n): maps unit vectors to directions along which the regressors vary by 1.

        Spreads below the disturbance are mostly error, and are not magnified further. It is
        triangular, so its first columns stay among the first regressors: the past outputs.
        """
        floor = self.disturbance * np.eye(len(self.factor))
        root = np.linalg.qr(np.vstack([self.factor, floor]), mode="r")
        return np.linalg.inv(root) * self.factor.any(axis=0)

    @cached_property
    def colouring(self) -> Floats:
        """Undoes the whitening."""
        return np.asarray(np.linalg.pinv(self.whitening), float)


Scales = tuple[Scale, ...]


def scales_of(run: Run) -> Scales:
    """From a run whose weights make its squared errors 1 on average."""
    packed, structure = run.packed, run.packed.predictor.structure
    centred = run.fed - run.fed.mean(axis=0)
    spreads = np.sqrt(np.mean(centred**2, axis=0))
    varies = spreads > 1e-13
    centred[:, ~varies] = 0.0
    held = StartPrior(run.starts, np.full_like(run.starts, HELD), len(run.fed))
    standardising = np.diag(varies / np.where(varies, spreads, 1.0))
    effects = run.normal_equations(held, packed.offset_gain.start, standardising).curvature
    errors = np.count_nonzero(run.run_data.weights) / structure.ny
    scales = []
    for fed, block in zip(structure.fed, packed.blocks, strict=True):
        n = fed.stop - fed.start
        padded = np.vstack([centred[:, fed] / np.sqrt(len(centred)), np.zeros((n, n))])
        effect = np.median(effects.diagonal()[block.bias : block.linear.stop][[True, *varies[fed]]])
        disturbance = np.sqrt(errors / (effect + errors))
        scales.append(
            Scale(np.asarray(np.linalg.qr(padded, mode="r")), max(float(disturbance), 1e-9))
        )
    return tuple(scales)
