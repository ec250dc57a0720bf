"""CasADi functions, exact or smoothed.

Smoothing by s replaces |a| with √(a² + s²) in max(0, a) = (a + |a|) / 2 and in
min(a, b) = (a + b − |a − b|) / 2. That raises a max, and lowers a min, by at most s / 2.
Nodes work on normalised regressors, so s is a fraction of the training range.
"""

import math
import numbers

import casadi
import numpy as np

from .._types import Floats
from ..dynamics.system import NarxSystem
from ..network.network import EHHNetwork


def to_casadi(system: NarxSystem, *, smoothing: float = 0.0) -> casadi.Function:
    """The function (x, u) -> (x_next, y), on the state of `data2state`."""
    smoothing = _checked(smoothing)
    wiring = system.wiring
    x, u = casadi.SX.sym("x", len(wiring.next_state)), casadi.SX.sym("u", system.nu)
    known = casadi.vertcat(x, casadi.SX(system.ny, 1), u)
    y = casadi.vertcat(
        *(
            _output(network, known[read.tolist(), 0], smoothing)
            for network, read in zip(
                system.networks, map(wiring.reads, system.equations), strict=True
            )
        )
    )
    x_next = casadi.vertcat(x, y, u)[wiring.next_state.tolist(), 0]
    results = [casadi.densify(x_next), casadi.densify(y)]
    return casadi.Function("ehhnarx", [x, u], results, ["x", "u"], ["x_next", "y"])


def smoothing_bound(system: NarxSystem, smoothing: float) -> Floats:
    """For each output, the most that smoothing changes it at any (x, u), in its own unit."""
    return _checked(smoothing) / 2 * np.array(list(map(_worst_change, system.networks)))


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
    return network.bias + dot(coefficients, casadi.vertcat(x, *nodes))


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
