"""One small model that behaves like the mean of several.

A mean generalises well, but holds the nodes of all its members. Its own outputs are free of
noise and can be had for any input, so a small student can be fitted to them without overfitting.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats
from ..fitting.objective import Objective
from ..fitting.predictor import Predictor
from ..fitting.record import Record, Segments
from ..fitting.starts import Fit
from ..growing.budget import Budget
from ..growing.path import Origin, Path
from ..growing.recipe import Gain, Recipe
from ..workers import checkpoint
from .contest import Arena
from .surrogates import made_up, outputs_on, replayed

_RUNS, _PACES_PER_RUN, _RUN_LENGTHS = 16, 12, (200, 800)
_SPEEDS = (1.0, 1.0, 0.3)  # slow inputs are rare in experiments, and common in use
_MEASURED_ROWS = 2000
_SLOW_PROGRESS = 0.85  # of the excess, left after two rounds


@dataclass(frozen=True, eq=False)
class Student:
    predictor: Predictor
    recipe: Recipe
    cost_history: Floats
    excess: float  # its mean squared distance from the teacher, over the lesson's unit


@dataclass(frozen=True, eq=False)
class Lesson:
    """The teacher's free runs on made-up inputs, a quarter of them held out.

    Where free runs are chaotic, only single steps can be learned: those of the runs, and the
    teacher's predictions on the data.
    """

    record: Record
    training: Segments
    held_out: Segments
    teacher: Predictor
    by_steps: bool
    unit: Floats  # (ny,): a squared distance that would matter
    rng: np.random.Generator

    @classmethod
    def of(cls, arena: Arena, teacher: Predictor, by_steps: bool) -> Lesson | None:
        """None if the teacher's runs leave the range."""
        data, rng = arena.record, arena.problem.rng()
        lag, ny = teacher.structure.max_lag, data.ny
        length = int(np.clip(_PACES_PER_RUN * data.pace, *_RUN_LENGTHS))
        parts = [replayed(data, lag, length, rng, speed) for speed in np.resize(_SPEEDS, _RUNS)]
        record = made_up(data, lag, parts)
        runs = record.stretches(record.usable)
        record.signals[runs.rows, :ny] = outputs_on(record, teacher, runs)
        # Far outside the measured range the teacher knows nothing worth learning.
        inside = np.abs(record.signals[:, :ny]).max(axis=1) < 1
        usable = (
            record.usable & inside & (np.convolve(~inside, np.ones(lag + 1))[: len(inside)] == 0)
        )
        is_held_out = np.arange(len(usable)) >= 3 * len(usable) // 4
        if not ((usable & is_held_out).any() and (usable & ~is_held_out).any()):
            return None
        signals = np.where(inside[:, None], record.signals, 0.0)
        outputs = signals[:, :ny].copy()
        record = replace(record, signals=signals, shown=outputs, targets=outputs, usable=usable)
        training, held_out = record.stretches(~is_held_out), record.stretches(is_held_out)
        if by_steps:
            teacher = replace(teacher, gain=teacher.structure.copying_gain)
            measured = (
                data.stretches(arena.problem.estimation).cut(length).sample(_MEASURED_ROWS, rng)
            )
            targets = np.full_like(data.targets, np.nan)
            targets[measured.rows] = outputs_on(data, teacher, measured)
            training += Segments(measured.firsts + len(usable), measured.lengths)
            record = replace(
                record,
                signals=np.vstack([signals, data.signals]),
                shown=np.vstack([outputs, data.shown]),
                targets=np.vstack([outputs, targets]),
                bounds=(0, len(usable) + len(targets)),
                usable=np.append(usable, ~np.isnan(targets[:, 0])),
            )
        exact = replace(record, noise=np.full((1, ny), 1e-9))
        return cls(exact, training, held_out, teacher, by_steps, np.ones(ny), rng)

    def distances(self, predictor: Predictor) -> Floats:
        """(ny,): the mean squared distance from the teacher, on the held-out runs."""
        runner = predictor.running_free()
        if self.by_steps:
            runner = replace(runner, gain=predictor.structure.copying_gain)
        outputs = outputs_on(self.record, runner, self.held_out)
        return np.mean(
            np.fmin(np.abs(outputs - self.record.targets[self.held_out.rows]), 3) ** 2, 0
        )

    def teach(self, start: Predictor, recipe: Recipe, budget: Budget) -> Student | None:
        """Grow from `start` until the excess is below 1, then shed the terms that are not needed."""
        structure = start.structure
        recipe = replace(
            recipe, gain=Gain.COPY if self.by_steps else Gain.LIGHT, offset=False, length=0
        )
        gain = (
            structure.copying_gain
            if self.by_steps
            else structure.level_gain(self.record.light_gain)
        )
        predictor = replace(start.running_free(), gain=gain)
        # Terms are sized by what the linear part alone leaves unexplained.
        segments = self.training.cut(self.record.segment_length)
        objective = Objective(
            self.record, Fit.of(self.record, predictor, segments, 0), recipe.freedom
        )
        if objective.diverged:
            return None
        path = Path(
            self.training,
            replace(recipe, ridge=0.003),
            Origin(predictor, objective.scales),
            self.rng,
        )

        def student() -> Student:
            excess = float(np.mean(self.distances(path.predictor) / self.unit))
            return Student(path.predictor, recipe, np.array(path.history), excess)

        path.refine(self.record)
        students = [student()]
        while students[-1].excess > 1 and not (path.diverged or path.rounds_at_full_size):
            excesses = [tried.excess for tried in students]
            if len(students) > 3 and min(excesses[-2:]) > _SLOW_PROGRESS * min(excesses[:-2]):
                break
            checkpoint(path.share_used(budget))
            path.advance(self.record, budget)
            students.append(student())
        best = min(students, key=lambda tried: tried.excess)
        while best is students[-1] and best.excess < 1 and best.predictor.n_neurons:
            path.thin(self.record)
            students.append(student())
            if (
                students[-1].excess < 1
                and students[-1].predictor.n_parameters < best.predictor.n_parameters
            ):
                best = students[-1]
        return best
