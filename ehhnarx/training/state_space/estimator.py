"""The estimator of a state-space model, in outline."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._checks import warn
from ..._types import Floats, Ints, Mask
from ...dynamics.noise import NoiseModel
from ..choosing.committee import Outcome
from ..choosing.problem import Problem
from ..choosing.selection import race
from ..fitting.noise_model import fit_noise_model
from ..fitting.record import Record
from ..orders.ladder import Ladder
from ..priors.signs import with_gain_signs
from .balancing import balanced
from .contests import promising, state_arena, state_contest, waiting_states
from .finishing import finished
from .order import choose_nx
from .path import MOST_ROWS, objective_on, points_of
from .realisation import Realisation
from .recipes import state_recipes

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
    data, arena, recipes = problem.data, state_arena(problem), state_recipes(problem)
    record, waiting = arena.record, waiting_states(ladder)
    notes: tuple[str, ...] = ()
    if nx is None:
        nx, contest = choose_nx(arena, partial(state_contest, arena, ladder), recipes, waiting)
        notes += (f"order chosen from the data: nx={nx}",)
    else:
        contest = state_contest(arena, ladder, nx)
    if nx <= waiting:
        warn(
            f"a dead time of about {ladder.delays.max()} samples takes a state for each, and "
            f"nx={nx} cannot hold it; raise nx, shift the input, or use ehh_narx, whose nk costs "
            "nothing"
        )
    standings = race(contest, promising(contest, recipes.growing), recipes.linear)
    if standings is None:
        raise ValueError(
            f"every model with nx={nx} diverges on these data; try another nx, or ehh_narx"
        )
    outcome = finished(contest, standings)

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
