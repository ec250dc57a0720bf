"""A system in state-space form: y = h(x, u), and x_next shifts y and u into x."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._types import Floats, Ints
from .system import NarxSystem


@dataclass(frozen=True, eq=False)
class Wiring:
    """Places in the vector [x, y(t), u(t)]."""

    regressors: tuple[Ints, ...]  # of each output's regressors
    next_state: Ints

    @classmethod
    def of(cls, system: NarxSystem) -> "Wiring":
        depths = system.orders.depths
        newest = np.cumsum(depths) - depths

        def places(channels: Ints, lags: Ints) -> Ints:
            return np.where(lags > 0, newest[channels] + lags - 1, depths.sum() + channels)

        channels, lags = system.state_layout
        regressors = tuple(places(*read) for read in system.orders.regressors)
        return cls(regressors, places(channels, lags - 1))


def state_names(system: NarxSystem, channel_names: Sequence[str] | None = None) -> list[str]:
    names = channel_names or system.channels.names
    return [f"{names[channel]}(t-{lag})" for channel, lag in zip(*system.state_layout, strict=True)]


def local_matrices(
    system: NarxSystem, x: Floats, u: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """A, B, C and D of the linear piece at (x, u).

    A time series has no u: its B and D are those of an error added to each output.
    """
    wiring, nx, ny = Wiring.of(system), len(x), system.ny
    point = np.concatenate([x, np.zeros(ny), u])
    slopes = np.eye(len(point))  # of [x, y, u] by [x, y, u]
    for row, (network, read) in enumerate(zip(system.networks, wiring.regressors, strict=True), nx):
        slopes[row, read] = network.gradient(point[read])
    update, outputs = slopes[wiring.next_state], slopes[nx : nx + ny]
    first_input = nx + ny if system.nu else nx
    return update[:, :nx], update[:, first_input:], outputs[:, :nx], outputs[:, first_input:]
