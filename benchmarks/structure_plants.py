"""First-order plants whose right-hand side is a sum of known parts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ehhnarx import EHHNARX, IdData, iddata

SAMPLES, _NOISE, _HOLD = 800, 0.03, 6
_VISIBLE = 0.03  # of the output's standard deviation
Y, A, B = "y1(t-1)", "u1(t-1)", "u2(t-1)"


class Plant(NamedTuple):
    step: Callable[[float, float, float], float]  # of the output and two inputs in (−1, 1)
    parts: tuple[set[str], ...]  # the regressors that act together


PLANTS = {
    "saturating valve": Plant(lambda y, a, b: 0.7 * y + 0.3 * np.tanh(2.5 * a), ({Y}, {A})),
    "square-root outflow": Plant(
        lambda y, a, b: y - 0.4 * np.sqrt(max(y, 0)) + 0.25 * (1.2 + a) + 0.05 * (1 + b),
        ({Y}, {A}, {B}),
    ),
    "rectifier": Plant(lambda y, a, b: 0.6 * y + abs(a) + 0.3 * b, ({Y}, {A}, {B})),
    "product": Plant(lambda y, a, b: 0.6 * y + 0.25 * y * a + 0.5 * b, ({Y, A}, {B})),
    "valve and outflow": Plant(
        lambda y, a, b: y - 0.4 * np.sqrt(max(y, 0)) + 0.3 * (1.3 + np.clip(2 * a, -1, 1)),
        ({Y}, {A}),
    ),
}


def structure_record(name: str, number: int) -> IdData:
    rng = np.random.default_rng([number, list(PLANTS).index(name)])
    steps = np.cumsum(rng.random((SAMPLES, 2)) < 1 / _HOLD, axis=0)
    u, y = np.take_along_axis(rng.uniform(-1, 1, (SAMPLES + 1, 2)), steps, 0), np.ones(SAMPLES)
    for t in range(1, SAMPLES):
        y[t] = PLANTS[name].step(y[t - 1], *u[t - 1])
    return iddata(y + _NOISE * y.std() * rng.normal(size=SAMPLES), u)


def has_true_structure(name: str, model: EHHNARX, data: IdData) -> bool:
    """Whether every visible ANOVA term reads only regressors that act together in the plant."""
    result = model.anova(data)[0]
    for term in result.terms:
        parts = (result.directions.get(variable, {variable: 1}) for variable in term.variables)
        read = {regressor for part in parts for regressor, size in part.items() if size}
        if term.sigma > _VISIBLE * data.y.std() and not any(read <= p for p in PLANTS[name].parts):
            return False
    return True
