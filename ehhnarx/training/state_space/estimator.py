"""The estimator of a state-space model, in outline."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..._checks import warn
from ..._types import Floats, Ints, Mask
from ...dynamics.noise import NoiseModel
from ...dynamics.state_space import StateSpaceSystem
from ..limits import most_states, state_step_orders
from ..narx.order_family import OrderFamily
from ..narx.proposals import with_best_dead_times
from ..notes import described, drifting, rmse
from ..pem.noise_model import fit_noise_model
from ..pem.predictor import Structure
from ..pem.record import Record
from ..priors.signs import with_gain_signs
from ..problem import Problem
from ..selection.candidate import Candidate
from ..selection.choice import choose
from ..selection.search import Search
from ..trained import Trained
from ..tuning import CLEAR, STATES
from .balancing import balanced
from .candidates import candidates
from .path import MOST_ROWS, objective_on, points_of
from .realisation import Realisation
from .starts import delay_states
from .units import physical_system

_LEAST_OFFSET = 0.5  # of the innovations' spread
_COMPARED = 2  # candidates, on which numbers of states are compared
_PATIENCE = 2  # orders without a gain


def train_state_space(
    problem: Problem, neutral: OrderFamily, dead_times: Ints, nx: int | None, signs: Ints | None
) -> Trained[StateSpaceSystem]:
    """Settle the dead times and the order, choose a model, and fit its filter."""
    data, family = problem.data, with_best_dead_times(problem, neutral, dead_times).coupled()
    record = problem.record(Structure.narx(state_step_orders(data)))
    search = Search(problem, record, simulates=data.nu > 0, averages=False)
    search.run(_table(search, family, nx), "Trying candidates")
    if (choice := choose(search)) is None:
        raise ValueError("every state-space model diverges on these data; try ehh_narx")
    used = len(choice.predictor.gain)
    notes = [f"order chosen from the data: nx={used}"] if nx is None else []
    nx = nx or used
    notes += [f"only {used} of the {nx} states in use, since more did no better"] * (used < nx)
    if nx <= delay_states(family):
        warn(
            f"a dead time of about {family.delays.max()} samples takes a state for each, and "
            f"nx={nx} cannot hold it; raise nx, shift the input, or use ehh_narx, whose nk costs "
            "nothing"
        )

    segments = record.stretches(problem.estimation).cut(record.segment_length)
    segments = segments.sample(MOST_ROWS, problem.rng())
    points = points_of(objective_on(record, choice.predictor, segments))
    model, points = balanced(Realisation.of(choice.predictor), points, record.opening)
    has_offset = np.full(data.ny, choice.has_offset)
    notes.append(described(choice))
    if signs is not None:
        low = model.corrected(points, record.low_gain).gain
        signed, note = with_gain_signs(problem, record, model.predictor, has_offset, signs, low)
        model = Realisation.of(signed)
        notes.append(note)
    noise = _noise_model(problem, record, model, points, has_offset)
    notes += drifting(data.output_names, noise.offset_gain > 0)

    physical = partial(physical_system, data=data, ranges=problem.ranges)
    members = [physical(Realisation.of(m), replace(noise, gain=m.gain)) for m in choice.members]
    model = model.with_states(np.zeros((nx - used, used + data.nu)), np.zeros(nx - used))
    noise = replace(noise, gain=np.pad(noise.gain, [(0, nx - used), (0, 0)]))
    errors = (rmse(squares, problem.ranges) for squares in (choice.errors, choice.linear_errors))
    return Trained(
        physical(model, noise), choice.cost_history, tuple(notes), tuple(members), *errors
    )


def _table(search: Search, family: OrderFamily, nx: int | None) -> list[Candidate]:
    """Spare states can spoil every fit, so a given order also competes with about half of it."""
    problem = search.problem
    if nx is None or problem.options.max_neurons == 0:
        return candidates(problem, family, nx or _chosen_order(search, family))
    fewer = min((nx + delay_states(family) + 1) // 2, nx)
    return [*candidates(problem, family, fewer)[:_COMPARED], *candidates(problem, family, nx)]


def _chosen_order(search: Search, family: OrderFamily) -> int:
    """Upwards, while more states gain clearly on held-out data."""
    problem, for_delays = search.problem, delay_states(family)

    def lead(more: int, fewer: int) -> float:
        ours, rivals = (candidates(problem, family, order)[:_COMPARED] for order in (more, fewer))
        return search.lead(ours, rivals, f"Trying nx={more}")

    most = most_states(int(search.record.scored[problem.estimation].sum()), problem.data)
    best, *higher = sorted({min(for_delays + order, most) for order in STATES})
    misses = 0
    for order in higher:
        if lead(order, best) > CLEAR:
            best, misses = order, 0
        elif (misses := misses + 1) == _PATIENCE:
            break
    return best


def _noise_model(
    problem: Problem, record: Record, model: Realisation, points: Floats, has_offset: Mask
) -> NoiseModel:
    """A candidate with an offset can win by luck, so an offset stays only if it is large."""
    gains = [model.gain, *(model.corrected(points, share).gain for share in (0.1, 1.0, 10.0))]
    fit = partial(fit_noise_model, record, problem.estimation, model.predictor, gains=gains)
    noise = fit(has_offset)
    is_large = has_offset & (noise.offset_spread > _LEAST_OFFSET * noise.spread)
    return noise if (is_large == has_offset).all() else fit(is_large)
