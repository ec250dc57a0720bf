"""Simulated plants for the examples, the ready models, the tests and the benchmarks."""

import numpy as np
from numba import njit
from scipy.signal import butter, lfilter, resample

from ehhnarx import IdData, iddata


def narendra_li(u: np.ndarray) -> np.ndarray:
    """The noise-free output of the plant of Narendra and Li (1996), from zero state."""
    x1 = x2 = 0.0
    y = np.empty(len(u))
    for t, now in enumerate(u):
        y[t] = x1 / (1 + 0.5 * np.sin(x2)) + x2 / (1 + 0.5 * np.sin(x1))
        drive = now**3 / (1 + now**2 + 0.5 * np.cos(x1 + x2))
        x1, x2 = (
            (x1 / (1 + x1**2) + 1) * np.sin(x2),
            x2 * np.cos(x2) + x1 * np.exp(-(x1**2 + x2**2) / 8) + drive,
        )
    return y


def narendra_li_data(seed: int = 0) -> tuple[IdData, IdData]:
    """2000 noisy training samples and 200 noise-free test samples, as in Xu et al. (2020)."""
    rng = np.random.default_rng(seed)
    u = rng.uniform(-2, 2, 2000)
    y = narendra_li(u) + rng.normal(0, np.sqrt(0.1), len(u))
    k = np.arange(1, 201)
    u_test = np.sin(2 * np.pi * k / 10) + np.sin(2 * np.pi * k / 25)
    names = {"output_names": "y", "input_names": "u"}
    return iddata(y, u, **names), iddata(narendra_li(u_test), u_test, **names)


BOUC_WEN_RATE = 750.0  # Hz
_SUBSTEPS = 20


@njit
def _bouc_wen_slope(x: np.ndarray, force: float) -> np.ndarray:
    y, v, z = x
    hysteresis = 5e4 * v - 1e3 * (0.8 * abs(v) * z - 1.1 * v * abs(z))
    return np.array([v, (force - 10 * v - 5e4 * y - z) / 2, hysteresis])


@njit
def _bouc_wen_positions(force: np.ndarray, h: float) -> np.ndarray:
    """Runge-Kutta steps of length h; `force` is periodic and sampled every h / 2."""
    x = np.zeros(3)
    positions = np.empty(len(force) // 2)
    for step in range(len(positions)):
        positions[step] = x[0]
        k1 = _bouc_wen_slope(x, force[2 * step])
        k2 = _bouc_wen_slope(x + h / 2 * k1, force[2 * step + 1])
        k3 = _bouc_wen_slope(x + h / 2 * k2, force[2 * step + 1])
        k4 = _bouc_wen_slope(x + h * k3, force[(2 * step + 2) % len(force)])
        x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return positions


def bouc_wen(force: np.ndarray) -> np.ndarray:
    """Displacement in m of the oscillator of Noël and Schoukens (2016), from rest.

    `force`, in N, is one period of a band-limited signal sampled at 750 Hz.
    """
    fine = resample(force, 2 * _SUBSTEPS * len(force))
    return _bouc_wen_positions(fine, 1 / (BOUC_WEN_RATE * _SUBSTEPS))[::_SUBSTEPS]


def bouc_wen_data(samples: int = 8192, seed: int = 0, noise: float = 8e-6) -> IdData:
    """The response to a random-phase multisine from 5 to 150 Hz, of 55 N RMS."""
    rng = np.random.default_rng(seed)
    frequency = np.fft.rfftfreq(samples, 1 / BOUC_WEN_RATE)
    phases = np.exp(2j * np.pi * rng.random(len(frequency)))
    force = np.fft.irfft(phases * ((frequency >= 5) & (frequency <= 150)), samples)
    force *= 55 / force.std()
    return iddata(
        bouc_wen(force) + rng.normal(0, noise, samples),
        force,
        1 / BOUC_WEN_RATE,
        output_names="displacement",
        output_units="m",
        input_names="force",
        input_units="N",
    )


def wiener_hammerstein_data(samples: int = 4000, seed: int = 0, noise: float = 2e-3) -> IdData:
    """A resonant filter, an amplifier that limits at −0.8 and 0.4 V, and a low-pass filter."""
    rng = np.random.default_rng(seed)
    drive = lfilter(*butter(1, 0.4), rng.normal(0, 1.5, samples + 100))
    hidden = lfilter([0, 0.15, 0.1], [1, -1.45, 0.72], drive)
    response = lfilter([0, 0.1, 0.05], [1, -1.3, 0.45], np.clip(hidden, -0.8, 0.4))
    measured = response + rng.normal(0, noise, len(drive))
    names = {"output_names": "response", "input_names": "drive"}
    return iddata(measured[100:], drive[100:], 1e-3, output_units="V", input_units="V", **names)
