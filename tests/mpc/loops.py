"""Hand-made models whose channels all span -1 to 1, and a closed loop around any plant."""

import numpy as np

from ehhnarx import EHHNetwork, iddata
from ehhnarx.data.orders import Orders
from tests.random_models import linear_model, model_of, state_space_model, with_noise

NOISE = 0.01


def record(ny=1, nu=1, **labels):
    signals = np.random.default_rng(0).uniform(-1, 1, (60, ny + nu))
    signals[:2] = [[-1], [1]]
    return iddata(signals[:, :ny], signals[:, ny:], **labels)


def arx(a, b, delay=1):
    """y(t) = a @ past outputs + b @ inputs from t - delay back."""
    return with_noise(linear_model(record(), len(a), len(b), delay, [[*a, *b]]), NOISE)


def state_space(a, b, c, d=None, **labels):
    a, b, c = (np.array(matrix, dtype=float) for matrix in (a, b, c))
    d = np.zeros((len(c), b.shape[1])) if d is None else np.array(d)
    linear = np.pad(np.block([[a, b], [c, d]]), [(0, 0), (0, 1)])
    return with_noise(state_space_model(record(*d.shape, **labels), linear), NOISE)


def valve_then_lag(knots, slopes):
    """y(t) = 0.8 y(t-1) + 0.2 v(u(t-1)), where v(0) = 0 and v has these slopes between knots."""
    knots, changes = np.array(knots), np.diff(slopes)
    network = EHHNetwork(
        lower=np.zeros(2),
        span=np.ones(2),
        directions=np.array([[0.0, 1.0]]),
        source_directions=np.zeros(len(knots), dtype=int),
        knots=knots,
        parents=np.zeros((0, 2), dtype=int),
        weights=0.2 * changes,
        linear=np.array([0.8, 0.2 * slopes[0]]),
        bias=-0.2 * changes @ np.maximum(-knots, 0),
    )
    return with_noise(model_of(Orders.broadcast(1, 1, 1, 1, 1), [network], record()), NOISE)


def at_zero(model):
    return np.zeros(model._system.nx)


def close_loop(mpc, plant, references, *, start=None, load=0.0, noise=0.0):
    """True outputs and inputs, as rows. `load` adds to the inputs in the second half."""
    rng = np.random.default_rng(0)
    plant = plant.stepper(at_zero(plant) if start is None else start)
    outputs, inputs, u, disturbance = [], [], mpc.plan[0], 0.0
    for t, reference in enumerate(references):
        y = np.atleast_1d(plant.copy().step(u + disturbance))
        u = np.atleast_1d(mpc.step(y + noise * rng.normal(size=len(y)), reference))
        disturbance = load * (t >= len(references) // 2)
        outputs.append(np.atleast_1d(plant.step(u + disturbance)))
        inputs.append(u)
    return np.array(outputs), np.array(inputs)


def run_lag(mpc, references, *, reading=None, valve=None, load=None, tell=False, start=0.0):
    """y(t+1) = 0.8 y(t) + 0.2 valve(t, u) + 0.2 load(t), read through reading(t, y).

    Returns the outputs, the controller's moves and its statuses. With `tell` it hears of the valve.
    """
    rng, y, applied, rows = np.random.default_rng(0), start, None, []
    for t, reference in enumerate(references):
        noisy = y + NOISE * rng.normal()
        u = mpc.step(reading(t, noisy) if reading else noisy, reference, applied=applied)
        position = valve(t, u) if valve else u
        y = 0.8 * y + 0.2 * (position + (load(t) if load else 0.0))
        applied = position if tell else None
        rows.append((y, u, mpc.status))
    outputs, moves, statuses = zip(*rows, strict=True)
    return np.array(outputs), np.array(moves), statuses
