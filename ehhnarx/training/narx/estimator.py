"""The default estimator of a NARX model, in outline."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._types import Floats, Ints
from ...data.orders import Orders
from ...dynamics.system import NarxSystem
from ..notes import chosen_orders, described, drifting, rmse
from ..pem.least_squares import least_squares
from ..pem.noise_model import fit_noise_model
from ..pem.predictor import Networks, Predictor, Structure
from ..priors.signs import with_gain_signs
from ..problem import Problem
from ..selection.choice import Choice, choose
from ..selection.search import Search
from ..trained import Trained, summed_histories
from ..units import physical_networks, physical_noise
from .candidates import candidates, simulates, with_integrators
from .groups import MOST_JOINT_COEFFICIENTS, Group, joined, joined_orders, split
from .integrators import on_plain_lags
from .order_family import OrderFamily
from .proposals import OrderSearch, can_search
from .step_test import fit_step_test, step_test_orders

_EXACT_ROWS = 20_000  # enough to see that data are exactly linear


def train_narx(
    problem: Problem, given: Orders | OrderFamily, dead_times: Ints, gain_signs: Ints | None
) -> Trained[NarxSystem]:
    """Choose a model for each group of outputs, join them, and fit one filter to the whole."""
    data, ranges = problem.data, problem.ranges
    found = given if isinstance(given, Orders) else _searches(problem, given, dead_times)
    if isinstance(found, Orders):
        groups = split(found, problem.physics)
        choices = [_choice(group.problem(problem), group.orders(found)) for group in groups]
    else:
        groups = list(found)
        choices = [_chosen(orders.settled(), orders.best) for orders in found.values()]
    descriptions = _descriptions(data.output_names, groups, choices)
    if not problem.physics:
        choices = [_with_plain_lags(choice) for choice in choices]
    orders, networks = joined(groups, [choice.predictor for choice in choices], data.nu)
    orders = given if isinstance(given, Orders) else orders
    has_offset = _by_output(groups, [choice.has_offset for choice in choices]).astype(bool)
    notes = (
        []
        if isinstance(given, Orders)
        else chosen_orders(orders, data.input_names, problem.physics)
    )
    notes += descriptions + drifting(data.output_names, has_offset)

    structure = problem.structure(orders)
    predictor, record = Predictor.free(structure, networks), problem.record(structure)
    if gain_signs is not None:
        predictor, note = with_gain_signs(problem, record, predictor, has_offset, gain_signs)
        notes.append(note)
    noise = fit_noise_model(record, problem.estimation, predictor, has_offset)
    noise = physical_noise(noise, structure, ranges)

    def system(of: Orders, networks: Networks) -> NarxSystem:
        physical = physical_networks(Predictor.free(problem.structure(of), networks), ranges)
        own = noise if np.array_equal(of.depths, orders.depths) else None
        return NarxSystem(
            problem.physics.added_to(of), physical, data.channels, ranges, data.ts, own
        )

    def errors(parts: list[Floats | None]) -> Floats | None:
        known = [part for part in parts if part is not None]
        return rmse(_by_output(groups, known), ranges) if len(known) == len(parts) else None

    count = max(len(choice.members) for choice in choices)
    members = zip(
        *(choice.members or [choice.predictor] * count for choice in choices), strict=True
    )
    return Trained(
        system(orders, predictor.networks),
        summed_histories([choice.cost_history for choice in choices]),
        tuple(notes),
        tuple(system(*joined(groups, parts, data.nu)) for parts in members),
        errors([choice.errors for choice in choices]),
        errors([choice.linear_errors for choice in choices]),
    )


def choose_orders(problem: Problem, neutral: OrderFamily, dead_times: Ints) -> Orders:
    """The best orders for a network, without training it."""
    if isinstance(found := _searches(problem, neutral, dead_times), Orders):
        return found
    for orders in found.values():
        orders.settled()
    parts = [Structure.narx(orders.best) for orders in found.values()]
    return joined_orders(list(found), parts, problem.data.nu)


def _choice(problem: Problem, orders: Orders) -> Choice:
    structure = problem.structure(orders)
    wants_arx = problem.options.max_neurons == 0 and not simulates(problem, orders)
    if not problem.can_hold_out(structure) or wants_arx or _is_exactly_linear(problem, orders):
        return _arx(problem, orders)
    if problem.is_step_test and (choice := fit_step_test(problem, orders)):
        return choice
    search = Search(problem, problem.record(structure), simulates=simulates(problem, orders))
    search.run(candidates(problem, orders), "Trying candidates")
    return _chosen(search, orders)


def _chosen(search: Search, orders: Orders) -> Choice:
    search.run(with_integrators(search, orders), "Trying integrators")
    return choose(search) or _arx(search.problem, orders)


def _with_plain_lags(choice: Choice) -> Choice:
    members = tuple(map(on_plain_lags, choice.members))
    return replace(choice, predictor=on_plain_lags(choice.predictor), members=members)


def _searches(
    problem: Problem, neutral: OrderFamily, dead_times: Ints
) -> dict[Group, OrderSearch] | Orders:
    """A search for each group of outputs; or the orders, where the data need or allow none."""
    data, delayed = problem.data, neutral.with_dead_times(dead_times)
    for order in neutral.supported(data):
        for family in (delayed, delayed.coupled(), neutral.coupled()):
            orders = family.orders(order)
            if order in family.supported(data) and _is_exactly_linear(problem, orders):
                return orders
    if problem.is_step_test:
        return step_test_orders(problem, delayed)
    first = delayed.orders(delayed.neutral_order(data))
    groups = split(first, problem.physics)
    has_split_outputs = any(len(g.columns) > len(g.outputs) + data.nu for g in groups)
    if has_split_outputs or not can_search(problem, delayed):
        return first

    coupled = neutral.coupled()
    may_couple = coupled.orders(1).counts.sum() > neutral.orders(1).counts.sum()
    coefficients = coupled.orders(coupled.neutral_order(data)).counts.sum()
    may_couple &= coefficients <= MOST_JOINT_COEFFICIENTS
    if may_couple and (joint := OrderSearch(problem, neutral, dead_times)).couples():
        return {split(coupled.orders(1), problem.physics)[0]: joint}
    return {
        group: OrderSearch(
            group.problem(problem), neutral.of_outputs(group.outputs), dead_times[group.outputs]
        )
        for group in groups
    }


def _is_exactly_linear(problem: Problem, orders: Orders) -> bool:
    structure, chosen = problem.structure(orders), problem.estimation.copy()
    record = problem.record(structure)
    chosen[np.flatnonzero(record.scored)[_EXACT_ROWS:]] = False
    return least_squares(record, structure, chosen).is_exact


def _arx(problem: Problem, orders: Orders) -> Choice:
    structure = problem.structure(orders)
    predictor, residuals, _ = least_squares(
        problem.record(structure), structure, problem.estimation
    )
    return Choice(predictor, np.array([problem.rows(structure) * residuals @ residuals]))


def _by_output(groups: Sequence[Group], values: Sequence[Floats | bool]) -> Floats:
    gathered = np.empty(sum(len(group.outputs) for group in groups))
    for group, value in zip(groups, values, strict=True):
        gathered[group.outputs] = value
    return gathered


def _descriptions(names: Sequence[str], groups: list[Group], choices: list[Choice]) -> list[str]:
    """Outputs with the same description share a note."""
    outputs: dict[str, list[str]] = {}
    for group, choice in zip(groups, choices, strict=True):
        outputs.setdefault(described(choice), []).extend(names[i] for i in group.outputs)
    if len(groups) == 1:
        return list(outputs)
    return [f"{', '.join(of)}: {note}" for note, of in outputs.items()]
