"""Planning inputs that take only some levels, and must dwell on each.

Where the dwell allows few plans, all of them are run. Otherwise a local search moves stretches of a
plan up or down a level, or shifts them in time. It starts from the last plan, and again from the
best plan without levels, rounded.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints
from ..dynamics.filtering.kalman import Outlook
from ..dynamics.kernels.loops import loop
from .cost import Goal, Weights, cost_of
from .limits import Limits
from .problem import NO_SLOPES, ControlProblem, Plan
from .quadratic import SolverFailure
from .runs import Runner, run_plan
from .search import best_plan
from .settings import ControllerSettings

FEW_PLANS = 1024
SWEEPS = 4  # the most passes of the local search
_UP, _DOWN, _LATER, _SOONER = range(4)
_SLACK = 1 + 1e-9  # levels that lie du_max apart may differ by more, through rounding


class Levels(NamedTuple):
    """Of the manipulated inputs."""

    values: Floats  # (m, most levels)
    counts: Ints  # 0 for an input that can take any value
    dwell: Ints
    held: Ints  # samples for which it has been at its present level
    has_few_plans: bool

    @classmethod
    def of(cls, settings: ControllerSettings, held: Ints) -> Levels:
        counts = np.array([len(levels) for levels in settings.u_levels])
        values = [np.pad(levels, (0, counts.max() - len(levels))) for levels in settings.u_levels]
        pairs = zip(counts.tolist(), settings.min_dwell.tolist(), strict=True)
        plans = math.prod(_count_plans(*pair, settings.planned + 1) for pair in pairs)
        return cls(np.array(values), counts, settings.min_dwell, held, plans <= FEW_PLANS)


def _count_plans(levels: int, dwell: int, length: int) -> int:
    """Of an input that is free to switch: it stays for a sample, or switches and dwells."""
    counts = [1]
    while levels and len(counts) <= length and counts[-1] <= FEW_PLANS:
        counts.append(counts[-1] + (levels - 1) * counts[max(len(counts) - dwell, 0)])
    return counts[-1]


class _Scoring(NamedTuple):
    """What the cost of a plan depends on, and the arrays of a plan to try."""

    runner: Runner
    outlook: Outlook
    weights: Weights
    goal: Goal
    no_slopes: Floats
    trial: Floats
    states: Floats
    outputs: Floats
    end: Floats


def best_stepped_plan(problem: ControlProblem, levels: Levels, first: Plan) -> Plan:
    """The inputs without levels are optimised around those with them."""
    starts = [first.inputs.copy()]
    if not (levels.has_few_plans and levels.counts.all()):
        with suppress(SolverFailure):
            starts.append(_best_within(problem, _relaxed(problem, levels), first).inputs.copy())
    blanks = map(np.empty_like, (first.inputs, first.run.states, first.run.outputs, first.end))
    given = problem.runner, problem.outlook, problem.weights, problem.goal
    scoring, plans = _Scoring(*given, NO_SLOPES, *blanks), []
    for inputs in starts:
        _search(scoring, levels, problem.limits, inputs)
        plans.append(problem.plan_of(inputs))
        if not levels.counts.all():
            with suppress(SolverFailure):
                plans[-1] = _best_within(problem, _pinned(problem, levels, inputs), plans[-1])
    best = min(plans, key=lambda plan: plan.cost)
    if best.cost == np.inf:
        raise SolverFailure("the model diverges under every plan that was tried")
    return best


def _best_within(problem: ControlProblem, limits: Limits, plan: Plan) -> Plan:
    usual, problem.limits = problem.limits, limits
    try:
        return best_plan(problem, problem.after(plan, np.zeros(limits.u_min.size)))
    finally:
        problem.limits = usual


def _relaxed(problem: ControlProblem, levels: Levels) -> Limits:
    """Any value from the lowest level to the highest, once the present dwell is over."""
    limits = problem.limits.copy()
    for j in np.flatnonzero(levels.counts):
        u_min, u_max = limits.u_min[:, j], limits.u_max[:, j]
        for bound in (u_min, u_max):
            np.clip(bound, levels.values[j, 0], levels.values[j, levels.counts[j] - 1], out=bound)
        dwelling = slice(max(levels.dwell[j] - levels.held[j], 0))
        u_min[dwelling] = u_max[dwelling] = np.clip(problem.goal.previous[j], u_min, u_max)[
            dwelling
        ]
    return limits


def _pinned(problem: ControlProblem, levels: Levels, inputs: Floats) -> Limits:
    limits, stepped = problem.limits.copy(), levels.counts > 0
    limits.u_min[:, stepped] = limits.u_max[:, stepped] = inputs[:, limits.manipulated[stepped]]
    return limits


@loop
def nearest(levels: Levels, j: int, value: float) -> int:
    best = 0
    for k in range(levels.counts[j]):
        if abs(levels.values[j, k] - value) < abs(levels.values[j, best] - value):
            best = k
    return best


@loop
def round_plan(
    levels: Levels, limits: Limits, previous: Floats, inputs: Floats, carry: bool
) -> int:
    """Put a plan on its levels; return how often a limit overruled du_max or the dwell.

    With `carry`, each rounding error is made up for in the following samples.
    """
    overruled = 0
    for j, place in enumerate(limits.manipulated):
        last, held, owed = previous[j], levels.held[j], 0.0
        current = nearest(levels, j, last)
        for t in range(len(inputs) if levels.counts[j] else 0):
            wanted, best, least = inputs[t, place] + owed, current, (3, np.inf)
            for k in range(levels.counts[j]):
                value = levels.values[j, k]
                if limits.u_min[t, j] <= value <= limits.u_max[t, j]:
                    is_early = k != current and held < levels.dwell[j]
                    is_far = abs(value - last) > limits.du_max[t, j] * _SLACK
                    faults = int(is_early) + int(is_far)
                    rank = faults, abs(value - (last if faults else wanted))
                    if rank < least:
                        best, least = k, rank
            overruled += least[0]
            held, current = held + 1 if best == current else 1, best
            last = inputs[t, place] = levels.values[j, best]
            owed = wanted - last if carry else 0.0
    return overruled


@loop
def _cost(scoring: _Scoring, inputs: Floats) -> float:
    runner, outlook, weights, goal, no_slopes, _, states, outputs, end = scoring
    run_plan(runner, outlook, inputs, states, outputs, no_slopes)
    return cost_of(weights, goal, inputs, states, outputs, end)[0]


@loop
def _vary(
    levels: Levels, j: int, before: float, column: Floats, first: int, stop: int, change: int
) -> None:
    """Change the stretch from `first` to `stop` of one input's plan."""
    for k in range(stop - first):
        t = stop - 1 - k if change == _LATER else first + k
        if change == _LATER:
            column[t] = column[t - 1] if t else before
        elif change == _SOONER:
            column[t] = column[min(t + 1, len(column) - 1)]
        else:
            level = nearest(levels, j, column[t]) + (1 if change == _UP else -1)
            column[t] = levels.values[j, min(max(level, 0), levels.counts[j] - 1)]


@loop
def _copy(source: Floats, target: Floats) -> None:
    for t in range(len(source)):
        for j in range(source.shape[1]):
            target[t, j] = source[t, j]


@loop
def _next_plan(levels: Levels, limits: Limits, previous: Floats, inputs: Floats) -> bool:
    """Count upwards through the plans, as an odometer does; return False after the last."""
    length, m = len(inputs), len(limits.manipulated)
    for p in range(length * m - 1, -1, -1):
        j, t = p // length, p % length
        place = limits.manipulated[j]
        for k in range(nearest(levels, j, inputs[t, place]) + 1, levels.counts[j]):
            inputs[t, place] = levels.values[j, k]
            _lower_from(levels, limits, inputs, p + 1)
            round_plan(levels, limits, previous, inputs, False)
            if inputs[t, place] == levels.values[j, k]:
                return True
    return False


@loop
def _lower_from(levels: Levels, limits: Limits, inputs: Floats, first: int) -> None:
    """Put the odometer's digits from this one on at their lowest level."""
    for p in range(first, len(inputs) * len(limits.manipulated)):
        j, t = p // len(inputs), p % len(inputs)
        if levels.counts[j]:
            inputs[t, limits.manipulated[j]] = levels.values[j, 0]


@loop
def _keep_if_better(
    scoring: _Scoring, levels: Levels, limits: Limits, inputs: Floats, best: tuple[int, float]
) -> tuple[int, float]:
    """Round the trial plan, and copy it to `inputs` if it overrules less often or costs less."""
    trial = scoring.trial
    overruled, is_new = round_plan(levels, limits, scoring.goal.previous, trial, False), False
    for t in range(len(trial)):
        for place in limits.manipulated:
            is_new |= trial[t, place] != inputs[t, place]
    score = (overruled, _cost(scoring, trial)) if is_new else best
    if score < best:
        _copy(trial, inputs)
        return score
    return best


@loop
def _search(scoring: _Scoring, levels: Levels, limits: Limits, inputs: Floats) -> None:
    """Round `inputs` and improve them. Long and late stretches are tried on a coarser grid."""
    previous, trial, length = scoring.goal.previous, scoring.trial, len(inputs)
    best = round_plan(levels, limits, previous, inputs, True), _cost(scoring, inputs)
    if levels.has_few_plans:
        _copy(inputs, trial)
        _lower_from(levels, limits, trial, 0)
        for _ in range(FEW_PLANS):
            best = _keep_if_better(scoring, levels, limits, inputs, best)
            if not _next_plan(levels, limits, previous, trial):
                return
    for _ in range(SWEEPS):
        at_start = best
        for j, place in enumerate(limits.manipulated):
            first = 0 if levels.counts[j] else length
            while first < length:
                stop = first
                while stop < length:
                    stop = min(stop + 1 + (stop - first) // 2, length)
                    for change in range(4):
                        _copy(inputs, trial)
                        _vary(levels, j, previous[j], trial[:, place], first, stop, change)
                        best = _keep_if_better(scoring, levels, limits, inputs, best)
                first += 1 + first // 16
        if best == at_start:
            return
