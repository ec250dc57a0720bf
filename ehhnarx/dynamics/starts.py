"""The state from which a run starts, out of whatever the user gives."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats
from ..data.iddata import IdData
from .filtering.feedback import plain_feedback, safe_feedback, tracking_feedback
from .filtering.start_fit import Found, find_state
from .state import State
from .steady import OperatingPoint
from .system import NarxSystem, System
from .vectors import require_finite, vector

Init = IdData | OperatingPoint | ArrayLike

_SUSPECT_ERROR = 0.05  # of the training range


def initial_state(system: System, init: Init) -> State:
    """From past data, an operating point or a state vector."""
    if isinstance(init, IdData):
        return state_after(system, one_experiment(system, init, "init"), "init")
    if init is None:
        raise TypeError("start from past data, from findop(...) or from a state, not None")
    given, names = init.x if isinstance(init, OperatingPoint) else init, system.state_names()
    x = require_finite("the state", vector("the state", given, names), names)
    if not isinstance(given, State):
        inputs = np.ravel(init.u) if isinstance(init, OperatingPoint) else None
        return State(x, np.zeros(system.ny), inputs=inputs)
    outputs = system.channels.output_names
    offset = vector("the state's offset", given.offset, outputs)
    return State(x, require_finite("the state's offset", offset, outputs), given.push, given.inputs)


def last_inputs(system: System, state: State) -> Floats:
    """Those of the sample before `state`, with NaN where it does not tell them."""
    inputs = np.full(system.nu, np.nan)
    if state.inputs is not None and state.inputs.shape == inputs.shape:
        inputs[:] = np.where(np.isfinite(state.inputs), state.inputs, np.nan)
    channels, lags = system.state_layout
    newest = (lags == 1) & (channels >= system.ny) & (channels < system.ny + system.nu)
    inputs[channels[newest] - system.ny] = np.asarray(state)[newest]
    return inputs


def plainest(system: System, state: State) -> Floats:
    """A plain array, unless that would lose a disturbance or the last inputs."""
    holds_inputs = system.wiring.depths[system.ny : system.ny + system.nu].all()
    is_plain = holds_inputs and not (state.offset.any() or state.push.any())
    return np.asarray(state) if is_plain else state


def one_experiment(system: System, past: IdData, name: str) -> IdData:
    """The user's past data, aligned and long enough."""
    past = system.align(past, name)
    if len(past.start_times) > 1:
        raise ValueError(f"{name} has several experiments; pick one from .experiments")
    # A hidden state is best found from `max_lag` samples, but one for each state will do.
    needed = system.max_lag if isinstance(system, NarxSystem) else min(system.max_lag, system.nx)
    if len(past) < needed:
        raise ValueError(f"{name} has {len(past)} samples; the model needs {needed}")
    return past


def state_after(system: System, past: IdData, name: str) -> State:
    """`data2state` of what `one_experiment` gave."""
    state = plain_state(system, past.signals)
    for channel, lag in zip(*(part[np.isnan(state)] for part in system.state_layout), strict=True):
        if channel < past.signals.shape[1]:
            raise ValueError(
                f"{name} lacks {past.channels.names[channel]!r} at sample {len(past) - lag}; "
                f"end it on {system.max_lag} complete samples, or start from findstates({name})"
            )
    state.inputs = past.signals[-1, system.ny :].copy()
    return _not_lost(state, name)


def plain_state(system: System, signals: Floats) -> State:
    """The newest samples themselves; a hidden state is found instead, without an offset."""
    none = np.zeros(system.ny)
    if isinstance(system, NarxSystem):
        channels, lags = system.state_layout
        return State(signals[len(signals) - lags, channels], none)
    return find_state(system, plain_feedback(system), signals, none).tracker.state


def filter_past(system: System, signals: Floats) -> Found:
    """What the noise model makes of measurements.

    Its gain can be unstable on a rare piece of the model. If the record dwells there, a safe gain
    does far better, and is used instead.
    """
    offset_spread = system.noise_model.offset_spread
    found = find_state(system, tracking_feedback(system), signals, offset_spread)
    if found.error > _SUSPECT_ERROR:
        safe = find_state(system, safe_feedback(system), signals, offset_spread)
        return safe if safe.error < found.error / 2 else found
    return found


def findstates(system: System, past: IdData, name: str = "past") -> Found:
    """`filter_past` of what `one_experiment` gave."""
    for channel in system.read_inputs:
        if np.isnan(past.signals[:, channel]).all():
            raise ValueError(
                f"every sample of {past.channels.names[channel]!r} in {name} is missing"
            )
    found = filter_past(system, past.signals)
    _not_lost(found.tracker.state, name)
    return found


def _not_lost(state: State, name: str) -> State:
    if np.isnan(state).any():
        raise ValueError(
            f"the model diverges on {name}, so there is no state after it; check the units, or "
            "give fewer samples, with more of the outputs measured"
        )
    return state
