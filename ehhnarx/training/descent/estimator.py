"""The estimator of Xu et al. (2020): a random network, then Lasso and rewiring in turn.

With regressors and output scaled to [0, 1], each output's network minimises

    J = ‖y − bias − Z weights‖² + λ‖weights‖₁,   λ = ζ √(2 log l),

where l counts the weights of the starting network and its bias. λ stays the same while pruning
shortens the network, for otherwise J could rise.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..._types import Floats
from ..._workers import checkpoint
from ...dynamics.system import NarxSystem
from ...network import graph
from ...network.gcv import gcv
from ...network.network import EHHNetwork
from ..options import MAX_NEURONS, Descent
from ..trained import Trained, summed_histories
from .lasso import Lasso, LassoFit
from .random_network import random_network
from .rewiring import sweep
from .task import Task, mean_free_run_fit

MAX_NODE_VALUES = 250_000_000  # samples × neurons: each job holds them all, 2 GB

# The default ζ, as shares of the norm of the linear model's residual. The largest admits almost no
# node that only fits noise, and the smallest prunes little. The slowest descent is started first.
_ZETA_SHARES = 0.5 / 4.0 ** np.arange(5)[::-1]
_BLOCK_VALUES = 1 << 19  # node values computed at once


@dataclass(frozen=True)
class _Start:
    """All that decides a random network, and with it one descent."""

    knots: int
    intermediates: int
    zeta: float
    seed: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class _Run:
    start: _Start
    network: EHHNetwork  # from scaled regressors to the scaled output
    cost_history: list[float]  # after the first Lasso, then after each sweep and each Lasso
    gcv: float


def train_descent(task: Task, options: Descent) -> Trained[NarxSystem]:
    """Choose each output's size and ζ by GCV, and then one of the restarts."""
    _check_size(task, options)
    by_output = [_restarts(task, options, output) for output in range(task.data.ny)]
    chosen = [_least_gcv(runs) for runs in by_output]
    notes = []
    if options.restarts > 1:
        validated = _best_on_validation(task, list(zip(*by_output, strict=True)))
        criterion = "GCV" if validated is None else "the free run on the validation data"
        chosen = validated or chosen
        notes.append(f"the best of {options.restarts} restarts, by {criterion}")
    for name, run in zip(task.data.output_names, chosen, strict=True):
        notes.append(
            f"{name}: knots={run.start.knots}, intermediates={run.start.intermediates}, "
            f"zeta={run.start.zeta:.3g}; cycles: {len(run.cost_history) // 2}"
        )
    history = summed_histories([run.cost_history for run in chosen])
    return Trained(task.system(_in_physical_units(task, chosen)), history, tuple(notes))


def _check_size(task: Task, options: Descent) -> None:
    regressors = int(task.orders.counts.max())
    knots, intermediates = max(_grid(options.knots)), max(_grid(options.intermediates))
    neurons = regressors * knots + intermediates
    if neurons > MAX_NEURONS:
        raise ValueError(
            f"{regressors} regressors × {knots} knots + {intermediates} intermediates are "
            f"{neurons} neurons, past the limit of {MAX_NEURONS}; lower knots, intermediates "
            "or the orders"
        )
    if neurons * len(task.data) > MAX_NODE_VALUES:
        raise ValueError(
            f"{len(task.data)} samples × {neurons} neurons are past Descent's memory limit of "
            f"{MAX_NODE_VALUES:,} values; lower knots or intermediates, estimate on "
            f"data[:{MAX_NODE_VALUES // neurons}], or use Growth"
        )


def _grid(option: object) -> list:
    return list(dict.fromkeys(option if isinstance(option, tuple) else [option]))


def _restarts(task: Task, options: Descent, output: int) -> list[_Run]:
    """A run for each restart. The first searches the grid of sizes; the others take its size."""
    channels = task.orders.regressors[output][0]
    lower, span = task.ranges.lower, task.ranges.span
    regressors, measured = task.orders.regression(task.data, output)
    x = (regressors - lower[channels]) / span[channels]
    target = (measured - lower[output]) / span[output]
    zetas = _default_zetas(x, target, options) if options.zeta is None else _grid(options.zeta)

    def runs(sizes: list[tuple[int, int]], restarts: range) -> list[_Run]:
        jobs = [
            (x, target, _Start(knots, joins, zeta, (task.seed, output, restart)), options)
            for restart, (knots, joins), zeta in product(restarts, sizes, zetas)
        ]
        found = task.workers.map(_descend, jobs, f"Descent, {task.data.output_names[output]}")
        each = len(sizes) * len(zetas)
        return [_least_gcv(found[first : first + each]) for first in range(0, len(found), each)]

    (best,) = runs(list(product(_grid(options.knots), _grid(options.intermediates))), range(1))
    size = (best.start.knots, best.start.intermediates)
    return [best, *runs([size], range(1, options.restarts))]


def _default_zetas(x: Floats, target: Floats, options: Descent) -> list[float]:
    centred, deviations = x - x.mean(axis=0), target - target.mean()
    residual = deviations - centred @ np.linalg.lstsq(centred, deviations, rcond=None)[0]
    zetas = (_ZETA_SHARES * np.linalg.norm(residual)).tolist()
    # With nothing to rewire, plain least squares is cheap to try; with one knot it is linear ARX.
    return zetas if max(_grid(options.intermediates)) else [0.0, *zetas]


def _descend(x: Floats, target: Floats, start: _Start, options: Descent) -> _Run:
    network = random_network(x, start.knots, start.intermediates, np.random.default_rng(start.seed))
    penalty = start.zeta * math.sqrt(2 * math.log(network.n_neurons + 1))
    values = _node_values(network, x)
    history = []
    for cycle in range(options.max_cycles + 1):
        checkpoint(cycle / (options.max_cycles + 1))
        fit = Lasso(values, target).solve(penalty, network.weights)
        history.append(fit.cost)
        network, values = _pruned(replace(network, weights=fit.weights, bias=fit.bias), values)
        if cycle == options.max_cycles:
            break
        parents = sweep(network, values, target, options.neighbourhood)
        rewired = LassoFit.of(values, target, network.weights, penalty)
        # On an exact fit, a sweep can find gains that are only rounding.
        if np.array_equal(parents, network.parents) or rewired.cost >= fit.cost:
            break
        history.append(rewired.cost)
        network = replace(network, parents=parents)
    rank = 1 + int(np.count_nonzero(network.weights))
    score = gcv(fit.squared_error, len(target), rank, network.n_neurons)
    return _Run(start, network, history, score)


def _node_values(network: EHHNetwork, x: Floats) -> Floats:
    values = np.empty((network.n_neurons, len(x)))
    block = max(1024, _BLOCK_VALUES // (network.n_neurons + 1))
    for first in range(0, len(x), block):
        checkpoint()
        values[:, first : first + block] = network.node_values(x[first : first + block])
    return values


def _pruned(network: EHHNetwork, values: Floats) -> tuple[EHHNetwork, Floats]:
    """Prune, and close the gaps in `values` without a second copy of it."""
    kept = np.flatnonzero(graph.with_ancestors(network.weights != 0, network.parents))
    for place, node in enumerate(kept):
        values[place] = values[node]
    return network.pruned(), values[: len(kept)]


def _least_gcv(runs: list[_Run]) -> _Run:
    return min(runs, key=lambda run: (run.gcv, run.network.n_neurons))


def _best_on_validation(task: Task, restarts: list[tuple[_Run, ...]]) -> list[_Run] | None:
    """The restart whose outputs simulate best together; None if the data cannot tell."""
    if task.validation is None:
        return None
    candidates = [_in_physical_units(task, list(runs)) for runs in restarts]
    scores = [mean_free_run_fit(task, networks, task.validation) for networks in candidates]
    return list(restarts[np.argmax(scores)]) if max(scores) > -math.inf else None


def _in_physical_units(task: Task, runs: list[_Run]) -> tuple[EHHNetwork, ...]:
    lower, span = task.ranges.lower, task.ranges.span
    return tuple(
        replace(
            run.network,
            lower=lower[channels],
            span=span[channels],
            weights=run.network.weights * span[output],
            bias=run.network.bias * span[output] + lower[output],
        )
        for output, (run, (channels, _)) in enumerate(
            zip(runs, task.orders.regressors, strict=True)
        )
    )
