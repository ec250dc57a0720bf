"""The filter that a finished model gets, whatever it was trained on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._types import Floats, Mask
from ...diagnostics.statistics import robust_spread
from ...dynamics.noise import NoiseModel
from .minimise import best_refined
from .objective import Freedom, Objective
from .predictor import Predictor
from .record import Record
from .starts import SegmentFit

_ROWS = 6000
_MOST_GAINS = 200  # with more, the best guess stays as it is
_WORTH_A_GAIN = 0.02  # the least fall in the log of the squared innovations
_FIRST_OFFSET_GAIN = 0.1


def fit_noise_model(
    record: Record,
    chosen: Mask,
    predictor: Predictor,
    has_offset: Mask,
    gains: Sequence[Floats] = (),
) -> NoiseModel:
    """In the record's units. The equations stay as they are.

    Hidden states need `gains` to start from.
    """
    structure, rng = predictor.structure, np.random.default_rng(0)
    segments = record.stretches(chosen).cut(record.segment_length).sample(_ROWS, rng)
    free = replace(
        predictor.running_free(), offset_gain=np.where(has_offset, _FIRST_OFFSET_GAIN, 0.0)
    )
    gains = gains or [structure.level_gain(record.low_gain), structure.copying_gain]
    guesses = [replace(free, gain=gain) for gain in gains]
    freedom = Freedom(networks=False, offset=bool(has_offset.any()))

    def objective(model: Predictor, of: Record = record) -> Objective:
        return Objective(of, SegmentFit.of(of, model, segments, of.opening), freedom)

    candidates = [objective(guess) for guess in guesses]
    if structure.n_recent * structure.ny <= _MOST_GAINS:
        candidates.append(best_refined(record, segments, guesses, replace(freedom, gain=True)))
    # A filter that is stable where samples are scarce can be unstable once they all arrive.
    bridged = record.signals[:, : record.ny]
    dense = replace(record, shown=bridged, targets=bridged)
    usual = min(objective(guess, dense).loss for guess in guesses)
    candidates = [c for c in candidates if not objective(c.fit.predictor, dense).loss > usual + 1]
    best = min(candidates, key=lambda candidate: candidate.loss)
    plain = best_refined(record, segments, [free], freedom) if freedom.offset else objective(free)
    if plain.loss < best.loss + _WORTH_A_GAIN:
        best = plain

    found, measured = best.fit.predictor, best.run_data.weights > 0
    errors = np.nan_to_num(best.run.errors, nan=1.0, posinf=1.0, neginf=1.0)
    spreads = [
        robust_spread(e[known]) if known.any() else 0.0
        for e, known in zip(errors.T, measured.T, strict=True)
    ]
    return NoiseModel(
        gain=found.gain,
        offset_gain=found.offset_gain * has_offset,
        offset_spread=np.sqrt(np.mean(np.nan_to_num(best.run.offsets) ** 2, axis=0)) * has_offset,
        spread=np.array(spreads),
    )
