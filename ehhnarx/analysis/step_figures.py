"""A linear model's step response, and the gain, dead time and time constant that describe it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._types import Floats, Mask
from ..dynamics.piece import ON_CIRCLE, Piece

_TIME_CONSTANTS = 6  # of the slowest pole, after which a response has settled
_LONGEST = 100_000  # samples
_NEGLIGIBLE = 1e-7  # of the largest value that a response reaches
_EARLY, _LATE = 1 / 3, 1.0  # time constants, after which a lag has made 28 and 63 % of its way


class Figures(NamedTuple):
    """Each is (ny, nu), with times in samples. Those of an unstable output are NaN."""

    gain: Floats  # where `integrates`, the final slope
    integrates: Mask
    dead_time: Floats
    time_constant: Floats
    settling_time: Floats  # to within 2 % of the largest value


def figures_of(piece: Piece) -> Figures:
    rows = [_figures(piece.of_output(output)) for output in range(len(piece.c))]
    return Figures(*map(np.array, zip(*rows, strict=True)))


def _figures(piece: Piece) -> Figures:
    """Of one output, as (nu,) arrays."""
    unknown = np.full(piece.d.shape[1], np.nan)
    if (final := _final_values(piece)) is None:
        return Figures(unknown, unknown > 0, unknown, unknown, unknown)
    level, slope, length = final
    response = piece.step_response(length)[:, 0]
    integrates = np.abs(slope) * length > _NEGLIGIBLE * np.abs(response).max(axis=0)
    gain = np.where(integrates, slope, level)
    # An integrator's rate responds as another plant's output does.
    response = np.where(integrates, np.diff(response, axis=0, prepend=0.0), response)
    times = [_times(*pair) for pair in zip(response.T, gain, strict=True)]
    return Figures(gain, integrates, *np.transpose(times))


def _final_values(piece: Piece) -> tuple[Floats, Floats, int] | None:
    """The step response tends to level + slope · t; also the samples that this takes.

    With P the projector on the poles at 1, slope = C P B and level = C (I − A + P)⁻¹ (I − P) B + D.
    None if the response grows faster, or keeps oscillating.
    """
    a, b, c, d = piece
    if not all(np.isfinite(matrix).all() for matrix in piece):
        return None
    poles, unit = np.linalg.eigvals(a), np.eye(len(a))
    at_one = np.abs(poles - 1) < ON_CIRCLE
    if (slowest := np.abs(poles[~at_one]).max(initial=0.0)) > 1 - ON_CIRCLE:
        return None
    projector = 0 * unit
    if count := int(at_one.sum()):
        left, sizes, right = np.linalg.svd(unit - a)
        overlap = left[:, -count:].T @ right[-count:].T
        if sizes[-count] > ON_CIRCLE * max(sizes[0], 1) or np.linalg.cond(overlap) > 1e12:
            return None  # one integrator feeds another
        projector = right[-count:].T @ np.linalg.solve(overlap, left[:, -count:].T)
    level = c @ np.linalg.solve(unit - a + projector, b - projector @ b) + d
    length = len(a) + 2 + _TIME_CONSTANTS / -np.log(max(slowest, 1e-9))
    return level[0], (c @ projector @ b)[0], int(min(2 * length, _LONGEST))


def _times(response: Floats, gain: float) -> tuple[float, float, float]:
    """Dead time and time constant by the two-point method, at 28 and 63 %; and the settling time.

    Crossings are interpolated on the logarithm of what remains, which is exact for a first-order
    lag behind a zero-order hold.
    """
    peak = np.abs(response).max()
    unsettled = np.flatnonzero(np.abs(response - gain) > 0.02 * peak)
    settling = float(unsettled.max(initial=0) + 1)
    if not abs(gain) > _NEGLIGIBLE * peak:
        return np.nan, np.nan, settling
    progress = -np.log(np.maximum(1 - response / gain, 1e-300))
    crossings = []
    for mark in (_EARLY, _LATE):
        after = int(np.argmax(progress >= mark))
        if progress[after] < mark:
            return np.nan, np.nan, settling
        pair = slice(max(after - 1, 0), after + 1)
        crossings.append(float(np.interp(mark, progress[pair], np.arange(after + 1)[pair])))
    early, late = crossings
    lag = min((late - early) / (_LATE - _EARLY), late)
    # An output that jumps within one sample has no lag that the data could show.
    dead_time, lag = (0.0 if time < 0.02 else time for time in (late - lag, lag))
    return dead_time, lag, settling
