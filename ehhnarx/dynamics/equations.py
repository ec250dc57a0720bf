"""The one description of both kinds of model, for running them and for training them.

Channels are numbered outputs, inputs, then hidden ones. A sample computes the formulas, which are
the first hidden channels, and then the equations in their order. The state holds each channel from
lag 1 to its depth, channel by channel, newest first.
"""

from __future__ import annotations

from collections.abc import Sequence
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
    """Which channel each equation computes, and which channels and lags it reads.

    A place is an index into the vector [state, every channel's present value].
    """

    ny: int
    nu: int
    targets: tuple[int, ...]
    regressors: tuple[tuple[Ints, Ints], ...]  # of each equation's network: channels and lags
    formulas: tuple[Formula, ...] = ()
    integrating: tuple[int, ...] = ()  # the outputs to whose network y(t-1) is added

    def equations(self, networks: Sequence[EHHNetwork]) -> tuple[Equation, ...]:
        """An integrator's gets y(t-1) as one more regressor, so nothing that runs it need know."""
        listed = []
        for target, network, read in zip(self.targets, networks, self.regressors, strict=True):
            if target in self.integrating:
                network = network.plus_regressor()
                read = np.append(read[0], target), np.append(read[1], 1)
            listed.append(Equation(target, network, *read))
        return tuple(listed)

    @cached_property
    def formula_channels(self) -> dict[int, Formula]:
        return dict(enumerate(self.formulas, self.ny + self.nu))

    @cached_property
    def reads(self) -> tuple[tuple[Ints, Ints], ...]:
        """For each equation, the channels and lags that it needs, also by way of formulas."""
        if not (self.formulas or self.integrating):
            return self.regressors
        listed = []
        for target, (channels, lags) in zip(self.targets, self.regressors, strict=True):
            pairs = [(target, 1)] * (target in self.integrating)
            for channel, lag in zip(channels.tolist(), lags.tolist(), strict=True):
                formula = self.formula_channels.get(channel)
                pairs += formula.reads if formula else [(channel, lag)]
            listed.append(np.array(pairs, dtype=np.int64).T)
        return tuple((channels, lags) for channels, lags in listed)

    @cached_property
    def depths(self) -> Ints:
        """The longest lag at which each channel is read."""
        depths = np.zeros(self.nu + len(self.targets) + len(self.formulas), dtype=np.int64)
        for channels, lags in self.reads:
            np.maximum.at(depths, channels, lags)
        return depths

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

    def places(self, equation: Equation) -> Ints:
        """The place of each regressor."""
        return self._places(equation.channels, equation.lags)

    def place(self, channel: int, lag: int) -> int:
        return int(self._places(np.array(channel), np.array(lag)))

    @cached_property
    def instructions(self) -> Instructions:
        """Those that compute the formulas. Their intermediate values lie after the channels."""
        results = [self.nx + channel for channel in self.formula_channels]
        return Instructions.of(self.formulas, self.place, results, self.nx + len(self.depths))

    def _places(self, channels: Ints, lags: Ints) -> Ints:
        return np.where(lags > 0, self.newest[channels] + lags - 1, self.nx + channels)
