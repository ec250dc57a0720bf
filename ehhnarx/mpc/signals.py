"""What the user hands to a controller at each sample."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import real_array
from .._types import Floats
from ..data.channels import match_names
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
        values = _columns(values, names)
    if isinstance(values, Mapping):
        listed = in_channel_order(values, names)
        columns = [real_array(argument, each).ravel() for each in listed]
        length = max(map(len, columns))
        if not all(map(len, columns)):
            raise ValueError(f"{argument} is empty for a channel; give at least one value")
        return np.column_stack([np.pad(each, (0, length - len(each)), "edge") for each in columns])
    is_sample = len(names) > 1 or np.size(values) == 1
    values = in_channel_order(values, names) if is_sample else values
    array = real_array(argument, values)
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


def held_over_gaps(samples: Floats, before: Floats) -> Floats:
    """A copy in which each NaN is the last known value of its column."""
    known = np.vstack([before, samples])
    rows = np.where(np.isfinite(known), np.arange(len(known))[:, None], 0)
    return np.take_along_axis(known, np.maximum.accumulate(rows), axis=0)[1:]


def _columns(table: Any, names: Sequence[str]) -> Any:
    """A DataFrame's columns in the order of `names`, matched as the labels of a Series are."""
    labels = list(table.columns)
    if not any(isinstance(label, str) for label in labels):
        return table
    if len(labels) != len(names) or set(labels) & set(names):
        return {label: table[label] for label in labels}
    ordered = match_names("values", tuple(names), tuple(map(str, labels)))
    return {name: table[labels[place]] for name, place in zip(names, ordered, strict=True)}


def _plain_sample(values: Any, count: int) -> Floats | None:
    """A number or a float array skips the slow, general checks."""
    if count == 1 and isinstance(values, float | int):
        return np.array([values], dtype=np.float64)
    if type(values) is np.ndarray and values.shape == (count,) and values.dtype == np.float64:
        return values.copy()
    return None
