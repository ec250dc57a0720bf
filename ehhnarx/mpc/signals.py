"""What the user hands to a controller at each sample."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import real_array
from .._types import Floats
from ..dynamics.vectors import in_channel_order, vector


def measurement(argument: str, values: Any, names: Sequence[str]) -> Floats:
    """One sample, with NaN for whatever is missing."""
    if values is None:
        return np.full(len(names), np.nan)
    sample = _plain_sample(values, len(names))
    if sample is None:
        sample = vector(argument, values, names)
    sample[np.isinf(sample)] = np.nan
    return sample


def preview(argument: str, values: Any, names: Sequence[str]) -> Floats:
    """(samples, channels), from one sample or from several."""
    sample = _plain_sample(values, len(names))
    if sample is not None:
        return sample[None]
    if hasattr(values, "columns"):
        values = dict(values) if set(values.columns) & set(names) else values.to_numpy()
    if isinstance(values, Mapping):
        columns = [real_array(argument, each).ravel() for each in in_channel_order(values, names)]
        length = max(map(len, columns))
        if not all(map(len, columns)):
            raise ValueError(f"{argument} is empty for a channel; give at least one value")
        return np.column_stack([np.pad(each, (0, length - len(each)), "edge") for each in columns])
    is_sample = len(names) > 1 or np.size(values) == 1
    array = real_array(argument, in_channel_order(values, names) if is_sample else values)
    if array.ndim == 0:
        return np.full((1, len(names)), array)
    if array.ndim == 1:
        array = array.reshape((1, -1) if is_sample else (-1, 1))
    if array.ndim > 2 or array.shape[1] != len(names) or len(array) == 0:
        raise ValueError(
            f"{argument} has the shape {np.shape(values)}; give one number for each of "
            f"{list(names)}, or a row of them for each coming sample"
        )
    return array


def _plain_sample(values: Any, count: int) -> Floats | None:
    """A number or a float array skips the slow, general checks."""
    if count == 1 and isinstance(values, float | int):
        return np.array([values], dtype=np.float64)
    if type(values) is np.ndarray and values.shape == (count,) and values.dtype == np.float64:
        return values.copy()
    return None
