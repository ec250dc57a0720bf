"""How much each input moves the outputs of a free run."""

import math
from dataclasses import replace

import numpy as np

from .._types import Floats
from ..data.iddata import IdData
from ..data.metrics import rmse
from ..dynamics.gaps import predict_around_gaps
from ..dynamics.system import System

_SHORT_HORIZON = 10  # for a model whose free run diverges


def input_importance(system: System, data: IdData) -> Floats:
    """(ny, nu): the RMS change of the free run on aligned data, with one input held at its mean.

    An input acts through many samples, so its weight in one step says little: there, past
    outputs that cancel each other outrank it.
    """
    for horizon in (math.inf, _SHORT_HORIZON):
        runs = [predict_around_gaps(system, data, horizon)]
        runs += [predict_around_gaps(system, _held(data, c), horizon) for c in system.read_inputs]
        if all(diverged is None for _, diverged in runs):
            break
    changes = np.zeros((system.ny, system.nu))
    for channel, (run, _) in zip(system.read_inputs, runs[1:], strict=True):
        changes[:, channel - system.ny] = rmse(runs[0][0], run)
    return changes


def _held(data: IdData, channel: int) -> IdData:
    signals = data.signals.copy()
    if (known := ~np.isnan(signals[:, channel])).any():
        signals[known, channel] = signals[known, channel].mean()
    return replace(data, signals=signals)
