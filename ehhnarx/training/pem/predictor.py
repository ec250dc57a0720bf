"""A model in training, and the flat arrays that the kernels read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise, starmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats, Ints, Mask
from ...data.iddata import IdData
from ...data.orders import Orders
from ...data.ranges import Ranges
from ...dynamics.equations import Wiring
from ...network.network import EHHNetwork
from .formulas import ScaledFormulas

Networks = tuple[EHHNetwork, ...]

# Start values and gains are fitted for an output's recent lags: those up to the last one read among
# the first 12, or an unbroken run of up to 32. A seasonal lag would add one parameter of each kind
# for every sample in between, which overfits and takes cubic time.
_RECENT_LAGS, _RECENT_RUN = 12, 32

# Columns of PackedPredictor.layout
REGRESSORS, PROJECTIONS, SOURCES, NODES, INDEX_AT, THETA_AT, FED_AT, TARGET = range(8)
CARRIES = 8  # for an integrator, 1 + the place of its last value among the formulas' reads; else 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Structure(Wiring):
    """A model's wiring, with what training needs beside it."""

    bendable: tuple[int, ...]  # the equations that may get neurons
    orders: Orders | None = None  # of a NARX model
    ranges: tuple[Ranges, Ranges] | None = None  # that scale the channels and the formulas

    @classmethod
    def narx(cls, orders: Orders, ranges: tuple[Ranges, Ranges] | None = None) -> Structure:
        """Only orders with formulas or integrators need `ranges`."""
        outputs = tuple(range(orders.ny))
        wiring = orders.regressors, orders.formulas, orders.integrating
        return cls(
            orders.ny, orders.nu, outputs, *wiring, bendable=outputs, orders=orders, ranges=ranges
        )

    @cached_property
    def physics(self) -> ScaledFormulas:
        if not (self.formulas or self.integrating):
            return ScaledFormulas()
        assert self.ranges is not None
        return ScaledFormulas(self.formulas, self.integrating, *self.ranges)

    @cached_property
    def max_lag(self) -> int:
        return int(self.depths.max())

    @cached_property
    def _recent_depths(self) -> Ints:
        depths = np.zeros_like(self.depths)
        channels, lags = map(np.concatenate, zip(*self.reads, strict=True))
        for channel in self.targets:
            read = set(lags[channels == channel].tolist())
            unbroken = next((k for k in range(_RECENT_RUN) if k + 1 not in read), _RECENT_RUN)
            depths[channel] = max(1, unbroken, *(lag for lag in read if lag <= _RECENT_LAGS))
        return np.minimum(depths, self.depths)

    @cached_property
    def n_recent(self) -> int:
        """How many states have a fitted start and gain. The others copy measurements as a start."""
        return int(self._recent_depths.sum())

    @cached_property
    def state(self) -> NDArray[np.uint32]:
        """(states, 2): the channel and lag of each value that a run remembers; the recent first."""
        pairs = [(c, lag) for c in sorted(self.targets) for lag in range(1, self.depths[c] + 1)]
        pairs.sort(key=lambda pair: bool(pair[1] > self._recent_depths[pair[0]]))
        return np.array(pairs, dtype=np.uint32).reshape(-1, 2)

    @cached_property
    def fed(self) -> list[slice]:
        """Where each equation's regressors lie among those of all."""
        edges = accumulate((len(channels) for channels, _ in self.regressors), initial=0)
        return list(starmap(slice, pairwise(edges)))

    @cached_property
    def equation_of(self) -> NDArray[np.uint32]:
        """For each channel, the equation that computes it, or else the number of equations."""
        equations = np.full(len(self.depths), len(self.targets), dtype=np.uint32)
        equations[list(self.targets)] = np.arange(len(self.targets))
        return equations

    def usable_rows(self, data: IdData) -> Mask:
        """The samples that have a full history in their experiment, and every input they need."""
        usable = np.zeros(len(data), dtype=bool)
        for first, stop in pairwise(data.bounds):
            usable[first + self.max_lag : stop] = True
        missing = np.isnan(data.signals)
        for channel in self.ny + np.flatnonzero(missing[:, self.ny :].any(axis=0)):
            for lag in {lag for read, lags in self.reads for lag in lags[read == channel]}:
                usable &= ~np.roll(missing[:, channel], lag)
        return usable

    def scored_rows(self, data: IdData) -> Mask:
        return self.usable_rows(data) & ~np.isnan(data.signals[:, : self.ny]).all(axis=1)

    @property
    def copying_gain(self) -> Floats:
        """The gain that puts each measurement in the place of its prediction."""
        channels, lags = self.state.T
        return ((channels[:, None] == np.arange(self.ny)) & (lags[:, None] == 1)).astype(float)

    def level_gain(self, share: float) -> Floats:
        """The gain that moves all lags of an output by a share of its error, keeping its trend."""
        return share * (self.state[:, :1] == np.arange(self.ny))


@dataclass(frozen=True, eq=False)
class Predictor:
    """Equations, and how the innovations e = y − (ŷ + offset) correct them.

    After each sample, state += gain · e and offset += offset_gain · e + drift.
    """

    structure: Structure
    networks: Networks  # on the signals as the record scales them
    gain: Floats  # (states, ny)
    offset_gain: Floats  # (ny,)
    drift: Floats  # (ny,)

    @classmethod
    def free(cls, structure: Structure, networks: Networks) -> Predictor:
        """A predictor that no measurement corrects."""
        ny = structure.ny
        return cls(structure, networks, np.zeros((len(structure.state), ny)), *np.zeros((2, ny)))

    @property
    def n_neurons(self) -> int:
        return sum(network.n_neurons for network in self.networks)

    @property
    def n_parameters(self) -> int:
        return sum(network.n_parameters for network in self.networks)

    def running_free(self) -> Predictor:
        return Predictor.free(self.structure, self.networks)

    def shifted(self, levels: Floats) -> Predictor:
        """The same dynamics, with each output higher by its level.

        A formula is taken to move as it does at the mean, which is exact only if it is linear.
        """
        physics, shifts = self.structure.physics, np.zeros(len(self.structure.depths))
        shifts[: len(levels)] = levels
        shifts[list(physics.integrating)] = 0.0
        values = physics.values(lambda channel, lag: np.array([0.0, shifts[channel]]))
        shifts[len(shifts) - len(values) :] = np.nan_to_num([new - old for old, new in values])
        networks = []
        for network, target, (channels, _) in zip(
            self.networks, self.structure.targets, self.structure.regressors, strict=True
        ):
            moves = shifts[channels]
            knots = network.knots + (network.directions @ moves)[network.source_directions]
            bias = network.bias + shifts[target] - network.linear @ moves
            networks.append(replace(network, knots=knots, bias=bias))
        return replace(self, networks=tuple(networks))


class ParameterBlock(NamedTuple):
    """Where one network's parameters lie in theta."""

    bias: int
    linear: slice
    directions: slice
    knots: slice
    weights: slice


@dataclass(frozen=True, eq=False)
class PackedPredictor:
    """A predictor, flattened. `theta` holds each network's block, then the noise model's.

    A kernel's work buffer holds the regressors, the projections, then the nodes. Indices are
    unsigned so that numba need not test them for a negative value.
    """

    predictor: Predictor
    layout: NDArray[np.uint64]  # a row per equation
    index: NDArray[np.uint32]  # channels, lags, each source's place in the work buffer, parents
    theta: Floats
    blocks: list[ParameterBlock]
    work_size: int

    @classmethod
    def of(cls, predictor: Predictor, *, project_axes: bool = False) -> PackedPredictor:
        """Sources on an axis read their regressor directly, unless `project_axes`."""
        structure = predictor.structure
        layout, blocks = [], []
        index: list[Ints] = []
        theta: list[Floats] = []
        index_at = theta_at = 0
        for network, target, (channels, lags), fed in zip(
            predictor.networks, structure.targets, structure.regressors, structure.fed, strict=True
        ):
            n, sources, nodes = network.n_regressors, network.n_sources, network.n_neurons
            if project_axes or (network.axes < 0).any():
                rows, places = network.directions, n + network.source_directions
            else:
                rows, places = network.directions[:0], network.axes[network.source_directions]
            physics = structure.physics
            carries = 1 + physics.reads.index((target, 1)) if target in physics.integrating else 0
            layout.append(
                [n, len(rows), sources, nodes, index_at, theta_at, fed.start, target, carries]
            )
            index += [channels, lags, places, network.parents.ravel()]
            theta += [np.array([network.bias]), network.linear, rows.ravel()]
            theta += [network.knots, network.weights]
            edges = list(accumulate([theta_at + 1, n, rows.size, sources, nodes]))
            blocks.append(ParameterBlock(theta_at, *starmap(slice, pairwise(edges))))
            index_at, theta_at = index_at + 2 * (n + nodes) - sources, edges[-1]
        theta += [predictor.offset_gain, predictor.drift, predictor.gain.ravel()]
        return cls(
            predictor,
            np.array(layout, dtype=np.uint64),
            np.concatenate(index).astype(np.uint32),
            np.concatenate(theta),
            blocks,
            max(row[REGRESSORS] + row[PROJECTIONS] + row[NODES] for row in layout),
        )

    @property
    def offset_gain(self) -> slice:
        first = self.blocks[-1].weights.stop
        return slice(first, first + self.predictor.structure.ny)

    @property
    def drift(self) -> slice:
        return slice(self.offset_gain.stop, self.offset_gain.stop + self.predictor.structure.ny)

    @property
    def gain(self) -> slice:
        return slice(self.drift.stop, len(self.theta))

    @property
    def recent_gain(self) -> slice:
        """The part of the gain that can be fitted."""
        structure = self.predictor.structure
        return slice(self.drift.stop, self.drift.stop + structure.n_recent * structure.ny)

    def unpacked(self, theta: Floats) -> Predictor:
        """The predictor with other parameters."""
        networks = []
        for network, block in zip(self.predictor.networks, self.blocks, strict=True):
            projected = theta[block.directions].reshape(-1, network.n_regressors)
            networks.append(
                replace(
                    network,
                    bias=theta[block.bias],
                    linear=theta[block.linear],
                    directions=projected if len(projected) else network.directions,
                    knots=theta[block.knots],
                    weights=theta[block.weights],
                )
            )
        gain = theta[self.gain].reshape(self.predictor.gain.shape)
        offset = theta[self.offset_gain], theta[self.drift]
        return Predictor(self.predictor.structure, tuple(networks), gain, *offset)
