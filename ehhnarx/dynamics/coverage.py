"""Whether the training data cover a sample: each channel on its own, and all of them jointly.

Two inputs that always moved together leave most of their box empty, and so does a slow input
beside the output that it drives. So a sample must also lie near some training sample.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._types import Floats, Ints
from .system import System

RANGE_MARGIN = 0.05  # of a training range: a fresh record of the same experiment passes it by less
_OUTPUT_MARGIN = 0.15  # noise and disturbances take an output farther
_MOST_POINTS, _CANDIDATES = 256, 4000
_PARTS = 10  # of the training data; each is held against the others to find the radius
_QUANTILE, _ALLOWANCE = 0.98, 1.4  # of those distances; and for holes that they did not meet
_LEAST_RADIUS = 0.2  # in training ranges; a model interpolates across a smaller hole
_BLOCK_ROWS = 4096


@dataclass(frozen=True, eq=False)
class Coverage:
    """Training samples that span the rest, and how far from them ordinary data lie."""

    points: Floats  # (points, ny + nu), in physical units
    radius: float  # a Euclidean distance, with each channel in units of its training range

    @classmethod
    def of(cls, system: System, signals: Floats) -> Coverage:
        """By farthest-point sampling, which keeps the rare corners that a random sample loses."""
        filled = np.where(np.isnan(signals), system.ranges.mean, signals)
        rows = np.flatnonzero(~np.isnan(signals[:, operating_channels(system)]).any(axis=1))
        if len(rows) == 0:
            return cls(filled[:0], 0.0)
        rows = np.sort(np.random.default_rng(0).permutation(rows)[:_CANDIDATES])
        scaled = _scaled(system, filled[rows])
        chosen, nearest = [0], np.full(len(rows), np.inf)
        while len(chosen) < _MOST_POINTS:
            nearest = np.minimum(nearest, ((scaled - scaled[chosen[-1]]) ** 2).sum(axis=1))
            if nearest.max() < (_LEAST_RADIUS / 10) ** 2:
                break
            chosen.append(int(nearest.argmax()))
        part = np.arange(len(rows)) * _PARTS // len(rows)
        distances = _distances(scaled, scaled[chosen])
        distances[part[:, None] == part[chosen]] = np.inf
        usual = _ALLOWANCE * np.quantile(distances.min(axis=1), _QUANTILE, method="lower")
        return cls(filled[rows[chosen]], max(_LEAST_RADIUS, float(usual) if usual < np.inf else 0))

    def joined(self, system: System, other: Coverage) -> Coverage:
        points = Coverage.of(system, np.vstack([self.points, other.points])).points
        return Coverage(points, max(self.radius, other.radius))


def uncovered(system: System, coverage: Coverage | None, signals: Floats) -> Ints:
    """For each sample, the channel that takes it outside the training data, or -1.

    Without `coverage` only the ranges count. A missing value is never outside.
    """
    channels = operating_channels(system)
    outside = np.full(len(signals), -1)
    if len(channels) == 0:
        return outside
    if coverage is not None and len(coverage.points):
        points = _scaled(system, coverage.points)
        complete = np.flatnonzero(np.isfinite(signals[:, channels]).all(axis=1))
        for rows in np.array_split(complete, 1 + len(complete) // _BLOCK_ROWS):
            scaled = _scaled(system, signals[rows])
            distances = _distances(scaled, points)
            far = distances.min(axis=1) > coverage.radius
            gaps = np.abs(scaled[far] - points[distances[far].argmin(axis=1)])
            outside[rows[far]] = channels[gaps.argmax(axis=1)]
    excess = np.nan_to_num(system.ranges.spans_outside(signals)[:, channels])
    excess -= np.where(channels < system.ny, _OUTPUT_MARGIN, RANGE_MARGIN)
    # Inputs come last, so where both are outside the cause is named rather than its effect.
    for group in (channels < system.ny, channels >= system.ny):
        if group.any():
            beyond = excess[:, group].max(axis=1) > 0
            outside[beyond] = channels[group][excess[beyond][:, group].argmax(axis=1)]
    return outside


def describe_outside(system: System, channel: int, values: Floats) -> str:
    """What is wrong with a channel that `uncovered` named for these values."""
    ranges, label = system.ranges, system.channels.labels[channel]
    lower, upper = ranges.lower[channel], ranges.upper[channel]
    lowest, highest = np.nanmin(values), np.nanmax(values)
    if max(lower - lowest, highest - upper) <= RANGE_MARGIN * ranges.span[channel]:
        return f"{label} is in range, but was not seen with these values of the other channels"
    farthest = lowest if lower - lowest > highest - upper else highest
    return f"{label} reaches {farthest:.4g} (trained on {lower:.4g} to {upper:.4g})"


def operating_channels(system: System) -> Ints:
    """Those whose values the model depends on. An integrator's level is not among them."""
    return np.array([*np.flatnonzero(~system.integrating), *system.read_inputs], dtype=np.int64)


def _scaled(system: System, signals: Floats) -> Floats:
    return ((signals - system.ranges.mean) / system.ranges.span)[:, operating_channels(system)]


def _distances(rows: Floats, points: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        squares = rows @ (-2 * points.T)
        squares += (rows**2).sum(axis=1)[:, None]
        squares += (points**2).sum(axis=1)
        return np.sqrt(np.maximum(squares, 0.0, out=squares), out=squares)
