"""From the units of training to a system in those of the data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...data.iddata import IdData
from ...data.ranges import Ranges
from ...diagnostics.statistics import SPREAD
from ...dynamics.noise import NoiseModel
from ...dynamics.state_space import StateSpaceSystem
from ..pem.record import LEAD_IN
from ..units import physical_noise, with_new_variables
from .realisation import Realisation

_SAMPLES_PER_STATE, _FEWEST_SAMPLES = 4, 10  # that find a start


def physical_system(
    model: Realisation, noise: NoiseModel, data: IdData, ranges: Ranges
) -> StateSpaceSystem:
    """States get unit variance. Networks normalise the inputs to [0, 1], as a NARX model's do."""
    nx, ny = model.nx, data.ny
    unit, none = np.full(nx, 1 / SPREAD), np.zeros(nx)
    spans, means = np.append(unit, ranges.span[ny:]), np.append(none, ranges.mean[ny:])
    lower, span = np.append(none, ranges.lower[ny:]), np.append(none + 1, ranges.span[ny:])
    results = np.append(unit, ranges.span[:ny])[:, None]
    slopes = results * model.linear / spans
    constants = np.append(none, ranges.mean[:ny]) + results[:, 0] * model.bias - slopes @ means
    networks = [
        replace(
            with_new_variables(network.pruned(), np.diag(span / spans), (lower - means) / spans),
            lower=lower,
            span=span,
        )
        for network in model.networks
    ]
    kept = [k for k, network in enumerate(networks) if network.n_neurons]
    noise = physical_noise(
        replace(noise, gain=noise.gain / SPREAD), model.predictor.structure, ranges
    )
    wanted = np.clip(_SAMPLES_PER_STATE * nx, _FEWEST_SAMPLES, LEAD_IN)
    return StateSpaceSystem(
        np.column_stack([slopes, constants]),
        (results * model.entries)[:, kept],
        tuple(networks[k] for k in kept),
        data.channels,
        ranges,
        data.ts,
        min(wanted, max(np.diff(data.bounds).min() // 2, 1)),
        noise,
    )
