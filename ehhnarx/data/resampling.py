"""Changing the sample time of evenly spaced signals."""

import math
from collections.abc import Sequence

import numpy as np

from .._checks import warn
from .._types import Floats, Mask
from .codes import well_known_codes

_CUTOFF = 0.85  # of the new Nyquist frequency; the filter has stopped by 1.05 of it
_REACH = 16  # new samples to either side
_KAISER_BETA = 5.65  # 60 dB
_SLACK = 1e-9


def new_length(length: int, ratio: float) -> int:
    return math.floor((length - 1) / ratio + _SLACK) + 1


def without_codes(signals: Floats, names: Sequence[str]) -> Mask:
    """Replace bad-value codes by NaN in place, since a filter would spread them. Say where."""
    is_code = np.column_stack([well_known_codes(values) for values in signals.T])
    for name, values, found in zip(names, signals.T, is_code.T, strict=True):
        if found.any():
            warn(
                f"{name!r} has the bad-value code {values[found][0]:g} in {found.sum()} samples, "
                "which were taken as missing before resampling"
            )
            values[found] = np.nan
        if (wild := _lone_extreme(values)) is not None:
            warn(
                f"{name!r} has the value {wild:g}, far from all its others, and resampling spreads "
                "it; if it is a bad-value code, replace it by NaN first"
            )
    return is_code


def _lone_extreme(values: Floats) -> float | None:
    """A rare value that lies three times as far from all the others as their range is wide."""
    known = values[~np.isnan(values)]
    for extreme in (known.min(), known.max()) if len(known) else ():
        others = known[known != extreme]
        if (
            len(others) > 0.95 * len(known)
            and 0 < 3 * np.ptp(others) < np.abs(others - extreme).min()
        ):
            return float(extreme)
    return None


def resampled(experiments: Sequence[Floats], ratio: float, names: Sequence[str]) -> Floats:
    """The signals at every `ratio` samples. The filter is symmetric, so it has no delay."""
    columns = []
    for number, name in enumerate(names):
        parts = [_channel(signals[:, number], ratio) for signals in experiments]
        columns.append(np.concatenate([values for values, _ in parts]))
        if moved := sum(count for _, count in parts):
            warn(
                f"{name!r} has {moved} readings between gaps that fall on no new sample; "
                "they were moved to the nearest one"
            )
    return np.column_stack(columns)


def _channel(values: Floats, ratio: float) -> tuple[Floats, int]:
    """The new samples, and how many readings had to be moved to one.

    Gaps as long as the new step stay gaps, and the filter never reaches across one.
    """
    from scipy.interpolate import CubicSpline

    instants = np.arange(new_length(len(values), ratio), dtype=np.float64) * ratio
    result, moved = np.full(len(instants), np.nan), 0
    known = np.flatnonzero(~np.isnan(values))
    for rows in np.split(known, np.flatnonzero(np.diff(known) > max(ratio, 1) + _SLACK) + 1):
        if len(rows) == 0:
            continue
        first, stop = np.searchsorted(instants, [rows[0] - 1e-6, rows[-1] + 1e-6])
        if first == stop:
            result[min(round(rows.mean() / ratio), len(result) - 1)] = values[rows].mean()
            moved += len(rows)
            continue
        whole = np.arange(rows[0], rows[-1] + 1)
        stretch = np.interp(whole, rows, values[rows])
        if ratio > 1 and len(stretch) > 2:
            stretch = _low_passed(stretch, ratio)
        wanted = instants[first:stop]
        if np.allclose(wanted, wanted.round(), 0, 1e-6):
            result[first:stop] = stretch[wanted.round().astype(int) - rows[0]]
        else:
            result[first:stop] = CubicSpline(whole, stretch)(wanted)
    return result, moved


def _low_passed(values: Floats, ratio: float) -> Floats:
    from scipy.signal import firwin, oaconvolve

    reach = math.ceil(_REACH * ratio)
    taps = firwin(2 * reach + 1, _CUTOFF / ratio, window=("kaiser", _KAISER_BETA))
    level = values[0]  # so that a constant stays exactly constant
    values = values - level
    padded = np.pad(values, reach, mode="reflect", reflect_type="odd")
    # Mirrored about its end sample, a signal would keep that sample's noise. Use a fitted one.
    padded[:reach] += 2 * (_fitted_start(values, ratio) - values[0])
    padded[-reach:] += 2 * (_fitted_start(values[::-1], ratio) - values[-1])
    return level + oaconvolve(padded, taps, mode="valid")


def _fitted_start(values: Floats, ratio: float) -> float:
    near = values[: max(3, round(2 * ratio))]
    return float(np.polynomial.Polynomial.fit(np.arange(len(near)), near, 2)(0))
