"""Checks of one sample of the inputs, of the outputs or of the state."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import real_array
from .._types import Floats
from ..data.channels import loose_name, match_names
from ..data.frames import pandas_names


def in_channel_order(values: Any, names: Sequence[str]) -> Any:
    """List a dict, or a pandas Series with names for labels, in the order of `names`."""
    is_mapping = isinstance(values, Mapping)
    if not is_mapping and not (hasattr(values, "keys") and np.ndim(values) == 1):
        return values
    labels = tuple(values.keys())
    if set(labels) >= set(names):
        return [values[name] for name in names]
    texts = {loose_name(label) for label in labels if isinstance(label, str)}
    if not is_mapping and not texts:
        return values
    if not texts >= set(map(loose_name, names)) and (is_mapping or set(labels) & set(names)):
        raise ValueError(f"expected values for {list(names)}, not for {list(labels)}")
    listed = list(values.values() if is_mapping else values)
    return [listed[place] for place in match_names("values", tuple(names), tuple(map(str, labels)))]


def column_names(table: Any) -> tuple[str, ...]:
    """Those of a pandas DataFrame, if it has any."""
    return tuple(pandas_names(table) or ()) if hasattr(table, "iloc") and table.ndim == 2 else ()


def inputs_by_name(names: tuple[str, ...], u: Any) -> Any:
    """A DataFrame of inputs with its columns in the order of `names`; anything else as it is."""
    if columns := column_names(u):
        return u.iloc[:, match_names("inputs", names, columns)]
    if len(names) == 1 and hasattr(u, "iloc") and (label := pandas_names(u)):
        match_names("inputs", names, tuple(label))  # only to warn of another name
    return u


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
