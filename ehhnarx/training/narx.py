"""The default estimator of a NARX model, in outline."""

from __future__ import annotations

import numpy as np

from .._types import Ints
from ..data.orders import Orders
from ..diagnostics.statistics import FEWEST_ROWS
from ..network.network import EHHNetwork
from .choosing.committee import Outcome
from .choosing.problem import ROWS_PER_PARAMETER, Problem
from .choosing.selection import select
from .groups import split
from .orders.ladder import is_exactly_linear
from .orders.probes import Probe, narx_contest
from .pem.least_squares import least_squares
from .pem.noise_model import fit_noise_model
from .pem.predictor import Predictor, Structure
from .pem.record import Record
from .priors.signs import with_gain_signs
from .recipes import recipes_for, simulates
from .step_test import fit_step_test
from .task import Estimate, summed_histories
from .units import physical_networks, physical_noise


def train_narx(
    problem: Problem, orders: Orders, probe: Probe | None, gain_signs: Ints | None = None
) -> Estimate:
    """Train each group of outputs, then fit one filter to the whole. `probe` chose the orders."""
    groups = split(problem, orders)
    outcomes = [
        _train(group.problem, group.orders, probe if len(groups) == 1 else None) for group in groups
    ]

    networks: dict[int, EHHNetwork] = {}
    has_offset, names = np.zeros(orders.ny, dtype=bool), problem.data.output_names
    notes: dict[str, list[str]] = {}
    for group, outcome in zip(groups, outcomes, strict=True):
        networks |= group.placed(outcome.predictor.networks)
        has_offset[group.outputs] = outcome.keeps_offset
        notes.setdefault(outcome.note, []).extend(names[output] for output in group.outputs)
    listed = [note if len(notes) == 1 else f"{', '.join(of)}: {note}" for note, of in notes.items()]
    listed += [
        f"drift: {names[output]!r} has a slow offset" for output in np.flatnonzero(has_offset)
    ]

    structure = Structure.narx(orders)
    predictor = Predictor.free(structure, tuple(networks[i].pruned() for i in range(orders.ny)))
    record = Record.of(problem.data, problem.ranges, structure)
    if gain_signs is not None:
        predictor, note = with_gain_signs(problem, record, predictor, has_offset, gain_signs)
        listed.append(note)
    noise = fit_noise_model(record, problem.estimation, predictor, has_offset)
    return Estimate(
        physical_networks(predictor, problem.ranges),
        summed_histories([outcome.cost_history for outcome in outcomes]),
        tuple(listed),
        physical_noise(noise, structure, problem.ranges),
    )


def _train(problem: Problem, orders: Orders, probe: Probe | None) -> Outcome:
    structure = Structure.narx(orders)
    rows = np.count_nonzero(structure.scored_rows(problem.data) & problem.estimation)
    can_hold_out = rows >= max(FEWEST_ROWS, ROWS_PER_PARAMETER * orders.counts.max())
    wants_arx = problem.options.max_neurons == 0 and not simulates(problem, orders)
    if can_hold_out and not wants_arx and not is_exactly_linear(problem, orders):
        if problem.is_step_test and (outcome := fit_step_test(problem, orders)):
            return outcome
        growing, linear = recipes_for(problem, orders)
        contest = narx_contest(problem, orders)
        if probe is not None:
            contest = probe.contest(orders)
            growing, linear = probe.promising(growing), growing + linear
        if outcome := select(contest, growing, linear):
            return outcome
    record = Record.of(problem.data, problem.ranges, structure)
    predictor, residuals, _ = least_squares(record, structure, problem.estimation)
    return Outcome(predictor, np.array([rows * residuals @ residuals]), "linear ARX")
