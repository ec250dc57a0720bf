"""Our models and SIPPY's behind one interface, each bound to the data it is scored on."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .._checks import one_of, warn
from .._types import Floats
from ..data.durations import same_sample_time
from ..data.iddata import IdData
from ..data.metrics import rmse
from ..dynamics.coverage import RANGE_MARGIN
from ..dynamics.gaps import predict_around_gaps
from ..dynamics.simulation import check_warmup
from ..dynamics.system import System, align
from .linear import LinearSystem, has_inputs

CENTERINGS = ("None", "InitVal", "MeanVal")
_MOST_RANGE_NOTES = 5
# Ratios of the free-run error around the data's means to that around zero
_SURELY_CENTRED, _PERHAPS_CENTRED = 0.5, 0.9

# SIPPY's models do not store the offsets that `centering` took away. The plugin, which sees
# the estimation data, enters them here and so leaves the models themselves unchanged.
known_offsets: WeakKeyDictionary[Any, Floats] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class BoundModel:
    name: str
    outputs: list[int]  # the columns of the data that it predicts
    inputs: list[int]
    run: Callable[[float], tuple[Floats, int | None]]  # horizon -> predictions, first diverged
    notes: tuple[str, ...]


def predictor_for(
    model: Any, data: IdData, centering: str | None, warmup: int | None = None
) -> BoundModel:
    warmup = check_warmup(warmup)
    if centering is not None:
        one_of("centering", centering, CENTERINGS)
    if is_sippy_model(model):
        return _linear_predictor(model, data, centering, warmup)
    system = getattr(model, "_system" if warmup is None else "_system_with_noise", None)
    if not isinstance(system, System):
        raise TypeError(
            f"expected an EHHNARX, EHHStateSpace or model of SIPPY, not {type(model).__name__}; "
            "give the data, then each model as an argument of its own, and k by name"
        )
    aligned, columns = align(data, system.channels, system.ts, "data")
    run = partial(predict_around_gaps, system, aligned, warmup=warmup)
    notes = _range_notes(system, aligned)
    return BoundModel(system.kind, columns[: system.ny], columns[system.ny :], run, notes)


def is_sippy_model(model: Any) -> bool:
    return type(model).__module__.startswith("sippy_unipi.") and hasattr(model, "G")


def centering_offsets(signals: Floats, centering: str) -> Floats:
    """What SIPPY's `centering` subtracts from each column."""
    if centering == "MeanVal":
        return np.nanmean(signals, axis=0)
    if centering == "InitVal":
        return signals[np.isnan(signals).argmin(axis=0), np.arange(signals.shape[1])]
    return np.zeros(signals.shape[1])


def _range_notes(system: System, data: IdData) -> tuple[str, ...]:
    ranges = system.ranges
    margin = RANGE_MARGIN * ranges.span
    far = (data.signals < ranges.lower - margin) | (data.signals > ranges.upper + margin)
    far[:, : system.ny] &= ~system.integrating
    channels = np.flatnonzero(far.any(axis=0))
    notes = []
    for channel in channels[:_MOST_RANGE_NOTES]:
        values, lower, upper = (
            data.signals[:, channel],
            ranges.lower[channel],
            ranges.upper[channel],
        )
        outside = np.count_nonzero((values < lower) | (values > upper))
        notes.append(
            f"{data.channels.labels[channel]} is outside the training range, {lower:.4g} to "
            f"{upper:.4g}, in {outside} of {len(data)} samples (it spans {np.nanmin(values):.4g} "
            f"to {np.nanmax(values):.4g}); the model extrapolates there"
        )
    if len(channels) > len(notes):
        notes.append(f"{len(channels) - len(notes)} more channels leave the training range")
    return tuple(notes)


def _linear_predictor(
    model: Any, data: IdData, centering: str | None, warmup: int | None
) -> BoundModel:
    name, system = f"SIPPY {_structure(model)}", LinearSystem.of(model)
    if not has_inputs(model):
        data = data.select(list(range(data.ny)))
    if system.d.shape != (data.ny, data.nu):
        raise ValueError(
            f"the {name} model has {len(system.d)} outputs and {system.d.shape[1]} inputs, but "
            f"the data have {data.ny} and {data.nu}; give it the channels it was identified on"
        )
    if not same_sample_time(data.ts, data.time_unit, model.G.dt, ""):
        warn(f"the data have ts = {data.ts:g}, but the {name} model has tsample = {model.G.dt:g}")
    notes: tuple[str, ...] = ()
    if centering is not None:
        offsets = centering_offsets(data.signals, centering)
    elif model in known_offsets:
        offsets = known_offsets[model][: data.ny + data.nu]
    else:
        offsets, notes = _guess_offsets(system, data)
    run = partial(system.predict, data, offsets=offsets, warmup=warmup or 0)
    return BoundModel(name, list(range(data.ny)), list(range(data.ny, len(offsets))), run, notes)


def _guess_offsets(system: LinearSystem, data: IdData) -> tuple[Floats, tuple[str, ...]]:
    """Offsets for a model whose centering is unknown: none, unless it plainly needs them."""
    zeros, means = (centering_offsets(data.signals, way) for way in ("None", "MeanVal"))
    around_zero, around_means = (
        rmse(data.signals[:, : data.ny], system.predict(data, math.inf, offsets)[0])
        for offsets in (zeros, means)
    )
    if (around_means < _SURELY_CENTRED * around_zero).any():
        return means, (
            "seems identified on centred data, and SIPPY does not store the offsets, so it runs "
            "around the means of these data; centering='None' runs it around zero",
        )
    if (around_means < _PERHAPS_CENTRED * around_zero).any():
        return zeros, ("runs around zero; if it was identified with centering, pass that here too",)
    return zeros, ()


def _structure(model: Any) -> str:
    if hasattr(model, "A"):
        return "state space"
    present = "".join(letter for letter in "acdf" if np.any(getattr(model, f"n{letter}", 0)))
    names = {"": "FIR", "a": "ARX", "c": "ARMAX", "ac": "ARMAX", "f": "OE", "cdf": "BJ"}
    name = (names | {"ad": "ARARX", "acd": "ARARMAX"}).get(present, "GEN")
    return name if has_inputs(model) else name.removesuffix("X")
