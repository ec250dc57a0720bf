"""The state-space kind of system."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._types import Floats
from ..data.channels import Channels
from ..data.ranges import Ranges
from ..network.network import EHHNetwork
from .equations import Equation, Wiring
from .noise import NoiseModel
from .system import System

_STATE_REACH = 2.0  # standard deviations to either side that count as a state's range


@dataclass(frozen=True, eq=False)
class StateSpaceSystem(System):
    """[x(t+1); y(t)] = linear @ [x; u; 1] + entries @ w, where w[k] = networks[k]([x; u]).

    u and y are physical. The states have about zero mean and unit variance.
    """

    kind = "EHH state space"

    linear: Floats  # (nx + ny, nx + nu + 1)
    entries: Floats  # (nx + ny, networks)
    networks: tuple[EHHNetwork, ...]
    channels: Channels
    ranges: Ranges
    ts: float
    max_lag: int  # samples that find a start
    noise: NoiseModel | None = None

    def __post_init__(self) -> None:
        nx = len(self.linear) - self.ny
        if nx < 1 or self.max_lag < 1:
            raise ValueError("a state-space model needs a state, and a sample to find it")
        object.__setattr__(self, "networks", tuple(self.networks))
        object.__setattr__(self, "max_lag", int(self.max_lag))
        for name, columns in (("linear", nx + self.nu + 1), ("entries", len(self.networks))):
            array = np.array(getattr(self, name), dtype=np.float64, order="C")
            if array.shape != (nx + self.ny, columns) or not np.isfinite(array).all():
                raise ValueError(f"{name} must be finite, of the shape {(nx + self.ny, columns)}")
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        if any(network.n_regressors != nx + self.nu for network in self.networks):
            raise ValueError("each network must read the states, then the inputs")
        self._check_noise()

    @property
    def feedthrough(self) -> bool:
        nx = self.nx
        return bool(self.linear[nx:, nx:-1].any()) or any(
            entries.any() and (network.linear[nx:].any() or network.directions[:, nx:].any())
            for entries, network in zip(self.entries[nx:].T, self.networks, strict=True)
        )

    @property
    def n_parameters(self) -> int:
        """Those of the networks and the nonzero coefficients, less the choice of a basis."""
        coefficients = int(np.count_nonzero(self.linear) + np.count_nonzero(self.entries))
        return super().n_parameters + max(coefficients - self.nx**2, min(coefficients, self.nx))

    @property
    def structure(self) -> str:
        return f"nx={self.nx}"

    @cached_property
    def wiring(self) -> Wiring:
        """The hidden channels are x(t+1), which the state reads at lag 1, then w."""
        ny, nu, nx, count = self.ny, self.nu, len(self.linear) - self.ny, len(self.networks)
        channels = np.arange(ny + nu + nx + count)
        outputs, inputs, states, w = np.split(channels, np.cumsum([ny, nu, nx]))
        read, lags = np.concatenate([states, inputs, w]), np.repeat([1, 0], [nx, nu + count])
        regressors = ((read[: nx + nu], lags[: nx + nu]),) * count + ((read, lags),) * (nx + ny)
        return Wiring(ny, nu, tuple(np.concatenate([w, states, outputs]).tolist()), regressors)

    @cached_property
    def equations(self) -> tuple[Equation, ...]:
        """The networks, then an affine one for each state and each output."""
        slopes = np.hstack([self.linear[:, :-1], self.entries])
        unscaled = np.zeros(slopes.shape[1]), np.ones(slopes.shape[1])
        rows = zip(slopes, self.linear[:, -1], strict=True)
        affine = [EHHNetwork.affine(*unscaled, row, bias) for row, bias in rows]
        return self.wiring.equations([*self.networks, *affine])

    @cached_property
    def levels(self) -> Ranges:
        ranges, reach = self.ranges, np.full(self.nx, _STATE_REACH)
        lower, upper = np.append(ranges.lower, -reach), np.append(ranges.upper, reach)
        return Ranges(lower, upper, np.append(ranges.mean, 0 * reach))

    def state_names(self, channel_names: Sequence[str] | None = None) -> list[str]:
        return self._unlike_channels("x", self.nx, channel_names)

    @property
    def network_names(self) -> list[str]:
        return self._unlike_channels("w", len(self.networks))

    def equation_names(self, number: int) -> tuple[str, tuple[str, ...]]:
        states, w = self.state_names(), [f"{name}(t)" for name in self.network_names]
        read = [f"{name}(t)" for name in (*states, *self.channels.input_names)]
        results = [
            *w,
            *(f"{x}(t+1)" for x in states),
            *(f"{y}(t)" for y in self.channels.output_names),
        ]
        return results[number], tuple(read if number < len(w) else read + w)

    def _unlike_channels(
        self, stem: str, count: int, taken: Sequence[str] | None = None
    ) -> list[str]:
        names = [f"{stem}{number + 1}" for number in range(count)]
        clashes = set(names) & set(taken or self.channels.names)
        return self._unlike_channels(f"{stem}_", count, taken) if clashes else names
