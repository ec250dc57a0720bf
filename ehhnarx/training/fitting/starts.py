"""Fitting the start of each segment to its first samples."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._types import Floats
from .errors import noise_levels
from .predictor import Predictor, Program
from .record import SPREAD, Record, Segments
from .runs import Course, Run, StartPrior
from .scales import HELD

_STEPS = 2


class Fit(NamedTuple):
    """A predictor on segments, and the starts that their first `opening` samples gave."""

    predictor: Predictor
    segments: Segments
    opening: int
    starts: Floats

    @classmethod
    def of(cls, record: Record, predictor: Predictor, segments: Segments, opening: int) -> Fit:
        """Gauss-Newton from the measurements. Each segment keeps only the steps that help it."""
        fit = cls(
            predictor, segments, opening, record.measured_starts(predictor.structure, segments)
        )
        if opening == 0:
            return fit
        openings = segments.openings(opening)
        program, course = Program.of(predictor), Course.of(record, openings)
        measured = course.weights * ~np.isnan(course.shown)
        experiments = record.experiment[openings.rows]

        def costs(run: Run, prior: StartPrior) -> Floats:
            squares = (course.weights * run.errors**2).sum(axis=1)
            return np.add.reduceat(squares, openings.edges[:-1]) + prior.costs(run.starts)

        with np.errstate(over="ignore", invalid="ignore"):
            run = Run(program, course, fit.starts)
            for _ in range(_STEPS):
                levels = noise_levels(np.fmin(np.abs(run.errors), 1), measured, experiments)
                course.weights = measured / levels[experiments] ** 2
                prior = fit.prior(record, levels)
                try:
                    moved = Run(program, course, run.starts + run.start_steps(prior))
                except np.linalg.LinAlgError:
                    break
                helps = costs(moved, prior) <= costs(run, prior)
                starts = np.where(helps[:, None], moved.starts, run.starts)
                run = moved if helps.all() else Run(program, course, starts)
        return fit._replace(starts=run.starts)

    def prior(self, record: Record, levels: Floats) -> StartPrior:
        """`levels` (experiments, ny) are the model's errors, which bound the sensors' noise too."""
        structure, segments = self.predictor.structure, self.segments
        noise = np.minimum(levels[record.experiment[segments.firsts]], record.noise)
        offsets = np.full_like(noise, HELD)
        if self.predictor.offset_gain.any():  # measurements then say little about the state
            noise[:], offsets[:] = SPREAD, SPREAD**-2
        precisions = np.hstack([record.start_spreads(structure, segments, noise) ** -2, offsets])
        return StartPrior(record.measured_starts(structure, segments), precisions, self.opening)
