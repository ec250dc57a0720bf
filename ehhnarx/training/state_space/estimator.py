"""The estimator of a state-space model, in outline."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Ints
from ...data.orders import Orders
from ...dynamics.noise import NoiseModel
from ..choosing.committee import Outcome
from ..choosing.contest import Arena, Contest
from ..choosing.judge import Judge
from ..choosing.problem import Problem
from ..choosing.selection import HEAT_ROUNDS, race
from ..fitting.noise_model import fit_noise_model
from ..fitting.predictor import Structure
from ..fitting.record import Record
from ..growing.recipe import Recipe
from ..orders.ladder import Ladder
from ..priors.signs import with_gain_signs
from .balancing import balanced
from .finishing import finished
from .order import choose_nx
from .origins import Origins, Source
from .path import MOST_ROWS, StatePath, objective_on, points_of
from .realisation import Realisation
from .recipes import state_recipes

_HIGH_ORDER = 3  # times the lags that the states need
_SHORT_RECORD = 2000  # rows × outputs²; folds make no committee here, so one serves sooner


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
    data = problem.data
    present = Orders.broadcast(1, 1, 0, data.ny, data.nu)  # a step reads the state and each input
    record = Record.of(data, problem.ranges, Structure.narx(present))
    arena = Arena.of(problem, record, _SHORT_RECORD)
    growing, linear = state_recipes(problem)
    notes: tuple[str, ...] = ()
    if nx is None:
        nx, contest = choose_nx(arena, lambda nx: _contest(arena, ladder, nx), growing)
        notes += (f"order chosen from the data: nx={nx}",)
    else:
        contest = _contest(arena, ladder, nx)
    standings = race(contest, _promising(contest, growing), linear)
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
    gains = [model.gain, *(model.corrected(points, share).gain for share in (0.1, 1.0, 10.0))]
    noise = fit_noise_model(record, problem.estimation, model.predictor, has_offset, gains)
    notes += (outcome.note,)
    notes += (
        tuple(f"drift: {n!r} has a slow offset" for n in data.output_names) * outcome.keeps_offset
    )
    return Trained(model, noise, outcome, notes)


def _promising(contest: Contest, recipes: list[Recipe]) -> list[Recipe]:
    """On a long record rounds are dear, so half of the recipes leave after the first few."""
    arena = contest.arena
    if arena.is_short or not (
        entries := contest.run(recipes, arena.first_folds, HEAT_ROUNDS, "Trying starts")
    ):
        return recipes
    ranked = Judge.of(arena, entries).ranked(entries)
    return [verdict.recipe for verdict in ranked[: -(-len(recipes) // 2)]]


def _contest(arena: Arena, ladder: Ladder, nx: int) -> Contest:
    problem, data = arena.problem, arena.problem.data
    # The regressions for dead times can be misled, and balancing drops the lags that are idle.
    delays = np.maximum(ladder.delays - 2, np.minimum(ladder.delays, 1))

    def source(lags: int) -> Source:
        rung = ladder.rung(lags)
        orders = Orders.broadcast(rung.na, rung.nb + rung.nk - delays, delays, data.ny, data.nu)
        return Source(orders, Structure.narx(orders).usable_rows(data))

    rungs, lags = ladder.rungs(data), -(-nx // data.ny)
    matching = source(min(lags, rungs[-1]))
    high = source(min(max(_HIGH_ORDER * lags, 4), rungs[-1]))
    narx_budget = problem.budget(arena.rows, int(matching.orders.counts.max()), data.ny)
    origins = Origins(nx, (delays == 0).any(axis=0), matching, high, narx_budget, problem.seed)
    budget = replace(problem.budget(arena.rows * data.ny, nx + data.nu, 1), is_shared=True)
    return Contest(arena, origins, budget, StatePath)
