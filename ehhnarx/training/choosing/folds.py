"""Held-out blocks, and the runs through them that score a model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._types import Floats, Ints, Mask
from ..pem.predictor import Predictor, Program
from ..pem.record import LEAD_IN, Record, Segments
from ..pem.runs import Course, Run
from ..pem.starts import Fit
from .scores import Score

FOLDS = 4
_LONGEST_BLOCK = 4000  # scores are precise enough by then; the rest is better spent on training
_SHORT_RUN = 64
_MOST_SHORT_RUNS = 40
_FAR = 3.0  # an error, in ranges, beyond which a run is simply lost


@dataclass(frozen=True, eq=False)
class Fold:
    """Samples to train on, and runs through the others.

    A user can start a free run from the last measurements or from a state that is fitted to a
    longer past. Both are tried, and the better counts: the first suits a precise sensor.
    """

    training: Mask
    held_out: Mask
    lead_ins: Segments
    course: Course  # all runs, those with a lead-in first
    origins: Ints  # the lead-in of each of those
    cells: Ints  # for each row of the course, its kind of run × batches + its batch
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
        short = blocks.cut(_SHORT_RUN)
        short = short[:: -(-len(short) // _MOST_SHORT_RUNS)]

        # A long run sets out a block early, as what drifts off slowly does harm in use.
        early = np.minimum(ages[blocks.firsts] - LEAD_IN, blocks.lengths).clip(0)
        long = Segments(blocks.firsts - early, blocks.lengths + early)

        begins = np.union1d(np.append(blocks.firsts, long.firsts), short.firsts)
        lead_ins = Segments(
            begins - np.minimum(ages[begins], LEAD_IN), np.minimum(ages[begins], LEAD_IN)
        )
        plain = blocks + short + long
        origins = np.searchsorted(begins, plain.firsts)
        led = Segments(lead_ins.firsts[origins], lead_ins.lengths[origins] + plain.lengths)
        segments = led + short + long
        kinds = np.repeat(np.arange(5), [len(s) for s in (blocks, short, blocks, short, blocks)])
        kinds = np.repeat(kinds, segments.lengths)
        leads = np.repeat(
            np.pad(lead_ins.lengths[origins], (0, len(short + blocks))), segments.lengths
        )
        is_under_way = segments.ages >= leads
        is_scored = is_under_way & np.isin(segments.rows, blocks.rows)

        course = Course.of(record, segments)
        course.shown[is_under_way & (kinds > 0)] = np.nan
        course.weights *= is_scored[:, None]
        batch = (
            np.minimum(np.searchsorted(blocks.rows, segments.rows), blocks.size - 1)
            * batches
            // blocks.size
        )
        cells = kinds * batches + batch
        counts = _sums(course.weights, cells, batches)
        relative = levels * np.sqrt(np.mean(levels**-2.0, axis=0))  # the quietest set the scale
        course.weights /= relative[record.experiment[segments.rows]] ** 2
        # Short runs may cover only some of the samples.
        course.weights *= (counts[0].sum(axis=0) / np.maximum(counts.sum(axis=1), 1))[kinds]
        return cls(training, held_out, lead_ins, course, origins, cells, counts[0])

    def score(self, record: Record, predictor: Predictor) -> Score:
        starts = record.measured_starts(predictor.structure, self.course.segments)
        has_lead = self.lead_ins.lengths > 0
        found = record.measured_starts(predictor.structure, self.lead_ins)
        copies = predictor.gain.any() and (predictor.gain == predictor.structure.copying_gain).all()
        if has_lead.any() and not copies:
            found[has_lead] = Fit.of(record, predictor, self.lead_ins[has_lead], LEAD_IN).starts
        starts[: len(self.origins)] = found[self.origins]
        with np.errstate(over="ignore", invalid="ignore"):
            errors = Run(Program.of(predictor), self.course, starts).errors
        errors = np.fmin(np.abs(errors), _FAR)
        return Score(
            _sums(self.course.weights * errors**2, self.cells, len(self.counts)), self.counts
        )


def _sums(values: Floats, cells: Ints, batches: int) -> Floats:
    """(kinds of run, batches, ny)"""
    sums = [np.bincount(cells, column, 5 * batches) for column in values.T]
    return np.column_stack(sums).astype(float).reshape(5, batches, -1)


def make_folds(record: Record, estimation: Mask, levels: Floats, batches: int) -> list[Fold]:
    """Hold out contiguous blocks in turn or, if there are samples beyond `estimation`, those.

    Where the record allows, a fold gets two blocks, and so more than one operating region.
    """
    if not estimation.all():
        return [Fold.of(record, estimation, ~estimation, levels, batches)] * FOLDS
    scored = np.flatnonzero(record.scored)
    blocks = np.array_split(scored, FOLDS * (1 + (len(scored) >= 2 * FOLDS * _SHORT_RUN)))
    folds = []
    for number in range(FOLDS):
        held_out = np.zeros_like(estimation)
        for block in blocks[number::FOLDS]:
            held_out[block[0] : block[:_LONGEST_BLOCK][-1] + 1] = True
        folds.append(Fold.of(record, ~held_out, held_out, levels, batches))
    return folds
