"""Held-out blocks, and the runs through them that score a model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._types import Floats, Ints, Mask
from ..pem.predictor import PackedPredictor, Predictor
from ..pem.record import LEAD_IN, Record, Segments
from ..pem.runs import Run, RunData
from ..pem.starts import SegmentFit
from ..problem import Problem
from ..tuning import FOLDS, ROWS_FOR_ONE_FOLD, ROWS_FOR_TWO_FOLDS, SHORT_RUN
from .compare import Score
from .synthetic import FAR

_BATCHES = 16  # in all folds together
_LONGEST_BLOCK = 4000  # scores are precise enough by then; the rest is better spent on training
_MOST_SHORT_RUNS = 40


@dataclass(frozen=True, eq=False)
class Fold:
    """Samples to train on, and runs through the others.

    A user can start a free run from the last measurements or from a state that is fitted to a
    longer past. Both are tried, and the better counts: the first suits a precise sensor.
    """

    training: Mask
    lead_ins: Segments
    run_data: RunData  # all runs, those with a lead-in first
    lead_in_of: Ints  # the lead-in of each of those
    cells: Ints  # for each row of `run_data`, its kind of run × batches + its batch
    counts: Floats  # (batches, ny)

    @classmethod
    def of(
        cls, record: Record, training: Mask, held_out: Mask, levels: Floats, batches: int
    ) -> Fold:
        """`levels` (experiments, ny) say how large each experiment's errors usually are."""
        stretches = record.stretches(np.ones_like(held_out))
        ages = np.zeros(len(held_out), dtype=np.int64)
        ages[stretches.rows] = stretches.ages
        # The first samples of a stretch have no lead-in, so they serve as one.
        lengths = np.repeat(stretches.lengths, stretches.lengths)
        opening = stretches.rows[stretches.ages < np.minimum(lengths // 16, LEAD_IN)]
        scored = held_out.copy()
        scored[opening] = False
        blocks = record.stretches(scored if (scored & record.scored).any() else held_out)
        short = blocks.cut(max(SHORT_RUN, record.time_scale))
        short = short[:: -(-len(short) // _MOST_SHORT_RUNS)]

        # A long run starts a block early, as what drifts off slowly does harm in use.
        early = np.minimum(ages[blocks.firsts] - LEAD_IN, blocks.lengths).clip(0)
        long = Segments(blocks.firsts - early, blocks.lengths + early)

        begins = np.union1d(np.append(blocks.firsts, long.firsts), short.firsts)
        lead_ins = Segments(
            begins - np.minimum(ages[begins], LEAD_IN), np.minimum(ages[begins], LEAD_IN)
        )
        plain = blocks + short + long
        lead_in_of = np.searchsorted(begins, plain.firsts)
        led = Segments(lead_ins.firsts[lead_in_of], lead_ins.lengths[lead_in_of] + plain.lengths)
        segments = led + short + long
        kinds = np.repeat(np.arange(5), [len(s) for s in (blocks, short, blocks, short, blocks)])
        kinds = np.repeat(kinds, segments.lengths)
        leads = np.repeat(
            np.pad(lead_ins.lengths[lead_in_of], (0, len(short + blocks))), segments.lengths
        )
        is_under_way = segments.ages >= leads
        is_scored = is_under_way & np.isin(segments.rows, blocks.rows)

        run_data = RunData.of(record, segments)
        run_data.shown[is_under_way & (kinds > 0)] = np.nan
        run_data.weights *= is_scored[:, None]
        batch = (
            np.minimum(np.searchsorted(blocks.rows, segments.rows), blocks.size - 1)
            * batches
            // blocks.size
        )
        cells = kinds * batches + batch
        counts = _sums(run_data.weights, cells, batches)
        relative = levels * np.sqrt(np.mean(levels**-2.0, axis=0))  # the quietest set the scale
        run_data.weights /= relative[record.experiment[segments.rows]] ** 2
        # Short runs may cover only some of the samples.
        run_data.weights *= (counts[0].sum(axis=0) / np.maximum(counts.sum(axis=1), 1))[kinds]
        return cls(training, lead_ins, run_data, lead_in_of, cells, counts[0])

    def score(self, record: Record, predictor: Predictor) -> Score:
        starts = record.measured_starts(predictor.structure, self.run_data.segments)
        has_lead = self.lead_ins.lengths > 0
        found = record.measured_starts(predictor.structure, self.lead_ins)
        copies = predictor.gain.any() and (predictor.gain == predictor.structure.copying_gain).all()
        if has_lead.any() and not copies:
            found[has_lead] = SegmentFit.of(
                record, predictor, self.lead_ins[has_lead], LEAD_IN
            ).starts
        starts[: len(self.lead_in_of)] = found[self.lead_in_of]
        with np.errstate(over="ignore", invalid="ignore"):
            errors = Run(PackedPredictor.of(predictor), self.run_data, starts).errors
        errors = np.fmin(np.abs(errors), FAR)
        return Score(
            _sums(self.run_data.weights * errors**2, self.cells, len(self.counts)), self.counts
        )


def _sums(values: Floats, cells: Ints, batches: int) -> Floats:
    """(kinds of run, batches, ny)"""
    sums = [np.bincount(cells, column, 5 * batches) for column in values.T]
    return np.column_stack(sums).astype(float).reshape(5, batches, -1)


def make_folds(problem: Problem, record: Record, averages: bool = True) -> dict[int, Fold]:
    """By the number of the part that each holds out. Only averaging on a short record needs all.

    Validation data, if there are any, are held out instead, and the folds differ only by chance.
    """
    estimation, parts = problem.estimation, parts_of(problem, record)
    rows = np.count_nonzero(record.scored & estimation) * record.ny
    # The first part holds the plant's start-up, and so is the least typical.
    numbers = [1] if rows >= ROWS_FOR_ONE_FOLD else [1, 3]
    numbers = list(range(FOLDS)) if averages and rows < ROWS_FOR_TWO_FOLDS else numbers
    if not estimation.all():
        fold = Fold.of(record, estimation, ~estimation, problem.levels, _BATCHES // len(numbers))
        return dict.fromkeys(numbers, fold)
    folds = {}
    for number in numbers:
        held_out = np.zeros_like(estimation)
        held_out[Segments.covering(parts[number]).openings(_LONGEST_BLOCK).rows] = True
        batches = _BATCHES // len(numbers)
        folds[number] = Fold.of(record, ~held_out, held_out, problem.levels, batches)
    return folds


def parts_of(problem: Problem, record: Record) -> Mask:
    """(FOLDS, samples). Where the record allows, a part has two blocks, in different regions."""
    scored = np.flatnonzero(record.scored & problem.estimation)
    blocks = np.array_split(scored, FOLDS * (1 + (len(scored) >= 2 * FOLDS * SHORT_RUN)))
    parts = np.zeros((FOLDS, len(record.signals)), dtype=bool)
    for number, block in enumerate(blocks):
        parts[number % FOLDS, block[0] : block[-1] + 1] = True
    return parts
