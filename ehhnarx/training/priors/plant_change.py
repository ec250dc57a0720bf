"""The changes of an ageing plant that act on its whole range, so that a part of it reveals them.

Each channel can be stretched about its zero, stretched about its mean, and shifted. Each output
can get faster or slower, with its steady states unchanged.

A formula is a law in the channels' own units, so what it reads stays as it is. So does an
integrating output, whose change shows in the gains of its inputs.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats
from ...data.ranges import Ranges
from ...dynamics.system import NarxSystem
from ..pem.predictor import Networks

# Typical changes: the logs of a stretch and of the speed, and a shift in ranges.
_STRETCH, _SPEED, _SHIFT = 0.2, 0.3, 0.1
_WORTH_A_NOTE = 0.01


@dataclass(frozen=True, eq=False)
class PlantChange:
    """`amounts` are in typical changes: three rows of one per channel, then one per output."""

    system: NarxSystem
    amounts: Floats

    @classmethod
    def none(cls, system: NarxSystem) -> PlantChange:
        return cls(system, np.zeros(3 * (system.ny + system.nu) + system.ny))

    @property
    def _maps(self) -> tuple[Floats, Floats]:
        """For each channel, a and b of: its value now = a · its value before + b."""
        ranges = self.system.ranges
        amounts = self.amounts[: -self.system.ny].reshape(3, -1).copy()
        read = [c for formula in self.system.formulas.values() for c, _ in formula.reads]
        amounts[:, [*read, *self.system.orders.integrating]] = 0.0
        about_zero, about_mean, shift = amounts
        first, second = np.exp(_STRETCH * about_zero), np.exp(_STRETCH * about_mean)
        # About a far zero, such as that of kelvins, a stretch would be little more than a shift.
        zero = np.clip(0.0, ranges.lower - ranges.span, ranges.upper + ranges.span)
        moved = second * (1 - first) * zero + (1 - second) * ranges.mean
        return first * second, moved + _SHIFT * shift * ranges.span

    @property
    def _speeds(self) -> Floats:
        return np.exp(_SPEED * self.amounts[-self.system.ny :])

    def moved(self, ranges: Ranges) -> Ranges:
        a, b = self._maps
        return Ranges(
            a * ranges.lower + b, a * (ranges.lower + ranges.span) + b, a * ranges.mean + b
        )

    @property
    def networks(self) -> Networks:
        """The system's, after this change."""
        (a, b), networks = self._maps, []
        count = len(self.system.formulas)
        a, b = np.append(a, np.ones(count)), np.append(b, np.zeros(count))
        for output, (network, speed) in enumerate(
            zip(self.system.networks, self._speeds, strict=True)
        ):
            channels = self.system.orders.regressors[output][0]
            linear, bias = network.linear.copy(), network.bias
            own = np.flatnonzero(channels == output)[:1]
            speed = speed if len(own) else 1.0
            # The move away from the output's newest value is `speed` times as large.
            linear *= speed
            linear[own] += (1 - speed) * network.span[own]
            bias = speed * bias + (1 - speed) * network.lower[own].sum()
            networks.append(
                replace(
                    network,
                    lower=a[channels] * network.lower + b[channels],
                    span=a[channels] * network.span,
                    weights=a[output] * speed * network.weights,
                    linear=a[output] * linear,
                    bias=a[output] * bias + b[output],
                )
            )
        return tuple(networks)

    def __str__(self) -> str:
        (a, b), ranges, ny = self._maps, self.system.ranges, self.system.ny
        shifts, found = (a - 1) * ranges.mean + b, []
        for channel, name in enumerate(self.system.channels.names):
            # An input that has to be larger for the same effect has lost gain.
            way = 1 if channel < ny else -1
            if abs(a[channel] - 1) > _WORTH_A_NOTE:
                found.append(f"gain of {name!r} {100 * (a[channel] ** way - 1):+.0f} %")
            if abs(shifts[channel]) > _WORTH_A_NOTE * ranges.span[channel]:
                found.append(f"level of {name!r} {way * shifts[channel]:+.2g}")
            if channel < ny and abs(self._speeds[channel] - 1) > _WORTH_A_NOTE:
                found.append(f"speed of {name!r} {100 * (self._speeds[channel] - 1):+.0f} %")
        return ", ".join(found) or "none"
