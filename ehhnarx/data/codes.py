"""Numbers that loggers write in place of a failed reading."""

from collections.abc import Iterable

import numpy as np

from .._types import Floats, Mask

_LARGEST_SINGLE = float(np.finfo(np.float32).max)
_CODES = (
    *(-99.9, -99.99, 6999, 9.969209968386869e36),
    *(-999, -999.25, -999.9, -999.99, -6999, -7999, -8888, -9999, -9999.9, -9999.99, -99999),
    *(-999999, -32767, -32768, -2147483648, 999.9, 9999, 9999.9, 99999, 999999, 32767, 65535),
    *(
        sign * size
        for sign in (1, -1)
        for size in (1e30, 1e31, 1e38, 9.9e37, 9.91e37, _LARGEST_SINGLE)
    ),
)
_JUMP = 5  # a code lies further from its neighbours than this many large steps of the signal


def well_known_codes(values: Floats) -> Mask:
    """Where a well-known code stands that the signal cannot have reached by itself."""
    is_code = is_among(values, _CODES)
    if not is_code.any():
        return is_code
    rows, valid = np.flatnonzero(is_code), np.flatnonzero(~is_code & ~np.isnan(values))
    codes, signal = values[rows], values[valid]
    is_implausible = (codes < 0) | (codes >= 1e30)
    steps = np.abs(np.diff(signal))
    if not steps.any():  # a switch between 0 and 65535 is a signal
        is_code[rows] = is_implausible | (len(rows) < 0.1 * len(values))
        return is_code
    after = np.searchsorted(valid, rows)
    neighbours = signal[[(after - 1).clip(0), after.clip(max=len(valid) - 1)],]
    jump = np.abs(neighbours - codes).min(axis=0)
    low, high = signal.min(), signal.max()
    is_far = np.maximum(low - codes, codes - high) > np.where(is_implausible, 1, _JUMP) * (
        high - low
    )
    is_code[rows] = (
        (jump > _JUMP * np.quantile(steps[steps > 0], 0.95))
        | (is_far & (jump > 2 * steps.max()))
        | ((codes < 0) & (low >= 0) & (jump > np.median(steps)))
    )
    return is_code


def is_among(values: Floats, codes: Iterable[float]) -> Mask:
    """Where a value equals a code, also in single precision or, for huge ones, in fewer digits."""
    exact = np.array(codes, float)
    with np.errstate(over="ignore"):
        single = exact.astype(np.float32)
    rounded = [float(f"{code:.{n}g}") for code in exact[np.abs(exact) > 1e30] for n in range(6, 17)]
    spellings = np.unique(np.r_[exact, single, rounded])
    is_code = np.zeros(len(values), bool)
    for code in spellings[
        (spellings >= np.fmin.reduce(values)) & (spellings <= np.fmax.reduce(values))
    ]:
        is_code |= values == code
    return is_code
