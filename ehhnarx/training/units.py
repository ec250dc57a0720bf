"""Between the units of training and those of the data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.ranges import Ranges
from ..dynamics.noise import NoiseModel
from .fitting.predictor import Networks, Predictor, Structure


def physical_networks(predictor: Predictor, ranges: Ranges) -> Networks:
    """A NARX model's networks in the data's units, with regressors normalised to [0, 1]."""
    converted = []
    span, lower, mean = ranges.span, ranges.lower, ranges.mean
    for output, network in enumerate(predictor.networks):
        channels = predictor.structure.regressors[output][0]
        shift = ((mean - lower) / span)[channels]
        converted.append(
            replace(
                network,
                lower=lower[channels],
                span=span[channels],
                knots=network.knots + (network.directions @ shift)[network.source_directions],
                weights=network.weights * span[output],
                linear=network.linear * span[output],
                bias=mean[output] + span[output] * (network.bias - network.linear @ shift),
            )
        )
    return tuple(converted)


def physical_noise(noise: NoiseModel, structure: Structure, ranges: Ranges) -> NoiseModel:
    """A system's state has the past inputs after the past outputs; hidden states have no unit."""
    ny, nu = structure.ny, structure.nu
    spans = np.append(ranges.span, np.ones(len(structure.targets) - ny))
    gain = noise.gain * spans[structure.state[:, :1]] / spans[:ny]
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
