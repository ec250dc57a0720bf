"""Whether the inputs react to the outputs, as they do under a controller."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from .._types import Floats, Mask
from ..data.iddata import IdData

_LAGS = 8
_ROWS = 20_000
_KEPT = 0.75  # of the input's moves; the largest come from set points and operators
# Shares of those moves that an output explains:
_HINT, _PROOF, _FULL_REACTION = 0.05, 0.8, 0.99
_SCRIPTED = 1e-8  # of an input's variance: its own past leaves no room for a controller


def controlled_inputs(data: IdData) -> Mask:
    """(nu,): the inputs whose moves follow from the outputs' recent past.

    Where both are smooth, each predicts the other a little with no controller at all. So the
    output's part must also work against the plant's own response, as feedback does.
    """
    found = np.zeros(data.nu, dtype=bool)
    lags = min(_LAGS, len(data) // 40)
    for channel in range(data.nu if lags > 1 else 0):
        for output in range(data.ny):
            y, u = _lagged(data, output, data.ny + channel, lags)
            if len(y) > 20 * lags and u[:, 0].std() > 0 and y[:, 0].std() > 0:
                found[channel] |= _reacts(y, u)
    return found


def _reacts(y: Floats, u: Floats) -> bool:
    ones = np.ones((len(y), 1))
    own, both = np.hstack([ones, u[:, 1:]]), np.hstack([ones, u[:, 1:], y[:, 1:]])
    alone, with_past = _trimmed_residuals(own, u[:, 0]), _trimmed_residuals(both, u[:, 0])
    with_present = _trimmed_residuals(np.hstack([both, y[:, :1]]), u[:, 0])
    if alone[1] < _SCRIPTED or with_past[1] > (1 - max(_HINT, 3 * y.shape[1] / len(y))) * alone[1]:
        return False
    if with_past[1] < (1 - _PROOF) * alone[1]:
        return True
    lags = y.shape[1] - 1
    reaction = np.append(with_present[0][-1], with_present[0][-1 - lags : -1])
    first = reaction[np.argmax(np.abs(reaction) > 0.3 * np.abs(reaction).max())]
    return bool(first * _response(y, u).sum() < 0 and with_present[1] < (1 - 3 * _HINT) * alone[1])


def _response(y: Floats, u: Floats) -> Floats:
    """The start of the plant's impulse response, by an ARX model."""
    from scipy.signal import lfilter

    lags = y.shape[1] - 1
    regressors = np.hstack([y[:, 1:], u[:, 1:], np.ones((len(y), 1))])
    found = np.linalg.lstsq(regressors, y[:, 0], rcond=1e-10)[0]
    return lfilter(found[lags:-1], np.append(1, -found[:lags]), np.eye(2 * _LAGS)[0])


def _trimmed_residuals(regressors: Floats, target: Floats) -> tuple[Floats, float]:
    """Least trimmed squares. The second regressor is the target's last value."""
    moves = np.abs(target - regressors[:, 1])
    kept = moves <= np.quantile(moves, _KEPT)
    for _ in range(3):
        found = np.linalg.lstsq(regressors[kept], target[kept], rcond=1e-10)[0]
        squares = (target - regressors @ found) ** 2
        kept = squares <= np.quantile(squares, _KEPT)
    return np.asarray(found, dtype=float), float(squares[kept].mean()) + 1e-300


def enslaved_inputs(data: IdData) -> Mask:
    """(nu,): those that a P or PI controller at a fixed set point gives, with nothing added."""
    found = np.zeros(data.nu, dtype=bool)
    for channel in range(data.nu):
        for output in range(data.ny):
            y, u = _lagged(data, output, data.ny + channel, 2)
            moves = u[:, 0] - u[:, 1]
            for newest in (0, 1) if len(y) > 30 and moves.var() > 0 else ():
                regressors = np.column_stack([np.ones(len(y)), y[:, newest : newest + 2]])
                left = moves - regressors @ np.linalg.lstsq(regressors, moves, rcond=1e-10)[0]
                found[channel] |= left.var() < (1 - _FULL_REACTION) * moves.var()
    return found


def _lagged(data: IdData, output: int, channel: int, lags: int) -> tuple[Floats, Floats]:
    """The complete rows of both channels, standardised, at the lags from 0."""
    pair = data.signals[:, [output, channel]]
    pair = (pair - np.nanmean(pair, axis=0)) / (np.nanstd(pair, axis=0) + 1e-300)
    rows = np.concatenate([np.arange(first + lags, stop) for first, stop in pairwise(data.bounds)])
    table = pair[rows[:: 1 + len(rows) // _ROWS, None] - np.arange(lags + 1)]
    table = table[~np.isnan(table).any(axis=(1, 2))]
    return table[:, :, 0], table[:, :, 1]
