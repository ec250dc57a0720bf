"""The free-run error of networks on a set of segments, and its Gauss-Newton model."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ...dynamics import sensitivity
from ...dynamics.program import Program, pack
from ...dynamics.segments import Segments
from ..workers import checkpoint
from .problem import Networks, Problem

_DIVERGED = 1e6  # a mean squared error, in ranges squared, that only a diverging run reaches
_ROWS_PER_PARAMETER = 10  # kept for the curvature: its inverse is then right to about a third
# Large products take half the time in float32. Raising the diagonal keeps them positive definite.
_SINGLE_PRECISION_FROM, _ROUNDING = 128, 4e-6
_BLOCK_ROWS = 16_384
_BLOCK_VALUES = 1 << 21
_SIGNS = np.random.default_rng(0).choice([-1.0, 1.0], _BLOCK_ROWS)


class ExtraColumns(NamedTuple):
    """Would-be nodes, whose weights join the parameters."""

    outputs: Ints
    values: Callable[[slice], np.ndarray]  # float32 (columns, rows) on a slice of the segments


class Runner:
    """Runs programs on a problem's signals. Holds buffers, so each job needs its own."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        targets = problem.signals if problem.targets is None else problem.targets
        self.records = np.stack([problem.signals, problem.signals, targets])
        self.ny = problem.orders.ny

    def pack(self, networks: Networks) -> Program:
        return pack(self.problem.orders, networks)

    def cost(self, program: Program, segments: Segments, gains: Floats, budget: float) -> float:
        """Σ (gain · error)², or infinity once it passes `budget`. Leaves the run in `records`."""
        checkpoint()
        arguments = (*program[:3], self.records, segments.rows, segments.ages)
        return sensitivity.run_segments(*arguments, gains, budget, program.work_buffer())

    def errors(self, program: Program, segments: Segments) -> Floats:
        """(rows, ny): NaN where nothing was measured, infinite if the run diverged."""
        if np.isinf(self.cost(program, segments, np.ones(self.ny), _DIVERGED * len(segments))):
            return np.full((len(segments), self.ny), np.inf)
        return self._last_errors(segments)

    def _last_errors(self, segments: Segments) -> Floats:
        simulated, target = self.records[sensitivity.SIMULATED :, segments.rows, : self.ny]
        return target - simulated

    @property
    def simulated(self) -> Floats:
        return self.records[sensitivity.SIMULATED]

    def regressors(self, segments: Segments, output: int) -> Floats:
        """(n, rows): what the last run fed to one output's network."""
        channels, lags = self.problem.orders.regressors[output]
        simulated = (lags[:, None] <= segments.ages).view(np.int8)
        return self.records[simulated, segments.rows - lags[:, None], channels[:, None]]

    def equation_pulls(self, program: Program, segments: Segments, gains: Floats) -> Floats:
        """(rows, ny): −½ ∂cost/∂(a term added to each equation), at the last run."""
        adjoint = np.zeros((self.records.shape[1], self.ny))
        adjoint[segments.rows] = np.nan_to_num(self._last_errors(segments)) * gains**2
        work, scratch = program.work_buffer(), np.empty_like(program.theta)
        arguments = (*program[:3], self.records, segments.rows, segments.ages)
        sensitivity.propagate_errors_back(*arguments, work, work.copy(), scratch, adjoint)
        return adjoint[segments.rows]

    def normal_equations(
        self,
        program: Program,
        segments: Segments,
        gains: Floats,
        transform: Callable[[Floats], None],
        extra: ExtraColumns | None = None,
    ) -> tuple[Floats, Floats]:
        """JᵀJ and Jᵀ·error at the last run, accumulated in blocks.

        `transform` changes the parameters of Jacobian rows in place, before they are squared.
        On a long record neighbouring rows are summed with random signs first. That leaves JᵀJ
        right on average at a fraction of the cost; the gradient, and so the optimum, stay exact.
        """
        extra_outputs = np.zeros(0, np.uint64) if extra is None else extra.outputs.astype(np.uint64)
        size = len(program.theta) + len(extra_outputs)
        group = int(
            np.clip(len(segments) * self.ny // max(_ROWS_PER_PARAMETER * size, 1000), 1, 1024)
        )
        block = group * max(1, min(_BLOCK_ROWS // group, _BLOCK_VALUES // (size * self.ny)))
        depth = 1 + min(int(self.problem.orders.na.max()), segments.longest)
        recent = np.empty(depth * self.ny * size)
        work, back = program.work_buffer(), program.work_buffer()
        curvature, gradient = np.zeros((size, size)), np.zeros((1, size))
        precision = np.float32 if size >= _SINGLE_PRECISION_FROM else np.float64
        for first in range(0, len(segments), block):
            checkpoint()
            part = slice(first, first + block)
            rows = segments.rows[part]
            jacobian = np.zeros((-(-len(rows) // group) * self.ny, size))
            sensitivity.accumulate_sensitivities(
                *program[:3],
                self.records,
                rows,
                segments.ages[part],
                gains,
                work,
                back,
                np.zeros((0, 0), np.float32) if extra is None else extra.values(part),
                extra_outputs,
                recent,
                _SIGNS,
                group,
                jacobian,
                gradient[0],
            )
            transform(jacobian)
            jacobian = jacobian.astype(precision, copy=False)
            curvature += jacobian.T @ jacobian
        if precision is np.float32:
            curvature.flat[:: size + 1] *= 1 + _ROUNDING
        transform(gradient)
        return curvature, gradient[0]


def mean_squares(errors: Floats) -> Floats:
    """Per output, over the samples that were measured."""
    return np.nansum(errors**2, axis=0) / np.maximum(np.sum(~np.isnan(errors), axis=0), 1)


def redundancy(errors: Floats) -> float:
    """How many neighbouring errors tell only as much as one independent error would.

    That is the sum of their autocorrelation over all lags, taken to decay as it does over one.
    """
    errors = np.where(np.isfinite(errors), errors, 0.0)
    power = np.sum(errors**2, axis=0) + 1e-300
    correlation = np.maximum(np.sum(errors[1:] * errors[:-1], axis=0) / power, 0)
    return float(np.exp(np.mean(np.log((1 + correlation) / (1 - correlation + 1e-9)))))
