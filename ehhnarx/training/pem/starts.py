"""Fitting the start of each segment to its first samples."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._types import Floats
from ...diagnostics.statistics import SPREAD
from .errors import noise_levels
from .predictor import PackedPredictor, Predictor
from .record import Record, Segments
from .runs import HELD, Run, RunData, StartPrior

_MOST_STEPS = 4
_LARGE_GAIN = 0.6  # steps go on while each leaves less than this share of the cost


class SegmentFit(NamedTuple):
    """A predictor on some segments, with a fitted start state for each, and the starts' prior."""

    predictor: Predictor
    segments: Segments
    starts: Floats
    prior: StartPrior

    @classmethod
    def of(
        cls, record: Record, predictor: Predictor, segments: Segments, opening: int
    ) -> SegmentFit:
        """Fit each start to the first `opening` samples; with none, copy the measurements.

        This is Gauss-Newton, in which each segment keeps only the steps that help it.
        """
        structure, experiments = predictor.structure, record.experiment[segments.firsts]
        means = record.measured_starts(structure, segments)
        spreads = np.full_like(means, HELD**-0.5)
        if opening == 0:
            return cls(predictor, segments, means, StartPrior(means, spreads**-2, 0))
        spreads[:, : -record.ny] = record.start_spreads(structure, segments)
        if predictor.offset_gain.any():  # measurements then say little about the state
            spreads[:] = np.maximum(spreads, SPREAD)
        prior = StartPrior(means, spreads**-2, opening)

        openings = segments.openings(opening)
        packed, run_data = PackedPredictor.of(predictor), RunData.of(record, openings)
        measured = run_data.weights * ~np.isnan(run_data.shown)
        experiments = np.repeat(experiments, openings.lengths)

        def costs(run: Run) -> Floats:
            squares = (run_data.weights * run.errors**2).sum(axis=1)
            return np.add.reduceat(squares, openings.edges[:-1]) + prior.costs(run.starts)

        with np.errstate(over="ignore", invalid="ignore"):
            run = Run(packed, run_data, means)
            for _ in range(_MOST_STEPS):
                levels = noise_levels(np.fmin(np.abs(run.errors), 1), measured, experiments)
                run_data.weights = measured / levels[experiments] ** 2
                moved = Run(packed, run_data, run.starts + run.normal_equations(prior).start_steps)
                before, after = costs(run), costs(moved)
                starts = np.where((after <= before)[:, None], moved.starts, run.starts)
                if not np.fmin(before, after).sum() < _LARGE_GAIN * before.sum():
                    break
                run = moved if (after <= before).all() else Run(packed, run_data, starts)
        return cls(predictor, segments, starts, prior)
