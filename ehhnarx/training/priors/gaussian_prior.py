"""Refining a finished model under a Gaussian prior that is centred on it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats, Mask
from ...diagnostics.statistics import SPREAD
from ..growth.settings import ObserverGain
from ..pem.noise_model import fit_noise_model
from ..pem.objective import Freedom, Objective
from ..pem.predictor import Predictor
from ..pem.record import Record, Segments
from ..pem.runs import NormalEquations
from ..pem.scales import Scales
from ..pem.starts import SegmentFit
from ..problem import Problem

_ROWS = 12_000
_USELESS_LOSS = 2 * np.log(0.8 * SPREAD)  # the loss of runs that tell little more than the mean
_OFFSET_GAIN = 0.1


@dataclass(frozen=True, eq=False)
class GaussianPrior:
    """A quadratic penalty for leaving the parameters at which `origin` was set up.

    It serves any objective with the same first networks, freedom and scales.
    """

    origin: Objective
    root: Floats  # rootᵀ·root is the precision of a step
    centre: Floats | float = 0.0  # the step from those parameters to the ones that it holds

    @classmethod
    def of(cls, origin: Objective, precision: Floats) -> GaussianPrior:
        # Rounding must not make it indefinite.
        root = np.linalg.cholesky(precision + 1e-9 * np.diag(precision.diagonal())).T
        return cls(origin, np.asarray(root, float))

    @property
    def precision(self) -> Floats:
        return self.root.T @ self.root

    def at(self, theta: Floats) -> GaussianPrior:
        return replace(self, centre=self.origin.step_from_first(theta))

    def times(self, factor: float) -> GaussianPrior:
        return replace(self, root=np.sqrt(factor) * self.root)

    def residuals(self, theta: Floats) -> Floats:
        return self.root @ (self.origin.step_from_first(theta) - self.centre)

    def linearised(self, theta: Floats, rest: NormalEquations) -> tuple[Floats, Floats]:
        return self.residuals(theta), self.root


def objective_around(
    record: Record, chosen: Mask, predictor: Predictor, scales: Scales | None = None
) -> Objective:
    """On the chosen samples, with the noise model held. A model on the axes stays on them."""
    learned = any((network.axes < 0).any() for network in predictor.networks)
    fit = SegmentFit.of(record, predictor, _segments(record, chosen), record.opening)
    return Objective(record, fit, Freedom(directions=learned), scales)


def with_observer(
    problem: Problem,
    record: Record,
    predictor: Predictor,
    has_offset: Mask,
    low_gain: Floats | None = None,
) -> tuple[ObserverGain, Predictor]:
    """The predictor with the observer gain under which to refine it, and the kind of that gain.

    A low gain shows what matters in a free run. Unstable plants and feedback need a Kalman filter.
    Hidden states need a `low_gain`.
    """
    structure, chosen = predictor.structure, problem.estimation
    read = np.concatenate([channels for channels, _ in structure.reads])
    has_input = ((read >= structure.ny) & (read < structure.ny + structure.nu)).any()
    if problem.options.focus != "simulation" or not has_input:
        return ObserverGain.DEADBEAT, replace(predictor, gain=structure.copying_gain)
    gain = structure.level_gain(record.low_gain) if low_gain is None else low_gain
    low = replace(predictor, gain=gain, offset_gain=np.where(has_offset, _OFFSET_GAIN, 0.0))
    if not problem.has_feedback and objective_around(record, chosen, low).loss < _USELESS_LOSS:
        return ObserverGain.LOW, low
    guesses = () if low_gain is None else (low_gain, predictor.gain)
    noise = fit_noise_model(record, chosen, predictor, has_offset, guesses)
    return ObserverGain.KALMAN, replace(predictor, gain=noise.gain, offset_gain=noise.offset_gain)


def _segments(record: Record, chosen: Mask) -> Segments:
    segments = record.stretches(chosen).cut(record.segment_length)
    return segments.sample(_ROWS, np.random.default_rng(0))
