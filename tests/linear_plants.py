"""Linear plants y(t) = a @ past y + b·u(t-1), their logs, and their exact models."""

import numpy as np

from ehhnarx import iddata
from tests.random_models import linear_model, state_space_model, with_noise

NOISE = 0.05
# a, b, and the feedback on the past outputs under which the log is taken
PLANTS = {
    "stable": ([1.7, -0.72], 0.02, [0, 0]),
    "slow": ([0.99], 0.01, [0]),
    "integrating": ([1.8, -0.8], 0.01, [1, 0]),
    "unstable": ([1.05], 0.1, [1.5]),
}


def log(plant, samples, seed=0, load=0.0, noise=NOISE, process_noise=0.0):
    """The true output, and the data. `load` adds to the input, unmeasured."""
    (a, b, feedback), rng = PLANTS[plant], np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1, 1, samples), 20)[:samples]
    y, pushes = np.zeros(samples), b * load + process_noise * rng.normal(size=samples)
    for t in range(2, samples):
        y[t] = np.dot(a, y[[t - 1, t - 2]][: len(a)]) + b * u[t - 1] + pushes[t]
        u[t] -= np.dot(feedback, y[[t, t - 1]][: len(a)])
    return y, iddata(y + noise * rng.normal(size=samples), u)


def exact_model(plant, kind="output error", **options):
    """A NARX model with the "default" noise model or an "output error" one, or "state space"."""
    (a, b, _), data = PLANTS[plant], log(plant, 1000, seed=99, **options)[1]
    if kind == "state space":
        n = len(a)  # the states are y(t), y(t-1), ...
        update = np.vstack([[*a, b, 0], np.eye(n - 1, n + 2)])
        return with_noise(state_space_model(data, [*update, np.eye(1, n + 2)[0]]), NOISE)
    model = linear_model(data, len(a), 1, 1, [[*a, b]])
    return model if kind == "default" else with_noise(model, NOISE)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
