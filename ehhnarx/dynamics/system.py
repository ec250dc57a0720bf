"""What every frozen model offers, and the NARX kind."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._checks import warn
from .._types import Floats, Ints, Mask
from ..data.channels import Channels
from ..data.durations import duration_text, same_sample_time
from ..data.iddata import IdData, require_iddata
from ..data.orders import Orders
from ..data.ranges import Ranges
from ..formulas.formula import Formula
from ..network.network import EHHNetwork, nudges
from .equations import Equation, Wiring
from .kernels.program import DIVERGENCE_SPANS, Program, pack
from .kernels.slopes import Trajectory, trace
from .noise import NoiseModel


class DivergenceWarning(RuntimeWarning):
    """A run left all plausible values; its outputs are NaN from the named sample on."""


class System(ABC):
    """A frozen model of either kind, as (x, u) -> (x_next, y) in physical units."""

    kind: ClassVar[str]
    channels: Channels
    ranges: Ranges
    ts: float
    networks: tuple[EHHNetwork, ...]
    noise: NoiseModel | None
    max_lag: int  # samples that start a run

    @property
    @abstractmethod
    def equations(self) -> tuple[Equation, ...]:
        """In the order of their evaluation."""

    @property
    @abstractmethod
    def wiring(self) -> Wiring: ...

    @property
    @abstractmethod
    def levels(self) -> Ranges:
        """The ordinary values of the outputs, the inputs and the hidden states."""

    @property
    def formulas(self) -> dict[int, Formula]:
        """The hidden channels that formulas compute."""
        return self.wiring.formula_channels

    @cached_property
    def integrating(self) -> Mask:
        """(ny,): which outputs have a pole at exactly 1, and a level on which nothing depends."""
        return np.isin(np.arange(self.ny), self.wiring.integrating)

    @cached_property
    def is_linear(self) -> bool:
        has_neurons = any(network.n_neurons for network in self.networks)
        return not has_neurons and all(formula.is_linear for formula in self.formulas.values())

    @property
    def n_parameters(self) -> int:
        return sum(network.n_parameters for network in self.networks)

    @property
    def network_names(self) -> Sequence[str]:
        return self.channels.output_names

    @property
    @abstractmethod
    def structure(self) -> str:
        """The orders, as text."""

    @abstractmethod
    def state_names(self, channel_names: Sequence[str] | None = None) -> list[str]: ...

    @abstractmethod
    def equation_names(self, number: int) -> tuple[str, tuple[str, ...]]:
        """An equation's result and its regressors. The first equations are the `networks`."""

    def regressor_names(self, network: int) -> tuple[str, ...]:
        return self.equation_names(network)[1][: self.networks[network].n_regressors]

    def regressor_units(self, network: int) -> tuple[str, ...]:
        """Empty for a hidden state, and for a formula other than a difference."""
        units = dict(enumerate(self.channels.units))
        for channel, formula in self.formulas.items():
            if (read := formula.differenced_channel) is not None:
                units[channel] = units[read]
        channels = self.equations[network].channels[: self.networks[network].n_regressors]
        return tuple(units.get(channel, "") for channel in channels.tolist())

    def _check_noise(self) -> None:
        if self.noise is not None and self.noise.gain.shape != (self.nx, self.ny):
            raise ValueError(f"the noise model's gain must have the shape {(self.nx, self.ny)}")

    @property
    def ny(self) -> int:
        return self.channels.ny

    @property
    def nu(self) -> int:
        return self.channels.nu

    @property
    def nx(self) -> int:
        return self.wiring.nx

    @property
    def state_layout(self) -> tuple[Ints, Ints]:
        """Channel and lag of each state."""
        return self.wiring.state_layout

    @cached_property
    def history(self) -> int:
        """How many past samples of the outputs and inputs the state holds."""
        return int(self.wiring.depths[: self.ny + self.nu].max())

    @cached_property
    def reads(self) -> list[tuple[int, int]]:
        """The channel and lag of each output or input that an equation or a formula reads."""
        channels, lags = (
            np.concatenate(part).tolist() for part in zip(*self.wiring.reads, strict=True)
        )
        pairs = set(zip(channels, lags, strict=True))
        return sorted(pair for pair in pairs if pair[0] < self.ny + self.nu)

    @cached_property
    def read_inputs(self) -> list[int]:
        """The channels of the inputs among `reads`."""
        return sorted({channel for channel, _ in self.reads if channel >= self.ny})

    @cached_property
    def noise_model(self) -> NoiseModel:
        """`noise`, or else an output-error model that takes its spread from the data at hand."""
        none = np.zeros(self.ny)
        return self.noise or NoiseModel.without_offset(np.zeros((self.nx, self.ny)), none)

    @cached_property
    def fed_back(self) -> Ints:
        """The states that are not past inputs."""
        channels = self.state_layout[0]
        return np.flatnonzero((channels < self.ny) | (channels >= self.ny + self.nu))

    @property
    @abstractmethod
    def feedthrough(self) -> bool:
        """Whether y(t) can depend on u(t)."""

    @cached_property
    def limits(self) -> Floats:
        """(2, channels): the values beyond which a run has diverged."""
        levels, margin = self.levels, DIVERGENCE_SPANS * self.levels.span
        margin[: self.ny][self.integrating] *= DIVERGENCE_SPANS  # any level is a normal one
        limits = np.repeat([[-np.inf], [np.inf]], len(self.wiring.depths), axis=1)
        limits[:, : len(margin)] = levels.lower - margin, levels.upper + margin
        limits[:, self.ny : self.ny + self.nu] = [[-np.inf], [np.inf]]
        return limits

    @cached_property
    def program(self) -> Program:
        return pack(self.equations, self.wiring, self.limits)

    def step(self, x: Floats, u: Floats) -> tuple[Floats, Floats]:
        """The next state and the outputs."""
        run = self.trajectory(x, np.reshape(u, (1, self.nu)), slopes=False)
        return run.states[1], run.outputs[0]

    def trajectory(
        self, x: Floats, inputs: Floats, pushes: Floats | None = None, *, slopes: bool = True
    ) -> Trajectory:
        """The run from `x` under (T, nu) inputs, with (T, nx) `pushes` added to the next states.

        Without `slopes` its matrices are empty. On a kink they are those of one side.
        """
        nx, ny, nu, length = self.nx, self.ny, self.nu, len(inputs)
        driving = np.empty((length, nu)), np.empty((length, nx))
        driving[0][:], driving[1][:] = inputs, 0.0 if pushes is None else pushes
        states, outputs = np.empty((length + 1, nx)), np.empty((length, ny))
        states[0] = x
        matrices = np.zeros((length if slopes else 0, nx + ny, nx + nu))
        work, steps, by_channel = self._trace_arrays
        results = (states, outputs, matrices)
        end = trace(self.program, work.copy(), steps, *driving, by_channel.copy(), *results)
        if end < length:
            states[end + 1 :] = outputs[end:] = matrices[end:] = np.nan
        update, output = matrices[:, :nx], matrices[:, nx:]
        return Trajectory(
            states, outputs, update[..., :nx], update[..., nx:], output[..., :nx], output[..., nx:]
        )

    @cached_property
    def _trace_arrays(self) -> tuple[Floats, Floats, Floats]:
        nx, ny, nu = self.nx, self.ny, self.nu
        channels = np.concatenate([self.state_layout[0], np.arange(ny + nu)])
        sizes = np.array([self.levels.span[channels], np.ones(len(channels))])
        by_channel = np.zeros((len(self.wiring.depths), nx + nu))
        by_channel[ny : ny + nu, nx:] = np.eye(nu)
        work = np.tile(self.program.blank_values(), (2, 1))
        return work, sizes * nudges(len(channels)), by_channel

    def local_matrices(self, x: Floats, u: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """A, B, C and D of the linear piece at (x, u)."""
        run = self.trajectory(x, np.reshape(u, (1, self.nu)))
        return run.a[0], run.b[0], run.c[0], run.d[0]

    def align(self, data: IdData, name: str = "data") -> IdData:
        """The user's data with this system's channels, in its order."""
        return align(data, self.channels, self.ts, name)[0]


@dataclass(frozen=True, eq=False)
class NarxSystem(System):
    """y_i(t) = networks[i](regressors of output i at t), plus y_i(t-1) if it integrates.

    The state is past outputs and inputs.
    """

    kind = "EHH-NARX"

    orders: Orders
    networks: tuple[EHHNetwork, ...]
    channels: Channels
    ranges: Ranges
    ts: float
    noise: NoiseModel | None = None

    def __post_init__(self) -> None:
        if (self.orders.ny, self.orders.nu) != (self.ny, self.nu):
            raise ValueError("the orders do not fit the number of channels")
        if [network.n_regressors for network in self.networks] != self.orders.counts.tolist():
            raise ValueError("the networks do not fit the regressors that the orders give")
        self._check_noise()

    @cached_property
    def max_lag(self) -> int:  # type: ignore[override]
        return self.orders.max_lag

    @property
    def feedthrough(self) -> bool:
        return self.orders.feedthrough

    @property
    def structure(self) -> str:
        if not self.orders.is_sparse:
            return str(self.orders)
        names, lags = self.channels.names, self.orders.lags
        rows = [{n: list(of) for n, of in zip(names, row, strict=True) if of} for row in lags]
        by_output = dict(zip(self.channels.output_names, rows, strict=True))
        return f"lags={rows[0] if len(set(lags)) == 1 else by_output}"

    @cached_property
    def equations(self) -> tuple[Equation, ...]:
        return self.wiring.equations(self.networks)

    @cached_property
    def wiring(self) -> Wiring:
        orders, outputs = self.orders, tuple(range(self.ny))
        return Wiring(
            self.ny, self.nu, outputs, orders.regressors, orders.formulas, orders.integrating
        )

    @property
    def levels(self) -> Ranges:
        return self.ranges

    def state_names(self, channel_names: Sequence[str] | None = None) -> list[str]:
        names = channel_names or self.channels.names
        return [f"{names[c]}(t-{lag})" for c, lag in zip(*self.state_layout, strict=True)]

    def equation_names(self, number: int) -> tuple[str, tuple[str, ...]]:
        name = self.channels.output_names[number]
        carried = (f"{name}(t-1)",) if self.integrating[number] else ()
        return f"{name}(t)", self.orders.regressor_names(number, self.channels) + carried


def align(data: IdData, channels: Channels, ts: float, name: str) -> tuple[IdData, list[int]]:
    """Put the data's channels in a model's order; also return the columns they came from."""
    require_iddata(name, data)
    columns = channels.columns_in(data.channels)
    if not same_sample_time(data.ts, data.time_unit, ts, channels.time_unit):
        units = (
            ("", "")
            if data.time_unit == channels.time_unit
            else (data.time_unit, channels.time_unit)
        )
        found, wanted = map(duration_text, (data.ts, ts), units)
        warn(f"the sample time of {name} is ts = {found}, but the model's is ts = {wanted}")
    return data.select(columns), columns
