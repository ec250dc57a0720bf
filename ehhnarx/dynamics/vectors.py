"""Checks of one sample of the inputs, of the outputs or of the state."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import real_array
from .._types import Floats


def in_channel_order(values: Any, names: Sequence[str]) -> Any:
    """List a dict or a pandas Series by name, if it has these names."""
    if isinstance(values, Mapping) or (hasattr(values, "keys") and np.ndim(values) == 1):
        labels = set(values.keys())
        if labels >= set(names):
            return [values[name] for name in names]
        if isinstance(values, Mapping) or labels & set(names):
            raise ValueError(f"expected values for {list(names)}, not for {list(values.keys())}")
    return values


def vector(argument: str, values: Any, names: Sequence[str]) -> Floats:
    """One number for each of `names`, from a scalar, a row or a column."""
    array = real_array(argument, in_channel_order(values, names))
    if array.size != len(names) or array.squeeze().ndim > 1:
        raise ValueError(
            f"{argument} has the shape {array.shape}; give one number for each of the "
            f"{len(names)} in {list(names)}"
        )
    return array.ravel()


def require_finite(argument: str, values: Floats, names: Sequence[str]) -> Floats:
    if not np.isfinite(values).all():
        place = int(np.argmin(np.isfinite(values)))
        raise ValueError(
            f"{argument} has {values[place]} for {names[place]!r}; give a finite number"
        )
    return values
