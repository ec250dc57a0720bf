"""Small plants with known equations."""

import numpy as np

from ehhnarx import Growth, ehh_narx, iddata
from ehhnarx._workers import Workers
from ehhnarx.data.ranges import Ranges
from ehhnarx.training.pem.predictor import Structure
from ehhnarx.training.pem.record import Record
from ehhnarx.training.problem import Problem


def record(step, samples, seed, noise, lag=2):
    """`step(y, u, t)` from sample `lag` on, with white input and output noise."""
    rng = np.random.default_rng(seed)
    u, y = rng.uniform(-1, 1, samples), np.zeros(samples)
    for t in range(lag, samples):
        y[t] = step(y, u, t)
    return iddata(y + noise * rng.normal(size=samples), u)


def linear(samples=300, seed=0, noise=0.0):
    def step(y, u, t):
        return 1.2 * y[t - 1] - 0.5 * y[t - 2] + u[t - 1] + 0.4 * u[t - 2] + 1

    return record(step, samples, seed, noise)


def rectifier(samples=300, seed=0, noise=0.02):
    """One hinge on an axis."""
    return record(lambda y, u, t: 0.6 * y[t - 1] + abs(u[t - 1]), samples, seed, noise, lag=1)


def oblique(samples=300, seed=0, noise=0.02):
    """One hinge that no axis can carry."""

    def step(y, u, t):
        return 0.5 * y[t - 1] + abs(u[t - 1] - 0.5 * u[t - 2])

    return record(step, samples, seed, noise)


def product(samples=300, seed=0, noise=0.02):
    """Smooth, with an interaction: it has a use for any number of neurons."""

    def step(y, u, t):
        return 0.4 * y[t - 1] + u[t - 1] * u[t - 2] + 0.5 * np.sin(3 * u[t - 1])

    return record(step, samples, seed, noise)


def estimate(data, na=1, nb=2, nk=1, *, validation=None, seed=0, n_jobs=1, **options):
    method = Growth(**{"max_neurons": 4, **options})
    return ehh_narx(
        data, na, nb, nk, method=method, validation=validation, seed=seed, n_jobs=n_jobs
    )


def arx(data, na=1, nb=2, nk=1):
    return estimate(data, na, nb, nk, focus="prediction", max_neurons=0)


def error(model, data, k=np.inf):
    """Per output, the RMS error as a share of the output's standard deviation."""
    errors = (model.predict(data, k).y - data.y)[model.max_lag :]
    return np.sqrt(np.mean(errors**2, axis=0)) / data.y.std(axis=0)


def record_of(data, orders):
    return Record.of(data, Ranges.of(data.signals), Structure.narx(orders))


def problem_of(data, estimation=None, **options):
    estimation = np.ones(len(data), dtype=bool) if estimation is None else estimation
    levels, ranges = np.ones((len(data.bounds) - 1, data.ny)), Ranges.of(data.signals)
    return Problem(data, estimation, ranges, levels, False, Growth(**options), 0, Workers(1, False))
