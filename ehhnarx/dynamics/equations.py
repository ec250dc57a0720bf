"""The one form to which both kinds of model are lowered.

Channels are numbered outputs, inputs, then hidden ones. The state holds each channel from lag 1
to its depth, channel by channel, newest first. A sample computes the formulas, which are the first
hidden channels, and then the equations in their order.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._types import Ints
from ..formulas.formula import Formula
from ..formulas.instructions import Instructions
from ..network.network import EHHNetwork


@dataclass(frozen=True, eq=False)
class Equation:
    """channel(t) = network(regressors). Lag 0 reads an input, a formula or an earlier equation."""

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

    def place(self, channel: int, lag: int) -> int:
        return int(self._places(np.array(channel), np.array(lag)))

    def instructions(self, formulas: Mapping[int, Formula]) -> Instructions:
        """Those that compute the formulas, given by channel, with scratch places at the end."""
        results, size = [self.nx + channel for channel in formulas], self.nx + len(self.depths)
        return Instructions.of(list(formulas.values()), self.place, results, size)

    def _places(self, channels: Ints, lags: Ints) -> Ints:
        return np.where(lags > 0, self.newest[channels] + lags - 1, self.nx + channels)
