"""Integrators that the data propose.

A fitted pole is never exactly 1, so a free run drifts. Candidates with an exact integrator
compete with the others, and the winner is written on the plain lags that the user asked for.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._types import Floats
from ...data.orders import Orders
from ...network.network import EHHNetwork
from ..pem.predictor import Predictor, Structure
from ..physics import Physics
from ..problem import Problem
from ..units import with_new_variables


def proposed_integrators(problem: Problem, orders: Orders) -> tuple[int, ...]:
    """The outputs to try as integrators, unless the user's options or lags rule that out."""
    if problem.physics or problem.options.directions != "auto":
        return ()
    outputs = tuple(np.flatnonzero(problem.seems_to_integrate).tolist())
    needed = Physics(integrating=outputs).as_lags(orders)
    return outputs if needed.lags == orders.lags else ()


def on_plain_lags(model: Predictor) -> Predictor:
    """The same free runs, with each difference as a direction and each last value in the sum."""
    structure = model.structure
    if not structure.integrating:
        return model
    assert structure.orders is not None
    plain = Structure.narx(structure.orders.plain)
    networks = (_on_plain_lags(model, plain, output) for output in range(structure.ny))
    return Predictor.free(plain, tuple(networks))


def _on_plain_lags(model: Predictor, plain: Structure, output: int) -> EHHNetwork:
    """Regressors are affine in the lags, so the origin and the unit vectors give the map."""
    structure, network = model.structure, model.networks[output]
    channels, lags = plain.regressors[output]

    def read(channel: int, lag: int) -> Floats:
        return np.append(0.0, (channels == channel) & (lags == lag))

    formulas = dict(enumerate(structure.physics.values(read), structure.ny + structure.nu))
    terms = zip(*structure.regressors[output], strict=True)
    values = np.array([formulas.get(channel, read(channel, lag)) for channel, lag in terms])
    origin, matrix = values[:, 0], values[:, 1:] - values[:, :1]
    return replace(
        with_new_variables(network, matrix, origin),
        linear=network.linear @ matrix + read(output, 1)[1:] * (output in structure.integrating),
        bias=network.bias + float(network.linear @ origin),
    )
