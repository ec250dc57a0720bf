"""The linear ARX model, and what it reveals about the scales of a problem."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Floats, Mask
from ...network.network import EHHNetwork
from ..workers import checkpoint
from .problem import SPREAD, Networks, Problem

_BLOCK_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class LinearFit:
    """One output's least-squares model."""

    network: EHHNetwork
    residual: float  # RMS one-step error
    factor: Floats  # F with FᵀF the covariance of the regressors
    is_output: Mask  # which regressors are past outputs

    @property
    def weight_size(self) -> float:
        """The weight with which one node would explain all that this model leaves."""
        return max(self.residual, 1e-9) / SPREAD

    def spread_along(self, directions: Floats) -> Floats:
        return np.linalg.norm(directions @ self.factor.T, axis=-1)

    @cached_property
    def whitening(self) -> Floats:
        """(n, n): maps unit vectors to directions along which the regressors vary by 1.

        Spreads below the one-step error are mostly noise, and are not magnified further.
        Directions that the data do not span map to zero.
        """
        return self._whitening_of(np.ones_like(self.is_output))

    @cached_property
    def output_whitening(self) -> Floats:
        """The same for directions among the past outputs alone."""
        return self._whitening_of(self.is_output)

    def _whitening_of(self, chosen: Mask) -> Floats:
        whitening = np.zeros((len(chosen), len(chosen)))
        chosen = chosen & self.factor.any(axis=0)
        if chosen.any():
            _, spreads, axes = np.linalg.svd(self.factor[:, chosen], full_matrices=False)
            spanned = spreads > 1e-9 * spreads[0]
            scales = spanned / np.hypot(spreads + ~spanned, self.residual)
            whitening[np.ix_(chosen, chosen)] = axes.T * scales
        return whitening


def fit_linear(problem: Problem, chosen: Mask) -> tuple[LinearFit, ...]:
    """Least squares on the chosen samples.

    A running QR factorisation neither squares the condition number nor holds all regressors.
    """
    fits, orders = [], problem.orders
    for output, n in enumerate(orders.counts):
        measured = ~np.isnan(problem.signals[:, output])
        rows = np.flatnonzero(chosen & problem.coverage.can_start & measured)
        factor = np.zeros((n + 2, n + 2))
        for block in np.array_split(rows, 1 + len(rows) // _BLOCK_ROWS):
            checkpoint()
            x = orders.regressor_matrix(problem.signals, output, block)
            table = np.column_stack([np.ones(len(block)), x, problem.signals[block, output]])
            factor = np.asarray(np.linalg.qr(np.vstack([factor, table]), mode="r"))
        factor /= np.sqrt(len(rows))
        centred, target = factor[1:, 1:-1], factor[1:, -1]
        constant = np.linalg.norm(centred, axis=0) < 1e-13
        centred[:, constant] = 0.0
        linear = np.linalg.lstsq(centred, target, rcond=1e-10)[0] * ~constant
        bias = (factor[0, -1] - factor[0, 1:-1] @ linear) / factor[0, 0]
        fits.append(
            LinearFit(
                network=EHHNetwork.affine(np.zeros(n), np.ones(n), linear, bias),
                residual=float(np.linalg.norm(target - centred @ linear)),
                factor=centred,
                is_output=orders.regressors[output][0] < orders.ny,
            )
        )
    return tuple(fits)


def networks_of(fits: tuple[LinearFit, ...]) -> Networks:
    return tuple(fit.network for fit in fits)
