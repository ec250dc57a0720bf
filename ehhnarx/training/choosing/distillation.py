"""One small model that behaves like a committee.

The middle of several models' runs generalises better than any of them, and ignores a member that
goes astray. It is free of noise and can be had for any input, so a small student can be fitted
to it without overfitting.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats
from ..._workers import checkpoint
from ...diagnostics.statistics import SPREAD
from ..growth.budget import Budget
from ..growth.path import Origin, Path
from ..growth.recipe import Gain, Recipe
from ..pem.least_squares import least_squares
from ..pem.predictor import Predictor, Structure
from ..pem.record import Record, Segments
from .contest import Arena
from .surrogates import made_up, outputs_on, replayed

_RUNS, _PACES_PER_RUN, _RUN_LENGTHS = 32, 12, (200, 800)
# Speed and amplitude. Slow inputs and wide ones are rare in experiments, and common in use.
_VARIATIONS = ((1.0, 1.0), (0.3, 1.0), (1.0, 1.0), (1.0, 1.2), (1.0, 1.0))
_MEASURED_ROWS = 2000
_DOUBLING = 1.5  # the fall in the excess that is worth twice the neurons
_LINEAR_REFINEMENTS = 4
_RIDGE = 0.003  # a lesson has no noise to overfit


@dataclass(frozen=True, eq=False)
class Student:
    predictor: Predictor
    recipe: Recipe
    cost_history: Floats
    excess: float  # its mean squared distance from the committee, over the lesson's tolerance

    @property
    def cost(self) -> float:
        return self.excess + _DOUBLING * math.log2(1 + self.predictor.n_neurons)


@dataclass(frozen=True, eq=False)
class Lesson:
    """A committee's free runs on made-up inputs, a quarter of them held out.

    Where free runs are chaotic only single steps can be learned: those along the runs of the
    members' mean equation, and its predictions on the data.
    """

    record: Record
    training: Segments
    held_out: Segments
    by_steps: bool
    tolerance: Floats  # (ny,): a squared distance that does not matter
    rng: np.random.Generator

    @classmethod
    def of(cls, arena: Arena, members: Sequence[Predictor], by_steps: bool) -> Lesson | None:
        """None if the runs leave the range at once."""
        data, rng, ny = arena.record, arena.problem.rng(), arena.record.ny
        members = [Predictor.mean(members)] if by_steps else members
        lag = max(member.structure.max_lag for member in members)
        length = int(np.clip(_PACES_PER_RUN * data.pace, *_RUN_LENGTHS))
        variations = np.resize(_VARIATIONS, (_RUNS, 2))
        parts = [size * replayed(data, lag, length, rng, speed) for speed, size in variations]
        if not any(member.n_neurons for member in members):
            # Linear models hold at any level, and a record may never have shown an input's alone.
            for part in parts:
                part[:, ny:] += rng.normal(0, SPREAD, part.shape[1] - ny)
        record = made_up(data, lag, parts)
        runs = record.stretches(record.usable)
        outputs = [outputs_on(record, member.running_free(), runs) for member in members]
        record.signals[runs.rows, :ny] = _middle(np.array(outputs))

        # Far outside the measured range no member knows anything worth learning.
        outside = np.abs(record.signals[:, :ny]).max(axis=1) > 1
        usable = record.usable & (np.convolve(outside, np.ones(lag + 1))[: len(outside)] == 0)
        is_held_out = np.arange(len(usable)) >= 3 * len(usable) // 4
        if not ((usable & is_held_out).any() and (usable & ~is_held_out).any()):
            return None
        taught = record.signals[:, :ny].copy()
        record = replace(record, shown=taught, targets=taught, usable=usable, noise=data.noise[:1])
        training, held_out = record.stretches(~is_held_out), record.stretches(is_held_out)
        lesson = cls(record, training, held_out, by_steps, np.ones(ny), rng)
        return lesson._with_predictions(arena, members[0]) if by_steps else lesson

    def _with_predictions(self, arena: Arena, teacher: Predictor) -> Lesson:
        data, own = arena.record, self.record
        measured = data.stretches(arena.problem.estimation).cut(data.segment_length)
        measured = measured.sample(_MEASURED_ROWS, self.rng)
        targets = np.full_like(data.targets, np.nan)
        targets[measured.rows] = outputs_on(data, self._runner(teacher), measured)
        record = replace(
            own,
            signals=np.vstack([own.signals, data.signals]),
            shown=np.vstack([own.shown, data.shown]),
            targets=np.vstack([own.targets, targets]),
            bounds=(0, len(own.signals) + len(targets)),
            usable=np.append(own.usable, ~np.isnan(targets[:, 0])),
        )
        moved = Segments(measured.firsts + len(own.signals), measured.lengths)
        return replace(self, record=record, training=self.training + moved)

    def _runner(self, predictor: Predictor) -> Predictor:
        gain = predictor.structure.copying_gain * self.by_steps
        return replace(predictor.running_free(), gain=gain)

    def distances(self, predictor: Predictor) -> Floats:
        """(ny,): the mean squared distance from the committee, on the held-out runs."""
        outputs = outputs_on(self.record, self._runner(predictor), self.held_out)
        errors = outputs - self.record.targets[self.held_out.rows]
        return np.mean(np.fmin(np.abs(errors), 3) ** 2, axis=0)

    def excess(self, predictor: Predictor) -> float:
        return float(np.mean(self.distances(predictor) / self.tolerance))

    def teach(self, start: Predictor | Structure, recipe: Recipe, budget: Budget) -> Student | None:
        """Grow from `start`, or a linear model, until the excess is below 1; then shed terms."""
        record, structure = self.record, start.structure if isinstance(start, Predictor) else start
        # A correction steadies a network's training, at the cost of its slowest responses.
        gain = Gain.COPY if self.by_steps else Gain.LIGHT if budget.neurons else Gain.NONE
        recipe = replace(recipe, gain=gain, offset=False, ridge=_RIDGE)
        linear = least_squares(record, structure, record.usable).predictor
        segments = self.training.cut(record.segment_length)
        origin = Origin.of(record, segments, self._runner(linear), recipe)
        if origin is None:
            return None
        if isinstance(start, Predictor):
            origin = origin._replace(predictor=replace(origin.predictor, networks=start.networks))
        path = Path(self.training, recipe, origin, deepcopy(self.rng))  # jobs share no generator
        students: list[Student] = []

        def examined() -> Student:
            predictor = path.predictor
            students.append(
                Student(predictor, recipe, np.array(path.history), self.excess(predictor))
            )
            return students[-1]

        for _ in range(1 if budget.neurons else _LINEAR_REFINEMENTS):
            path.refine(record)
        while (
            examined().excess > 1
            and budget.neurons
            and not (path.diverged or path.rounds_at_full_size)
        ):
            costs = [student.cost for student in students]
            if len(students) > 2 and min(costs[-2:]) > min(costs[:-2]):
                break
            checkpoint(path.share_used(budget))
            path.advance(record, budget)
        best = min(students, key=lambda student: student.cost)
        while best is students[-1] and best.predictor.n_neurons and not path.diverged:
            path.thin(record)
            if examined().cost < best.cost and path.predictor.n_neurons < best.predictor.n_neurons:
                best = students[-1]
        return best


def _middle(runs: Floats) -> Floats:
    """The mean of the middle half along the first axis, or of all of a few."""
    ordered = np.sort(np.clip(np.nan_to_num(runs, nan=3), -3, 3), axis=0)
    return ordered[len(runs) // 4 : len(runs) - len(runs) // 4].mean(axis=0)
