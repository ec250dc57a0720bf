"""Held-out blocks, and the scores that networks earn on them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._types import Floats, Mask
from ...dynamics.segments import Segments
from .objective import Runner, mean_squares, redundancy
from .problem import EXACT, Networks, Problem

FOLDS = 4
_BLOCKS_PER_FOLD = 2  # apart, so that a fold sees more than one operating region
_LONGEST_BLOCK = 5000  # scores are precise enough by then; the rest is better spent on training
_LEAD_IN = 150  # unscored samples in which a free run forgets the noise on its start


@dataclass(frozen=True, eq=False)
class Score:
    """Held-out errors at each horizon of a fold."""

    mean_squares: Floats  # (horizons, ny)
    evidence: Floats  # (horizons,): the number of independent errors that they are worth

    @property
    def losses(self) -> Floats:
        """Per horizon, the mean log error: a difference of 0.1 is 5 % in RMS, in any units."""
        return np.log(self.mean_squares + EXACT).mean(axis=-1)


@dataclass(frozen=True, eq=False)
class Fold:
    """Samples to train on, and runs through the others at several horizons."""

    training: Mask
    held_out: Mask
    runs: tuple[Segments, ...]

    def errors(self, runner: Runner, networks: Networks) -> list[Floats]:
        """For each horizon, (held-out rows, ny)."""
        program = runner.pack(networks)
        return [runner.errors(program, run)[self.held_out[run.rows]] for run in self.runs]

    def score(self, runner: Runner, networks: Networks) -> Score:
        squares, evidence = [], []
        for errors in self.errors(runner, networks):
            squares.append(mean_squares(errors))
            evidence.append(max(len(errors) / redundancy(errors), 1))
        return Score(np.array(squares), np.array(evidence))


def make_folds(problem: Problem, estimation: Mask, horizons: tuple[float, ...]) -> list[Fold]:
    """Hold out contiguous blocks in turn or, if there are samples beyond `estimation`, those."""
    if not estimation.all():
        return [make_fold(problem, estimation, ~estimation, horizons)] * FOLDS
    usable = np.flatnonzero(problem.complete)
    blocks = np.array_split(usable, FOLDS * _BLOCKS_PER_FOLD)
    folds = []
    for number in range(FOLDS):
        held_out = np.zeros_like(estimation)
        for block in blocks[number::FOLDS]:
            held_out[block[0] : block[:_LONGEST_BLOCK][-1] + 1] = True
        folds.append(make_fold(problem, ~held_out, held_out, horizons))
    return folds


def make_fold(
    problem: Problem, training: Mask, held_out: Mask, horizons: tuple[float, ...]
) -> Fold:
    led_in = held_out.copy()
    for first in np.flatnonzero(held_out[1:] & ~held_out[:-1]) + 1:
        led_in[max(first - _LEAD_IN, 0) : first] = True
    segments = problem.coverage.segments
    runs = tuple(segments(led_in if np.isinf(h) else held_out, h) for h in horizons)
    return Fold(training, held_out, runs)
