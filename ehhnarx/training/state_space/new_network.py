"""A new network: its first hinge, and the vector along which it enters the equations."""

from __future__ import annotations

import numpy as np

from ..._types import Floats, Mask
from ...diagnostics.statistics import SPREAD
from ..growth.candidates import Candidates, shortlist
from ..growth.directions import new_directions
from ..growth.greedy import beyond_own
from ..pem.minimise import solve_damped
from ..pem.objective import Objective
from ..pem.runs import ExtraColumns
from ..pem.scales import Scale
from .realisation import Realisation, affine

_ALIKE = 0.99  # a correlation
_COLUMNS = 300  # hinges × equations that get an exact score
_THINNING = 3  # the best by the cheap score are much alike, so only one in so many is kept
_BY_CHANCE = 3.0  # the most that a parameter of its entry or its direction gains, in squared σ
_LEAST_ADVANTAGE = 1.5  # a new network's gain, over that of the best hinge in a present one


def with_new_network(
    objective: Objective, damping: float, are_curves: bool, rng: np.random.Generator
) -> Realisation | None:
    """The model with one more network, at zero weight. None if the present ones do as well.

    Each hinge is tried as a term in every state and output equation at once. The weights that
    Gauss-Newton would give those terms are its entry vector.
    """
    model = Realisation.of(objective.fit.predictor)
    hinges = _hinges(objective, model, rng)
    rows = len(model.linear)
    equations = np.arange(len(objective.scales))[-rows:]
    extra = ExtraColumns(
        np.tile(equations, sum(map(len, hinges))),
        lambda part: np.vstack([listed.values(part) for listed in hinges]).repeat(rows, axis=0),
    )
    quadratic = objective.quadratic_model(extra) if len(extra.equations) else None
    if quadratic is None:
        return None
    reduced, adjoints = beyond_own(quadratic, len(objective.sizes), damping)
    sizes = np.array([objective.scales[equation].weight_size for equation in equations])

    best, best_gain, present_gain = None, 0.0, 0.0
    singles = [listed.subset(np.array([k])) for listed in hinges for k in range(len(listed))]
    for number, hinge in enumerate(singles):
        reaches = not hinge.directions[hinge.operands[0, 0], ~model.seen_by_outputs].any()
        own = number * rows + np.arange(rows if reaches else model.nx)
        curvature, adjoint = reduced[np.ix_(own, own)], adjoints[own]
        weights = solve_damped(curvature, adjoint, max(damping, 1.0))
        if weights @ adjoint > best_gain:
            entry = np.pad(weights, (0, rows - len(own))) * sizes
            best, best_gain = (hinge, entry, reaches), float(weights @ adjoint)
        eligible = reaches | ~model.reaches_outputs
        if are_curves:  # a curve takes hinges on its own direction only
            eligible &= _alike(model, hinge, objective.scales[len(model.networks)])
        for entry in (model.entries.T / sizes)[eligible, : len(own)]:
            cost = entry @ curvature @ entry + max(damping, 1.0) * entry @ entry
            present_gain = max(present_gain, (entry @ adjoint) ** 2 / cost)
    least_gain = _LEAST_ADVANTAGE * present_gain + _BY_CHANCE * sum(model.linear.shape)
    if best is None or (model.networks and best_gain < least_gain):
        return None
    hinge, entry, reaches = best
    return model.with_network(hinge.added(), entry / np.linalg.norm(entry), reaches)


def _alike(model: Realisation, hinge: Candidates, scale: Scale) -> Mask:
    """For each network, whether its first direction and the hinge's vary together."""
    rows = np.vstack(
        [hinge.directions[hinge.operands[0, 0]], *(n.directions[0] for n in model.networks)]
    )
    rows = rows @ scale.factor[:, : rows.shape[1]].T
    lengths = np.linalg.norm(rows, axis=1)
    return np.abs(rows[1:] @ rows[0]) >= _ALIKE * lengths[1:] * lengths[0]


def _hinges(objective: Objective, model: Realisation, rng: np.random.Generator) -> list[Candidates]:
    """For each state and output, the hinges that correlate best with its equation's adjoint."""
    structure, adjoints = objective.packed.predictor.structure, objective.run.adjoints()
    if not (np.abs(adjoints) < 1e100).all():
        return []
    rows, width = model.linear.shape
    first = len(structure.bendable)
    x, scale = objective.run.fed[:, structure.fed[first]].T, objective.scales[first]
    channels, variables = structure.regressors[first][0], np.eye(len(x), width)
    places = max(_COLUMNS // rows**2, 2)
    # A block's nonlinearity acts on an output, or on what a present network reads.
    known = np.vstack([model.linear[model.nx :], *(n.directions for n in model.networks)])
    known = _with_usual_spread(known, x[:width])
    lists = []
    for row in range(rows):
        allowed = objective.may_bend(first) & variables.any(axis=1)
        if row >= model.nx or rng.random() < 0.5:
            allowed[:width] &= model.seen_by_outputs
        equation, adjoint = affine(variables @ model.linear[row]), adjoints[:, first + row]
        guesses = new_directions(equation, scale, True, allowed, channels, x, adjoint, rng)
        directions = np.vstack([guesses[:, :width], known[~known[:, ~allowed[:width]].any(axis=1)]])
        lists.append(_best(directions, x[:width], adjoint, places, rng))
    # The cheap score favours slow signals, so each input and output gets places of its own.
    adjoints = adjoints[:, first:]
    inputs = [(np.eye(width)[j], adjoints @ model.linear[:, j]) for j in range(model.nx, width)]
    outputs = [(model.linear[row], adjoints[:, row]) for row in range(model.nx, rows)]
    for direction, adjoint in inputs + outputs:
        lists.append(
            _best(_with_usual_spread(direction[None], x[:width]), x[:width], adjoint, 2, rng)
        )
    return lists


def _best(
    directions: Floats, x: Floats, adjoint: Floats, count: int, rng: np.random.Generator
) -> Candidates:
    listed = shortlist(affine(np.zeros(len(x))), directions, x, adjoint, _THINNING * count, 1, rng)
    return listed.subset(np.arange(0, len(listed), _THINNING))


def _with_usual_spread(directions: Floats, x: Floats) -> Floats:
    spreads = (directions @ x).std(axis=1)
    return SPREAD * directions[spreads > 1e-8] / spreads[spreads > 1e-8, None]
