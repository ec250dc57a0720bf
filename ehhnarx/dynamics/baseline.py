"""What a model keeps of its training data, to judge later data by."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._types import Floats, Ints
from ..data.iddata import IdData
from .coverage import Coverage
from .restarted_runs import restarted_runs
from .system import System

HORIZONS = (200, 50, 12, 3)  # of the free runs; an unstable or chaotic plant needs a shorter one
_SHORTEST_WINDOW, _LONGEST_WINDOW = 12, 2000
_FEWEST_WINDOWS = 8  # in the training data; fewer would not show how their errors vary
_HIGH = 0.95  # the quantile among windows that counts as a high error
_SPIKES = 0.02  # the share of a window's errors that are cut down to the largest of the others
_MOST_FOR_OUTLIERS = 1.5  # the factor by which they may raise a high error
_MOST_SAMPLES = 100_000
_CHECKSUMS, _CHECKED_ROWS = 64, 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Baseline:
    """Where the training data lay, how large the model's errors were there, and which they were."""

    coverage: Coverage
    horizon: int  # samples after which a free run restarts
    window_lengths: Floats  # (lengths,), rising
    high_errors: Floats  # (lengths, 2, ny): one-step, then free-run RMS that few windows exceeded
    checksums: Floats  # of a few short stretches, spread evenly
    n_samples: int

    @classmethod
    def of(
        cls,
        system: System,
        data: IdData,
        *,
        measured: IdData | None = None,
        earlier: Baseline | None = None,
    ) -> Baseline:
        """`system` has a noise model. In `data` outliers are NaN; `measured` still has them.

        `earlier` is that of a model which was trained on from: its region stays covered.
        """
        measured = measured or data
        for horizon in HORIZONS:
            errors = _errors(system, data, horizon)
            # A run whose errors reach half the outputs' range has run away.
            if not (window_rms(errors[1]) > system.ranges.span[: system.ny] / 2).any():
                break
        doublings = np.log2(max(min(errors.shape[1], _LONGEST_WINDOW) / _SHORTEST_WINDOW, 1))
        lengths = _SHORTEST_WINDOW * 2 ** np.arange(int(doublings) + 1)
        highs = np.array([_high_rms(own, lengths) for own in errors])
        if not np.array_equal(measured.signals, data.signals, equal_nan=True):
            # Outliers may be floods, which will come again, or faults, which must not set a limit.
            with_outliers = [_high_rms(own, lengths) for own in _errors(system, measured, horizon)]
            highs = np.fmin(np.fmax(highs, with_outliers), _MOST_FOR_OUTLIERS * highs)
        sums, coverage = _checksums(system, measured), Coverage.of(system, data.signals)
        sums = sums[np.isfinite(sums)]
        return cls(
            coverage=coverage.joined(system, earlier.coverage) if earlier else coverage,
            horizon=horizon,
            window_lengths=lengths.astype(float),
            high_errors=highs.swapaxes(0, 1),
            checksums=sums[:: 1 + len(sums) // _CHECKSUMS].copy(),
            n_samples=len(data),
        )

    def high_error(self, samples: int) -> Floats:
        """(2, ny): that of windows of this length, or of the longest known one below it."""
        return self.high_errors[max(int((self.window_lengths <= samples).sum()) - 1, 0)]

    def share_seen(self, system: System, data: IdData) -> float:
        """About what share of these data are training samples."""
        if len(self.checksums) == 0:
            return 0.0
        found = np.isin(self.checksums, _checksums(system, data)).mean()
        return min(float(found) * self.n_samples / len(data), 1.0)


def _errors(system: System, data: IdData, horizon: int) -> Floats:
    """(2, samples that have any, ny): one step ahead, and in free run."""
    part = data[:_MOST_SAMPLES]
    errors = part.signals[:, : system.ny] - np.array(restarted_runs(system, part, horizon))
    return errors[:, ~np.isnan(errors).all(axis=(0, 2))]


def window_rms(errors: Floats) -> Floats:
    """The RMS of (..., samples, ny) errors, which a few spikes cannot raise; NaN without any."""
    sizes = np.sort(np.abs(errors), axis=-2)  # NaN comes last
    counts = np.count_nonzero(~np.isnan(sizes), axis=-2, keepdims=True)
    if sizes.shape[-2] == 0:
        return np.full(counts.squeeze(-2).shape, np.nan)
    last = np.maximum(counts - 1 - np.round(_SPIKES * counts).astype(int), 0)
    with np.errstate(over="ignore", invalid="ignore"):
        squares = np.minimum(sizes, np.take_along_axis(sizes, last, axis=-2)) ** 2
        return np.sqrt(np.nansum(squares, axis=-2) / counts.squeeze(-2))


def _high_rms(errors: Floats, lengths: Ints) -> Floats:
    """(lengths, ny): as the windows showed it, or as Gaussian errors would, whichever is more.

    Errors that drift are few independent ones, and a short record has yet to show their worst.
    """
    from scipy.special import fdtri

    overall, highs = window_rms(errors), []
    capped = np.nan_to_num(np.clip(errors, -3 * overall, 3 * overall), posinf=0.0, neginf=0.0)
    power = np.abs(np.fft.rfft(capped, 2 * len(errors) + 2, axis=0)) ** 2
    covariances = np.fft.irfft(power, axis=0)
    squared = (covariances / (covariances[0] + 1e-300)) ** 2
    for length in np.minimum(lengths, max(len(errors), 1)):
        # The samples that tell as much about a variance as one independent sample (Bartlett)
        repeats = 1 + 2 * (1 - np.arange(1, length) / length) @ squared[1:length]
        gaussian = overall * np.sqrt(fdtri(length / repeats, len(errors) / repeats, _HIGH))
        highs.append(np.fmax(gaussian, _quantile_of_windows(errors, length)))
    return np.array(highs)


def _quantile_of_windows(errors: Floats, length: int) -> Floats:
    """(ny,), among windows that overlap by half. Shorter ones serve if these are too few."""
    length = min(length, max(len(errors) // _FEWEST_WINDOWS, _SHORTEST_WINDOW))
    firsts = np.arange(0, len(errors) - length + 1, max(length // 2, 1))
    if len(firsts) == 0:
        return np.full(errors.shape[1], np.nan)
    scores = np.sort(window_rms(errors[firsts[:, None] + np.arange(length)]), axis=0)
    counts = np.count_nonzero(~np.isnan(scores), axis=0)
    return scores[np.ceil(_HIGH * np.maximum(counts - 1, 0)).astype(int), np.arange(len(counts))]


def _checksums(system: System, data: IdData) -> Floats:
    """One for each stretch of samples; NaN where the outputs rest, as any other record may too."""
    count = max(len(data) - _CHECKED_ROWS + 1, 0)
    sums, moves = np.zeros(count), np.zeros(count)
    for channel in (*range(system.ny), *system.read_inputs):
        # Single precision survives a trip through a text file or another unit in the last place.
        with np.errstate(over="ignore"):
            values = np.nan_to_num(data.signals[:, channel].astype(np.float32)).astype(float)
        for row in range(_CHECKED_ROWS):
            sums = 0.75 * sums + values[row : row + count] / system.ranges.span[channel]
            if row and channel < system.ny:
                moves += values[row : row + count] != values[row - 1 : row - 1 + count]
    return np.where(moves >= _CHECKED_ROWS / 2, sums, np.nan)
