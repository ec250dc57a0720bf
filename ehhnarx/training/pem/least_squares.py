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


def least_squares(
    record: Record, structure: Structure, chosen: Mask, smoothing: float = 0.0
) -> LeastSquares:
    """The ARX model of the chosen samples.

    Noise on past outputs biases it. Filtering all signals alike, twice through a lag of
    `smoothing` samples, leaves the plant's equation as it is and takes most of that noise away.
    """
    signals = _smoothed(record, smoothing) if smoothing else record.signals
    missing = np.isnan(record.shown)
    networks, residuals, is_bridged = [], [], False
    for output, (channels, lags) in enumerate(structure.regressors):
        usable = chosen & record.usable & ~missing[:, output]
        complete = usable.copy()
        for channel, lag in zip(channels, lags, strict=True):
            if channel < record.ny and missing[:, channel].any():
                complete &= ~np.roll(missing[:, channel], lag)
        rows = complete if complete.sum() > max(usable.sum() // 4, len(lags) + 1) else usable
        network, residual = _regression(signals, output, channels, lags, np.flatnonzero(rows))
        networks.append(network)
        residuals.append(residual)
        is_bridged |= bool((rows != complete).any())
    return LeastSquares(Predictor.free(structure, tuple(networks)), np.array(residuals), is_bridged)


def _regression(
    signals: Floats, output: int, channels: Ints, lags: Ints, rows: Ints
) -> tuple[EHHNetwork, float]:
    """A running QR factorisation neither squares the condition number nor holds all regressors."""
    n = len(channels)
    factor = np.zeros((n + 2, n + 2))
    for block in np.array_split(rows, 1 + len(rows) // _BLOCK_ROWS):
        checkpoint()
        regressors = signals[block[:, None] - lags, channels]
        table = np.column_stack([np.ones(len(block)), regressors, signals[block, output]])
        factor = np.asarray(np.linalg.qr(np.vstack([factor, table]), mode="r"))
    factor /= np.sqrt(max(len(rows), 1))
    centred, target = factor[1:, 1:-1], factor[1:, -1]
    constant = np.linalg.norm(centred, axis=0) < 1e-13
    centred[:, constant] = 0.0
    linear = np.linalg.lstsq(centred, target, rcond=1e-10)[0] * ~constant
    bias = (factor[0, -1] - factor[0, 1:-1] @ linear) / (factor[0, 0] or 1.0)
    network = EHHNetwork.affine(np.zeros(n), np.ones(n), linear, bias)
    return network, float(np.linalg.norm(target - centred @ linear))


def _smoothed(record: Record, samples: float) -> Floats:
    from scipy.signal import lfilter

    pole = samples / (1 + samples)
    signals = np.nan_to_num(record.signals)
    for first, stop in pairwise(record.bounds):
        rest = signals[first].copy()
        moves = signals[first:stop] - rest
        signals[first:stop] = rest + lfilter(
            [(1 - pole) ** 2], np.poly([pole, pole]), moves, axis=0
        )
    return signals
