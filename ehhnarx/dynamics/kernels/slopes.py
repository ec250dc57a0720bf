"""A run with the exact slopes of each of its samples."""

from typing import NamedTuple

import numpy as np

from ..._types import Floats
from ...formulas.instructions import FINAL, TO
from ...formulas.kernels import backpropagate_instructions
from .lanes import LANES
from .loops import evaluate, loop, shift
from .program import (
    HEAD,
    JOINS,
    LEADER,
    LINEAR_AT,
    PLACES_AT,
    PROJECTIONS,
    REGRESSORS,
    RESULT_AT,
    SOURCES,
    THETA_AT,
    WORK_AT,
    Program,
)


class Trajectory(NamedTuple):
    """A run of T samples. It is NaN from a divergence on."""

    states: Floats  # (T + 1, nx)
    outputs: Floats  # (T, ny)
    a: Floats  # (T, nx, nx): the next state by the state
    b: Floats  # (T, nx, nu)
    c: Floats  # (T, ny, nx)
    d: Floats  # (T, ny, nu)


@loop
def _carry_back(
    program: Program, row: int, linear_at: int, values: Floats, carried: Floats
) -> None:
    """Leave one equation's slopes by its normalised regressors at their places in `carried`."""
    layout, places, theta = program.layout, program.places, program.theta
    n, regressors_at = np.int64(layout[row, REGRESSORS]), np.int64(layout[row, WORK_AT])
    projections = np.int64(layout[row, PROJECTIONS]) * LANES
    sources, joins = np.int64(layout[row, SOURCES]), np.int64(layout[row, JOINS])
    directions_at = np.int64(layout[row, PLACES_AT]) + n
    rows_at = np.int64(layout[row, THETA_AT]) + HEAD + 2 * n
    knots_at = rows_at + projections * n
    sources_at = regressors_at + n + projections
    joins_at = sources_at + sources * LANES

    for place in range(regressors_at, joins_at + joins * LANES):
        carried[place] = 0.0
    for join in range(joins * LANES - 1, -1, -1):
        pair_at = directions_at + sources + join + join // LANES * LANES
        left, right = places[pair_at], places[pair_at + LANES]
        weight = theta[knots_at + 2 * sources * LANES + join] + carried[joins_at + join]
        carried[left if values[left] < values[right] else right] += weight
    for source in range(sources * LANES):
        if values[sources_at + source] > 0.0:
            weight = theta[knots_at + source + (source // LANES + 1) * LANES]
            carried[places[directions_at + source // LANES]] += (
                weight + carried[sources_at + source]
            )
    carried[linear_at] = 1.0
    for projection in range(projections):
        at = rows_at + projection // LANES * LANES * n + projection % LANES
        weight = carried[regressors_at + n + projection]
        for j in range(n):
            carried[regressors_at + j] += weight * theta[at + LANES * j]


@loop
def _differentiate_formulas(
    program: Program, values: Floats, carried: Floats, by_channel: Floats
) -> None:
    table, nx = program.instructions, len(program.next_state)
    for last in range(len(table)):
        if table[last, FINAL]:
            for place in range(program.layout[0, WORK_AT]):
                carried[place] = 0.0
            carried[table[last, TO]] = 1.0
            backpropagate_instructions(table[: last + 1], values, carried)
            for column in range(by_channel.shape[1]):
                place = column if column < nx else column + program.outputs
                by_channel[table[last, TO] - nx, column] = carried[place]


@loop
def differentiate(program: Program, values: Floats, carried: Floats, by_channel: Floats) -> None:
    """Fill each computed channel's row of `by_channel` with its slopes by [x, u]."""
    layout, places, theta = program.layout, program.places, program.theta
    nx = len(program.next_state)
    if len(program.instructions):
        _differentiate_formulas(program, values, carried, by_channel)
    for equation in range(len(layout)):
        row, channel = layout[equation, LEADER], np.int64(layout[equation, RESULT_AT]) - nx
        _carry_back(program, row, layout[equation, LINEAR_AT], values, carried)
        for column in range(by_channel.shape[1]):
            by_channel[channel, column] = 0.0
        for j in range(np.int64(layout[row, REGRESSORS])):
            scale = theta[np.int64(layout[row, THETA_AT]) + HEAD + 2 * j + 1]
            slope = scale * carried[np.int64(layout[row, WORK_AT]) + j]
            place = np.int64(places[np.int64(layout[row, PLACES_AT]) + j])
            if place < nx:
                by_channel[channel, place] += slope
            else:
                for column in range(by_channel.shape[1]):
                    by_channel[channel, column] += slope * by_channel[place - nx, column]


@loop
def trace(
    program: Program,
    work: Floats,
    nudges: Floats,
    inputs: Floats,
    pushes: Floats,
    by_channel: Floats,
    states: Floats,
    outputs: Floats,
    slopes: Floats,
) -> int:
    """Run from `states[0]`, and fill the last three; return where it diverged, or the length.

    `work` is two vectors of values. `slopes` is (T, nx + ny, nx + nu) and zero, or empty.
    They are read beside each point, by `nudges[0] + nudges[1] * |value|` of [x, y, u].
    `by_channel` is (channels, nx + nu), and comes with a 1 for each input by itself.
    """
    values, carried = work[0], work[1]
    (length, nu), nx, ny = inputs.shape, states.shape[1], outputs.shape[1]
    for t in range(length):
        needs_slopes = len(slopes) > 0
        for is_exact in range(0 if needs_slopes else 1, 2):
            for state in range(nx):
                values[state] = states[t, state]
            for channel in range(nu):
                values[nx + ny + channel] = inputs[t, channel]
            for place in range(0 if is_exact else nx + ny + nu):
                values[place] += nudges[0, place] + nudges[1, place] * abs(values[place])
            diverged = evaluate(program, values)  # a nudge alone can leave a formula's domain
            if diverged and is_exact:
                return t
            if needs_slopes and not diverged:
                differentiate(program, values, carried, by_channel)
                needs_slopes = False
        for row in range(nx + ny if len(slopes) else 0):
            source = np.int64(program.next_state[row] if row < nx else row)
            if source < nx:
                slopes[t, row, source] = 1.0
            else:
                for column in range(nx + nu):
                    slopes[t, row, column] = by_channel[source - nx, column]
        for output in range(ny):
            outputs[t, output] = values[nx + output]
        shift(program, values)
        for state in range(nx):
            states[t + 1, state] = values[state] + pushes[t, state]
    return length
