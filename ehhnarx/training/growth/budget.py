"""Limits on the size of each output's network."""

from dataclasses import dataclass

import numpy as np

from ...network.network import EHHNetwork
from .problem import Networks
from .recipe import Directions


def direction_price(network: EHHNetwork, directions: Directions) -> int:
    """The parameters of one more direction."""
    return network.n_regressors if directions.are_learned else 0


def stored_size(network: EHHNetwork, directions: Directions) -> int:
    """All the numbers that training can move, zeros included."""
    rows = len(network.directions) * direction_price(network, directions)
    return 1 + network.n_regressors + network.n_neurons + network.n_sources + rows


@dataclass(frozen=True)
class Budget:
    neurons: float
    parameters: float

    def share_used(self, networks: Networks, directions: Directions) -> float:
        """Of the room beyond the linear term, on average. 1 once no new direction fits."""
        shares = []
        for network in networks:
            size, linear = stored_size(network, directions), 1 + network.n_regressors
            smallest_addition = 2 + direction_price(network, directions)
            if network.n_neurons >= self.neurons or size + smallest_addition > self.parameters:
                shares.append(1.0)
            else:
                by_size = (size - linear) / (self.parameters - linear)
                shares.append(max(network.n_neurons / self.neurons, by_size))
        return float(np.mean(shares))
