"""SIPPY's array layout: channels × samples, with the longer axis taken as time."""

from typing import Any

import numpy as np

from .._checks import real_array, warn
from .._types import Floats
from ..data.iddata import IdData, iddata


def samples_in_rows(name: str, values: Any) -> Floats:
    array = np.atleast_2d(real_array(name, values))
    if array.ndim > 2:
        raise ValueError(f"{name} must be (samples,) or (channels, samples), not {array.shape}")
    return array if array.shape[0] >= array.shape[1] else array.T


def data_from(y: Any, u: Any, ts: float) -> IdData:
    outputs = samples_in_rows("y", y)
    if u is None:
        return iddata(outputs, None, ts)
    inputs = samples_in_rows("u", u)
    length = min(len(outputs), len(inputs))
    if len(outputs) != len(inputs):
        warn(
            f"y has {len(outputs)} samples and u has {len(inputs)}; as in SIPPY, only the first "
            f"{length} are used: check that they are aligned"
        )
    return iddata(outputs[:length], inputs[:length], ts)
