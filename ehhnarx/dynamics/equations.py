"""The one form to which both kinds of model are lowered.

Channels are numbered outputs, inputs, then hidden ones. The state holds each channel from lag 1
to its depth, channel by channel, newest first.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._types import Ints
from ..network.network import EHHNetwork


@dataclass(frozen=True, eq=False)
class Equation:
    """channel(t) = network(regressors). Lag 0 reads an input or an earlier equation."""

    channel: int
    network: EHHNetwork
    channels: Ints  # of the regressors
    lags: Ints


@dataclass(frozen=True, eq=False)
class Wiring:
    """Places in the vector [state, every channel's present value]."""

    depths: Ints  # of each channel

    @cached_property
    def nx(self) -> int:
        return int(self.depths.sum())

    @cached_property
    def newest(self) -> Ints:
        """Where each channel's share of the state begins."""
        return np.cumsum(self.depths) - self.depths

    @cached_property
    def state_layout(self) -> tuple[Ints, Ints]:
        """Channel and lag of each state."""
        channels = np.repeat(np.arange(len(self.depths)), self.depths)
        return channels, np.arange(self.nx) - self.newest[channels] + 1

    @cached_property
    def next_state(self) -> Ints:
        """The place from which each state is filled when a sample ends."""
        channels, lags = self.state_layout
        return self._places(channels, lags - 1)

    def reads(self, equation: Equation) -> Ints:
        """The place of each regressor."""
        return self._places(equation.channels, equation.lags)

    def _places(self, channels: Ints, lags: Ints) -> Ints:
        return np.where(lags > 0, self.newest[channels] + lags - 1, self.nx + channels)
