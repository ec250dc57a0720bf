"""Each kind of system as a predictor that can be trained, and the ways to shrink its state."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats, Ints, Mask
from ...data.iddata import IdData
from ...data.orders import Orders
from ...data.ranges import Ranges
from ...diagnostics.statistics import SPREAD
from ...dynamics.filtering.start_fit import with_held_inputs
from ...dynamics.noise import NoiseModel
from ...dynamics.starts import plain_state
from ...dynamics.state_space import StateSpaceSystem
from ...dynamics.system import NarxSystem, System
from ...network.network import EHHNetwork
from ..pem.predictor import Predictor
from ..state_space.balancing import balanced
from ..state_space.realisation import Realisation
from ..state_space.units import physical_system
from ..units import (
    physical_networks,
    physical_noise,
    structure_of,
    training_networks,
    units_of,
    with_new_variables,
)

_SAMPLE_ROWS = 4000
_BALANCING_HORIZON = 200


def form_of(system: System) -> NarxForm | StateSpaceForm:
    if isinstance(system, NarxSystem):
        return NarxForm(system)
    assert isinstance(system, StateSpaceSystem)
    return StateSpaceForm(system)


@dataclass(frozen=True, eq=False)
class NarxForm:
    system: NarxSystem

    @property
    def units(self) -> Ranges:
        return units_of(self.system)

    @property
    def size(self) -> int:
        """What `shrunk` counts."""
        return int(self.system.orders.counts.sum())

    def predictor(self) -> Predictor:
        """With the gain of a one-step predictor."""
        structure = structure_of(self.system)
        networks = training_networks(self.system.networks, structure, self.units)
        return replace(Predictor.free(structure, networks), gain=structure.copying_gain)

    def with_parameters(
        self, predictor: Predictor, noise: NoiseModel | None, data: IdData
    ) -> System:
        networks = physical_networks(predictor, self.units)
        own = noise and physical_noise(noise, predictor.structure, self.units)
        return replace(self.system, networks=networks, noise=own)

    def shrunk(self, data: IdData, count: int) -> System | None:
        """Without the `count` regressors that the others can best stand in for on `data`."""
        system, parts = self.system, self._parts(data)
        for _ in range(count):
            options = [
                (part.loss_without(j) / self.units.span[i], i, j)
                for i, part in enumerate(parts)
                for j in part.droppable(system.ny)
            ]
            if not options:
                break
            _, output, regressor = min(options)
            parts[output].kept[regressor] = False
        return self._of_parts(parts, [part.network_of(part.kept) for part in parts])

    def lowered(self, data: IdData) -> System | None:
        """Without the oldest lag of every channel, and its hinges: a pole and a zero may cancel."""
        parts = self._parts(data)
        for part in parts:
            channels = part.owners[:, 0]
            is_oldest = np.append(channels[1:] != channels[:-1], True) & (channels >= 0)
            part.kept[1:] = ~(is_oldest[1:] & (channels[1:] == channels[:-1]))
        return self._of_parts(parts, [part.refitted() for part in parts])

    def _parts(self, data: IdData) -> list[_Elimination]:
        """One for each output, or none if the data lack complete rows."""
        orders = self.system.orders
        rows = [orders.regression(data, i)[0] for i in range(orders.ny)]
        return [
            _Elimination.of(network, own[:: 1 + len(own) // _SAMPLE_ROWS], _owners(orders, i))
            for i, (network, own) in enumerate(zip(self.system.networks, rows, strict=True))
            if all(map(len, rows))
        ]

    def _of_parts(self, parts: list[_Elimination], networks: list[EHHNetwork]) -> System | None:
        system, orders = self.system, self.system.orders
        if all(part.kept.all() for part in parts):
            return None
        dropped = [set(map(tuple, part.owners[~part.kept].tolist())) for part in parts]
        lags = [
            [[lag for lag in own if (channel, lag) not in gone] for channel, own in enumerate(row)]
            for row, gone in zip(orders.lags, dropped, strict=True)
        ]
        fewer = Orders.from_lags(lags, system.ny).with_physics(orders.custom, orders.integrating)
        return replace(system, orders=fewer, networks=tuple(networks), noise=None)


def _owners(orders: Orders, output: int) -> Ints:
    """(regressors, 2): the channel and lag whose removal takes each regressor away, or -1.

    A difference goes with its older lag. A custom regressor stays, since the user asked for it.
    """
    owners = np.column_stack(orders.regressors[output])
    for row in np.flatnonzero(owners[:, 0] >= orders.ny + orders.nu):
        formula = orders.formulas[owners[row, 0] - orders.ny - orders.nu]
        is_custom = bool(orders.custom) and formula in orders.custom[output]
        owners[row] = -1 if is_custom else max(formula.reads)
    return owners


@dataclass(frozen=True, eq=False)
class _Elimination:
    """A network whose dropped regressors are replaced by their regression on the kept ones."""

    network: EHHNetwork
    rows: Floats
    owners: Ints
    kept: Mask
    values: Floats  # of the whole network on the rows
    factor: Floats  # R of the centred, normalised rows

    @classmethod
    def of(cls, network: EHHNetwork, rows: Floats, owners: Ints) -> _Elimination:
        x = network.normalise(rows)
        factor = np.asarray(np.linalg.qr(x - x.mean(axis=0), mode="r"))
        return cls(network, rows, owners, np.ones(len(owners), dtype=bool), network(rows), factor)

    def droppable(self, ny: int) -> list[int]:
        """Each channel's oldest lag and each input's newest, unless a hinge lies on its axis."""
        channels, ends = np.where(self.kept, self.owners[:, 0], -1), set()
        for channel in np.unique(channels[channels >= 0]).tolist():
            own = np.flatnonzero(channels == channel).tolist()
            ends |= {own[-1], own[0 if channel >= ny else -1]}
        return sorted(ends - set(self.network.axes.tolist())) if (channels >= 0).sum() > 1 else []

    def loss_without(self, regressor: int) -> float:
        kept = self.kept & (np.arange(len(self.kept)) != regressor)
        return float((self.network_of(kept)(self.rows[:, kept]) - self.values).std())

    def refitted(self) -> EHHNetwork:
        """On the kept regressors, less the hinges on the others, with least-squares weights."""
        whole = self.network
        is_lost = np.isin(whole.axes, np.flatnonzero(~self.kept))[whole.source_directions]
        stays = [not is_lost[list(sources)].any() for sources in whole.node_sources]
        rest = replace(whole, weights=whole.weights * np.array(stays)).pruned()
        network = replace(self, network=rest).network_of(self.kept)
        x, is_term = network.normalise(self.rows[:, self.kept]), network.weights != 0
        design = np.column_stack([np.ones(len(x)), x, network.node_values(x)[is_term].T])
        found, weights = np.linalg.lstsq(design, self.values, rcond=1e-9)[0], 0 * network.weights
        bias, linear, weights[is_term] = np.split(found.astype(float), [1, 1 + x.shape[1]])
        return replace(network, bias=bias[0], linear=linear, weights=weights)

    def network_of(self, kept: Mask) -> EHHNetwork:
        network, mean = self.network, self.network.normalise(self.rows.mean(axis=0))
        mapping = np.eye(len(kept))[:, kept]  # all normalised regressors from the kept ones
        mapping[~kept] = np.linalg.lstsq(self.factor[:, kept], self.factor[:, ~kept], rcond=1e-9)[
            0
        ].T
        origin = np.where(kept, 0.0, mean - mapping @ mean[kept])
        return replace(
            with_new_variables(network, mapping, origin),
            lower=network.lower[kept],
            span=network.span[kept],
            linear=network.linear @ mapping,
            bias=network.bias + float(network.linear @ origin),
        )


@dataclass(frozen=True, eq=False)
class StateSpaceForm:
    system: StateSpaceSystem

    @property
    def units(self) -> Ranges:
        return self.system.ranges

    @property
    def size(self) -> int:
        return self.system.nx

    def predictor(self) -> Predictor:
        return self._realisation().predictor

    def with_parameters(
        self, predictor: Predictor, noise: NoiseModel | None, data: IdData
    ) -> System:
        return self._system_of(Realisation.of(predictor), noise, data)

    def shrunk(self, data: IdData, count: int) -> System | None:
        """Without the `count` states that matter least on `data`, by balanced truncation."""
        system, ny = self.system, self.system.ny
        if system.nx == 1:
            return None
        signals = with_held_inputs(
            system, max(data.experiments, key=len).signals[: 5 * _SAMPLE_ROWS]
        )
        start, inputs = (
            plain_state(system, signals[: system.max_lag]),
            signals[system.max_lag :, ny:],
        )
        states = system.trajectory(np.asarray(start), inputs, slopes=False).states[:-1]
        points = np.hstack(
            [SPREAD * states, (inputs - self.units.mean[ny:]) / self.units.span[ny:]]
        )
        if len(points) <= system.nx or not np.isfinite(points).all():
            return None
        nx = max(system.nx - count, 1)
        return self._system_of(
            balanced(self._realisation(), points, _BALANCING_HORIZON, nx)[0], None, data
        )

    def lowered(self, data: IdData) -> None:
        """Balanced truncation already removes a pole and a zero that cancel."""

    def _system_of(self, model: Realisation, noise: NoiseModel | None, data: IdData) -> System:
        """Hidden states need a gain to be found, so the model's own stands in for `noise`."""
        system = self.system
        spread = system.noise_model.spread / self.units.span[: system.ny]
        noise = noise or NoiseModel.without_offset(model.gain, spread)
        found = physical_system(model, noise, data, self.units)
        return replace(found, channels=system.channels, ts=system.ts, max_lag=system.max_lag)

    def _realisation(self) -> Realisation:
        """The inverse of `physical_system`."""
        system, ranges = self.system, self.units
        nx, ny, unit = system.nx, system.ny, np.full(system.nx, 1 / SPREAD)
        spans, means = np.append(unit, ranges.span[ny:]), np.append(0 * unit, ranges.mean[ny:])
        results, levels = np.append(unit, ranges.span[:ny]), np.append(0 * unit, ranges.mean[:ny])
        linear = system.linear[:, :-1] * spans
        bias = system.linear[:, -1] + system.linear[:, :-1] @ means - levels
        networks, reaches = [], np.asarray(system.entries[nx:].any(axis=0))
        direct = np.asarray(system.linear[nx:, nx:-1].any(axis=0))
        for network, entry, is_seen in zip(system.networks, system.entries.T, reaches, strict=True):
            stretch, origin = spans / network.span, network.normalise(means)
            networks.append(with_new_variables(network, np.diag(stretch), origin))
            linear += np.outer(entry, network.linear * stretch)
            bias += entry * (network.bias + float(network.linear @ origin))
            direct |= is_seen & np.vstack([network.directions, network.linear])[:, nx:].any(axis=0)
        rows, gain = results[:, None], SPREAD * system.noise_model.gain * ranges.span[:ny]
        parts = (linear / rows, bias / results, system.entries / rows, tuple(networks))
        return Realisation(*parts, reaches, direct, gain, np.zeros(ny), np.zeros(ny))
