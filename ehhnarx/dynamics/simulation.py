"""Running a system on users' data: k-step prediction, free run and forecast."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import real_array, warn, whole_number
from .._types import Floats
from ..data.channels import match_names
from ..data.iddata import IdData, pandas_names
from . import kernels
from .system import DivergenceWarning, NarxSystem, align

_OPERATIONS_PER_CALL = 1 << 27  # Ctrl-C is only seen between kernel calls


def check_horizon(k: Any) -> float:
    """A whole number of samples from 1 up, or infinity."""
    is_infinite = isinstance(k, float | np.floating) and k == math.inf
    return math.inf if is_infinite else whole_number("the horizon k", k, minimum=1)


def predict(system: NarxSystem, data: IdData, k: float) -> IdData:
    """Outputs predicted from measurements `k` samples old, in the data's own channel order."""
    k = check_horizon(k)
    aligned, columns = align(data, system.channels, system.ts, "data")
    signals = aligned.signals.copy()
    for number, (first, stop) in enumerate(pairwise(aligned.bounds)):
        if stop - first < system.max_lag:
            which = f"experiment {number}" if len(aligned.start_times) > 1 else "data"
            raise ValueError(
                f"{which} has {stop - first} samples; the model needs {system.max_lag} to start"
            )
        experiment = signals[first:stop]
        if k == math.inf:
            _require_start(system, aligned, first, stop)
            end = run_free(system, experiment)
        else:
            end = run_sliding(system, experiment, int(k))
        if end < len(experiment):
            _warn_divergence(aligned.describe_sample(first + end), k)
    order = np.argsort(columns)
    result = data.select(sorted(columns))
    return replace(result, signals=np.ascontiguousarray(signals[:, order]))


def simulate_inputs(system: NarxSystem, u: ArrayLike, init: IdData | None) -> Floats:
    """Free run on an input array, from `init` or from rest."""
    if system.nu == 0:
        raise TypeError("this model has no input; use sim(data) or forecast(past, steps)")
    inputs = input_matrix(system, u)
    if init is None:
        from .steady import resting_history

        history = resting_history(system, inputs[0])
    else:
        history = system.history(init)
        _warn_of_input_order(system, init, "init", u)
    outputs = _continue(system, history, inputs)[:, : system.ny].copy()
    return outputs[:, 0] if np.ndim(u) == 1 and system.ny == 1 else outputs


def forecast(system: NarxSystem, past: IdData, steps: int, u: ArrayLike | None) -> IdData:
    """The `steps` samples that follow `past`."""
    steps = whole_number("steps", steps, minimum=1)
    given, past = past, system.align(past, "past")
    history = system.history(replace(past, ts=system.ts, channels=system.channels), "past")
    if system.nu == 0:
        if u is not None:
            raise ValueError("this model has no input; leave u out")
        inputs = np.empty((steps, 0))
    elif u is None:
        raise ValueError(f"this model has inputs; give their next {steps} samples as u")
    else:
        inputs = input_matrix(system, u)
        _warn_of_input_order(system, given, "past", u)
        if len(inputs) != steps:
            raise ValueError(f"u has {len(inputs)} samples; give one for each of the {steps} steps")
    return replace(
        past,
        signals=_continue(system, history, inputs),
        bounds=(0, steps),
        start_times=(past.start_times[0] + len(past) * past.ts,),
    )


def input_matrix(system: NarxSystem, u: Any) -> Floats:
    """The user's inputs as a finite (samples, nu) array."""
    names = system.channels.input_names
    if isinstance(u, IdData):
        raise TypeError("u must be an array of inputs, not an IdData; give its .u")
    if columns := _column_names(u):
        u = u.iloc[:, match_names("inputs", names, columns)]
    given = real_array("u", u)
    inputs = given[:, None] if given.ndim == 1 else given
    if inputs.ndim != 2 or inputs.shape[1] != system.nu or len(inputs) == 0:
        raise ValueError(
            f"u has the shape {given.shape}; give (samples, {system.nu}), with samples in rows"
        )
    if not np.isfinite(inputs).all():
        sample, channel = np.argwhere(~np.isfinite(inputs))[0]
        raise ValueError(
            f"the input {names[channel]!r} is {inputs[sample, channel]} at sample {sample}; "
            "a free run needs every input"
        )
    return inputs


def _column_names(u: Any) -> tuple[str, ...]:
    """Those of a pandas DataFrame, if it has any."""
    return tuple(pandas_names(u) or ()) if hasattr(u, "iloc") and np.ndim(u) == 2 else ()


def _warn_of_input_order(system: NarxSystem, past: IdData, name: str, u: Any) -> None:
    """A bare array cannot be matched by name, and may well follow the order of `past`."""
    wanted = system.channels.input_names
    places = match_names("inputs", wanted, past.input_names)
    if places != sorted(places) and not _column_names(u):
        warn(
            f"{name} lists its inputs as {list(past.input_names)}, but the columns of u are "
            f"taken in the model's order, {list(wanted)}; give u as a DataFrame to match by name"
        )


def run_free(system: NarxSystem, signals: Floats) -> int:
    """Overwrite the outputs after the first `max_lag` rows; return where the run ended."""
    program = system.program
    work = program.work_buffer()
    block = 1 + _OPERATIONS_PER_CALL // len(program.theta)
    for first in range(system.max_lag, len(signals), block):
        stop = min(first + block, len(signals))
        end = kernels.free_run(*program, system.limits, signals, first, stop, work)
        if end < stop:
            signals[end:, : system.ny] = np.nan
            return end
    return len(signals)


def run_sliding(system: NarxSystem, signals: Floats, k: int) -> int:
    """Overwrite the outputs with k-step predictions; return the first that diverged."""
    program, lag = system.program, system.max_lag
    work = program.work_buffer()
    # Up to sample max_lag + k - 1 all predictions are points of one run from the start.
    opening = signals[: lag + k].copy()
    diverged = run_free(system, opening)
    if diverged == len(opening):
        diverged = len(signals)
    predicted = signals[:, : system.ny].copy()
    predicted[: len(opening)] = opening[:, : system.ny]
    block = 1 + _OPERATIONS_PER_CALL // (k * len(program.theta))
    for first in range(len(opening), len(signals), block):
        stop = min(first + block, len(signals))
        end = kernels.sliding_horizon(
            *program, system.limits, signals, first, stop, work, opening, lag, predicted
        )
        if end < stop:
            diverged = min(diverged, end)
    signals[:, : system.ny] = predicted
    return diverged


def _continue(system: NarxSystem, history: Floats, inputs: Floats) -> Floats:
    future = np.column_stack([np.zeros((len(inputs), system.ny)), inputs])
    signals = np.ascontiguousarray(np.concatenate([history, future]))
    end = run_free(system, signals)
    if end < len(signals):
        _warn_divergence(f"sample {end - system.max_lag}", math.inf)
    return signals[system.max_lag :]


def _require_start(system: NarxSystem, data: IdData, first: int, stop: int) -> None:
    """Raise if the free run of one experiment would read a missing value."""
    missing = np.isnan(data.signals[first:stop])
    if not missing.any():
        return
    read = np.zeros_like(missing)
    for channels, lags in system.orders.regressors:
        for channel, lag in zip(channels, lags, strict=True):
            read[system.max_lag - lag : len(read) - lag, channel] = True
    read[system.max_lag :, : system.ny] = False
    if (missing & read).any():
        sample, channel = np.argwhere(missing & read)[0]
        name, where = data.channels.names[channel], data.describe_sample(first + sample)
        if channel >= system.ny:
            raise ValueError(
                f"the input {name!r} is missing at {where}; a free run needs every input: "
                "fill the gap, or simulate the parts on either side"
            )
        raise ValueError(
            f"the output {name!r} is missing at {where}, among the {system.max_lag} that start "
            f"the free run; start later, as in data[{sample + 1}:]"
        )


def _warn_divergence(where: str, k: float) -> None:
    if k == math.inf:
        message = f"the free run diverged at {where}; the outputs are NaN from there on"
    else:
        message = f"the {k}-step prediction first diverged at {where}; such samples are NaN"
    warn(message, DivergenceWarning)
