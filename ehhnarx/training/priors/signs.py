"""Giving a finished model's steady gains the signs that the user knows.

The model is refined under sign constraints on the linear pieces whose gain is wrong or nearly so.
A Gaussian prior centred on the model keeps it from moving further than they need. Pieces appear
and vanish as it moves, so enumerating them and refining alternate.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._checks import warn
from ..._types import Floats, Ints, Mask
from ...data.channels import Channels
from ..pem.errors import redundancy
from ..pem.minimise import minimise
from ..pem.objective import Objective
from ..pem.predictor import Predictor
from ..pem.record import Record
from ..problem import Problem
from ..units import box_of
from .constraints import SignConstraints, signed_gains
from .curved_pieces import steady_equations
from .enumeration import SteadyPieces, enumerate_pieces
from .gaussian_prior import objective_around, with_observer
from .model_prior import model_prior
from .pieces import SteadyEquations

_ROUNDS, _STEPS = 25, 4
_LEAST_WEIGHT = 2.0  # the least weight of the model as it stands, over that of the data
_LOOSENING = 20.0  # of that weight, for a second try
_TIGHTENING = 1.2  # of that weight and of the constraints in each round, so that steps shrink
_ACTIVE, _KEPT = 150, 40  # pieces constrained in a round; wrong ones that stay so in later rounds
_LEAST_DENOMINATOR = 2 / 3  # of the free model's: a time constant may grow by half
_ROUNDING = 1e-12
_DITHER = 1e-3  # in ranges
_LARGE_RISE, _SIGNIFICANT = 0.2, 25.0  # of the loss: 10 % in RMS; and in squared σ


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
    low_gain: Floats | None = None,
) -> tuple[Predictor, str]:
    """The nearest model with these signs, and a note. The record is scaled by `problem.ranges`."""
    _, held = with_observer(problem, record, predictor, has_offset, low_gain)
    wanted = GainSigns(signs, box_of(problem.ranges, problem.ranges), problem.data.channels)
    signed, note = keep_signs(record, problem.estimation, held, wanted)
    return replace(predictor, networks=signed.networks), note


def keep_signs(
    record: Record, chosen: Mask, predictor: Predictor, wanted: GainSigns, weight: float = 0.0
) -> tuple[Predictor, str]:
    """The same for a predictor with its observer, which counts `weight` times the data."""
    rng, steady = np.random.default_rng(0), steady_equations(predictor)
    found = enumerate_pieces(steady, wanted.box, rng)
    if len(found.patterns) == 0:
        return predictor, "gain signs: no steady gain was found in the training range"
    factors, is_unstable = _factors(steady, found, wanted.signs)
    gains, action = signed_gains(steady, found.patterns, factors), "met as estimated"
    if _is_wrong(gains).any() and not (first := _dithered(record, chosen, predictor)).diverged:
        wrongness = np.tensordot(found.shares + 1e-6, np.maximum(-gains, 0), 1)
        weight, free = max(weight, _LEAST_WEIGHT), found
        last, found = _refined(first, wanted.box, free, factors, weight, rng)
        if last.loss > first.loss:  # a model of few neurons has to move far to make up for it
            looser = _refined(first, wanted.box, free, factors, weight / _LOOSENING, rng)
            if looser[0].loss < last.loss and not _has_wrong(*looser, factors):
                last, found = looser
        _warn_if_contradicted(first, last, wanted.listed(wrongness > wrongness.max() / 2))
        # A slow offset would hide a move of the level.
        moved = last.run.offsets.mean(axis=0) - first.run.offsets.mean(axis=0)
        predictor, action = last.fit.predictor.shifted(moved), "imposed"
        gains = signed_gains(steady_equations(predictor), found.patterns, factors)

    if (wrong := np.asarray(_is_wrong(gains).any(axis=0))).any():
        failure = f"the steady gain {wanted.listed(wrong)} still has the wrong sign in places"
        warn(f"{failure}; look at plot_steady_states(), and try fewer neurons or lower orders")
        return predictor, f"gain signs: {failure}"
    if (opposed := factors * wanted.signs < 0).any():
        warn(
            f"the model is unstable or integrates, and its response {wanted.listed(opposed)} goes "
            "against gain_signs, which only its unstable steady states meet; check the sign"
        )
    if is_unstable:
        action = "the model is unstable, so each input was only held to one way of driving it"
    extent = "every linear piece found" if found.is_complete else "a sample of the linear pieces"
    return predictor, f"gain signs: {action}; checked on {extent} at rest ({len(gains)})"


def _dithered(record: Record, chosen: Mask, predictor: Predictor) -> Objective:
    """Errors of zero would give the cost no scale."""
    objective = objective_around(record, chosen, predictor)
    if objective.diverged or not objective.is_exact:
        return objective
    dither = _DITHER * np.random.default_rng(0).normal(size=record.targets.shape)
    return objective_around(replace(record, targets=record.targets + dither), chosen, predictor)


def _refined(
    first: Objective,
    box: Floats,
    found: SteadyPieces,
    factors: Floats,
    weight: float,
    rng: np.random.Generator,
) -> tuple[Objective, SteadyPieces]:
    """Move on from `first` until no wrong gain is found; return the end and its pieces."""
    prior = model_prior(first, box, rng).times(weight * first.run_data.segments.size)
    objective = Objective(first.record, first.fit, first.freedom, prior.origin.scales)
    steady, kept = steady_equations(objective.fit.predictor), found.patterns[:0]
    free, typical = steady, found.shares @ steady.gains(found.patterns).denominators
    for tightening in _TIGHTENING ** np.arange(_ROUNDS):
        lowest = signed_gains(steady, found.patterns, factors)[:, factors != 0].min(1, initial=1)
        if not _is_wrong(lowest).any():
            break
        ranked = found.patterns[np.argsort(lowest)]
        active = np.unique(np.vstack([kept, ranked[:_ACTIVE]]), axis=0)
        kept = np.vstack([kept, ranked[: min(_is_wrong(lowest).sum(), _KEPT)]])
        least = _LEAST_DENOMINATOR * np.minimum(free.gains(active).denominators, typical)
        constraints = SignConstraints.of(
            objective, prior.precision, active, factors, least, box, tightening
        )
        objective.penalise(prior.times(tightening).at(objective.run.theta), constraints)
        minimise(objective, _STEPS, 1.0)
        steady = steady_equations(objective.fit.predictor)
        found = enumerate_pieces(steady, box, rng)
    return objective, found


def _warn_if_contradicted(free: Objective, signed: Objective, pairs: str) -> None:
    """A likelihood-ratio test. Each parameter of the free model gains about 1 by fitting noise."""
    rise = signed.loss - free.loss
    statistic = rise * np.count_nonzero(free.run_data.weights) / redundancy(free.run.errors)
    by_chance = _SIGNIFICANT + free.packed.predictor.n_parameters
    if rise * free.record.ny > _LARGE_RISE and statistic > by_chance:
        warn(
            f"the data contradict gain_signs for the gain {pairs}: with that sign the model's "
            f"error is {np.exp(rise / 2):.1f} times as large; check the sign, or leave it out"
        )


def _has_wrong(objective: Objective, found: SteadyPieces, factors: Floats) -> bool:
    gains = signed_gains(steady_equations(objective.fit.predictor), found.patterns, factors)
    return bool(_is_wrong(gains).any())


def _is_wrong(gains: Floats) -> Mask:
    return gains < -_ROUNDING


def _factors(steady: SteadyEquations, found: SteadyPieces, signs: Ints) -> tuple[Floats, bool]:
    """(ny, nu): what turns numerators into signed gains; and whether most pieces are unstable.

    Then a gain goes against the direction in which the input drives the output. Users may mean
    either, and an integrator is unstable by chance, so the model's own way counts.
    """
    gains = steady.gains(found.patterns)
    numerators = gains.numerators[:, : len(signs)]
    typical = np.tensordot(found.shares, np.abs(numerators), 1).max(axis=1, keepdims=True)
    if is_unstable := bool(found.shares @ (gains.denominators < 0) > 0.5):
        signs = np.abs(signs) * np.sign(np.tensordot(found.shares, numerators, 1))
    return signs * numerators.any(axis=0) / np.where(typical > 0, typical, 1.0), is_unstable
