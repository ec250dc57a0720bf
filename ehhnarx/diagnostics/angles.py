"""Angles that wrap: a heading that passes north jumps by a full turn, though nothing has moved."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._types import Floats
from ..data.iddata import IdData

_FULL_TURNS = (360.0, 2 * np.pi)
_ENCODER_TURNS = tuple(2.0**bits for bits in range(8, 25))


def wrap_periods(data: IdData) -> Floats:
    """(channels,): the full turn at which each channel wraps, or 0."""
    return np.array([_period(values, data.bounds) for values in data.signals.T])


def unwrapped(data: IdData, periods: Floats) -> IdData:
    signals = data.signals.copy()
    for channel in np.flatnonzero(periods):
        for first, stop in pairwise(data.bounds):
            rows = first + np.flatnonzero(~np.isnan(signals[first:stop, channel]))
            signals[rows, channel] = np.unwrap(signals[rows, channel], period=periods[channel])
    return replace(data, signals=signals)


def _period(values: Floats, bounds: tuple[int, ...]) -> float:
    parts = [part[~np.isnan(part)] for part in np.split(values, bounds[1:-1])]
    known, moves = np.concatenate(parts), np.abs(np.concatenate([np.diff(p) for p in parts]))
    if len(moves) == 0:
        return 0.0
    low, high, is_count = known.min(), known.max(), (known == np.round(known)).all()
    for turn in _FULL_TURNS + (_ENCODER_TURNS if is_count else ()):
        fits = any(
            low > (start - 0.01) * turn and high < (start + 1.01) * turn for start in (0, -0.5)
        )
        if fits and _jumps_are_wraps(moves, turn):
            return turn
    return 0.0


def _jumps_are_wraps(moves: Floats, turn: float) -> bool:
    """Whether the jumps stand apart from all other moves, and less a turn are as small as those."""
    is_jump = moves > 2 / 3 * turn
    if not is_jump.any() or np.mean(is_jump) > 0.5:
        return False
    others, rests = moves[~is_jump], np.abs(turn - moves[is_jump])
    stand_apart = np.count_nonzero(others > turn / 3) <= 0.5 * len(rests)
    # A signal that only switches between two levels has no other moves to speak of.
    is_moving = np.mean(others > 0) > 0.2
    return bool(stand_apart and is_moving and np.median(rests) <= 2 * np.quantile(others, 0.99))
