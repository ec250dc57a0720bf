"""A spread of simulated plants, for judging the defaults on data they have never met."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from ehhnarx import iddata

from .datasets import Case

Plant = Callable[[np.ndarray], np.ndarray]
TEST_SAMPLES = 1500


def linear(u: np.ndarray) -> np.ndarray:
    return lfilter([0, 1, 0.5], [1, -1.5, 0.7], u)


def resonant(u: np.ndarray) -> np.ndarray:
    return lfilter([0, 0.1, 0.1], [1, -1.8, 0.98], u)


def dead_time(u: np.ndarray) -> np.ndarray:
    return lfilter([0] * 25 + [0.2], [1, -0.8], np.tanh(1.5 * u))


def integrating(u: np.ndarray) -> np.ndarray:
    return lfilter([0, 0.05], np.convolve([1, -1], [1, -0.6]), u)


def saturating_input(u: np.ndarray) -> np.ndarray:
    return linear(np.clip(u, -0.5, 0.8))


def saturating_output(u: np.ndarray) -> np.ndarray:
    return np.tanh(linear(u) / 6)


def dead_zone(u: np.ndarray) -> np.ndarray:
    return lfilter([0, 0.1], [1, -0.9], u - np.clip(u, -0.4, 0.4))


def _stepped(advance: Callable, states: int, measured: int | slice = 0) -> Plant:
    def plant(u: np.ndarray) -> np.ndarray:
        x = np.zeros((len(u), states))
        for t in range(1, len(u)):
            x[t] = advance(*x[t - 1], u[t - 1])
        return x[:, measured]

    return plant


def _friction(position: float, speed: float, force: float) -> tuple[float, float]:
    free = 0.92 * speed + 0.2 * (force - position)
    speed = free - np.clip(free, -0.06, 0.06)
    return position + 0.3 * speed, speed


def _duffing(position: float, speed: float, force: float) -> tuple[float, float]:
    speed += 0.3 * (force - 0.4 * speed - position - 0.8 * position**3)
    return position + 0.3 * speed, speed


def _tanks(lower: float, upper: float, pump: float) -> tuple[float, float]:
    between, out = 0.15 * np.sqrt(upper), 0.12 * np.sqrt(lower)
    return max(lower + between - out, 0), max(upper + 0.15 * max(1 + 0.6 * pump, 0) - between, 0)


def _bilinear(y: float, u: float) -> float:
    return 0.7 * y + 0.15 * y * u + 0.5 * u


def _coupled(a: float, b: float, u: np.ndarray) -> tuple[float, float]:
    return 0.7 * a + 0.4 * np.tanh(b) + 0.3 * u[0], 0.6 * b - 0.3 * a + 0.4 * abs(u[1]) + 0.2 * u[0]


# name: plant, orders, inputs, mean samples that an input is held, noise ratio, its pole
_PLANTS: dict[str, tuple[Plant, tuple[int, int, int], int, int, float, float]] = {
    "linear": (linear, (2, 2, 1), 1, 3, 0.1, 0.0),
    "linear, drifting noise": (linear, (2, 2, 1), 1, 3, 0.3, 0.95),
    "resonant": (resonant, (2, 2, 1), 1, 2, 0.05, 0.0),
    "integrating": (integrating, (2, 2, 1), 1, 5, 0.01, 0.0),
    "dead time": (dead_time, (1, 1, 25), 1, 4, 0.05, 0.0),
    "saturating input": (saturating_input, (2, 2, 1), 1, 4, 0.05, 0.0),
    "saturating input, noisy": (saturating_input, (2, 2, 1), 1, 4, 0.5, 0.0),
    "saturating output": (saturating_output, (3, 3, 1), 1, 4, 0.03, 0.0),
    "dead zone": (dead_zone, (2, 2, 1), 1, 8, 0.05, 0.8),
    "friction": (_stepped(_friction, 2), (3, 3, 1), 1, 10, 0.01, 0.0),
    "hardening spring": (_stepped(_duffing, 2), (3, 3, 1), 1, 5, 0.03, 0.0),
    "two tanks": (_stepped(_tanks, 2), (3, 3, 1), 1, 20, 0.02, 0.0),
    "bilinear": (_stepped(_bilinear, 1), (2, 2, 1), 1, 3, 0.1, 0.0),
    "coupled": (_stepped(_coupled, 2, slice(2)), (1, 1, 1), 2, 4, 0.05, 0.0),
}
NAMES = tuple(_PLANTS)


def generated(name: str, samples: int, seed: int = 0) -> Case:
    """Noisy training data, and a noise-free test on another input of the same kind."""
    plant, orders, inputs, hold, noise, pole = _PLANTS[name]
    rng = np.random.default_rng([seed, samples, NAMES.index(name)])

    def excitation(length: int) -> np.ndarray:
        steps = np.cumsum(rng.random((length, inputs)) < 1 / hold, axis=0)
        u = np.take_along_axis(rng.uniform(-1.7, 1.7, (length + 1, inputs)), steps, axis=0)
        return u[:, 0] if inputs == 1 else u

    u, u_test = excitation(samples), excitation(TEST_SAMPLES)
    y = plant(u)
    disturbance = lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=y.shape), axis=0)
    train = iddata(y + noise * y.std(axis=0) * disturbance, u)
    return Case(f"{name}, {samples}", train, {"test": iddata(plant(u_test), u_test)}, 30, orders)
