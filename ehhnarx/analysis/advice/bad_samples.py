"""Findings on missing and faulty readings.

The outlier tests in `diagnostics` name the candidates, and a linear model clears the real ones.
"""

from dataclasses import replace

import numpy as np

from ..._types import Floats, Ints, Mask
from ...data.codes import well_known_codes
from ...data.iddata import IdData
from ...diagnostics.missing import bridge, hiding, without
from ...diagnostics.statistics import robust_spread
from ...diagnostics.suspects import suspects
from ...diagnostics.wild import wild_values
from .regression import Arx
from .result import Finding

_TOPIC = "bad samples"
_LEFT_OUT = "the fit leaves missing outputs out, so only a large share calls for a new record"
_LOOK = "look at them in data.plot(), and set true faults to NaN"
_FROZEN = 10  # times as long as a value usually repeats
_IMPLAUSIBLE = 6  # robust standard deviations
_AROUND = 25  # samples on each side that show how large the errors are at the time
_WINDOW = 101


def without_codes(data: IdData) -> tuple[IdData, list[Finding]]:
    """The data without bad-value codes, and the findings on those and on missing ones."""
    found = [Finding(_TOPIC, note, _LEFT_OUT) for note in data.reading_notes.cells]
    codes = np.column_stack([well_known_codes(values) for values in data.signals.T])
    found += _findings(data, codes, "a bad-value code", "set them to NaN, as read_data does")
    found += _on_missing(data)
    return replace(data, signals=np.where(codes, np.nan, data.signals)), found


def without_outliers(data: IdData) -> tuple[IdData, list[Finding]]:
    """The same for values far from all others."""
    if np.isnan(data.signals).all(axis=0).any():
        return data, []
    wild = wild_values(data)
    return without(data, wild), _findings(data, wild, "an outlier", _LOOK)


def without_faults(
    data: IdData, candidates: Mask, delays: Ints, offset: int
) -> tuple[IdData, list[Finding]]:
    """The same for spikes and frozen values. `offset` is the place of `data` in the record."""
    sudden, frozen = np.zeros((2, *candidates.shape), bool)
    for output in range(data.ny):
        still = _long_repeats(data.signals[:, output])
        if candidates[:, output].any() or still.any():
            model = Arx(data, output, delays[output], candidates[:, output] | still)
            sudden[:, output] = _sensor_faults(model, candidates[:, output]) & ~still
            frozen[:, output] = still & _far_from_free_run(model)
    found = _findings(data, sudden, "a spike or dropout", _LOOK, offset)
    return hiding(data, sudden | frozen), found + _findings(
        data, frozen, "a frozen value", _LOOK, offset
    )


def _sensor_faults(model: Arx, candidates: Mask) -> Mask:
    """The runs of candidates that cause large prediction errors, which bridging the run removes.

    A real peak fails this: the model expects it, or it builds up or dies away by degrees.
    """
    errors, found = model.y - model.one_step(), np.zeros_like(candidates)
    usual = np.abs(errors[model.fitted_rows])
    if np.isnan(usual).all():
        return found
    # A nonlinear plant surprises a linear model often, and not only where the output jumps.
    limit = max(_IMPLAUSIBLE * robust_spread(usual), 2 * np.quantile(usual, 0.99))
    bridged = np.where(candidates, np.nan, model.y)
    bridge(bridged)
    change = np.where(candidates, bridged - model.y, 0)
    mended = errors + model.error_changes(change)[: len(errors)]
    for first, stop in np.flatnonzero(np.diff(candidates, prepend=0, append=0)).reshape(-1, 2):
        near, around = slice(first, stop + 2), slice(max(first - _AROUND, 0), stop + _AROUND)
        jump, heights = abs(errors[first]), np.abs(change[first:stop])
        is_abrupt = heights[[0, -1]].min() > 0.5 * heights.max() or not np.ptp(model.y[first:stop])
        found[first:stop] = (
            is_abrupt
            and jump > limit
            and np.nansum(mended[near] ** 2) < 0.2 * np.nansum(errors[near] ** 2)
            and jump > _IMPLAUSIBLE * np.sqrt(np.nanmean(mended[around] ** 2))
        )
    return found


def _long_repeats(values: Floats) -> Mask:
    lengths = np.diff(np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan) != 0))
    return np.repeat(lengths > _FROZEN * lengths.mean(), lengths)


def _far_from_free_run(model: Arx) -> Mask:
    if (run := model.free_run()) is None:
        return np.zeros(len(model.y), bool)
    measured, errors = np.array([model.y, model.y - run])[..., None] / np.ptp(run)
    return suspects(measured, errors, model.data.bounds, _WINDOW)[:, 0]


def _findings(data: IdData, marked: Mask, kind: str, remedy: str, offset: int = 0) -> list[Finding]:
    found = []
    for channel in np.flatnonzero(marked.any(axis=0)):
        rows = np.flatnonzero(marked[:, channel])
        text = (
            f"{data.channels.names[channel]!r} has {kind} in {len(rows)} of {len(data)} samples, "
            f"such as {data.signals[rows[0], channel]:g} at sample {offset + rows[0]}"
        )
        found.append(Finding(_TOPIC, text, remedy))
    return found


def _on_missing(data: IdData) -> list[Finding]:
    counts, found = np.isnan(data.signals).sum(axis=0), []
    for channel in np.flatnonzero(counts):
        name, remedy = repr(data.channels.names[channel]), _LEFT_OUT
        if channel >= data.ny:
            remedy = "a free run needs every input; where it kept its value, fill that in"
        elif any(note.startswith(name) for note in data.reading_notes.cells):
            continue
        text = f"{name} is missing in {counts[channel]} of {len(data)} samples"
        found.append(Finding(_TOPIC, text, remedy))
    return found
