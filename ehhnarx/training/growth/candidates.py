"""Proposing nodes for one network, and shortlisting them by a cheap score."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._jit import kernel
from ..._types import Floats, Ints
from ...network import graph
from ...network.network import EHHNetwork

_POOL_PER_PLACE = 12  # candidates scored cheaply for each place on the shortlist
_OWN_SHARE = 0.4  # of new hinges, drawn on directions that are paid for already
_UNIFORM_SHARE = 0.4  # of lone knots, drawn evenly over the range so that its ends get some


@dataclass(frozen=True, eq=False)
class Candidates:
    """Would-be nodes min(hinge(table[a] − knot a), hinge(table[b] − knot b)).

    The table lists the projections on `directions`, the network's own first, and then the
    network's nodes, which pass a hinge at 0 unchanged. A lone source has a = b.
    """

    network: EHHNetwork
    directions: Floats
    table: np.ndarray  # float32 (directions + nodes, rows)
    operands: Ints  # (candidates, 2)
    knots: np.ndarray  # float32 (candidates, 2)

    def __len__(self) -> int:
        return len(self.operands)

    def subset(self, chosen: Ints) -> Candidates:
        return replace(self, operands=self.operands[chosen], knots=self.knots[chosen])

    def values(self, rows: slice) -> np.ndarray:
        left, right = (self.table[self.operands[:, side], rows] for side in (0, 1))
        left -= self.knots[:, :1]
        right -= self.knots[:, 1:]
        return np.maximum(np.minimum(left, right, out=left), 0, out=left)

    @cached_property
    def is_source(self) -> np.ndarray:
        return self.operands[:, 0] == self.operands[:, 1]

    @cached_property
    def new_neurons(self) -> Ints:
        """What each would add: itself, and the sources that it needs."""
        return np.where(self.is_source, 1, 1 + (self.operands < len(self.directions)).sum(axis=1))

    def added(self) -> EHHNetwork:
        """The network with all these candidates, at zero weight."""
        network, n_directions = self.network, len(self.directions)
        source_directions, knots = network.source_directions.tolist(), network.knots.tolist()
        fresh = int(np.sum(self.new_neurons - ~self.is_source))

        def shifted(node: Any) -> Any:
            return node + fresh * (node >= network.n_sources)

        parents = shifted(network.parents).tolist()
        for operands, operand_knots in zip(self.operands, self.knots.tolist(), strict=True):
            pair = []
            for operand, knot in dict(zip(operands, operand_knots, strict=True)).items():
                if operand < n_directions:
                    pair.append(len(knots))
                    source_directions.append(operand)
                    knots.append(knot)
                else:
                    pair.append(shifted(operand - n_directions))
            if len(pair) == 2:
                parents.append(pair)
        weights = np.zeros(len(knots) + len(parents))
        weights[shifted(np.arange(network.n_neurons))] = network.weights
        used, renumbered = np.unique(np.array(source_directions, dtype=int), return_inverse=True)
        return replace(
            network,
            directions=self.directions[used],
            source_directions=renumbered,
            knots=np.array(knots),
            parents=np.array(parents, dtype=int).reshape(-1, 2),
            weights=weights,
        )


def shortlist(
    network: EHHNetwork,
    new_directions: Floats,
    x: Floats,
    adjoint: Floats,
    places: int,
    order: int,
    rng: np.random.Generator,
) -> Candidates:
    """Draw legal nodes of up to `order` directions; keep those most correlated with `adjoint`.

    `x` is (n, rows).
    """
    directions = np.vstack([network.directions, new_directions])
    table = _table(network, directions, x)
    if len(directions) == 0:  # every regressor that may bend is constant
        return Candidates(
            network, directions, table, np.zeros((0, 2), int), np.zeros((0, 2), np.float32)
        )
    operands = _draw_operands(network, len(directions), places * _POOL_PER_PLACE, rng, order)
    knots = _draw_knots(table, operands, len(directions), rng)
    pool = Candidates(network, directions, table, operands, knots)
    scores = _scores(pool, adjoint)
    # Cheap scores flatter some kinds of node, so each kind gets its share of the places.
    is_new = (operands >= len(network.directions)) & (operands < len(directions))
    kinds = 2 * pool.new_neurons + is_new.any(axis=1)
    ranks = np.empty(len(pool))
    for kind in np.unique(kinds):
        members = np.flatnonzero(kinds == kind)
        ranks[members[np.argsort(-scores[members], kind="stable")]] = np.arange(len(members))
    ranks[scores <= 0] = np.inf
    best = np.argsort(ranks, kind="stable")[:places]
    return pool.subset(best[np.isfinite(ranks[best])])


def _table(network: EHHNetwork, directions: Floats, x: Floats) -> np.ndarray:
    table = np.empty((len(directions) + network.n_neurons, x.shape[1]), dtype=np.float32)
    table[: len(directions)] = directions @ x
    nodes = table[len(directions) :]
    sources = table[network.source_directions] - network.knots[:, None].astype(np.float32)
    np.maximum(sources, 0, out=nodes[: network.n_sources])
    for node, (left, right) in enumerate(network.parents.tolist(), network.n_sources):
        np.minimum(nodes[left], nodes[right], out=nodes[node])
    return table


def _draw_operands(
    network: EHHNetwork, n_directions: int, count: int, rng: np.random.Generator, order: int
) -> Ints:
    """Random pairs of table rows that make a source, or a new node that obeys Rule 2."""
    own, quarter = len(network.directions), count // 4

    def direction() -> Ints:
        from_own = (rng.random(quarter) < _OWN_SHARE) & (own > 0)
        return rng.integers(np.where(from_own, own, n_directions))

    lone = direction()
    if order == 1:
        lone = np.concatenate([direction() for _ in range(2)])
        return np.column_stack([lone, lone])
    pairs = [np.column_stack([direction(), direction()])]
    if network.n_neurons:
        nodes = n_directions + rng.integers(network.n_neurons, size=(2, quarter))
        sources = n_directions + rng.integers(network.n_sources, size=quarter)
        pairs += [np.column_stack([nodes[0], direction()]), np.column_stack([nodes[1], sources])]

    variables = [1 << row for row in range(n_directions)]
    variables += graph.union_masks(network.source_directions.tolist(), network.parents)
    node_sources = graph.union_masks(range(network.n_sources), network.parents)
    existing = set(node_sources)
    legal = []
    for a, b in np.vstack(pairs).tolist():
        if variables[a] & variables[b] or (variables[a] | variables[b]).bit_count() > order:
            continue
        if b >= n_directions:
            joined = node_sources[a - n_directions] | node_sources[b - n_directions]
            if joined in existing:
                continue
            existing.add(joined)
        legal.append((a, b))
    return np.vstack([np.column_stack([lone, lone]), np.array(legal, dtype=int).reshape(-1, 2)])


def _draw_knots(
    table: np.ndarray, operands: Ints, n_directions: int, rng: np.random.Generator
) -> np.ndarray:
    """Most knots lie on random samples, so they are dense where the data are."""
    samples = rng.integers(table.shape[1], size=(2, *operands.shape))
    first, second = table[operands, samples]
    # A join needs both hinges active, so its knots lean low.
    is_source = operands[:, 0] == operands[:, 1]
    knots = np.where(is_source[:, None], first[:, :1], np.minimum(first, second))
    lower, upper = table[:n_directions].min(axis=1), table[:n_directions].max(axis=1)
    anywhere = is_source & (rng.random(len(operands)) < _UNIFORM_SHARE)
    rows = operands[anywhere, 0]
    knots[anywhere] = rng.uniform(lower[rows], upper[rows])[:, None]
    return np.where(operands < n_directions, knots, np.float32(0))


def _scores(pool: Candidates, adjoint: Floats) -> Floats:
    """Squared correlation with `adjoint`, net of the operand that a candidate resembles most."""
    count = pool.table.shape[1]
    centred = (adjoint - adjoint.mean()) / (np.abs(adjoint).max() + 1e-300)
    centred32 = centred.astype(np.float32)
    sums = np.empty((len(pool), 5))
    _sum_products(pool.table, pool.operands, pool.knots, centred32, sums)
    total, square, with_adjoint = sums[:, :3].T
    row_total = pool.table.sum(axis=1, dtype=np.float64)
    row_square = np.einsum("ij,ij->i", pool.table, pool.table) - row_total**2 / count
    row_square = np.maximum(row_square, 1e-12)[pool.operands]
    shared = sums[:, 3:] - total[:, None] * row_total[pool.operands] / count
    closest = (np.arange(len(pool)), np.argmax(shared**2 / row_square, axis=1))
    slope = (shared / row_square)[closest]
    own_adjoint = with_adjoint - slope * (pool.table @ centred32)[pool.operands[closest]]
    own_square = square - total**2 / count - slope * shared[closest]
    is_novel = own_square > 1e-4 * square  # anything less is rounding in float32
    return is_novel * own_adjoint**2 / (np.abs(own_square) + 1e-5 * count)


@kernel
def _sum_products(
    table: np.ndarray, operands: Ints, knots: np.ndarray, adjoint: np.ndarray, sums: Floats
) -> None:
    """Σ c, c², c·adjoint, c·a and c·b for each candidate c with the operands a and b."""
    zero = np.float32(0)
    for candidate in range(len(operands)):
        a, b = table[operands[candidate, 0]], table[operands[candidate, 1]]
        knot_a, knot_b = knots[candidate, 0], knots[candidate, 1]
        total = square = with_adjoint = with_a = with_b = zero
        for r in range(len(adjoint)):
            left, right = a[r] - knot_a, b[r] - knot_b
            value = left if left < right else right
            value = value if value > zero else zero
            total += value
            square += value * value
            with_adjoint += value * adjoint[r]
            with_a += value * a[r]
            with_b += value * b[r]
        sums[candidate, 0], sums[candidate, 1], sums[candidate, 2] = total, square, with_adjoint
        sums[candidate, 3], sums[candidate, 4] = with_a, with_b
