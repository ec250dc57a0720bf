"""`idinput`: its arguments, and what all kinds of signal have in common."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import one_of, real_array, warn, whole_number
from ..._types import Floats
from .levels import prbs, ramp_samples, steps
from .sines import chirp, multisine

KINDS = {"steps": steps, "prbs": prbs, "multisine": multisine, "chirp": chirp}
_MOST_VALUES, _MOST_INPUTS = 50_000_000, 100
_AIMED_CORRELATION, _PROMISED_CORRELATION = 0.1, 0.15


def idinput(
    n: int,
    ranges: ArrayLike,
    *,
    kind: str = "steps",
    hold: int = 1,
    max_move: ArrayLike | None = None,
    seed: int = 0,
) -> Floats:
    """A test signal of `n` samples: (n,) for one pair `(low, high)`, (n, nu) for a list of pairs.

    `kind` is "steps", "prbs", "multisine" or "chirp". The steps visit levels that cover the ranges
    evenly, which a nonlinear plant needs. `hold` is the number of samples for which a level
    typically lasts; about the plant's time constant is a good choice. It is the clock period of a
    PRBS, and a multisine or chirp reaches up to 1 / (2 hold) cycles per sample.

    `max_move` is the largest change from one sample to the next, for all inputs or for each.
    It slows the signal down and leaves its range as it is. Several inputs are uncorrelated.
    """
    n, hold = whole_number("n", n, 2), whole_number("hold", hold, 1)
    one_of("kind", kind, tuple(KINDS))
    rng = np.random.default_rng(whole_number("seed", seed))
    bounds = real_array("ranges", ranges)
    low, high = _checked_ranges(bounds)
    if n * len(low) > _MOST_VALUES:
        raise ValueError(f"n times the number of inputs must be at most {_MOST_VALUES:,}")
    if hold > n:
        raise ValueError(f"hold={hold} is longer than the whole signal of n={n} samples")
    moves = _checked_moves(max_move, high - low, n)
    shares = _least_correlated(lambda: KINDS[kind](n, hold, moves, rng), n * len(low))
    signal = np.clip(low * (1 - shares) + high * shares, low, high)
    return signal[:, 0] if bounds.ndim == 1 else signal


def _checked_ranges(bounds: Floats) -> tuple[Floats, Floats]:
    if bounds.ndim not in (1, 2) or bounds.shape[-1] != 2 or bounds.size == 0:
        raise ValueError(
            "ranges must be a pair (low, high), or a list with a pair for each input, "
            f"but it has the shape {bounds.shape}"
        )
    pairs = np.atleast_2d(bounds)
    if len(pairs) > _MOST_INPUTS:
        raise ValueError(f"ranges has {len(pairs)} inputs, and the limit is {_MOST_INPUTS}")
    for number, (low, high) in enumerate(pairs.tolist(), 1):
        if not 0 < high - low < np.inf:
            raise ValueError(
                f"the range of input {number} is ({low:g}, {high:g}); "
                "ranges need finite ends, with low below high"
            )
    return pairs[:, 0], pairs[:, 1]


def _checked_moves(max_move: ArrayLike | None, spans: Floats, n: int) -> Floats:
    """Each input's largest move, as a share of its range. `None`, also as an entry, is no limit."""
    given = np.array(max_move, dtype=object)
    limits = real_array("max_move", np.where(np.equal(given, np.array(None)), np.inf, given))
    if limits.shape not in ((), spans.shape):
        raise ValueError(f"max_move must be one number, or one for each of the {len(spans)} inputs")
    if not (limits > 0).all():
        raise ValueError(f"max_move must be above 0, not {max_move!r}")
    moves = np.minimum(limits, spans) / spans
    for number, samples in enumerate(ramp_samples(1.0, moves), 1):
        if samples >= n:
            raise ValueError(
                f"at this max_move, input {number} needs {samples + 1:.0f} samples to cross its "
                f"range once, but n={n}; allow larger moves, narrow the range or raise n"
            )
    return moves


def _least_correlated(draw: Callable[[], Floats], size: int) -> Floats:
    """The first draw whose inputs are clearly uncorrelated, or else the best one."""
    best = draw()
    lowest = _largest_correlation(best)
    for _ in range(np.clip(2_000_000 // size, 5, 200)):
        if lowest < _AIMED_CORRELATION:
            break
        other = draw()
        if (correlation := _largest_correlation(other)) < lowest:
            best, lowest = other, correlation
    if lowest >= _PROMISED_CORRELATION:
        warn(
            f"the signal makes too few moves to keep its inputs apart: two have a correlation of "
            f"{lowest:.2f}; raise n or max_move, or shorten hold"
        )
    return best


def _largest_correlation(signals: Floats) -> float:
    if not np.ptp(signals.T.copy(), axis=1).all():
        return 1.0  # an input that never moves is of no use
    return float(np.abs(np.triu(np.atleast_2d(np.corrcoef(signals.T)), 1)).max())
