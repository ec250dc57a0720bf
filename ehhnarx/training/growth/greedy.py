"""Adding the nodes that lower a stage's cost most, and removing those that earn least."""

from __future__ import annotations

import numpy as np

from ..._types import Floats
from ...dynamics.program import parameter_blocks, unpack
from ...network.network import EHHNetwork
from .budget import Budget, direction_price, stored_size
from .candidates import Candidates, shortlist
from .directions import new_directions
from .objective import ExtraColumns
from .problem import Networks
from .recipe import Directions
from .refinement import Stage, solve_damped

_SHORTLIST = 100  # candidates that get an exact score, shared among the outputs
_LEAST_PLACES = 20  # on top, for each output


def grow(
    stage: Stage, count: int, budget: Budget, damping: float, rng: np.random.Generator
) -> Networks:
    """The stage's networks with up to `count` more terms, at zero weight.

    Candidates are taken one by one, by the fall in the stage's Gauss-Newton cost once all present
    parameters have adapted. For one-step error that is orthogonal least squares.
    """
    lists = _shortlists(stage, count, rng)
    outputs = np.repeat(np.arange(len(lists)), [len(listed) for listed in lists])
    extra = ExtraColumns(outputs, lambda rows: np.vstack([listed.values(rows) for listed in lists]))
    model = stage.quadratic_model(extra) if len(outputs) else None
    if model is None:
        return stage.networks
    curvature, gradient = model
    own = len(stage.sizes)
    adapted = solve_damped(curvature[:own, :own], curvature[:own, own:], max(damping, 1))
    novelty = curvature[own:, own:] - curvature[own:, :own] @ adapted
    novelty.flat[:: len(novelty) + 1] += 1e-9 * curvature.diagonal()[own:]
    pull = gradient[own:] - adapted.T @ gradient[:own]

    ledgers = [_Ledger(listed, budget, stage.recipe.directions) for listed in lists]
    firsts = np.searchsorted(outputs, np.arange(len(lists)))
    unexplained = novelty.diagonal().copy()
    cholesky = np.zeros((count, len(outputs)))
    for taken in range(count):
        gains = np.divide(pull**2, unexplained, np.zeros_like(pull), where=unexplained > 0)
        # New directions and knots earn more than their first score, so they pay only the root.
        merits = gains / np.sqrt(np.concatenate([ledger.prices() for ledger in ledgers]))
        best = int(np.argmax(merits))
        if not merits[best] > 0:
            break
        ledgers[outputs[best]].take(best - firsts[outputs[best]])
        norm = np.sqrt(unexplained[best])
        cholesky[taken] = (novelty[best] - cholesky[:, best] @ cholesky) / norm
        pull = pull - cholesky[taken] * pull[best] / norm
        unexplained -= cholesky[taken] ** 2
    return tuple(ledger.network() for ledger in ledgers)


def _shortlists(stage: Stage, count: int, rng: np.random.Generator) -> list[Candidates]:
    runner, networks = stage.runner, stage.networks
    pulls = runner.equation_pulls(stage.program, stage.segments, stage.gains)
    if not (np.abs(pulls) < 1e100).all():
        return []
    places = max(_SHORTLIST, 4 * count) // len(networks) + _LEAST_PLACES
    lists = []
    for output, (network, fit) in enumerate(zip(networks, stage.fits, strict=True)):
        x, pull = runner.regressors(stage.segments, output), pulls[:, output]
        channels = runner.problem.orders.regressors[output][0]
        directions = new_directions(network, fit, stage.recipe, channels, x, pull, rng)
        lists.append(shortlist(network, directions, x, pull, places, stage.recipe.joins, rng))
    return lists


class _Ledger:
    """Counts the neurons and parameters that the chosen candidates add to one network."""

    def __init__(self, candidates: Candidates, budget: Budget, directions: Directions) -> None:
        network = candidates.network
        self._candidates = candidates
        self._taken: list[int] = []
        self._neurons_left = budget.neurons - network.n_neurons
        self._parameters_left = budget.parameters - stored_size(network, directions)
        self._operand_prices = np.zeros(len(candidates.table))
        unused = slice(len(network.directions), len(candidates.directions))
        self._operand_prices[unused] = direction_price(network, directions)

    def prices(self) -> Floats:
        """The parameters that each candidate would add; infinite if it may not be added."""
        neurons, is_join = self._candidates.new_neurons, ~self._candidates.is_source
        left, right = self._operand_prices[self._candidates.operands.T]
        prices = 2 * neurons - is_join + left + right * is_join  # a join has no knot
        prices[(neurons > self._neurons_left) | (prices > self._parameters_left)] = np.inf
        prices[self._taken] = np.inf
        return prices

    def take(self, candidate: int) -> None:
        self._parameters_left -= self.prices()[candidate]
        self._neurons_left -= self._candidates.new_neurons[candidate]
        self._operand_prices[self._candidates.operands[candidate]] = 0
        self._taken.append(candidate)

    def network(self) -> EHHNetwork:
        return self._candidates.subset(np.array(self._taken, dtype=int)).added()


def prune(stage: Stage, count: int) -> Networks:
    """Zero the `count` weights that are missed least once the others have adapted.

    This is Hassibi and Stork's optimal brain surgeon, on the parameters that enter linearly.
    """
    model = stage.quadratic_model()
    if model is None:
        return stage.networks
    adapts = stage.is_weight.copy()
    for block in parameter_blocks(stage.program):
        adapts[block.bias] = adapts[block.linear] = True
    places = np.flatnonzero(adapts)
    inverse = solve_damped(model[0][np.ix_(places, places)], np.eye(len(places)), 1e-3)
    start = (stage.program.theta / stage.sizes)[places]
    values, removable = start.copy(), stage.is_weight[places]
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
    step = np.zeros(len(adapts))
    step[places] = values - start
    theta = stage.moved(step)
    theta[places[removed]] = 0.0
    thinned = unpack(stage.program._replace(theta=theta), stage.networks)
    return tuple(network.pruned() for network in thinned)
