"""How measurements differ from a system's outputs, and how they correct its state."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from .._types import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class NoiseModel:
    """The innovations form, in physical units.

    ::

        e(t)   = measured y(t) - (the system's y(t) + d(t))
        x(t+1) = f(x(t), u(t)) + gain @ e(t)
        d(t+1) = d(t) + offset_gain * e(t)

    A zero gain is an output-error model. A 1 at each output's newest lag copies measurements.
    """

    gain: Floats  # (states, ny)
    offset_gain: Floats  # (ny,); 0 where the offset d does not move
    offset_spread: Floats  # (ny,); the offset's RMS in the estimation data, and so its prior
    spread: Floats  # (ny,); the robust standard deviation of e in the estimation data

    def __post_init__(self) -> None:
        for item in fields(self):
            array = np.array(getattr(self, item.name), dtype=np.float64, order="C")
            if not np.isfinite(array).all():
                raise ValueError(f"the noise model's {item.name} holds a value that is not finite")
            if item.name != "gain" and (array.shape != self.gain.shape[1:] or (array < 0).any()):
                raise ValueError(
                    f"the noise model's {item.name} needs a number from 0 up for each output"
                )
            array.flags.writeable = False
            object.__setattr__(self, item.name, array)

    @classmethod
    def without_offset(cls, gain: Floats, spread: Floats) -> NoiseModel:
        none = np.zeros(len(spread))
        return cls(gain=gain, offset_gain=none, offset_spread=none, spread=spread)
