"""Reading a setting that the user gives for all channels, as a list, or by name."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import real_array
from .._types import Floats

ByChannel = ArrayLike | Sequence[float | None] | Mapping[str, ArrayLike | None] | None

MAX_LEVELS = 256


def along_horizon(
    argument: str,
    given: Any,
    names: Sequence[str],
    all_names: Sequence[str],
    rows: int,
    default: Floats,
    before: Floats | None,
) -> Floats:
    """(rows, names). None means `default`, and a channel that is not named keeps `before`."""
    values = np.empty((rows, len(names)))
    values[:] = default if before is None else before
    if (named := _by_name(argument, given, names)) is None:
        values[:] = _table(argument, given, names, all_names, rows, default)
    for name, each in (named or {}).items():
        j = names.index(name)
        values[:, [j]] = _table(argument, each, [name], [name], rows, default[[j]])
    values.flags.writeable = False
    return values


def _by_name(argument: str, given: Any, names: Sequence[str]) -> dict[str, Any] | None:
    """The entries of a dict, or of a Series or DataFrame with names for labels."""
    labels = list(given.keys()) if hasattr(given, "keys") else []
    if not (isinstance(given, Mapping) or any(isinstance(label, str) for label in labels)):
        return None
    if strangers := [label for label in labels if label not in names]:
        raise ValueError(f"{argument} has {strangers[0]!r}; it takes {list(names)}")
    return {label: given[label] for label in labels}


def _table(
    argument: str,
    given: Any,
    names: Sequence[str],
    all_names: Sequence[str],
    rows: int,
    default: Floats,
) -> Floats:
    """One row for all samples, or one for each."""
    entries = np.array(given, dtype=object)
    if any(isinstance(entry, str | bool) for entry in entries.flat):
        raise TypeError(f"{argument} must hold numbers, not {given!r}")
    is_default = np.reshape([entry is None for entry in entries.flat], entries.shape)
    values, count = real_array(argument, np.where(is_default, 0.0, entries)), len(names)

    places: Any = np.arange(values.size).reshape(values.shape)
    if places.ndim == 0:
        places = np.zeros(count, dtype=int)
    elif places.ndim <= 2 and places.shape in ((len(all_names),), (rows, len(all_names))):
        places = places[..., [all_names.index(name) for name in names]]  # skip measured inputs
    if places.size == count and places.squeeze().ndim <= 1:
        places = places.reshape(1, count)
    elif count == 1 and places.shape == (rows,):
        places = places[:, None]
    elif places.shape != (rows, count):
        raise ValueError(
            f"{argument} has the shape {values.shape}; give one number for each of {list(names)}"
            + (f", or a row of them for each of the horizon's {rows} samples" if rows > 1 else "")
        )
    values = values.ravel()[places]
    for _, j in np.argwhere(np.isnan(values) & ~np.isnan(default))[:1]:
        raise ValueError(
            f"{argument} is nan for {names[j]!r}; give a number, or None for the default"
        )
    return np.where(is_default.ravel()[places], default, values)


def levels_by_input(
    given: Any, names: Sequence[str], before: tuple[Floats, ...] | None
) -> tuple[Floats, ...]:
    """From one list for all inputs, a list of lists, or a dict of lists."""
    named = _by_name("u_levels", given, names)
    if named is None:
        is_nested = isinstance(given, list | tuple | np.ndarray) and any(map(np.iterable, given))
        if is_nested and len(given) != len(names):
            raise ValueError(f"u_levels has {len(given)} lists; give one for each of {list(names)}")
        named = dict(zip(names, given if is_nested else [given] * len(names), strict=True))
    kept = before or [np.empty(0)] * len(names)
    return tuple(
        _levels(name, named[name]) if name in named else old
        for name, old in zip(names, kept, strict=True)
    )


def _levels(name: str, given: Any) -> Floats:
    if given is None:
        return np.empty(0)
    values = real_array("u_levels", sorted(given) if isinstance(given, set) else given)
    levels = np.unique(values)
    if values.ndim != 1 or not np.isfinite(levels).all() or not 2 <= len(levels) <= MAX_LEVELS:
        raise ValueError(f"u_levels must list 2 to {MAX_LEVELS} different numbers for {name!r}")
    levels.flags.writeable = False
    return levels
