"""Synthetic records whose inputs are like the training ones."""

from collections.abc import Sequence

import numpy as np

from ..._types import Floats
from ..pem.predictor import PackedPredictor, Predictor
from ..pem.record import EXACT, Record, Segments
from ..pem.runs import Run, RunData
from ..tuning import SHORT_RUN

FAR = 3.0  # a distance, in ranges, beyond which a run is simply lost
RUNS = 32
# Speed and amplitude. Slow inputs and wide ones are rare in experiments, and common in use.
_VARIATIONS = ((1.0, 1.0), (0.3, 1.0), (1.0, 1.0), (1.0, 1.2), (1.0, 1.0))
_TURNS = 3  # on average, in one record
_STEP = 0.1  # of an input's range


def varied_inputs(data: Record, lag: int, length: int, rng: np.random.Generator) -> Record:
    """Equally long runs on the training inputs, in a new order and at other speeds and sizes.

    In a third of them each input is shifted, as a record may never show one's level change alone.
    """
    parts, varies = [], np.nanstd(data.signals[:, data.ny :], axis=0) ** 2 > EXACT
    for number, (speed, size) in enumerate(np.resize(_VARIATIONS, (RUNS, 2))):
        if number % 3:
            parts.append(size * replayed(data, lag, length, rng, speed))
        else:
            parts.append(shuffled(data, lag, length, rng))
            parts[-1][:, data.ny :] += rng.normal(0, _STEP * varies)
    return synthetic_record(data, lag, parts)


def replayed(
    record: Record, lag: int, length: int, rng: np.random.Generator, speed: float = 1.0
) -> Floats:
    """`lag` measured samples, then `length` more of the data played forwards and backwards.

    The inputs keep their levels and their continuity, but come in a new order.
    """
    start = _start(record, lag, rng)
    turns = np.cumsum(rng.random(length) < _TURNS / length)
    travelled = start + speed * np.cumsum(1 - 2 * (turns % 2)) - 1
    last = len(record.signals) - 1
    places = last - np.abs(travelled % (2 * last) - last)  # bounce off both ends
    before = np.minimum(places.astype(int), last - 1)
    share = (places - before)[:, None]
    played = (1 - share) * record.signals[before] + share * record.signals[before + 1]
    return _after(record, start, lag, played)


def shuffled(record: Record, lag: int, length: int, rng: np.random.Generator) -> Floats:
    """As `replayed`; but where the inputs move mostly in steps, any level may follow any other."""
    moves = np.nan_to_num(np.abs(np.diff(record.signals[:, record.ny :], axis=0)))
    is_step = (moves > _STEP) & (np.roll(moves, 1, axis=0) < _STEP / 10)
    firsts = 1 + np.flatnonzero(is_step.any(axis=1))
    if len(firsts) < 3 or ((moves * is_step).sum(axis=0) < moves.sum(axis=0) / 2).any():
        return replayed(record, lag, length, rng)
    holds = np.minimum(np.diff(firsts), length // _TURNS)
    levels = rng.choice(firsts, length)
    rows = levels[np.searchsorted(np.cumsum(rng.choice(holds, length)), np.arange(length), "right")]
    return _after(record, _start(record, lag, rng), lag, record.signals[rows])


def _start(record: Record, lag: int, rng: np.random.Generator) -> int:
    return lag + int(rng.choice(np.flatnonzero(record.usable[lag:])))


def _after(record: Record, start: int, lag: int, played: Floats) -> Floats:
    history = record.signals[start - lag : start].copy()
    if record.time_scale > SHORT_RUN:  # the outputs hardly move, and noise would pass for a speed
        history[:, : record.ny] = record.signals[start - 1, : record.ny]
    # A missing sample becomes the channel's mean.
    return np.nan_to_num(np.vstack([history, played]))


def synthetic_record(record: Record, lag: int, parts: Sequence[Floats]) -> Record:
    """A record in which each part is one free run from its first `lag` samples."""
    signals = np.concatenate(parts)
    usable = np.concatenate([np.arange(len(part)) >= max(lag, 1) for part in parts])
    nothing = np.full((len(signals), record.ny), np.nan)
    bounds = (0, len(signals))
    return Record(signals, nothing, nothing, bounds, usable, record.noise[:1], record.time_scale)


def outputs_on(record: Record, predictor: Predictor, segments: Segments) -> Floats:
    """(rows, ny), from starts that are copied out of the record."""
    starts = record.measured_starts(predictor.structure, segments)
    return Run(PackedPredictor.of(predictor), RunData.of(record, segments), starts).predicted
