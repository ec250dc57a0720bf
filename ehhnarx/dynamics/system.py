"""A frozen NARX system."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._checks import warn
from .._types import Floats, Ints
from ..data.channels import Channels
from ..data.iddata import IdData, require_iddata
from ..data.orders import Orders
from ..data.ranges import Ranges
from ..network.network import EHHNetwork
from .program import Program, pack

DIVERGENCE_SPANS = 1e6  # an output this many training ranges away has diverged


class DivergenceWarning(RuntimeWarning):
    """A run left all plausible values; its outputs are NaN from the named sample on."""


@dataclass(frozen=True, eq=False)
class NarxSystem:
    """y_i(t) = networks[i](regressors of output i at t), in physical units."""

    orders: Orders
    networks: tuple[EHHNetwork, ...]
    channels: Channels
    ranges: Ranges
    ts: float

    def __post_init__(self) -> None:
        if (self.orders.ny, self.orders.nu) != (self.ny, self.nu):
            raise ValueError("the orders do not fit the number of channels")
        if [network.n_regressors for network in self.networks] != self.orders.counts.tolist():
            raise ValueError("the networks do not fit the regressors that the orders give")

    @property
    def ny(self) -> int:
        return self.channels.ny

    @property
    def nu(self) -> int:
        return self.channels.nu

    @property
    def max_lag(self) -> int:
        return self.orders.max_lag

    @cached_property
    def program(self) -> Program:
        return pack(self.orders, self.networks)

    @cached_property
    def limits(self) -> Floats:
        """(2, ny): the outputs beyond which a run has diverged."""
        margin = DIVERGENCE_SPANS * self.ranges.span
        return np.array([self.ranges.lower - margin, self.ranges.upper + margin])[
            :, : self.ny
        ].copy()

    @cached_property
    def state_layout(self) -> tuple[Ints, Ints]:
        """Channel and lag of each state: outputs, then inputs, by channel, newest first."""
        depths = self.orders.depths
        channels = np.repeat(np.arange(len(depths)), depths)
        return channels, np.concatenate([np.arange(1, depth + 1) for depth in depths])

    def regressor_names(self, output: int) -> tuple[str, ...]:
        return self.orders.regressor_names(output, self.channels)

    def align(self, data: IdData, name: str = "data") -> IdData:
        """The user's data with this system's channels, in its order."""
        return align(data, self.channels, self.ts, name)[0]

    def history(self, past: IdData, name: str = "init") -> Floats:
        """The newest `max_lag` samples of the user's data, (max_lag, ny + nu), checked.

        Entries that the state does not hold may be NaN.
        """
        past = self.align(past, name)
        if len(past.start_times) > 1:
            raise ValueError(f"{name} has several experiments; pick one from .experiments")
        if len(past) < self.max_lag:
            raise ValueError(f"{name} has {len(past)} samples; the model needs {self.max_lag}")
        for channel, lag in zip(*self.state_layout, strict=True):
            if np.isnan(past.signals[-lag, channel]):
                raise ValueError(
                    f"{name} lacks {past.channels.names[channel]!r} at sample {len(past) - lag}; "
                    f"end it on {self.max_lag} complete samples"
                )
        return past.signals[len(past) - self.max_lag :].copy()


def align(data: IdData, channels: Channels, ts: float, name: str) -> tuple[IdData, list[int]]:
    """Put the data's channels in a model's order; also return the columns they came from."""
    require_iddata(name, data)
    columns = channels.columns_in(data.channels)
    if not math.isclose(data.ts, ts, rel_tol=1e-4):
        warn(f"the sample time of {name} is ts = {data.ts:g}, but the model's is ts = {ts:g}")
    return data.select(columns), columns
