"""The cost that every estimate minimises:

    Σ trust · (error / σ)²  +  Σ ((start − measured) / noise)²  +  ridge · τ · Σ (weight / size)²

The errors are those of the predictor, on segments whose starts are parameters too. When an
objective is set up, σ becomes the RMS error of each output in each experiment, trust becomes
Huber's weight, and τ the number of neighbouring errors that tell as much as one independent
error. A weight of its prior size would explain the whole error of the linear model. So a ridge
near 1 suits any units, noise and sample rate. Prior knowledge adds penalties of its own.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import expit, logit

from ..._types import Floats, Mask
from ...diagnostics.statistics import SPREAD
from .errors import huber_weights, noise_levels, redundancy
from .predictor import PackedPredictor, Predictor
from .record import EXACT, Record
from .runs import ExtraColumns, NormalEquations, Run, RunData
from .scales import Scales, scales_of
from .starts import SegmentFit

DIVERGED = 1e3  # an error, in ranges, that only a diverging run reaches
_MOVE = 0.4  # a typical move of a direction or knot, in spreads of the projection, and of a gain
_MOST_REDUNDANCY = 100.0
_PRIOR_WEIGHTS = 5.0
_NUDGE, _MOST_GROWTH = 1e-7, 1.0


@dataclass(frozen=True)
class Freedom:
    """What training may change, and how firmly it holds the weights."""

    directions: bool = False
    gain: bool = False
    offset: bool = False
    ridge: float = 0.0
    networks: bool = True
    settling: int = 0  # samples that open a segment and are not scored, if it has many more


class Penalty(Protocol):
    """Residuals of the parameters, whose squares join the cost."""

    def residuals(self, theta: Floats) -> Floats: ...

    def linearised(self, theta: Floats, rest: NormalEquations) -> tuple[Floats, Floats]:
        """Those that bear on the next step, given the `rest` of the cost, and their slopes."""


class Objective:
    """The cost around a fit. `run` is that of the best parameters so far, and `history` its costs.

    Steps are in units of each parameter's prior size, with whitened regressors.
    """

    def __init__(
        self, record: Record, fit: SegmentFit, freedom: Freedom, scales: Scales | None = None
    ) -> None:
        self.record, self._first, self.freedom, self._scales = record, fit, freedom, scales
        self.packed = PackedPredictor.of(fit.predictor, project_axes=freedom.directions)
        self.run_data = RunData.of(record, fit.segments)
        self.run = Run(self.packed, self.run_data, fit.starts)
        self.diverged = not (np.abs(self.run.predicted) < DIVERGED).all()
        self.history = [np.inf]
        self.penalties: tuple[Penalty, ...] = ()
        if self.diverged:
            return
        if freedom.settling:
            lengths = np.repeat(fit.segments.lengths, fit.segments.lengths)
            self.run_data.weights[
                fit.segments.ages < np.minimum(freedom.settling, lengths // 8)
            ] = 0
        errors = self.run.errors
        experiments = record.experiment[fit.segments.rows]
        self.run_data.weights *= huber_weights(errors, self.run_data)
        self.levels = noise_levels(errors, self.run_data.weights, experiments)
        self.run_data.weights /= self.levels[experiments] ** 2
        self.prior = fit.prior
        self.redundancy = min(redundancy(errors), _MOST_REDUNDANCY)
        self._ridge = freedom.ridge * self.redundancy
        if self._ridge and fit.predictor.n_neurons:
            # The weights so far tell how large weights are on this plant.
            weights = self.run.theta[self.is_weight] / self._fixed_sizes[self.is_weight]
            self._ridge *= (
                _PRIOR_WEIGHTS
                * (1 + np.count_nonzero(weights))
                / (_PRIOR_WEIGHTS + weights @ weights)
            )
        self.penalise()

    def penalise(self, *penalties: Penalty) -> None:
        """Go on from here with these penalties, and a new history."""
        self.penalties, run = penalties, self.run
        misfit = float(np.sum(self.run_data.weights * run.errors**2))
        self.history = [misfit + self._penalty(run.theta, run.starts)]

    @property
    def fit(self) -> SegmentFit:
        predictor = self.packed.unpacked(self.run.theta)
        return self._first._replace(predictor=predictor, starts=self.run.starts)

    def of(self, predictor: Predictor) -> Objective:
        """A new objective on the same segments, around a predictor that is much like this one."""
        fit = self._first._replace(predictor=predictor, starts=self.run.starts)
        return Objective(self.record, fit, self.freedom, self.scales)

    @property
    def is_exact(self) -> bool:
        return bool(self.levels.max() ** 2 < 4 * EXACT)

    @property
    def loss(self) -> float:
        """The mean log of the squared errors: a difference of 0.1 is 5 % in RMS."""
        if self.diverged:
            return np.inf
        measured = self.run_data.weights > 0
        experiments = self.record.experiment[self.run_data.segments.rows]
        levels = self.levels[experiments]
        levels = noise_levels(
            self.run.errors * np.sqrt(self.run_data.weights) * levels, measured, experiments
        )
        return float(2 * np.log(levels[experiments]).mean())

    @property
    def scales(self) -> Scales:
        if self._scales is None:
            self._scales = scales_of(self.run)
        return self._scales

    def may_bend(self, equation: int) -> Mask:
        """Which of its regressors hinges may read. A constant one must not bend anything."""
        return np.asarray(self.scales[equation].factor.any(axis=0))

    @cached_property
    def is_weight(self) -> np.ndarray:
        is_weight = np.zeros(len(self.packed.theta), dtype=bool)
        for block in self.packed.blocks:
            is_weight[block.weights] = True
        return is_weight

    @cached_property
    def _fixed_sizes(self) -> Floats:
        packed, freedom = self.packed, self.freedom
        sizes = np.zeros_like(packed.theta)
        for equation, (block, scale) in enumerate(zip(packed.blocks, self.scales, strict=True)):
            network = packed.predictor.networks[equation]
            sizes[block.bias : block.linear.stop] = scale.disturbance
            spreads = np.maximum(scale.spread_along(network.directions), 1e-6)
            if freedom.directions:
                sizes[block.directions] = np.outer(_MOVE * spreads, self.may_bend(equation)).ravel()
            node_spreads = spreads[network.source_directions].tolist()
            sizes[block.knots] = _MOVE * np.array(node_spreads)
            # Stretching a direction must not be a way around the ridge.
            for left, right in network.parents.tolist():
                node_spreads.append(min(node_spreads[left], node_spreads[right]))
            sizes[block.weights] = scale.disturbance / np.array(node_spreads)
        sizes *= freedom.networks
        sizes[packed.drift] = freedom.offset * freedom.networks * SPREAD / len(self.record.signals)
        # An integrator's drift is its bias, which stays with the model in a free run.
        sizes[packed.drift][list(packed.predictor.structure.integrating)] = 0.0
        sizes[packed.gain] = freedom.gain * _MOVE
        return sizes

    @property
    def sizes(self) -> Floats:
        """Of the leading entries of theta that may move."""
        packed, sizes = self.packed, self._fixed_sizes
        if self.freedom.offset:  # its gain moves on a logistic scale, and so stays in (0, 1)
            gains = self.run.theta[packed.offset_gain]
            sizes[packed.offset_gain] = gains * (1 - gains)
        last = packed.drift.stop if self.freedom.offset else packed.offset_gain.start
        return sizes[: packed.recent_gain.stop if self.freedom.gain else last]

    @cached_property
    def _whitening(self) -> Floats:
        fed = self.packed.predictor.structure.fed
        whitening = np.zeros((fed[-1].stop, fed[-1].stop))
        for places, scale in zip(fed, self.scales, strict=True):
            whitening[places, places] = scale.whitening
        return whitening

    def _penalty(self, theta: Floats, starts: Floats) -> float:
        cost = float(self.prior.costs(starts).sum())
        cost += sum(float(np.sum(penalty.residuals(theta) ** 2)) for penalty in self.penalties)
        if not self._ridge:
            return cost
        weights = theta[self.is_weight] / self._fixed_sizes[self.is_weight]
        return cost + self._ridge * float(weights @ weights)

    def moved(self, step: Floats) -> Floats:
        """Theta after a step."""
        packed, theta = self.packed, self.run.theta
        change = np.zeros_like(theta)
        change[: len(step)] = step * self.sizes
        moved = theta + self._mixed(change, [scale.whitening.T for scale in self.scales])
        if self.freedom.offset:
            odds = logit(theta[packed.offset_gain]) + step[packed.offset_gain]
            moved[packed.offset_gain] = expit(np.clip(odds, -10, 5))
        return moved

    def step_from_first(self, theta: Floats) -> Floats:
        """The step that leads from the first parameters to these, where the offset gain is held."""
        sizes, change = self.sizes, theta - self.packed.theta
        change = self._mixed(change, [scale.colouring.T for scale in self.scales])[: len(sizes)]
        return np.divide(change, sizes, np.zeros_like(sizes), where=sizes > 0)

    def by_step(self, slopes: Floats) -> Floats:
        """(..., theta) slopes by the parameters, as slopes by a step."""
        whitened = self._mixed(slopes.copy(), [scale.whitening for scale in self.scales])
        return whitened[..., : len(self.sizes)] * self.sizes

    def _mixed(self, values: Floats, matrices: list[Floats]) -> Floats:
        """In place: each linear term and direction in (..., theta), times its equation's matrix."""
        for block, matrix in zip(self.packed.blocks, matrices, strict=True):
            rows = values[..., block.linear.start : block.directions.stop]
            rows[:] = (rows.reshape(-1, len(matrix)) @ matrix).reshape(rows.shape)
        return values

    def attempt(self, theta: Floats, starts: Floats) -> bool:
        """Move to these parameters if they lower the cost."""
        cost, penalty = self.history[-1], self._penalty(theta, starts)
        run = Run(self.packed, self.run_data, starts, theta, cost - penalty)
        is_better = run.cost + penalty < cost and run.cost <= cost - penalty
        is_better = is_better and not (self.freedom.gain and _remembers_its_start(run))
        if is_better:
            self.run = run
            self.history.append(run.cost + penalty)
        return is_better

    def quadratic_model(self, extra: ExtraColumns | None = None) -> NormalEquations | None:
        """With the weights of `extra` last. None if the derivatives overflow on a chaotic run."""
        sizes = self.sizes
        own = len(sizes)
        is_weight, theta = self.is_weight[:own], self.run.theta[:own]
        if extra is not None:
            sizes = np.append(sizes, [self.scales[e].weight_size for e in extra.equations])
            is_weight = np.append(is_weight, np.ones(len(extra.equations), dtype=bool))
            theta = np.append(theta, np.zeros(len(extra.equations)))
        with np.errstate(over="ignore", invalid="ignore"):
            model = self.run.normal_equations(self.prior, own, self._whitening, extra)
            curvature, gradient, couplings, _ = model
            curvature *= sizes
            curvature *= sizes[:, None]
            gradient *= sizes
            couplings *= sizes
        if not (curvature.diagonal() < 1e100).all():
            return None
        if self._ridge:
            curvature.flat[:: len(sizes) + 1] += self._ridge * is_weight
            gradient[is_weight] -= self._ridge * theta[is_weight] / sizes[is_weight]
        for penalty in self.penalties:
            residuals, slopes = penalty.linearised(self.run.theta, model)
            curvature[:own, :own] += slopes.T @ slopes
            gradient[:own] -= residuals @ slopes
        return model


def _remembers_its_start(run: Run) -> bool:
    """Whether a nudge to the starts has grown by the segments' ends.

    An unstable filter has smaller innovations than its stable twin, as long as spare parameters
    cancel its growth on the segments in hand. So training would make for one.
    """
    nudges = _NUDGE * np.cos(np.arange(run.starts.shape[1]))
    nudges[-run.predicted.shape[1] :] = 0.0
    segments = run.run_data.segments
    ends = segments.edges[1:][2 * segments.lengths >= segments.lengths.max()] - 1
    moved = Run(run.packed, run.run_data, run.starts + nudges, run.theta).predicted - run.predicted
    return not np.abs(moved[ends]).max() < _MOST_GROWTH * _NUDGE
