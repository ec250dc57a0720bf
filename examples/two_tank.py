"""A pump fills an upper tank, which drains through a lower one whose level is measured.

Both drain by Torricelli's law, so the gain and the time constants grow with the level.
"""

import numpy as np

from ehhnarx import IdData, iddata

TS = 5.0  # s
PUMP_LIMITS = (1.0, 9.0)  # V
NOISE = 0.1  # cm, standard deviation

_AREA = 15.0  # cm² of each tank
_PUMP_GAIN = 3.0  # cm³/s for each V
_OUTLET = 5.0  # cm³/s at a level of 1 cm
_SUBSTEPS = 20


class TwoTank:
    """The true plant, at rest under `pump` volts."""

    def __init__(self, pump: float, seed: int = 0, noise: float = NOISE) -> None:
        self.upper = self.lower = (_PUMP_GAIN * pump / _OUTLET) ** 2  # cm
        self.leak = 0.0  # widens the lower outlet by this fraction
        self._noise, self._rng = noise, np.random.default_rng(seed)

    def measure(self) -> float:
        return self.lower + self._rng.normal(0, self._noise)

    def advance(self, pump: float) -> None:
        """Hold the voltage for one sample."""
        rate = TS / _SUBSTEPS / _AREA
        for _ in range(_SUBSTEPS):
            between = _OUTLET * self.upper**0.5
            out = (1 + self.leak) * _OUTLET * self.lower**0.5
            self.upper = max(0.0, self.upper + rate * (_PUMP_GAIN * pump - between))
            self.lower = max(0.0, self.lower + rate * (between - out))


def two_tank_data(samples: int = 4000, seed: int = 0, noise: float = NOISE) -> IdData:
    """The response to random voltages, each held for 1 to 30 samples."""
    rng = np.random.default_rng(seed)
    pump = np.repeat(rng.uniform(*PUMP_LIMITS, samples), rng.integers(1, 31, samples))[:samples]
    plant, level = TwoTank(pump[0], int(rng.integers(2**32)), noise), np.empty(samples)
    for t, volts in enumerate(pump):
        level[t] = plant.measure()
        plant.advance(volts)
    return iddata(
        level,
        pump,
        TS,
        output_names="level",
        output_units="cm",
        input_names="pump",
        input_units="V",
    )
