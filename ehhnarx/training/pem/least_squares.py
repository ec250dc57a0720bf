"""Linear NARX models by least squares: the starting points of all training."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints, Mask
from ..._workers import checkpoint
from ...network.network import EHHNetwork
from .predictor import Predictor, Structure
from .record import EXACT, Record

_BLOCK_ROWS = 16_384


class LeastSquares(NamedTuple):
    predictor: Predictor
    residuals: Floats  # (ny,): the RMS of each output's
    is_bridged: bool  # whether gaps left so few complete rows that bridged samples had to serve

    @property
    def is_exact(self) -> bool:
        return not self.is_bridged and bool(self.residuals.max() ** 2 < EXACT)


class Regression(NamedTuple):
    """One output's regression, reduced to as many rows as it has columns. All are centred."""

    regressors: Floats
    target: Floats  # |target − regressors @ θ| is the RMS error of the coefficients θ
    means: Floats  # of the regressors, then of the target
    rows: int
    is_bridged: bool

    def network(self, linear: Floats) -> EHHNetwork:
        linear = linear * self.regressors.any(axis=0)  # a constant regressor tells nothing
        bias, n = self.means[-1] - self.means[:-1] @ linear, len(linear)
        return EHHNetwork.affine(np.zeros(n), np.ones(n), linear, bias)


def least_squares(
    record: Record, structure: Structure, chosen: Mask, smoothing: float = 0.0
) -> LeastSquares:
    """The ARX model of the chosen samples.

    Noise on past outputs biases it. Filtering all signals alike, twice through a lag of
    `smoothing` samples, leaves the plant's equation as it is and takes most of that noise away.
    """
    listed, networks, residuals = regressions(record, structure, chosen, smoothing), [], []
    for regression in listed:
        linear = np.linalg.lstsq(regression.regressors, regression.target, rcond=1e-10)[0]
        networks.append(regression.network(np.asarray(linear, float)))
        residuals.append(np.linalg.norm(regression.target - regression.regressors @ linear))
    is_bridged = any(regression.is_bridged for regression in listed)
    return LeastSquares(Predictor.free(structure, tuple(networks)), np.array(residuals), is_bridged)


def regressions(
    record: Record, structure: Structure, chosen: Mask, smoothing: float = 0.0
) -> list[Regression]:
    """For each output, on its complete rows or, if gaps leave few of those, on bridged ones."""
    signals = record.with_formulas(structure)
    signals = _smoothed(signals, record.bounds, smoothing) if smoothing else signals
    missing, listed = np.isnan(record.shown), []
    for output, (channels, lags) in enumerate(structure.regressors):
        usable = chosen & record.usable & ~missing[:, output]
        complete = usable.copy()
        for channel, lag in zip(*structure.reads[output], strict=True):
            if channel < record.ny and missing[:, channel].any():
                complete &= ~np.roll(missing[:, channel], lag)
        rows = complete if complete.sum() > max(usable.sum() // 4, len(lags) + 1) else usable
        targets = signals[:, output]
        if output in structure.integrating:
            targets = np.diff(targets, prepend=0.0)
        factor = _triangular_factor(signals, targets, channels, lags, np.flatnonzero(rows))
        centred = factor[1:, 1:-1]
        centred[:, np.linalg.norm(centred, axis=0) < 1e-13] = 0.0
        means, is_bridged = factor[0, 1:] / (factor[0, 0] or 1.0), bool((rows != complete).any())
        listed.append(Regression(centred, factor[1:, -1], means, int(rows.sum()), is_bridged))
    return listed


def _triangular_factor(
    signals: Floats, targets: Floats, channels: Ints, lags: Ints, rows: Ints
) -> Floats:
    """R of [1, regressors, target] / √rows.

    A running QR factorisation neither squares the condition number nor holds all regressors.
    """
    factor = np.zeros((len(channels) + 2, len(channels) + 2))
    for block in np.array_split(rows, 1 + len(rows) // _BLOCK_ROWS):
        checkpoint()
        regressors = signals[block[:, None] - lags, channels]
        table = np.column_stack([np.ones(len(block)), regressors, targets[block]])
        factor = np.asarray(np.linalg.qr(np.vstack([factor, table]), mode="r"))
    return factor / np.sqrt(max(len(rows), 1))


def _smoothed(signals: Floats, bounds: tuple[int, ...], samples: float) -> Floats:
    from scipy.signal import lfilter

    pole = samples / (1 + samples)
    signals = np.nan_to_num(signals)
    for first, stop in pairwise(bounds):
        rest = signals[first].copy()
        moves = signals[first:stop] - rest
        signals[first:stop] = rest + lfilter(
            [(1 - pole) ** 2], np.poly([pole, pole]), moves, axis=0
        )
    return signals
