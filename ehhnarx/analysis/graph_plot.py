"""The picture of a network's graph."""

from typing import Any

import numpy as np

from .. import _plotting as plotting
from .._types import Floats
from ..dynamics.system import System
from ..network.anova import Variables
from ..network.network import EHHNetwork

_MOST_LABELS = 60


def plot_network(system: System, *, output: int | str = 0, ax: Any = None) -> Any:
    """Variables on the left, then the nodes by how many sources they join, coloured by weight."""
    from matplotlib.collections import LineCollection

    if not system.networks:
        raise ValueError("this state-space model is linear, so it has no network to draw")
    number = plotting.channel_number(output, system.network_names)
    name = system.network_names[number]
    network = system.networks[number]
    variables = Variables.of(network)
    names = variables.names(system.regressor_names(number))
    (ax,) = plotting.panels(ax, 1, size=(9, float(np.clip(0.2 * len(names), 4, 11))))

    # Points are numbered variables first, then nodes.
    feeds = [[variables.of_direction[row]] for row in network.source_directions]
    feeds += (len(names) + network.parents).tolist()
    points = _layout(network, len(names), feeds)
    edges = [
        points[[start, end]] for end, starts in enumerate(feeds, len(names)) for start in starts
    ]
    faint = float(np.clip(60 / (1 + len(edges)), 0.2, 0.8))
    ax.add_collection(LineCollection(edges, colors="0.4", linewidths=0.7, alpha=faint, zorder=1))

    linear = np.pad(network.linear, (0, len(names) - network.n_regressors))
    # A few large weights would otherwise leave all the others white.
    sizes = np.abs(np.concatenate([linear, network.weights]))
    top = float(np.quantile(sizes[sizes > 0], 0.9)) if sizes.any() else 1.0
    tallest = np.bincount(points[:, 0].astype(int)).max()
    style = {"cmap": "RdBu_r", "vmin": -top, "vmax": top, "edgecolors": "0.2", "linewidths": 0.5}
    style["s"] = float(np.clip((250 / tallest) ** 2, 10, 110))
    ax.scatter(*points[: len(names)].T, c=linear, marker="s", **style)
    nodes = ax.scatter(*points[len(names) :].T, c=network.weights, **style)
    labels = dict(zip(system.channels.names, system.channels.labels, strict=True))
    label = plotting.plain(f"weight in {labels.get(name, name)} (squares: linear term)")
    ax.figure.colorbar(nodes, ax=ax, label=label, extend="both", shrink=0.8)

    depth = int(points[:, 0].max())
    layers = ["variables", "hinges", *(f"min of {size}" for size in range(2, depth + 1))]
    ax.set_xticks(range(depth + 1), layers[: depth + 1])
    labelled = slice(0, len(names), 1 + (len(names) - 1) // _MOST_LABELS)
    ax.set_yticks(points[labelled, 1], list(map(plotting.plain, names[labelled])), fontsize="small")
    ax.set(xlim=(-0.1, depth + 0.2), ylim=(1.02, -0.02), frame_on=False)
    ax.tick_params(length=0)
    ax.set_title(plotting.plain(f"Network of {name}: {network.n_neurons} neurons"))
    return ax


def _layout(network: EHHNetwork, n_variables: int, feeds: list[list[int]]) -> Floats:
    """(layer, height) of each point. A node lies near what feeds it, so that few edges cross."""
    layers = np.array([0] * n_variables + [len(sources) for sources in network.node_sources])
    heights = np.zeros(len(layers))
    for layer in np.unique(layers):
        members = np.flatnonzero(layers == layer)
        if layer > 0:
            parents_heights = [heights[feeds[member - n_variables]].mean() for member in members]
            members = members[np.argsort(parents_heights, kind="stable")]
        heights[members] = (np.arange(len(members)) + 0.5) / len(members)
    return np.column_stack([layers, heights])
