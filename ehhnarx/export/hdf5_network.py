"""One network in a model file."""

import h5py
import numpy as np

from .._types import Ints
from ..network import graph
from ..network.network import EHHNetwork
from ..training.options import MAX_NEURONS
from .hdf5_access import CheckedGroup, fields_of, store

_MAX_NODES = 4 * MAX_NEURONS  # checking a graph takes memory by the square of its size


def write_network(group: h5py.Group, network: EHHNetwork) -> None:
    graphs = {
        "adjacency": _adjacency_entries(network),
        "interaction": _interaction_entries(network),
    }
    store(group, graphs | fields_of(network, "parents"))


def read_network(group: CheckedGroup, n: int) -> EHHNetwork:
    knots, weights = group.floats("knots", (None,)), group.floats("weights", (None,))
    directions = group.floats("directions", (None, n))
    sources, nodes = len(knots), len(weights)
    if (size := max(nodes, len(directions))) > _MAX_NODES:
        raise ValueError(f"a network of the size {size} is past the limit of {_MAX_NODES}")
    if nodes < sources:
        raise ValueError(f"{group.path('weights')} has {nodes} entries for {sources} sources")
    edges = group.integers("adjacency", (2 * (nodes - sources), 2))
    edges = edges[np.argsort(edges[:, 1], kind="stable")]
    network = EHHNetwork(
        lower=group.floats("lower", (n,)),
        span=group.floats("span", (n,)),
        directions=directions,
        source_directions=group.integers("source_directions", (sources,)),
        knots=knots,
        parents=edges[:, 0].reshape(-1, 2),
        weights=weights,
        linear=group.floats("linear", (n,)),
        bias=group.number("bias"),
    )
    if not np.array_equal(edges, _adjacency_entries(network)):
        raise ValueError(f"{group.path('adjacency')} must give each intermediate two parents")
    # Counted first, so that a deep graph is not spelt out only to be refused.
    reached = graph.union_masks(range(sources), network.parents)[sources:]
    paths = group.integers("interaction", (None, 2))
    if len(paths) != sum(mask.bit_count() for mask in reached) or not np.array_equal(
        paths[np.lexsort(paths.T)], _interaction_entries(network)
    ):
        raise ValueError(f"{group.path('interaction')} does not follow from the adjacency")
    return network


def _adjacency_entries(network: EHHNetwork) -> Ints:
    children = np.repeat(np.arange(network.n_sources, network.n_neurons), 2)
    return np.column_stack([network.parents.ravel(), children])


def _interaction_entries(network: EHHNetwork) -> Ints:
    reached = enumerate(network.node_sources[network.n_sources :], network.n_sources)
    entries = [(source, node) for node, sources in reached for source in sources]
    return np.array(entries, dtype=np.int64).reshape(-1, 2)
