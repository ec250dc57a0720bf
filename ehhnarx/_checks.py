"""Argument checks shared by the public entry points."""

import numbers
import sys
import warnings
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from ._types import Floats

_PACKAGE = str(Path(__file__).parent / "_")[:-1]


def whole_number(name: str, value: Any, minimum: int = 0) -> int:
    """Return `value` as an int, or raise an error that names the argument."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not (isinstance(value, numbers.Integral) or float(value).is_integer()) or value < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
    return int(value)  # type: ignore[call-overload]


def one_of(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def real_array(name: str, values: Any) -> Floats:
    """Return a float64 copy, with masked and pandas-missing entries as NaN."""
    try:
        raw = np.asarray(values)
        if raw.dtype.kind in "cmM":
            raise TypeError(f"it has the type {raw.dtype}")
        if np.ma.isMaskedArray(values):
            raw = np.ma.filled(values.astype(float), np.nan)
        elif raw.dtype.kind == "O" and hasattr(values, "to_numpy"):
            raw = values.astype("Float64").to_numpy(dtype=float, na_value=np.nan)
        elif raw.dtype.kind == "O" and (pandas := sys.modules.get("pandas")):
            is_missing = np.reshape([each is pandas.NA for each in raw.flat], raw.shape)
            raw = np.where(is_missing, np.nan, raw)
        return np.array(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a rectangular array of real numbers: {error}") from None


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's line, however deep in the package the cause was found."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
