"""The estimator of a state-space model, in outline."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._checks import warn
from ..._types import Floats, Ints, Mask
from ...dynamics.noise import NoiseModel
from ..choosing.committee import Outcome
from ..choosing.problem import Problem
from ..orders.ladder import Ladder
from ..pem.noise_model import fit_noise_model
from ..pem.record import Record
from ..priors.signs import with_gain_signs
from .balancing import balanced
from .contests import state_arena
from .finishing import finished
from .order import OrderSearch
from .path import MOST_ROWS, objective_on, points_of
from .realisation import Realisation

_LEAST_OFFSET = 0.5  # of the innovations' spread


@dataclass(frozen=True, eq=False)
class Trained:
    """In the record's units, with states of the usual spread."""

    model: Realisation
    noise: NoiseModel
    outcome: Outcome
    notes: tuple[str, ...]


def train_state_space(
    problem: Problem, ladder: Ladder, nx: int | None, gain_signs: Ints | None = None
) -> Trained:
    """Settle the order, race the recipes, finish the winner, and fit its filter."""
    data, arena = problem.data, state_arena(problem)
    record, search = arena.record, OrderSearch(arena, ladder)
    notes: tuple[str, ...] = ()
    if nx is None:
        used, standings = search.raced(search.chosen())
        nx, notes = used, (f"order chosen from the data: nx={used}",)
    else:
        used, standings = search.raced(nx)
        notes = (f"only {used} states are used, since more did no better",) * (used < nx)
    if nx <= search.waiting:
        warn(
            f"a dead time of about {ladder.delays.max()} samples takes a state for each, and "
            f"nx={nx} cannot hold it; raise nx, shift the input, or use ehh_narx, whose nk costs "
            "nothing"
        )
    if standings is None:
        raise ValueError(
            f"every model with nx={nx} diverges on these data; try another nx, or ehh_narx"
        )
    outcome = finished(search.contest(used), standings)

    predictor = outcome.predictor
    segments = record.stretches(problem.estimation).cut(record.segment_length)
    points = points_of(objective_on(record, predictor, segments.sample(MOST_ROWS, problem.rng())))
    model, points = balanced(Realisation.of(predictor), points, record.opening)
    has_offset = np.full(data.ny, outcome.keeps_offset)
    if gain_signs is not None:
        light = model.corrected(points, record.light_gain).gain
        signed, note = with_gain_signs(
            problem, record, model.predictor, has_offset, gain_signs, light
        )
        model, notes = Realisation.of(signed), (*notes, note)
    noise = _noise_model(problem, record, model, points, has_offset)
    drifting = np.compress(noise.offset_gain > 0, data.output_names).tolist()
    notes += (outcome.note, *(f"drift: {name!r} has a slow offset" for name in drifting))
    model = model.with_states(np.zeros((nx - used, used + data.nu)), np.zeros(nx - used))
    noise = replace(noise, gain=np.pad(noise.gain, [(0, nx - used), (0, 0)]))
    return Trained(model, noise, outcome, notes)


def _noise_model(
    problem: Problem, record: Record, model: Realisation, points: Floats, has_offset: Mask
) -> NoiseModel:
    """A recipe with an offset can win by luck, so an offset stays only if it is large."""
    gains = [model.gain, *(model.corrected(points, share).gain for share in (0.1, 1.0, 10.0))]
    fit = partial(fit_noise_model, record, problem.estimation, model.predictor, gains=gains)
    noise = fit(has_offset)
    is_large = has_offset & (noise.offset_spread > _LEAST_OFFSET * noise.spread)
    return noise if (is_large == has_offset).all() else fit(is_large)
