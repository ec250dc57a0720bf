"""Limits on the size of each network."""

from dataclasses import dataclass

import numpy as np

from ...network.network import EHHNetwork
from ..fitting.predictor import Predictor


def direction_price(network: EHHNetwork, learns_directions: bool) -> int:
    """The parameters of one more direction."""
    return network.n_regressors * learns_directions


def stored_size(network: EHHNetwork, learns_directions: bool) -> int:
    """All the numbers that training can move, zeros included."""
    rows = len(network.directions) * direction_price(network, learns_directions)
    return 1 + network.n_regressors + network.n_neurons + network.n_sources + rows


@dataclass(frozen=True)
class Budget:
    neurons: float
    parameters: float
    order: int  # the most directions that one neuron joins

    def share_used(self, predictor: Predictor, learns_directions: bool) -> float:
        """Of the room beyond the linear term, on average. 1 once no new direction fits."""
        shares = []
        for equation in predictor.structure.bendable:
            network = predictor.networks[equation]
            size, linear = stored_size(network, learns_directions), 1 + network.n_regressors
            smallest_addition = 2 + direction_price(network, learns_directions)
            if network.n_neurons >= self.neurons or size + smallest_addition > self.parameters:
                shares.append(1.0)
            else:
                by_size = (size - linear) / (self.parameters - linear)
                shares.append(max(network.n_neurons / self.neurons, by_size))
        return float(np.mean(shares))
