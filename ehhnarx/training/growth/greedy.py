"""Adding the nodes that lower an objective most, and removing those that earn least."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._types import Floats
from ...network.network import EHHNetwork
from ..pem.minimise import solve_damped
from ..pem.objective import Objective
from ..pem.predictor import Predictor
from ..pem.runs import ExtraColumns, NormalEquations
from .budget import Budget, Room, direction_size
from .candidates import Candidates, shortlist
from .directions import new_directions

_LEAST_PLACES = 20  # on the shortlist of each network, whose candidates get an exact score
_PLACES_PER_TERM = 10
_MOST_PLACES = 100  # unless a round adds more than a quarter as many


def grow(
    objective: Objective, count: int, budget: Budget, damping: float, rng: np.random.Generator
) -> Predictor:
    """The objective's predictor with up to `count` more terms, at zero weight.

    Candidates are taken one by one, by the fall in the Gauss-Newton cost once all present
    parameters have adapted. For one-step error that is orthogonal least squares.
    """
    predictor = objective.fit.predictor
    bendable = np.array(predictor.structure.bendable)
    lists = _shortlists(objective, predictor, count, budget, rng)
    owners = np.repeat(np.arange(len(lists)), [len(listed) for listed in lists])
    extra = ExtraColumns(
        bendable[owners], lambda rows: np.vstack([listed.values(rows) for listed in lists])
    )
    model = objective.quadratic_model(extra) if len(owners) else None
    if model is None:
        return predictor
    novelty, adjoint = beyond_own(model, len(objective.sizes), max(damping, objective.redundancy))

    learns = objective.freedom.directions
    rooms = budget.rooms(predictor, learns)
    additions = [
        _Additions(listed, room, learns) for listed, room in zip(lists, rooms, strict=True)
    ]
    firsts = np.searchsorted(owners, np.arange(len(lists)))
    unexplained = novelty.diagonal().copy()
    cholesky = np.zeros((count, len(owners)))
    for taken in range(count):
        gains = np.divide(adjoint**2, unexplained, np.zeros_like(adjoint), where=unexplained > 0)
        # New directions and knots earn more than their first score, so size counts by its root.
        scores = gains / np.sqrt(np.concatenate([added.sizes() for added in additions]))
        best = int(np.argmax(scores))
        if not scores[best] > 0:
            break
        additions[owners[best]].take(best - firsts[owners[best]])
        norm = np.sqrt(unexplained[best])
        cholesky[taken] = (novelty[best] - cholesky[:, best] @ cholesky) / norm
        adjoint = adjoint - cholesky[taken] * adjoint[best] / norm
        unexplained -= cholesky[taken] ** 2
    networks = list(predictor.networks)
    for equation, added in zip(bendable, additions, strict=True):
        networks[equation] = added.network()
    return replace(predictor, networks=tuple(networks))


def beyond_own(model: NormalEquations, own: int, damping: float) -> tuple[Floats, Floats]:
    """Curvature and gradient of the extra columns, once the `own` parameters have adapted."""
    curvature, gradient = model.curvature, model.gradient
    adapted = solve_damped(curvature[:own, :own], curvature[:own, own:], max(damping, 1))
    novelty = curvature[own:, own:] - curvature[own:, :own] @ adapted
    novelty.flat[:: len(novelty) + 1] += 1e-9 * curvature.diagonal()[own:]
    return novelty, gradient[own:] - adapted.T @ gradient[:own]


def _shortlists(
    objective: Objective, predictor: Predictor, count: int, budget: Budget, rng: np.random.Generator
) -> list[Candidates]:
    structure, adjoints = predictor.structure, objective.run.adjoints()
    if not (np.abs(adjoints) < 1e100).all():
        return []
    shared = max(min(_PLACES_PER_TERM * count, _MOST_PLACES), 4 * count)
    places = shared // len(structure.bendable) + _LEAST_PLACES
    lists = []
    for equation in structure.bendable:
        network, scale = predictor.networks[equation], objective.scales[equation]
        x, adjoint = objective.run.fed[:, structure.fed[equation]].T, adjoints[:, equation]
        channels, learned = structure.regressors[equation][0], objective.freedom.directions
        allowed = objective.may_bend(equation)
        directions = network.directions[:0]
        if budget.adds_directions:
            directions = new_directions(network, scale, learned, allowed, channels, x, adjoint, rng)
        lists.append(shortlist(network, directions, x, adjoint, places, budget.order, rng))
    return lists


class _Additions:
    """Counts the neurons and parameters that the chosen candidates add to one network."""

    def __init__(self, candidates: Candidates, room: Room, learns_directions: bool) -> None:
        network = candidates.network
        self._candidates = candidates
        self._taken: list[int] = []
        self._room = room
        self._operand_sizes = np.zeros(len(candidates.table))
        unused = slice(len(network.directions), len(candidates.directions))
        self._operand_sizes[unused] = direction_size(network, learns_directions)

    def sizes(self) -> Floats:
        """The parameters that each candidate would add; infinite if it may not be added."""
        neurons, is_join = self._candidates.new_neurons, ~self._candidates.is_source
        left, right = self._operand_sizes[self._candidates.operands.T]
        sizes = 2 * neurons - is_join + left + right * is_join  # a join has no knot
        sizes[(neurons > self._room.neurons) | (sizes > self._room.parameters)] = np.inf
        sizes[self._taken] = np.inf
        return sizes

    def take(self, candidate: int) -> None:
        self._room.parameters -= self.sizes()[candidate]
        self._room.neurons -= self._candidates.new_neurons[candidate]
        self._operand_sizes[self._candidates.operands[candidate]] = 0
        self._taken.append(candidate)

    def network(self) -> EHHNetwork:
        return self._candidates.subset(np.array(self._taken, dtype=int)).added()


def prune(objective: Objective, count: int) -> Predictor:
    """Zero the `count` weights that are missed least once the others have adapted.

    This is Hassibi and Stork's optimal brain surgeon, on the parameters that enter linearly.
    """
    model = objective.quadratic_model()
    if model is None:
        return objective.fit.predictor
    adapts = objective.is_weight.copy()
    # An equation that reads a network stays: it would seem to make up for any loss of its weights.
    for equation in objective.packed.predictor.structure.bendable:
        block = objective.packed.blocks[equation]
        adapts[block.bias : block.linear.stop] = True
    places = np.flatnonzero(adapts)
    inverse = solve_damped(model.curvature[np.ix_(places, places)], np.eye(len(places)), 1e-3)
    start = objective.run.theta[places] / objective.sizes[places]
    values, removable = start.copy(), objective.is_weight[places]
    removed = []
    for _ in range(count):
        removable &= inverse.diagonal() > 0
        if not removable.any():
            break
        losses = np.full(len(places), np.inf)
        weakest = int(np.divide(values**2, inverse.diagonal(), losses, where=removable).argmin())
        column = inverse[:, weakest] / inverse[weakest, weakest]
        values -= column * values[weakest]
        inverse -= np.outer(column, inverse[weakest])
        removable[weakest] = False
        removed.append(weakest)
    step = np.zeros(len(objective.sizes))
    step[places] = values - start
    theta = objective.moved(step)
    theta[places[removed]] = 0.0
    thinned = objective.packed.unpacked(theta)
    return replace(thinned, networks=tuple(network.pruned() for network in thinned.networks))
