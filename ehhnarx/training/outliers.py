"""A first, small model, whose errors show faulty readings and each experiment's noise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._types import Floats, Mask
from ..data.iddata import IdData
from ..data.orders import Orders
from ..data.ranges import Ranges
from ..diagnostics.missing import hiding
from ..diagnostics.statistics import SPREAD
from ..diagnostics.suspects import suspects
from .growth.budget import Budget
from .growth.settings import ObserverGain, Settings
from .narx.starts import start_path
from .pem.errors import noise_levels
from .pem.predictor import PackedPredictor, Predictor, Structure
from .pem.record import Record
from .pem.runs import Run, RunData
from .pem.starts import SegmentFit

_DRIFT_WINDOW = 101
_ROUNDS = 3  # before each of the two looks at the errors


def find_outliers(data: IdData, spiky: Mask, orders: Orders) -> tuple[Mask, Floats]:
    """The suspect outputs (samples, ny), and the RMS errors of the rest (experiments, ny).

    Spiky readings correct no run. They stay targets under Huber's loss, though, so the model
    can learn those that the inputs cause, and so clear them.
    """
    structure, despiked = Structure.narx(orders), hiding(data, spiky)
    ranges = Ranges.of(despiked.signals)
    measured = ((data.signals - ranges.mean) / ranges.span)[:, : data.ny]
    record = replace(Record.of(despiked, ranges, structure), targets=measured)
    middle = (((ranges.lower + ranges.upper) / 2 - ranges.mean) / ranges.span)[: data.ny]
    everything = np.ones(len(data), dtype=bool)
    # Unstable plants and series have no free run to compare with.
    gains = [ObserverGain.LOW, ObserverGain.KALMAN] if orders.nb.any() else [ObserverGain.DEADBEAT]
    budget = Budget(np.inf, max(record.scored.sum() / 10, 2 * orders.counts.max() + 5), 1)
    rng = np.random.default_rng(0)
    paths = (start_path(record, structure, everything, Settings(g), budget, rng) for g in gains)
    found, levels = np.zeros_like(spiky), np.ones((len(data.bounds) - 1, data.ny))
    if (path := next((path for path in paths if not path.diverged), None)) is None:
        return found, levels

    for _ in range(2):
        for _ in range(_ROUNDS):
            path.advance()
        errors = measured - _predictions(record, path.predictor)
        # Where no run goes, as at the very start, only a value outside all others is a fault.
        unjudged = spiky & ~np.isfinite(errors) & (np.abs(measured - middle) > 0.5 + SPREAD)
        found = unjudged | suspects(measured, errors, data.bounds, _DRIFT_WINDOW)
        record = path.record = Record.of(hiding(data, found), ranges, structure)
        if not found.any() and len(levels) == 1:
            break
    trusted = np.isfinite(errors) & ~found
    return found, noise_levels(
        np.where(trusted, errors, 0.0), trusted, record.experiment, len(levels)
    )


def _predictions(record: Record, predictor: Predictor) -> Floats:
    segments = record.stretches(record.usable).cut(record.segment_length)
    starts = SegmentFit.of(record, predictor, segments, record.opening).starts
    predicted = np.full_like(record.targets, np.nan)
    run = Run(PackedPredictor.of(predictor), RunData.of(record, segments), starts)
    predicted[segments.rows] = np.where(np.abs(run.predicted) < 1e3, run.predicted, np.nan)
    return predicted
