"""CasADi functions, exact or smoothed.

Smoothing by s replaces |a| with √(a² + s²) in max(0, a) = (a + |a|) / 2 and in
min(a, b) = (a + b − |a − b|) / 2. That raises a max, and lowers a min, by at most s / 2.
Nodes work on normalised regressors, so s is a fraction of the training range.
The formulas of custom regressors stay exact.
"""

import math
import numbers
import operator
from collections.abc import Callable

import casadi
import numpy as np

from .._types import Floats
from ..dynamics.system import System
from ..network.network import EHHNetwork

_OPERATIONS: dict[str, Callable[..., casadi.SX]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negate": operator.neg,
    "abs": casadi.fabs,
    "min": casadi.fmin,
    "max": casadi.fmax,
}  # the others have the same names in CasADi


def to_casadi(system: System, *, smoothing: float = 0.0) -> casadi.Function:
    """The function (x, u) -> (x_next, y), on the state of `data2state`."""
    smoothing = _checked(smoothing)
    wiring = system.wiring
    x, u = casadi.SX.sym("x", len(wiring.next_state)), casadi.SX.sym("u", system.nu)
    channels = casadi.SX(len(wiring.depths), 1)
    channels[system.ny : system.ny + system.nu, 0] = u
    known = casadi.vertcat(x, channels)
    for channel, formula in system.formulas.items():
        value = formula.fold(lambda read, lag: known[wiring.place(read, lag)], casadi.SX, _operate)
        known[system.nx + channel] = value
    for equation in system.equations:
        regressors = known[wiring.places(equation).tolist(), 0]
        known[system.nx + equation.channel] = _output(equation.network, regressors, smoothing)
    x_next, y = known[wiring.next_state.tolist(), 0], known[system.nx : system.nx + system.ny, 0]
    results = [casadi.densify(x_next), casadi.densify(y)]
    return casadi.Function("ehhnarx", [x, u], results, ["x", "u"], ["x_next", "y"])


def smoothing_bound(system: System, smoothing: float) -> Floats:
    """For each output, the most that smoothing changes it at any (x, u), in its own unit."""
    changes = np.zeros(len(system.wiring.depths))
    for equation in system.equations:
        # Only affine equations read what was computed in the same sample.
        network, inherited = equation.network, changes[equation.channels] * (equation.lags == 0)
        passed_on = np.abs(network.linear / network.span) @ inherited
        changes[equation.channel] = _worst_change(network) + passed_on
    return _checked(smoothing) / 2 * changes[: system.ny]


def _operate(name: str, *operands: casadi.SX) -> casadi.SX:
    value = (_OPERATIONS.get(name) or getattr(casadi, name))(*operands)
    if name in ("min", "max"):  # which would drop a NaN
        return casadi.if_else(sum(map(casadi.fabs, operands)) <= math.inf, value, math.nan)
    return value


def _output(network: EHHNetwork, regressors: casadi.SX, smoothing: float) -> casadi.SX:
    def hinge(a: casadi.SX) -> casadi.SX:
        return (a + casadi.hypot(a, smoothing)) / 2 if smoothing else casadi.fmax(a, 0)

    def least(a: casadi.SX, b: casadi.SX) -> casadi.SX:
        return (a + b - casadi.hypot(a - b, smoothing)) / 2 if smoothing else casadi.fmin(a, b)

    def dot(coefficients: Floats, values: casadi.SX) -> casadi.SX:
        return casadi.dot(casadi.DM(coefficients), values)  # SX drops the zero terms

    x = (regressors - network.lower) / network.span
    projections = [dot(direction, x) for direction in network.directions]
    nodes = [
        hinge(projections[direction] - knot)
        for direction, knot in zip(network.source_directions, network.knots.tolist(), strict=True)
    ]
    for left, right in network.parents:
        nodes.append(least(nodes[left], nodes[right]))
    coefficients = np.concatenate([network.linear, network.weights])
    value = network.bias + dot(coefficients, casadi.vertcat(x, *nodes))
    # fmax and fmin drop a NaN, and so does a zero coefficient.
    return casadi.if_else(casadi.fabs(casadi.sum1(x)) < math.inf, value, math.nan)


def _worst_change(network: EHHNetwork) -> float:
    """In units of s / 2: a node rises by at most 1, and falls by at most its depth in minima."""
    depths = np.zeros(network.n_neurons)
    for node, parents in enumerate(network.parents, network.n_sources):
        depths[node] = depths[parents].max() + 1
    positive, negative = np.maximum(network.weights, 0), np.maximum(-network.weights, 0)
    return float(max(positive.sum() + negative @ depths, negative.sum() + positive @ depths))


def _checked(smoothing: float) -> float:
    if isinstance(smoothing, bool) or not isinstance(smoothing, numbers.Real):
        raise TypeError(f"smoothing must be a number, such as 0.01, not {smoothing!r}")
    if not 0 <= float(smoothing) < math.inf:
        raise ValueError(f"smoothing must be finite and not negative, not {smoothing!r}")
    return float(smoothing)
