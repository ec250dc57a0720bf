"""Running a system on users' data: k-step prediction, free run and forecast."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import real_array, warn, whole_number
from .._types import Floats
from ..data.channels import loose_name
from ..data.frames import warn_of_index
from ..data.iddata import IdData
from .extrapolation import warn_if_far_outside
from .filtering.running import run_free
from .gaps import predict_experiment, starting_samples
from .starts import Init, initial_state, one_experiment, state_after
from .state import State
from .steady import resting_state
from .system import DivergenceWarning, NarxSystem, System, align
from .vectors import column_names, inputs_by_name


def check_warmup(warmup: Any) -> int | None:
    return None if warmup is None else whole_number("warmup", warmup)


def check_horizon(k: Any) -> float:
    """A whole number of samples from 1 up, or infinity."""
    is_infinite = isinstance(k, float | np.floating) and k == math.inf
    return math.inf if is_infinite else whole_number("the horizon k", k, minimum=1)


def predict(system: System, data: IdData, k: float, warmup: int | None = None) -> IdData:
    """Outputs predicted from measurements `k` samples old, in the data's own channel order."""
    k, warmup = check_horizon(k), check_warmup(warmup)
    aligned, columns = align(data, system.channels, system.ts, "data")
    return _in_order_of(data, columns, _predicted(system, aligned, k, warmup)[0])


def simulate_data(system: System, data: IdData) -> IdData:
    """The free run from the data's first samples, in their own channel order."""
    aligned, columns = align(data, system.channels, system.ts, "data")
    signals, diverged = _predicted(system, aligned, math.inf, None)
    warn_if_far_outside(system, signals, "the free run", diverged=diverged)
    return _in_order_of(data, columns, signals)


def _predicted(
    system: System, aligned: IdData, k: float, warmup: int | None
) -> tuple[Floats, bool]:
    """The signals with predicted outputs, and whether a run diverged."""
    signals, lead, any_diverged = aligned.signals.copy(), starting_samples(system, warmup), False
    for number, (first, stop) in enumerate(pairwise(aligned.bounds)):
        if stop - first < lead:
            which = f"experiment {number}" if len(aligned.start_times) > 1 else "data"
            needs = f"the model needs {lead} to start" if lead != warmup else f"warmup takes {lead}"
            raise ValueError(f"{which} has {stop - first} samples; {needs}")
        if k == math.inf:
            _require_start(system, aligned, first, stop, warmup)
        measured = aligned.signals[first:stop]
        diverged = predict_experiment(system, measured, signals[first:stop], k, warmup)
        signals[first : first + lead] = measured[:lead]
        if diverged is not None:
            any_diverged = True
            _warn_divergence(aligned.describe_sample(first + diverged), k)
    return signals, any_diverged


def _in_order_of(data: IdData, columns: list[int], signals: Floats) -> IdData:
    if columns != sorted(columns):
        signals = np.ascontiguousarray(signals[:, np.argsort(columns)])
    return replace(data.select(sorted(columns)), signals=signals)


def simulate_inputs(system: System, u: ArrayLike, init: Init | None) -> Floats:
    """Free run on an input array, from `init` or from rest."""
    if system.nu == 0:
        raise TypeError("this model has no input; use sim(data) or forecast(past, steps)")
    inputs = input_matrix(system, u)
    start = initial_state(system, resting_state(system, inputs[0]) if init is None else init)
    if isinstance(init, IdData):
        _warn_of_input_order(system, init, "init", u)
    outputs = _continue(system, start, inputs, "the free run")[:, : system.ny].copy()
    return outputs[:, 0] if np.ndim(u) == 1 and system.ny == 1 else outputs


def forecast(system: System, past: IdData, steps: int, u: ArrayLike | None) -> IdData:
    """The `steps` samples that follow `past`."""
    past, inputs = past_and_inputs(system, past, steps, u)
    return continuation(system, past, state_after(system, past, "past"), inputs)


def continuation(system: System, past: IdData, start: State, inputs: Floats) -> IdData:
    """The free run from `start`, on the time axis of the aligned `past`."""
    return replace(
        past,
        signals=_continue(system, start, inputs, "the forecast"),
        bounds=(0, len(inputs)),
        start_times=(past.start_times[0] + len(past) * past.ts,),
    )


def past_and_inputs(
    system: System, past: IdData, steps: int, u: ArrayLike | None
) -> tuple[IdData, Floats]:
    """The checked arguments of a forecast."""
    steps = whole_number("steps", steps, minimum=1)
    aligned = one_experiment(system, past, "past")
    if system.nu == 0:
        if u is not None:
            raise ValueError("this model has no input; leave u out")
        return aligned, np.empty((steps, 0))
    if u is None:
        raise ValueError(f"this model has inputs; give their next {steps} samples as u")
    inputs = input_matrix(system, u)
    _warn_of_input_order(system, past, "past", u)
    if len(inputs) != steps:
        raise ValueError(f"u has {len(inputs)} samples; give one for each of the {steps} steps")
    return aligned, inputs


def input_matrix(system: System, u: Any) -> Floats:
    """The user's inputs as a finite (samples, nu) array."""
    names = system.channels.input_names
    if isinstance(u, IdData):
        raise TypeError("u must be an array of inputs, not an IdData; give its .u")
    u = inputs_by_name(names, u)
    warn_of_index("u", u, system.ts, system.channels.time_unit)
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


def _warn_of_input_order(system: System, past: IdData, name: str, u: Any) -> None:
    """A bare array cannot be matched by name, and may well follow the order of `past`."""
    wanted = system.channels.input_names
    listed = list(map(loose_name, past.input_names))
    places = [listed.index(name) for name in map(loose_name, wanted) if name in listed]
    if places != sorted(places) and not column_names(u):
        warn(
            f"{name} lists its inputs as {list(past.input_names)}, but the columns of u are "
            f"taken in the model's order, {list(wanted)}; give u as a DataFrame to match by name"
        )


def _continue(system: System, start: State, inputs: Floats, subject: str) -> Floats:
    signals = np.empty((len(inputs), system.ny + system.nu))
    signals[:, system.ny :] = inputs
    end = run_free(system, start, signals)
    if end < len(signals):
        _warn_divergence(f"sample {end}", math.inf)
    warn_if_far_outside(system, signals, subject, diverged=end < len(signals))
    return signals


def _require_start(system: System, data: IdData, first: int, stop: int, warmup: int | None) -> None:
    """Raise if the free run of one experiment would read a missing value."""
    missing, lead = np.isnan(data.signals[first:stop]), starting_samples(system, warmup)
    if not missing.any():
        return
    read = np.zeros_like(missing)
    if warmup is None and isinstance(system, NarxSystem):
        for channel, lag in system.reads:
            read[lead - lag : len(read) - lag, channel] = True
        read[lead:, : system.ny] = False
    else:
        read[lead:, system.read_inputs] = True
    if (missing & read).any():
        sample, channel = np.argwhere(missing & read)[0]
        name, where = data.channels.names[channel], data.describe_sample(first + sample)
        if channel >= system.ny:
            raise ValueError(
                f"the input {name!r} is missing at {where}; a free run needs every input: "
                "fill the gap, or simulate the parts on either side"
            )
        raise ValueError(
            f"the output {name!r} is missing at {where}, among the {lead} that start the free "
            f"run; start later, as in data[{sample + 1}:], or use predict(data, inf, warmup=50)"
        )


def _warn_divergence(where: str, k: float) -> None:
    if k == math.inf:
        message = f"the free run diverged at {where}; the outputs are NaN from there on"
    else:
        message = f"the {k}-step prediction first diverged at {where}; such samples are NaN"
    warn(message, DivergenceWarning)
