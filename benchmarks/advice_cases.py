"""Generated experiments whose troubles are known, for `benchmarks.advice`."""

from collections.abc import Callable

import numpy as np
from scipy.signal import chirp, lfilter

from ehhnarx import IdData, iddata, idinput

Rng = np.random.Generator


def _steps(n: int, rng: Rng, kind: str = "steps") -> np.ndarray:
    return idinput(n, (-1, 1), kind=kind, hold=rng.integers(2, 13), seed=rng.integers(10**6))


def _smooth_noise(n: int, rng: Rng) -> np.ndarray:
    u = lfilter([1], np.poly(rng.uniform(0.3, 0.95, 2)), rng.normal(size=n))
    return u / u.std()


def _sine(n: int, rng: Rng) -> np.ndarray:
    return np.sin(2 * np.pi * np.arange(n) / rng.uniform(8, 80))


def _sweep(n: int, rng: Rng) -> np.ndarray:
    method = rng.choice(["linear", "logarithmic"])
    return chirp(np.arange(n), 0.002, n, rng.uniform(0.03, 0.25), method=method)


INPUTS: dict[str, Callable[[int, Rng], np.ndarray]] = {
    "steps": _steps,
    "smooth noise": _smooth_noise,
    "multisine": lambda n, rng: _steps(n, rng, "multisine"),
    "sweep": _sweep,
    "sine": _sine,
    "PRBS": lambda n, rng: _steps(n, rng, "prbs"),
    "zigzag": lambda n, rng: np.clip(rng.uniform(2, 6) * _sine(n, rng), -1, 1),
}


def _length(rng: Rng) -> int:
    return int(rng.choice([300, 600, 2000]))


def _response(u: np.ndarray, rng: Rng, delay: int = 1) -> np.ndarray:
    """Of a lag, two lags or a resonance, with a gain of either sign."""
    slow, ringing = (
        rng.uniform(0.6, 0.93),
        rng.uniform(0.7, 0.93) * np.exp(rng.uniform(0.2, 0.6) * 1j),
    )
    poles = [[slow], [slow, rng.uniform(0.2, 0.6)], [ringing, ringing.conjugate()]][rng.integers(3)]
    return rng.choice([-1, 1]) * lfilter([0] * delay + [1], np.poly(poles).real, u)


def _measured(y: np.ndarray, rng: Rng) -> np.ndarray:
    """Scaled to unit variance, with white or coloured noise of 0.5 to 10 %."""
    noise = lfilter([1], [1, -rng.choice([0, 0, 0.9])], rng.normal(size=len(y)))
    return y / y.std() + rng.choice([0.005, 0.02, 0.1]) * noise / noise.std()


def _any_input(rng: Rng) -> np.ndarray:
    return INPUTS[rng.choice(["steps", "steps", "smooth noise", "multisine"])](_length(rng), rng)


def clean(kind: str, rng: Rng) -> IdData:
    """A linear plant in open loop. A third of the inputs are logged with 1 % of noise."""
    u = INPUTS[kind](_length(rng), rng)
    logged = u + rng.choice([0, 0, 0.01]) * u.std() * rng.normal(size=len(u))
    return iddata(_measured(_response(u, rng), rng), logged)


def quantised(rng: Rng) -> IdData:
    """The sensor has about 3 to 30 levels."""
    u = _any_input(rng)
    y = _measured(_response(u, rng), rng)
    return iddata(np.round(y * rng.choice([2.4, 5, 10, 30]) / np.ptp(y)), u)


def direct_term(rng: Rng) -> IdData:
    """The output follows at once, and then relaxes as a heat flow does, or creeps as a voltage."""
    u, pole = _any_input(rng), rng.uniform(0.8, 0.98)
    y = u + rng.choice([-0.9, 0.5]) * lfilter([0, 1 - pole], [1, -pole], u)
    logged = u + rng.choice([0, 0, 0.01, 0.05]) * u.std() * rng.normal(size=len(u))
    return iddata(_measured(rng.choice([-1, 1]) * y, rng), logged)


def drifting(rng: Rng) -> IdData:
    """A stable plant under a load that wanders as far as the output moves."""
    u = _any_input(rng)
    load = np.cumsum(rng.normal(size=len(u)))
    return iddata(_measured(_response(u, rng), rng) + load / load.std(), u)


def closed_loop(rng: Rng, set_point_size: float = 1.0, dither: float = 0.0) -> IdData:
    """A lag under P or PI control, which acts on the present reading or on the last one."""
    n, pole, sign, late = _length(rng), rng.uniform(0.8, 0.95), rng.choice([-1, 1]), rng.integers(2)
    gain, reset = rng.uniform(0.7, 2), rng.choice([0, 0.5, 1]) * (1 - pole)
    set_points = set_point_size * np.repeat(rng.normal(size=n), rng.integers(30, 80))
    noise, load = rng.normal(size=(2, n)) * rng.choice([0.005, 0.02], (2, 1))
    (y, u), state, integral = np.zeros((2, n)), 0.0, 0.0
    for t in range(n):
        y[t] = state + noise[t]
        error = set_points[t] - y[t - late]
        integral += gain * reset * error
        u[t] = integral + gain * error + dither * rng.normal()
        state = pole * state + (1 - pole) * u[t] + load[t]
    return iddata(y, sign * u)


def rounded_loop(rng: Rng) -> IdData:
    """The same, from a logger that keeps 256 levels."""
    signals = closed_loop(rng).signals
    return iddata(*np.round(255 * signals / np.ptp(signals, axis=0)).T)


def dead_time(rng: Rng) -> IdData:
    u = _any_input(rng)
    return iddata(_measured(_response(u, rng, delay=rng.integers(6, 50)), rng), u)


def spikes(rng: Rng) -> IdData:
    """Up to five faults of one to three samples, of half to twice the output's range."""
    data = clean(rng.choice(["steps", "smooth noise", "sweep"]), rng)
    y, size = data.y.copy(), np.ptp(data.y)
    for first in rng.integers(20, len(y) - 20, rng.integers(1, 6)):
        y[first : first + rng.integers(1, 4)] += rng.choice([-1, 1]) * rng.uniform(0.5, 2) * size
    return iddata(y, data.u)


def integrator(rng: Rng) -> IdData:
    u = _any_input(rng)
    speed = _response(u, rng)
    y = np.cumsum(speed + 0.1 * speed.std() * rng.normal(size=len(u)))
    return iddata(y + rng.choice([0.002, 0.02]) * y.std() * rng.normal(size=len(y)), u + 3)


def wrapped_angle(rng: Rng) -> IdData:
    data, turn = integrator(rng), rng.choice([360, 2 * np.pi])
    turns = (data.y - np.median(data.y)) / np.ptp(data.y) * rng.choice([0.2, 1, 2])
    return iddata(turn * (turns % 1), data.u)


def saturation(rng: Rng) -> IdData:
    u = _any_input(rng)
    return iddata(_measured(_response(np.tanh(1.5 * u / u.std()), rng), rng), u)
