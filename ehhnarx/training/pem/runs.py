"""A predictor's run through segments of a record, and the Gauss-Newton model of its errors."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..._workers import checkpoint
from . import kernels
from .predictor import PackedPredictor
from .record import Record, Segments

# The Jacobian is compressed to so many rows for each parameter, and for each entry of a start. With
# 10, the inverse of JᵀJ is right to about a third.
_ROWS_PER_PARAMETER, _ROWS_PER_STATE = 10, 4
# Large products take half the time in float32. Raising the diagonal keeps them positive definite.
_SINGLE_PRECISION_FROM, _ROUNDING = 128, 4e-6
_BLOCK_VALUES = 1 << 17  # of the Jacobian at once: fits a cache, and bounds memory
_PRODUCT_VALUES = 1 << 20  # of it in one product JᵀJ: fewer, larger products are quicker
HELD = 1e30  # the precision of a start that may not move
_SIGNS = np.random.default_rng(0).choice([-1.0, 1.0], 1 << 14)


class ExtraColumns(NamedTuple):
    """Candidate nodes, whose weights are treated as further parameters."""

    equations: Ints
    values: Callable[[slice], np.ndarray]  # float32 (columns, rows) on a slice of the run's rows


@dataclass(eq=False)
class RunData:
    """The data of a run. All but `signals` have a row for each sample of the segments."""

    signals: Floats
    segments: Segments
    shown: Floats
    targets: Floats  # 0 where there is none
    weights: Floats  # of the squared errors; 0 where there is no target

    @cached_property
    def signs(self) -> Floats:
        return _SIGNS.take(self.segments.rows[:, None], mode="wrap")

    @classmethod
    def of(cls, record: Record, segments: Segments) -> RunData:
        targets = record.targets[segments.rows]
        missing = np.isnan(targets)
        targets[missing] = 0.0
        return cls(record.signals, segments, record.shown[segments.rows], targets, 1.0 - missing)


class Run:
    """One pass of a predictor with the parameters `theta`. It ends early if it passes `budget`."""

    def __init__(
        self,
        packed: PackedPredictor,
        run_data: RunData,
        starts: Floats,
        theta: Floats | None = None,
        budget: float = np.inf,
    ) -> None:
        checkpoint()
        structure, segments = packed.predictor.structure, run_data.segments
        self.packed, self.run_data, self.starts = packed, run_data, starts
        self.theta = packed.theta if theta is None else theta
        self.fed = np.empty((segments.size, structure.fed[-1].stop))  # each equation's regressors
        self._read = np.empty((segments.size, len(structure.physics.reads)))
        self.predicted, self.offsets = np.empty((2, *run_data.targets.shape))
        self._lag = structure.max_lag
        self._tape = np.empty((self._lag + segments.lengths.max(initial=0), len(structure.depths)))
        self._work = np.empty(packed.work_size)
        self.cost: float = kernels.run(
            packed.layout,
            packed.index,
            structure.state,
            structure.physics.tables,
            self.theta,
            run_data.signals,
            segments.firsts,
            segments.edges,
            starts,
            run_data.shown,
            run_data.targets,
            run_data.weights,
            float(budget),
            self._lag,
            self._tape,
            self._work,
            self.fed,
            self._read,
            self.predicted,
            self.offsets,
        )

    @cached_property
    def errors(self) -> Floats:
        """(rows, ny), and 0 where there is no target."""
        return np.where(self.run_data.weights > 0, self.run_data.targets - self.predicted, 0.0)

    @property
    def _n_slopes(self) -> int:
        return self.fed.shape[1] + len(self.packed.layout) * self._read.shape[1]

    def adjoints(self) -> Floats:
        """(rows, equations): −½ ∂cost/∂(a term added to each equation)."""
        packed, run_data = self.packed, self.run_data
        slopes = np.zeros((len(self.fed), self._n_slopes))
        for _ in self._jacobians(0, 0, None, None, np.zeros(len(slopes), np.int64), slopes):
            pass
        result = np.empty((len(slopes), len(packed.layout)))
        kernels.run_adjoint(
            packed.layout,
            packed.index,
            packed.predictor.structure.state,
            packed.predictor.structure.physics.tables.reads,
            self.theta,
            run_data.segments.edges,
            slopes,
            run_data.shown - self.predicted,
            run_data.weights * self.errors,
            self._lag,
            self._tape,
            result,
        )
        return result

    def normal_equations(
        self,
        prior: StartPrior,
        own: int = 0,
        whitening: Floats | None = None,
        extra: ExtraColumns | None = None,
    ) -> NormalEquations:
        """For the first `own` entries of theta and the `extra` weights, with the starts adapting.

        A start acts on its own segment alone, so it is eliminated there, as in a Schur complement.

        On a long record neighbouring rows are summed with random signs. That leaves JᵀJ right on
        average at a fraction of the cost; the gradient, and so the optimum, stay exact.
        """
        structure = self.packed.predictor.structure
        ny, n_starts = structure.ny, structure.n_recent
        n_starts *= bool((prior.precisions[:, :n_starts] < HELD / 2).any())
        fitted, width = np.r_[:n_starts, -ny:0], n_starts + ny  # among the entries of a start
        size = own + (0 if extra is None else len(extra.equations))
        group = int(np.count_nonzero(self.run_data.weights)) // max(_ROWS_PER_PARAMETER * size, 300)
        group = max(group, 1) if size else 1
        # Only the opening rows determine a start, so they are compressed less.
        fine = int(np.clip(prior.opening * ny // (_ROWS_PER_STATE * width), 1, group))
        if prior.opening and len(structure.targets) > ny:  # hidden states need a finer curvature
            group = fine
        ages, opening = np.arange(self.run_data.segments.lengths.max()), -(-prior.opening // fine)
        groups = np.minimum(ages // fine, opening) + np.maximum(ages - opening * fine, 0) // group
        opening *= ny
        curvature, gradient = np.zeros((size, size)), np.zeros(size)
        solutions = np.empty((len(self.starts), width, size + 1))
        precisions = np.ascontiguousarray(prior.precisions[:, fitted])
        by_starts = np.ascontiguousarray(prior.gradients(self.starts)[:, fitted])
        dtype = np.float32 if size >= _SINGLE_PRECISION_FROM else np.float64
        waiting: list[Floats] = []
        blocks = self._jacobians(n_starts, own, whitening, extra, groups)
        for part, lines, jacobian, gradients in blocks:
            by_starts[part] += gradients[:, :width]
            gradient += gradients[:, width:].sum(axis=0)
            rows = np.empty((lines.sum() + width * len(lines), size))
            kernels.eliminate_starts(
                jacobian, lines, opening, precisions[part], by_starts[part], solutions[part], rows
            )
            waiting.append(rows.astype(dtype, copy=False))
            if part.stop == len(self.starts) or sum(map(np.size, waiting)) > _PRODUCT_VALUES:
                rows, waiting = np.concatenate(waiting), []
                curvature += rows.T @ rows
        gradient -= (by_starts.ravel() @ solutions.reshape(by_starts.size, size + 1))[:size]
        if dtype is np.float32:
            curvature.flat[:: size + 1] *= 1 + _ROUNDING
        moves = np.zeros((*self.starts.shape, size + 1))
        moves[:, fitted] = solutions
        return NormalEquations(curvature, gradient, moves[:, :, :size], moves[:, :, size])

    def _jacobians(
        self,
        n_starts: int,
        own: int,
        whitening: Floats | None,
        extra: ExtraColumns | None,
        groups: Ints,
        slopes: Floats | None = None,
    ) -> Iterator[tuple[slice, Ints, Floats, Floats]]:
        """Weighted Jacobians and gradients by segment, for a few segments at a time."""
        packed, run_data, segments = self.packed, self.run_data, self.run_data.segments
        structure = packed.predictor.structure
        equations = np.zeros(0, np.uint64) if extra is None else extra.equations.astype(np.uint64)
        ny, size = structure.ny, n_starts + structure.ny + own + len(equations)
        innovations = run_data.shown - self.predicted
        weighted_errors = run_data.weights * self.errors
        shares = np.sqrt(run_data.weights) * run_data.signs
        lines = (groups[segments.lengths - 1] + 1) * ny
        for part in _blocks(lines, size):
            checkpoint()
            edges = segments.edges[part.start : part.stop + 1]
            rows = slice(edges[0], edges[-1])
            fed = self.fed[rows]
            jacobian = np.zeros((len(edges) - 1, lines[part].max(), size))
            gradients = np.zeros((len(jacobian), size))
            kernels.differentiate(
                packed.layout,
                packed.index,
                structure.state,
                structure.equation_of,
                structure.physics.tables,
                self.theta,
                edges - edges[0],
                fed,
                self._read[rows],
                fed if whitening is None else fed @ whitening,
                innovations[rows],
                weighted_errors[rows],
                shares[rows],
                n_starts,
                own,
                np.zeros((0, 0), np.float32) if extra is None else extra.values(rows),
                equations,
                groups.astype(np.uint64),
                self._work,
                np.empty((len(fed), self._n_slopes)) if slopes is None else slopes[rows],
                jacobian,
                gradients,
            )
            yield part, lines[part], jacobian, gradients


def _blocks(lines: Ints, size: int) -> Iterator[slice]:
    """Neighbouring segments whose Jacobians, padded to the longest, fit in one block."""
    if lines.max() * len(lines) * size <= _BLOCK_VALUES:
        yield slice(0, len(lines))
        return
    first = 0
    while first < len(lines):
        padded = np.maximum.accumulate(lines[first:]) * np.arange(1, len(lines) - first + 1)
        count = max(int(np.searchsorted(padded, _BLOCK_VALUES // size)), 1)
        yield slice(first, first + count)
        first += count


class StartPrior(NamedTuple):
    """A Gaussian prior on the starts, which are fitted to the first `opening` samples alone.

    If later samples counted, a start could cancel an unstable mode exactly, and
    training would not notice that the mode is there.
    """

    means: Floats  # (segments, states + ny)
    precisions: Floats
    opening: int

    def costs(self, starts: Floats) -> Floats:
        return np.sum(self.precisions * (starts - self.means) ** 2, axis=1)

    def gradients(self, starts: Floats) -> Floats:
        return self.precisions * (self.means - starts)


class NormalEquations(NamedTuple):
    """cost(step) ≈ cost − 2 gradientᵀ step + stepᵀ curvature step."""

    curvature: Floats
    gradient: Floats
    couplings: Floats  # the starts move by −couplings · step
    start_steps: Floats  # the starts' Gauss-Newton steps, for a run over the openings alone
