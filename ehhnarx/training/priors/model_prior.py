"""A model as a prior. Simulated runs over its whole range stand in for the data that it had.

The prior's precision is the Fisher information of one sample of those runs.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._types import Floats
from ..pem.objective import Objective
from ..pem.starts import SegmentFit
from ..selection.synthetic import outputs_on, synthetic_record
from .gaussian_prior import GaussianPrior

_RUNS, _TIME_SCALES_PER_RUN, _RUN_LENGTHS = 40, 10, (40, 300)
_HOLDS = (0.2, 3.0)  # of an input's steps, in time scales
_MARGIN = 0.25  # a run ends where an output is so far outside its range
_FLOOR = 0.01  # the precision of a parameter that the runs do not determine


def model_prior(like: Objective, box: Floats, rng: np.random.Generator) -> GaussianPrior:
    """Centred on the first model of `like`, with its noise, from runs anywhere in the `box`."""
    predictor, record = like.packed.predictor, like.record
    predictor = replace(predictor, offset_gain=0 * predictor.offset_gain)
    lag, ny = predictor.structure.max_lag, record.ny
    length = int(np.clip(_TIME_SCALES_PER_RUN * record.time_scale, *_RUN_LENGTHS)) + max(lag, 1)
    holds = np.ceil(record.time_scale * np.geomspace(*_HOLDS, _RUNS))
    runs = synthetic_record(record, lag, [_steps(box, length, hold, rng) for hold in holds])
    segments = runs.stretches(runs.usable)
    outputs = outputs_on(runs, predictor, segments).reshape(_RUNS, -1, ny)

    lowest, highest = box[0, :ny] - _MARGIN, box[1, :ny] + _MARGIN
    inside = np.logical_and.accumulate(((outputs > lowest) & (outputs < highest)).all(2), axis=1)
    inside[:, 0] = True
    runs.usable[segments.rows] = inside.ravel()
    noise = like.levels.mean(axis=0) * rng.normal(size=outputs.shape)
    runs.targets[segments.rows] = (outputs + noise).reshape(-1, ny)  # `shown` is the same array
    segments = runs.stretches(runs.usable)
    origin = Objective(runs, SegmentFit.of(runs, predictor, segments, 0), like.freedom)
    model = None if origin.diverged else origin.quadratic_model()
    if model is None:
        return GaussianPrior.of(like, np.eye(len(like.sizes)))
    return GaussianPrior.of(
        origin, model.curvature / segments.size + _FLOOR * np.eye(len(origin.sizes))
    )


def _steps(box: Floats, length: int, hold: float, rng: np.random.Generator) -> Floats:
    """(length, channels): random levels that last for `hold` samples on average."""
    levels = rng.uniform(box[0], box[1], (length + 1, box.shape[1]))
    return np.take_along_axis(levels, np.cumsum(rng.random(levels[1:].shape) < 1 / hold, 0), 0)
