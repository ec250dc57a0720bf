"""The network that the paper's descent starts from: quantile sources, joined at random."""

import math
from dataclasses import replace

import numpy as np

from ..._types import Floats, Ints
from ...network import graph
from ...network.network import EHHNetwork

_DRAWS = 50  # pairs to try before concluding that legal ones have become rare


def random_network(
    x: Floats, knots: int, intermediates: int, rng: np.random.Generator
) -> EHHNetwork:
    """A network with zero weights on the (samples, n) regressors `x`, which lie in [0, 1].

    Tied quantiles give one source and a constant regressor none, so there can be fewer than
    `knots` for each regressor. No more intermediates are made than a full network has.
    """
    n = x.shape[1]
    per_regressor = [_quantile_knots(column, knots) for column in x.T]
    counts = [len(found) for found in per_regressor]
    source_directions = np.repeat(np.arange(n), counts)
    possible = math.prod(count + 1 for count in counts) - 1 - sum(counts)
    parents = _random_parents(source_directions, min(intermediates, possible), rng)
    return replace(
        EHHNetwork.affine(np.zeros(n), np.ones(n), np.zeros(n), 0.0),
        directions=np.eye(n),
        source_directions=source_directions,
        knots=np.concatenate(per_regressor),
        parents=parents,
        weights=np.zeros(sum(counts) + len(parents)),
    )


def _quantile_knots(column: Floats, count: int) -> Floats:
    lowest, highest = column.min(), column.max()
    if lowest == highest:
        return np.empty(0)
    inner = np.unique(np.quantile(column, np.arange(1, count) / count))
    return np.concatenate([[0.0], inner[(inner > lowest) & (inner < highest)]])


def _random_parents(source_directions: Ints, count: int, rng: np.random.Generator) -> Ints:
    n_sources, none = len(source_directions), np.empty((0, 2), dtype=np.int64)
    sources = graph.union_masks(range(n_sources), none)
    variables = graph.union_masks(source_directions.tolist(), none)
    taken, extensible = set(sources), list(range(n_sources))

    def is_legal(left: int, right: int) -> bool:
        return not (variables[left] & variables[right] or sources[left] | sources[right] in taken)

    def draw_pair() -> tuple[int, int]:
        for left, right in rng.integers(len(sources), size=(_DRAWS, 2)).tolist():
            if is_legal(left, right):
                return left, right
        # Unless the network is full, some node can still be joined with some source.
        while True:
            place = rng.integers(len(extensible))
            partners = [k for k in range(n_sources) if is_legal(extensible[place], k)]
            if partners:
                return extensible[place], partners[rng.integers(len(partners))]
            del extensible[place]

    parents = []
    for node in range(n_sources, n_sources + count):
        left, right = draw_pair()
        parents.append((left, right))
        sources.append(sources[left] | sources[right])
        variables.append(variables[left] | variables[right])
        taken.add(sources[node])
        extensible.append(node)
    return np.array(parents, dtype=np.int64).reshape(-1, 2)
