"""Changes of variables, above all between the units of training and those of the data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._types import Floats
from ..data.ranges import Ranges
from ..dynamics.noise import NoiseModel
from ..dynamics.system import NarxSystem
from ..network.network import EHHNetwork
from .pem.predictor import Networks, Predictor, Structure


def with_new_variables(
    network: EHHNetwork, matrix: Floats, origin: Floats | None = None
) -> EHHNetwork:
    """The network's neurons as a function of v, where its regressors are origin + matrix @ v."""
    none = np.zeros(matrix.shape[1])
    moves = 0.0 if origin is None else (network.directions @ origin)[network.source_directions]
    return replace(
        network,
        lower=none,
        span=none + 1,
        linear=none,
        bias=0.0,
        directions=network.directions @ matrix,
        knots=network.knots - moves,
    )


def physical_networks(predictor: Predictor, ranges: Ranges) -> Networks:
    """A NARX model's networks in the data's units, with regressors normalised to [0, 1]."""
    converted = []
    physics = predictor.structure.physics
    ranges = physics.extended(ranges)
    span, lower, mean = ranges.span, ranges.lower, ranges.mean
    for output, network in enumerate(predictor.networks):
        channels = predictor.structure.regressors[output][0]
        level = 0.0 if output in physics.integrating else mean[output]
        shift = ((mean - lower) / span)[channels]
        converted.append(
            replace(
                network,
                lower=lower[channels],
                span=span[channels],
                knots=network.knots + (network.directions @ shift)[network.source_directions],
                weights=network.weights * span[output],
                linear=network.linear * span[output],
                bias=level + span[output] * (network.bias - network.linear @ shift),
            )
        )
    return tuple(converted)


def training_networks(networks: Networks, structure: Structure, units: Ranges) -> Networks:
    """The inverse of `physical_networks`. Axes stay axes where the spans are those of `units`."""
    converted, units = [], structure.physics.extended(units)
    for output, network in enumerate(networks):
        channels, span = structure.regressors[output][0], units.span[output]
        level = 0.0 if output in structure.integrating else units.mean[output]
        shift = network.normalise(units.mean[channels])
        stretch = units.span[channels] / network.span
        stretch[np.abs(stretch - 1) < 1e-9] = 1.0
        converted.append(
            replace(
                network,
                lower=np.zeros(len(channels)),
                span=np.ones(len(channels)),
                directions=network.directions * stretch,
                knots=network.knots - (network.directions @ shift)[network.source_directions],
                weights=network.weights / span,
                linear=network.linear * stretch / span,
                bias=(network.bias + network.linear @ shift - level) / span,
            )
        )
    return tuple(converted)


def units_of(system: NarxSystem) -> Ranges:
    """Those by which its networks normalise each channel: its ranges, unless it was trained on."""
    lower, span = _normalisation(system)[:, : system.ny + system.nu]
    return Ranges(lower, lower + span, system.ranges.mean)


def structure_of(system: NarxSystem) -> Structure:
    """For a record in the `units_of` the system."""
    lower, span = _normalisation(system)[:, system.ny + system.nu :]
    of_formulas = Ranges(lower, lower + span, lower + span / 2)
    return Structure.narx(system.orders, (units_of(system), of_formulas))


def _normalisation(system: NarxSystem) -> Floats:
    """(2, channels and formulas): the lower end and the span of each."""
    table = np.pad([system.ranges.lower, system.ranges.span], [(0, 0), (0, len(system.formulas))])
    for network, (channels, _) in zip(system.networks, system.orders.regressors, strict=True):
        table[:, channels] = network.lower, network.span
    return table


def box_of(ranges: Ranges, units: Ranges) -> Floats:
    """(2, channels): the ends of the ranges, in a record that `units` scale."""
    return (np.array([ranges.lower, ranges.upper]) - units.mean) / units.span


def physical_noise(noise: NoiseModel, structure: Structure, ranges: Ranges) -> NoiseModel:
    """A system's state has the past inputs after the past outputs; hidden states have no unit."""
    ny, nu = structure.ny, structure.nu
    spans = np.append(ranges.span, np.ones(len(structure.targets) - ny))
    gain = noise.gain * spans[structure.state[:, :1]] / spans[:ny]
    gain = gain[np.lexsort(structure.state.T[::-1])]  # by channel, then by lag
    gain = np.insert(
        gain,
        np.full(structure.depths[ny : ny + nu].sum(), structure.depths[:ny].sum()),
        0.0,
        axis=0,
    )
    return replace(
        noise,
        gain=gain,
        offset_spread=noise.offset_spread * spans[:ny],
        spread=noise.spread * spans[:ny],
    )
