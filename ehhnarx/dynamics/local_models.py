"""A system's linear pieces across its range, and Kalman gains for them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._types import Floats
from .steady_search import search_steady_states
from .system import System

_MOST_POINTS = 16
_MOST_STATES = 60  # with more, each point costs too much and one has to serve
_DOUBLINGS = 40  # each doubles the samples over which the Riccati equation has run
_RARE = 0.2  # a kinked model has a few odd pieces, which must not rule a design


@dataclass(frozen=True, eq=False)
class LocalModels:
    """A and C of the states that are fed back, at several points.

    States and outputs are in units of their ranges.
    """

    a: Floats  # (points, states, states)
    c: Floats  # (points, ny, states)

    @classmethod
    def of(cls, system: System) -> LocalModels:
        """At steady states within the training range, or else at the training mean."""
        levels, ny, fed = system.levels, system.ny, system.fed_back
        measured = slice(ny + system.nu)
        points = search_steady_states(system, np.full(len(levels.mean), np.nan))
        points = points[(levels.spans_outside(points)[:, measured] == 0).all(axis=1)]
        if len(points) == 0 or len(fed) > _MOST_STATES:
            points = levels.mean[None]
        pieces = []
        for point in points[:: 1 + len(points) // _MOST_POINTS]:
            a, _, c, _ = system.local_matrices(point[system.state_layout[0]], point[measured][ny:])
            pieces.append(np.vstack([a[fed], c])[:, fed])
        spans = design_units(system)
        scaled = np.nan_to_num(pieces) * spans[: len(fed)] / spans[:, None]
        return cls(scaled[:, : len(fed)], scaled[:, len(fed) :])

    def mean(self) -> tuple[Floats, Floats]:
        return self.a.mean(axis=0), self.c.mean(axis=0)

    def to_design_on(self, gain: Floats) -> list[tuple[Floats, Floats]]:
        """The mean piece and, if they differ, the one that is least stable under `gain`."""
        if np.allclose(self.a, self.a[0]) and np.allclose(self.c, self.c[0]):
            return [self.mean()]
        point = int(np.argmax(self._radii(gain)))
        return [self.mean(), (self.a[point], self.c[point])]

    def slowest_decay(self, gain: Floats) -> float:
        """The factor by which a filter's error falls in a sample, at all but the rarest points."""
        return float(np.quantile(self._radii(gain), 1 - _RARE / 2, method="lower"))

    def _radii(self, gain: Floats) -> Floats:
        return np.abs(np.linalg.eigvals(self.a - gain @ self.c)).max(axis=1, initial=0.0)


def design_units(system: System) -> Floats:
    """The ranges of the states that are fed back, then those of the outputs."""
    channels = system.state_layout[0][system.fed_back]
    return system.levels.span[np.append(channels, np.arange(system.ny))]


def kalman_gain(a: Floats, c: Floats, process: Floats, sensor: Floats) -> tuple[Floats, Floats]:
    """The steady gain of the predictor, and its innovations' covariance, from both noises'.

    By the doubling algorithm, since a controller is not to need scipy. Where an unstable mode
    cannot be observed there is no such gain, and it is zero.
    """
    step, information, covariance = a.T, c.T @ np.linalg.solve(sensor, c), process
    with np.errstate(all="ignore"):
        try:
            for _ in range(_DOUBLINGS):
                inverse = np.linalg.inv(np.eye(len(a)) + information @ covariance)
                growth = step.T @ covariance @ inverse @ step
                information = information + step @ inverse @ information @ step.T
                step, covariance = step @ inverse @ step, covariance + growth
                if not np.abs(step).max(initial=0.0) > 1e-9:
                    break
            innovations = c @ covariance @ c.T + sensor
            gain = np.linalg.solve(innovations, c @ covariance @ a.T).T.astype(float)
        except np.linalg.LinAlgError:
            return 0 * c.T, sensor
    return (gain, innovations) if np.isfinite(gain).all() else (0 * c.T, sensor)


def measurement_entry(system: System, models: LocalModels) -> Floats:
    """The gain, in design units, that takes measurements at their word.

    Where the state holds past outputs it copies them. Hidden states get an eager Kalman gain.
    """
    channels, lags = (part[system.fed_back] for part in system.state_layout)
    if (channels < system.ny).all():
        return ((channels[:, None] == np.arange(system.ny)) & (lags[:, None] == 1)).astype(float)
    return kalman_gain(*models.mean(), np.eye(len(channels)), np.eye(system.ny))[0]
