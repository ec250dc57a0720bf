"""Limits on the size of the networks."""

from dataclasses import dataclass

import numpy as np

from ...network.network import EHHNetwork
from ..pem.predictor import Predictor


def direction_size(network: EHHNetwork, learns_directions: bool) -> int:
    """The parameters of one more direction."""
    return network.n_regressors * learns_directions


def stored_size(network: EHHNetwork, learns_directions: bool) -> int:
    """All the numbers that training can move, zeros included."""
    rows = len(network.directions) * direction_size(network, learns_directions)
    return 1 + network.n_regressors + network.n_neurons + network.n_sources + rows


@dataclass
class Room:
    """What is left of a budget."""

    neurons: float
    parameters: float


@dataclass(frozen=True)
class Budget:
    neurons: float
    parameters: float
    order: int  # the most directions that one neuron joins
    is_shared: bool = False  # whether the limits are those of all networks together
    adds_directions: bool = True  # if not, new terms read the present ones

    def rooms(self, predictor: Predictor, learns_directions: bool) -> list[Room]:
        """For each bendable network. Those that share the budget get the same object."""
        rooms, shared = [], Room(self.neurons, self.parameters)
        for equation in predictor.structure.bendable:
            rooms.append(shared if self.is_shared else Room(self.neurons, self.parameters))
            rooms[-1].neurons -= predictor.networks[equation].n_neurons
            rooms[-1].parameters -= stored_size(predictor.networks[equation], learns_directions)
        return rooms

    def share_used(self, predictor: Predictor, learns_directions: bool) -> float:
        """Of the room beyond the linear term, on average. 1 once no new direction fits."""
        shares, rooms = [], self.rooms(predictor, learns_directions)
        for equation, room in zip(predictor.structure.bendable, rooms, strict=True):
            network = predictor.networks[equation]
            smallest_addition = 2 + direction_size(network, learns_directions)
            if room.neurons <= 0 or smallest_addition > room.parameters:
                shares.append(1.0)
            else:
                by_size = room.parameters / (self.parameters - 1 - network.n_regressors)
                shares.append(max(network.n_neurons / self.neurons, 1 - by_size))
        return float(np.mean(shares)) if shares else 0.0
