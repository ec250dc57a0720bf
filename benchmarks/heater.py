"""A heater with an equal-percentage valve and a slow sensor, and twelve troubles in its log."""

from collections.abc import Callable

import numpy as np

from ehhnarx import iddata

from .plant_logs import Log

SAMPLES = 1500
_NOISE = 0.03
_DECOYS = 5
_OVERSAMPLING = 20


def _advance(a: float, b: float, u: float, dt: float) -> tuple[float, float]:
    a += dt * (25 ** (u - 1) - 0.6 * a - 0.5 * a * abs(a)) / 6
    return a, b + dt * (a - b) / 4


def heater(u: np.ndarray, dt: float = 1.0) -> np.ndarray:
    a = b = 0.25
    y = np.empty(len(u))
    for t, valve in enumerate(u.tolist()):
        y[t] = 20 + 60 * b
        a, b = _advance(a, b, valve, dt)
    return y


def steps(rng: np.random.Generator, low: float = 0.0, high: float = 1.0) -> np.ndarray:
    count = SAMPLES // 5
    return np.repeat(rng.uniform(low, high, count), rng.integers(5, 41, count))[:SAMPLES]


def _spikes(y, s, rng) -> None:
    y[rng.choice(len(y), 15, replace=False)] += rng.choice([-s, s], 15) * rng.uniform(2, 6, 15)


def _bad_code(y, s, rng) -> None:
    y[rng.choice(len(y), 3, replace=False)] = -9999


def _dropouts(y, s, rng) -> None:
    y[rng.integers(len(y) - 5, size=(4, 1)) + np.arange(5)] = 0


def _frozen(y, s, rng) -> None:
    first = rng.integers(len(y) - 150)
    y[first : first + 150] = y[first]


def _drift(y, s, rng) -> None:
    y += s * np.linspace(-0.4, 0.4, len(y))


def _wander(y, s, rng) -> None:
    walk = np.cumsum(rng.normal(size=len(y)))
    y += 0.25 * s * (walk - walk.mean()) / walk.std()


def _slow_output(y, s, rng) -> None:
    y[np.arange(len(y)) % 5 > 0] = np.nan


_FAULTS: dict[str, Callable[[np.ndarray, float, np.random.Generator], None]] = {
    "spikes": _spikes,
    "bad code": _bad_code,
    "dropouts": _dropouts,
    "frozen": _frozen,
    "drift": _drift,
    "wander": _wander,
    "slow output": _slow_output,
}
TROUBLES = ("clean", *_FAULTS, "heavy noise", "oversampled", "closed loop", "decoys")


def _under_control(rng: np.random.Generator, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """Measured output and valve under a PI controller, with an unmeasured load."""
    lowest, highest = (heater(np.full(300, valve))[-1] for valve in (0.5, 0.95))
    set_points = np.repeat(rng.uniform(lowest, highest, SAMPLES // 60), 60)
    y, u = np.empty((2, SAMPLES))
    a, b, integral, load = 0.25, 0.25, 0.7, 0.0
    for t in range(SAMPLES):
        y[t] = 20 + 60 * b + noise * rng.normal()
        error = (set_points[t] - y[t]) / 60
        integral = min(max(integral + 0.1 * error, 0), 1)
        u[t] = min(max(integral + error, 0), 1)
        load = 0.98 * load + 0.01 * rng.normal()
        a, b = _advance(a, b, u[t] + load, 1.0)
    return y, u


def troubled(trouble: str, record: int) -> Log:
    """A noisy training record with one trouble, and a test without either."""
    rng = np.random.default_rng([record, TROUBLES.index(trouble)])
    u, u_test, dt = steps(rng), steps(rng), 1.0
    if trouble == "oversampled":
        u, u_test = np.repeat([u, u_test], _OVERSAMPLING, axis=1)
        dt = 1 / _OVERSAMPLING
    true = heater(u, dt)
    s = true.std()
    y = true + (0.3 if trouble == "heavy noise" else _NOISE) * s * rng.normal(size=len(u))
    if trouble in _FAULTS:
        _FAULTS[trouble](y, s, rng)
    if trouble == "closed loop":
        y, u = _under_control(rng, _NOISE * _under_control(rng, 0.0)[0].std())
        u_test = steps(rng, 0.5, 0.95)
    y_test = heater(u_test, dt)
    if trouble == "decoys":
        u, u_test = (
            np.column_stack([valve, *(steps(rng) for _ in range(_DECOYS))]) for valve in (u, u_test)
        )
    return Log.apart(trouble, iddata(y, u), iddata(y_test, u_test))
