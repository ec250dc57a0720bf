"""Marking samples as missing, and interpolating over them."""

from dataclasses import replace

import numpy as np

from .._types import Floats, Mask
from ..data.iddata import IdData


def bridge(values: Floats) -> None:
    """Fill the gaps of one signal with straight lines, in place."""
    missing = np.isnan(values)
    if missing.all():
        values[:] = 0.0
    elif missing.any():
        known = np.flatnonzero(~missing)
        values[missing] = np.interp(np.flatnonzero(missing), known, values[known])


def without(data: IdData, wild: Mask) -> IdData:
    """Marked outputs become missing. Marked inputs are interpolated, as a run needs every input."""
    signals = np.where(wild, np.nan, data.signals)
    for channel in data.ny + np.flatnonzero(wild[:, data.ny :].any(axis=0)):
        bridge(signals[:, channel])
        signals[np.isnan(data.signals[:, channel]), channel] = np.nan
    return replace(data, signals=signals)


def hiding(data: IdData, outputs: Mask) -> IdData:
    """The data with these (samples, ny) outputs missing."""
    return without(data, np.pad(outputs, [(0, 0), (0, data.nu)]))
