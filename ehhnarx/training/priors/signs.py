"""Giving a finished model's steady gains the signs that the user knows.

The model is refined under a penalty on the pieces whose gain is wrong or nearly so, and anchored,
so that it moves no further than that needs. Pieces come and go as it moves, so the search for them
and the refinement take turns.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from ..._checks import warn
from ..._types import Floats, Ints, Mask
from ...data.channels import Channels
from ..choosing.problem import Problem
from ..fitting.errors import redundancy
from ..fitting.minimise import minimise, solve_damped
from ..fitting.objective import Objective
from ..fitting.predictor import Predictor
from ..fitting.record import Record
from ..fitting.runs import NormalEquations
from ..units import box_of
from .anchor import Anchor, corrected, objective_around
from .pieces import Resting
from .steady_walk import Survey, survey

_ROUNDS, _STEPS = 25, 4
_ANCHOR = 3.0  # the weight of the model as it was, over that of the data
_MARGIN, _MARGIN_GROWTH = 0.002, 1.15  # of an output's typical gain; and for each round
_STIFFNESS = 30.0  # of the penalty at first, over that of all else
_WATCHED, _REMEMBERED, _MOST_ROWS = 150, 40, 400  # pieces of a round; its wrong ones; gains
_ROUNDING = 1e-12
_DITHER = 1e-3  # in ranges
_PLAIN_RISE, _PLAIN_EVIDENCE = 0.2, 25.0  # of the loss: 10 % in RMS; and in squared σ


@dataclass(frozen=True, eq=False)
class GainSigns:
    """The (ny, nu) signs, 0 where free, and the ranges where they hold, in the record's units."""

    signs: Ints
    box: Floats  # (2, outputs + inputs)
    channels: Channels

    def listed(self, pairs: Mask) -> str:
        outputs, inputs = self.channels.output_names, self.channels.input_names
        return ", ".join(f"from {inputs[j]!r} to {outputs[i]!r}" for i, j in np.argwhere(pairs))


def with_gain_signs(
    problem: Problem,
    record: Record,
    predictor: Predictor,
    has_offset: Mask,
    signs: Ints,
    light_gain: Floats | None = None,
) -> tuple[Predictor, str]:
    """The nearest model with these signs, and a note. The record is scaled by `problem.ranges`."""
    _, held = corrected(problem, record, predictor, has_offset, light_gain)
    wanted = GainSigns(signs, box_of(problem.ranges, problem.ranges), problem.data.channels)
    signed, note = keep_signs(objective_around(record, problem.estimation, held), wanted)
    return replace(predictor, networks=signed.networks), note


def keep_signs(objective: Objective, wanted: GainSigns) -> tuple[Predictor, str]:
    """The same from where an objective stands, with the penalties that it has."""
    if not objective.diverged and objective.is_exact:  # errors of zero give the cost no scale
        record = objective.record
        dither = _DITHER * np.random.default_rng(0).normal(size=record.targets.shape)
        record = replace(record, targets=record.targets + dither)
        objective = Objective(record, objective.fit, objective.freedom)
    rng = np.random.default_rng(0)
    resting = Resting(objective.fit.predictor)
    found = survey(resting, wanted.box, rng)
    if len(found.patterns) == 0 or len(resting.unread_inputs) == len(resting.inputs):
        return objective.fit.predictor, "gain signs: no steady gain was found in the training range"
    factors = _factors(resting, found, wanted.signs)
    gains = _signed_gains(resting, found.patterns, factors)
    model = (
        objective.quadratic_model() if _is_wrong(gains).any() and not objective.diverged else None
    )
    if model is not None:
        wrongness = np.tensordot(found.shares + 1e-6, np.maximum(-gains, 0), 1)
        loss, repeats = objective.loss, redundancy(objective.run.errors)
        found, gains = _refine(objective, model, wanted.box, found, factors, rng)
        rise = objective.loss - loss
        evidence = rise * np.count_nonzero(objective.course.weights) / repeats
        if rise * len(factors) > _PLAIN_RISE and evidence > _PLAIN_EVIDENCE:
            warn(
                "the data contradict gain_signs for the gain "
                f"{wanted.listed(wrongness > wrongness.max() / 2)}: with that sign the model's "
                f"error is {np.exp(rise / 2):.2g} times as large; check the sign, or leave it out"
            )
    if (wrong := np.asarray(_is_wrong(gains).any(axis=0))).any():
        failure = f"the steady gain {wanted.listed(wrong)} still has the wrong sign in places"
        warn(f"{failure}; look at plot_steady_states(), and try fewer neurons or lower orders")
        return objective.fit.predictor, f"gain signs: {failure}"
    count = len(found.patterns)
    extent = "every linear piece" if found.is_complete else "a sample of the linear pieces"
    action = "met as estimated" if model is None else "imposed"
    return objective.fit.predictor, f"gain signs: {action}; checked on {extent} at rest ({count})"


def _refine(
    objective: Objective,
    model: NormalEquations,
    box: Floats,
    found: Survey,
    factors: Floats,
    rng: np.random.Generator,
) -> tuple[Survey, Floats]:
    """Move the objective until no wrong gain is found; return the last pieces and their gains."""
    precision = model.curvature + np.eye(len(model.gradient))
    anchor = Anchor.of(objective, _ANCHOR * precision)
    others = (*objective.penalties, anchor)
    resting, remembered = Resting(objective.fit.predictor), found.patterns[:0]
    gains, stiffness = _signed_gains(resting, found.patterns, factors), 0.0
    for number in range(_ROUNDS):
        lowest = gains[:, factors != 0].min(axis=1)
        ranked = found.patterns[np.argsort(lowest)]
        watched = np.unique(np.vstack([remembered, ranked[:_WATCHED]]), axis=0)
        remembered = np.vstack([remembered, ranked[: min(_is_wrong(lowest).sum(), _REMEMBERED)]])
        penalty = _SignPenalty(objective, watched, factors, _MARGIN * _MARGIN_GROWTH**number, 1.0)
        stiffness = stiffness or _STIFFNESS / penalty.compliance(_ANCHOR * precision)
        objective.penalise(*others, replace(penalty, weight=np.sqrt(stiffness)))
        minimise(objective, _STEPS, 1.0)

        resting = Resting(objective.fit.predictor)
        if _is_wrong(_signed_gains(resting, watched, factors)).any():
            stiffness *= 4
        found = survey(resting, box, rng)
        gains = _signed_gains(resting, found.patterns, factors)
        if not _is_wrong(gains).any():
            break
    return found, gains


def _is_wrong(gains: Floats) -> Mask:
    return gains < -_ROUNDING


def _signed_gains(resting: Resting, patterns: Ints, factors: Floats) -> Floats:
    """(pieces, ny, nu): positive where the sign is right, and about 1 for a typical gain."""
    return resting.gains(patterns).numerators[:, : len(factors)] * factors


def _factors(resting: Resting, found: Survey, signs: Ints) -> Floats:
    """(ny, nu): what turns numerators into signed gains.

    A model that is mostly unstable has a gain against the direction in which the input drives it.
    Users may mean either, and an integrator is unstable by chance, so the model's own way counts.
    """
    gains = resting.gains(found.patterns)
    numerators = gains.numerators[:, : len(signs)]
    typical = np.tensordot(found.shares, np.abs(numerators), 1).max(axis=1, keepdims=True)
    if found.shares @ (gains.denominators < 0) > 0.5:
        signs = np.abs(signs) * np.sign(np.tensordot(found.shares, numerators, 1))
    return signs * numerators.any(axis=0) / np.where(typical > 0, typical, 1.0)


@dataclass(frozen=True, eq=False)
class _SignPenalty:
    """How far the signed gains of some pieces fall short of a margin."""

    objective: Objective
    patterns: Ints
    factors: Floats
    margin: float
    weight: float

    def residuals(self, theta: Floats) -> Floats:
        resting = Resting(self.objective.program.unpacked(theta))
        return np.minimum(self._surplus(resting), 0).ravel()

    def linearised(self, theta: Floats, rest: NormalEquations) -> tuple[Floats, Floats]:
        """Those that the best step would leave short, which non-negative least squares finds."""
        surplus, slopes = self._lowest(theta)
        moves = solve_damped(rest.curvature, slopes.T, 1.0)
        root = np.linalg.cholesky(slopes @ moves + np.eye(len(surplus)))
        unopposed = surplus + rest.gradient @ moves
        binds = nnls(root.T, -np.linalg.solve(root, unopposed), maxiter=30 * len(root))[0] > 0
        return surplus[binds], slopes[binds]

    def compliance(self, precision: Floats) -> float:
        """The variance of the worst gain, for parameters of this precision."""
        slopes = self._lowest(self.objective.run.theta)[1][0]
        return float(slopes @ solve_damped(precision, slopes, 0.0)) + 1e-30

    def _surplus(self, resting: Resting) -> Floats:
        gains = _signed_gains(resting, self.patterns, self.factors)
        return self.weight * (gains[:, self.factors != 0] - self.margin)

    def _lowest(self, theta: Floats) -> tuple[Floats, Floats]:
        """The least surpluses in rising order, and their slopes by a step."""
        program = self.objective.program
        resting = Resting(program.unpacked(theta))
        surplus = self._surplus(resting)
        pieces, pairs = np.unravel_index(np.argsort(surplus, axis=None)[:_MOST_ROWS], surplus.shape)
        outputs, inputs = np.argwhere(self.factors)[pairs].T
        slopes = resting.numerator_slopes(program, self.patterns[pieces], outputs, inputs)
        slopes *= self.weight * self.factors[outputs, inputs, None]
        return surplus[pieces, pairs], self.objective.by_step(slopes)
