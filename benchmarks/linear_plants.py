"""Random linear plants of order 1 to 3, with noisy records of 300 to 1,500 samples."""

import numpy as np
from scipy.signal import lfilter

from ehhnarx import iddata

from .plant_logs import Log

KINDS = ("white output noise", "coloured output noise", "process noise", "integrating")
_TEST_SAMPLES = 1000


def linear_plant(kind: str, number: int) -> Log:
    """The noise is 1 to 30 % of the output. The test has none."""
    rng = np.random.default_rng([number, KINDS.index(kind)])
    order = rng.integers(1, 4)
    poles = rng.uniform(0.3, 0.95, order).astype(complex)
    if order > 1 and rng.random() < 0.5:
        poles[-2:] = poles[-1] * np.exp([1j, -1j] * np.array(rng.uniform(0.1, 1)))
    denominator = np.poly(poles).real
    if kind == "integrating":
        denominator = np.convolve(np.poly(poles[: order - 1].real), [1, -1])
    numerator, hold = np.append(0, rng.normal(size=order)), rng.choice([1, 4, 12])

    def record(samples: int) -> tuple[np.ndarray, np.ndarray]:
        u = np.repeat(rng.uniform(-1, 1, samples), hold)[:samples]
        return lfilter(numerator, denominator, u), u

    y, u = record(rng.choice([300, 700, 1500]))
    colour = {"coloured output noise": [1, -0.9], "process noise": denominator}.get(kind, [1])
    noise = lfilter([1], colour, rng.normal(size=len(y)))
    noise *= 0.01 * 30 ** rng.random() * y.std() / noise.std()
    return Log.apart(f"{kind} {number}", iddata(y + noise, u), iddata(*record(_TEST_SAMPLES)))
