"""Findings on missing and faulty readings.

The estimator's screening names the candidates. It clears them with a pilot network, whose kernels
take ten seconds to compile; here a linear model does.
"""

from dataclasses import replace

import numpy as np

from ..._types import Floats, Ints, Mask
from ...data.codes import well_known_codes
from ...data.iddata import IdData
from ...diagnostics.missing import hiding, without
from ...diagnostics.statistics import robust_spread
from ...diagnostics.suspects import suspects
from ...diagnostics.wild import wild_values
from .regression import Arx
from .result import Finding

_TOPIC = "bad samples"
_LEFT_OUT = "the fit leaves missing outputs out, so only a large share calls for a new record"
_LOOK = "look at them in data.plot(), and set true faults to NaN; the estimator distrusts them too"
_STANDSTILL = 10  # times the length of a usual reading
_SURPRISE = 6  # robust standard deviations
_WINDOW = 101


def without_wild_values(data: IdData) -> tuple[IdData, list[Finding]]:
    """The data without codes and far values, and the findings on those and on missing ones."""
    found = [Finding(_TOPIC, note, _LEFT_OUT) for note in data.reading_notes.cells]
    codes = np.column_stack([well_known_codes(values) for values in data.signals.T])
    found += _on(data, codes, "a bad-value code", "set them to NaN, as read_data does")
    found += _on_missing(data)
    data = replace(data, signals=np.where(codes, np.nan, data.signals))
    if np.isnan(data.signals).all(axis=0).any():
        return data, found
    wild = wild_values(data)
    return without(data, wild), found + _on(data, wild, "an outlier", _LOOK)


def without_faults(
    data: IdData, doubtful: Mask, delays: Ints, offset: int
) -> tuple[IdData, list[Finding]]:
    """The same for spikes and frozen values. `offset` is the place of `data` in the record."""
    sudden, frozen = np.zeros((2, *doubtful.shape), bool)
    for output in range(data.ny):
        still = _standstills(data.signals[:, output])
        if doubtful[:, output].any() or still.any():
            model = Arx(data, output, delays[output], doubtful[:, output] | still)
            sudden[:, output] = _unforeseen(model, doubtful[:, output]) & ~still
            frozen[:, output] = still & _off_the_run(model)
    found = _on(data, sudden, "a spike or dropout", _LOOK, offset)
    return hiding(data, sudden | frozen), found + _on(data, frozen, "a frozen value", _LOOK, offset)


def _unforeseen(model: Arx, doubtful: Mask) -> Mask:
    """The runs of doubtful samples that begin with a jump which the model did not expect."""
    errors = np.abs(model.y - model.one_step())
    usual = errors[model.fitted_rows]
    if np.isnan(usual).all():
        return np.zeros_like(doubtful)
    # A nonlinear plant surprises a linear model often, and not only where the output jumps.
    limit = max(_SURPRISE * robust_spread(usual), 2 * np.quantile(usual, 0.99))
    is_surprise = (errors > 0.7 * np.abs(np.diff(model.y, prepend=np.nan))) & (errors > limit)
    edges = np.flatnonzero(np.diff(doubtful, prepend=False, append=False))
    found = np.zeros_like(doubtful)
    found[doubtful] = np.repeat(is_surprise[edges[::2]], np.diff(edges)[::2])
    return found


def _standstills(values: Floats) -> Mask:
    lengths = np.diff(np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan) != 0))
    return np.repeat(lengths > _STANDSTILL * lengths.mean(), lengths)


def _off_the_run(model: Arx) -> Mask:
    if (run := model.free_run()) is None:
        return np.zeros(len(model.y), bool)
    measured, errors = np.array([model.y, model.y - run])[..., None] / np.ptp(run)
    return suspects(measured, errors, model.data.bounds, _WINDOW)[:, 0]


def _on(data: IdData, marked: Mask, kind: str, remedy: str, offset: int = 0) -> list[Finding]:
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
