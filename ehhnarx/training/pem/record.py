"""The data in the units of training, and the segments that runs go through."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..._types import Floats, Ints, Mask
from ...data.iddata import IdData
from ...data.ranges import Ranges
from ...diagnostics.missing import bridge
from ...diagnostics.statistics import SPREAD
from .predictor import Structure

EXACT = 1e-24  # a mean squared error, in ranges squared, that is only rounding
LEAD_IN = 50  # the usual number of samples to which a start state is fitted
_TIME_SCALES_PER_SEGMENT, _SEGMENT_LENGTHS = 8, (6 * LEAD_IN, 2000)


@dataclass(frozen=True, eq=False)
class Segments:
    """Stretches of samples, each simulated from its own start state (multiple shooting)."""

    firsts: Ints
    lengths: Ints

    @classmethod
    def covering(cls, chosen: Mask, bounds: tuple[int, ...] = ()) -> Segments:
        """The longest stretches of chosen samples that cross none of the `bounds`."""
        joined = np.concatenate([[False], chosen[1:] & chosen[:-1], [False]])
        joined[list(bounds)] = False
        firsts, lasts = np.flatnonzero(chosen & ~joined[:-1]), np.flatnonzero(chosen & ~joined[1:])
        return cls(firsts, lasts + 1 - firsts)

    def __len__(self) -> int:
        return len(self.firsts)

    def __getitem__(self, chosen: slice | Ints | Mask) -> Segments:
        return Segments(self.firsts[chosen], self.lengths[chosen])

    def __add__(self, other: Segments) -> Segments:
        firsts = np.concatenate([self.firsts, other.firsts])
        return Segments(firsts, np.concatenate([self.lengths, other.lengths]))

    @cached_property
    def edges(self) -> Ints:
        return np.concatenate([[0], np.cumsum(self.lengths)])

    @property
    def size(self) -> int:
        return int(self.edges[-1])

    @cached_property
    def ages(self) -> Ints:
        """For each of their samples in turn, its place in its segment."""
        return np.arange(self.size) - np.repeat(self.edges[:-1], self.lengths)

    @cached_property
    def rows(self) -> Ints:
        return np.repeat(self.firsts, self.lengths) + self.ages

    def cut(self, length: float, shift: float = 0.0) -> Segments:
        """Cut each into equal parts of at most `length`, and move the cuts by `shift` of a part."""
        counts = np.maximum(np.ceil(self.lengths / length), 1).astype(np.int64)
        part = Segments(np.zeros_like(counts), counts).ages
        firsts, lengths, counts = np.repeat([self.firsts, self.lengths, counts], counts, axis=1)
        begins = lengths * (part + shift * (part > 0)) // counts
        ends = lengths * (part + 1 + shift * (part + 1 < counts)) // counts
        return Segments(firsts + begins.astype(np.int64), (ends - begins).astype(np.int64))

    def openings(self, length: int) -> Segments:
        return Segments(self.firsts, np.minimum(self.lengths, length))

    def sample(self, rows: float, rng: np.random.Generator) -> Segments:
        """A random choice with about `rows` rows in all, longest first."""
        chosen = self
        if self.size > 1.25 * rows:
            chosen = self[rng.permutation(len(self)) < len(self) * rows / self.size]
        return chosen[np.argsort(-chosen.lengths, kind="stable")]


@dataclass(frozen=True, eq=False)
class Record:
    """The training data. Each signal has its mean removed, and is divided by its range."""

    signals: Floats  # gaps in the outputs are bridged, so that a run can start anywhere
    shown: Floats  # (samples, ny): the measurements that may correct a run, else NaN
    targets: Floats  # (samples, ny): what predictions should match, else NaN
    bounds: tuple[int, ...]
    usable: Mask  # the samples at which the model can be run
    noise: Floats  # (experiments, ny): an upper estimate of the sensors' standard deviation
    time_scale: float  # the lag at which the outputs' autocorrelation falls to a half

    @classmethod
    def of(cls, data: IdData, ranges: Ranges, structure: Structure) -> Record:
        signals = (data.signals - ranges.mean) / ranges.span
        measured = signals[:, : data.ny].copy()
        for first, stop in pairwise(data.bounds):
            for output in range(data.ny):
                bridge(signals[first:stop, output])
        usable, time_scale = (
            structure.usable_rows(data),
            _time_scale(signals[:, : data.ny], data.bounds),
        )
        noise = np.array([_noise(measured[first:stop]) for first, stop in pairwise(data.bounds)])
        return cls(signals, measured, measured, data.bounds, usable, noise, time_scale)

    @property
    def ny(self) -> int:
        return self.targets.shape[1]

    @property
    def segment_length(self) -> int:
        """Long enough for most transients, and short enough to limit an unstable model's error."""
        return int(
            np.clip(
                max(_TIME_SCALES_PER_SEGMENT * self.time_scale, len(self.signals) / 30),
                *_SEGMENT_LENGTHS,
            )
        )

    @property
    def opening(self) -> int:
        """The samples of a segment to which its start is fitted."""
        return int(np.clip(self.time_scale, LEAD_IN, self.segment_length / 6))

    @property
    def low_gain(self) -> float:
        """An observer gain that keeps a run near the data, and lets in little noise."""
        return 1 / max(self.time_scale, 10)

    @cached_property
    def experiment(self) -> Ints:
        """The number of each sample's experiment."""
        return np.repeat(np.arange(len(self.bounds) - 1), np.diff(self.bounds))

    @cached_property
    def scored(self) -> Mask:
        return self.usable & ~np.isnan(self.targets).all(axis=1)

    def stretches(self, chosen: Mask) -> Segments:
        return Segments.covering(chosen & self.usable, self.bounds)

    def with_formulas(self, structure: Structure) -> Floats:
        """The signals, and a column for each formula, which is 0 where it has no value."""
        columns = structure.physics.values(lambda c, lag: np.roll(self.signals[:, c], lag))
        known = [np.where(self.usable & ~np.isnan(column), column, 0.0) for column in columns]
        return np.column_stack([self.signals, *known]) if known else self.signals

    def measured_starts(self, structure: Structure, segments: Segments) -> Floats:
        """(segments, states + ny): past outputs from the data; hidden states and offsets at 0."""
        channels, lags = structure.state.astype(np.int64).T
        starts = np.zeros((len(segments), len(channels) + self.ny))
        known = np.flatnonzero(channels < self.ny)
        starts[:, known] = self.signals[segments.firsts[:, None] - lags[known], channels[known]]
        return starts

    def start_spreads(self, structure: Structure, segments: Segments) -> Floats:
        """(segments, states): how far each true start may lie from `measured_starts`."""
        channels, lags = structure.state.astype(np.int64).T
        spreads = np.full((len(segments), len(channels)), SPREAD)
        known = np.flatnonzero(channels < self.ny)
        bridged = np.isnan(self.shown[segments.firsts[:, None] - lags[known], channels[known]])
        noise = self.noise[self.experiment[segments.firsts, None], channels[known]]
        spreads[:, known] = np.where(bridged, SPREAD, noise)
        return spreads


def _noise(measured: Floats) -> Floats:
    """White noise of σ gives third differences of σ·√20, and a smooth signal adds little."""
    levels = []
    for values in measured.T:
        rough = np.diff(values[~np.isnan(values)], 3)
        levels.append(np.sqrt(np.mean(rough**2) / 20 + EXACT) if len(rough) else SPREAD)
    return np.array(levels)


def _time_scale(outputs: Floats, bounds: tuple[int, ...]) -> float:
    """From the longest experiment. Relative to lag 1, white noise leaves its correlations alone."""
    longest = int(np.argmax(np.diff(bounds)))
    values = outputs[bounds[longest] : bounds[longest + 1]][:50_000]
    power = np.abs(np.fft.rfft(values - values.mean(axis=0), 2 * len(values), axis=0)) ** 2
    correlations = np.fft.irfft(power, axis=0)[1:]
    return float(np.exp(np.log1p(np.argmax(correlations <= correlations[0] / 2, axis=0)).mean()))
