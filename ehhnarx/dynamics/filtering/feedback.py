"""The fixed gains by which measurements correct a system, from its noise model."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ..._types import Floats
from ..kernels.filter_loops import COPY, COPY_GAPS, CORRECT, CORRECT_IF_SANE
from ..local_models import LocalModels, design_units, kalman_gain, measurement_entry
from ..system import NarxSystem, System
from .running import Feedback

_LONGEST_MEMORY = 200  # samples; a filter that takes longer to forget an error gets more gain
_LONGEST_ROUNDS = 30  # the same in rounds of the longest lag, for a seasonal model
_STABILISING_FACTOR = 1.02  # the factor by which that gain may raise the innovations' variance
_LEAST_NOISE = 1e-3  # of an output's range, where outputs are weighed against each other

FREQUENCIES = np.geomspace(1e-4, np.pi, 64)
_INTENSITIES = np.geomspace(1e-28, 1e8, 145)

T = TypeVar("T")


def per_system(function: Callable[[System], T]) -> Callable[[System], T]:
    """Cache a function's result for as long as its system lives."""
    known: WeakKeyDictionary[System, T] = WeakKeyDictionary()

    @wraps(function)
    def cached(system: System) -> T:
        if system not in known:
            known[system] = function(system)
        return known[system]

    return cached


local_models = per_system(LocalModels.of)


def forgets(system: System, gain: Floats) -> bool:
    """Whether an error in the state soon dies out under this gain, in design units."""
    memory = max(_LONGEST_MEMORY, _LONGEST_ROUNDS * system.wiring.depths[: system.ny].max())
    return local_models(system).slowest_decay(gain) < 1 - 1 / memory


def plain_feedback(system: System, *, copies_gaps: bool = False) -> Feedback:
    """Of `predict` and the stepper: copy measurements, or correct a state that holds none."""
    if isinstance(system, NarxSystem):
        return Feedback.copying(system, COPY_GAPS if copies_gaps else COPY)
    gains = tracking_feedback(system).gains.copy()
    gains[:, system.nx :] = 0.0
    return Feedback(CORRECT, gains, system.noise_model.spread)


@per_system
def tracking_feedback(system: System) -> Feedback:
    """The noise model, with more gain if it would not hold the state to the measurements."""
    models, gain = local_models(system), own_gain(system)
    if not forgets(system, gain):
        entry = measurement_entry(system, models)
        raised = [_raised(system, *piece, gain, entry) for piece in models.to_design_on(gain)]
        gain = min([gain, *raised], key=models.slowest_decay)
    return _with_gain(system, gain)


def safe_feedback(system: System) -> Feedback:
    """A gain that makes no piece less stable: it copies past outputs, and leaves hidden states."""
    entry = measurement_entry(system, local_models(system))
    return _with_gain(system, entry * isinstance(system, NarxSystem))


def _with_gain(system: System, gain: Floats) -> Feedback:
    noise, nx = system.noise_model, system.nx
    gains = np.zeros((1, nx + system.ny, system.ny))
    gains[0, system.fed_back] = _physical(system, gain)
    gains[0, nx:] = np.diag(noise.offset_gain)
    return Feedback(CORRECT_IF_SANE, gains, noise.spread)


def _raised(system: System, a: Floats, c: Floats, gain: Floats, entry: Floats) -> Floats:
    """`gain` plus the Kalman gain for a little white noise along `entry`."""
    spread = system.noise_model.spread / system.ranges.span[: system.ny]
    spread = np.maximum(spread, _LEAST_NOISE)
    spread, closed = spread / spread.max(), a - gain @ c
    variances = intensities(responses(closed, c, entry) / spread[:, None], _STABILISING_FACTOR)
    return gain + kalman_gain(closed, c, variances * entry @ entry.T, np.diag(spread**2))[0]


def responses(a: Floats, c: Floats, entry: Floats) -> Any:
    """c (zI - a)⁻¹ entry at each of the `FREQUENCIES`."""
    turns, unit = np.exp(1j * FREQUENCIES), np.eye(len(a))
    return np.array([c @ np.linalg.solve(z * unit - a, entry) for z in turns])


def intensities(response: Any, factor: float) -> Floats:
    """For each column, the variance of white noise that raises the innovations' by `factor`.

    `response` is (frequencies, outputs, columns), in standard deviations of the innovations. By
    Szegő's formula, the logarithm of the factor is the mean logarithm of their spectrum.
    """
    power = (np.abs(response) ** 2).sum(axis=1)
    shares = np.gradient(FREQUENCIES) / np.gradient(FREQUENCIES).sum()
    log_factors = shares @ np.log1p(_INTENSITIES[:, None, None] * power)
    return np.exp([np.interp(np.log(factor), each, np.log(_INTENSITIES)) for each in log_factors.T])


def own_gain(system: System) -> Floats:
    """That of the noise model, in design units."""
    gain = system.noise_model.gain[system.fed_back]
    return gain / _physical(system, np.ones_like(gain))


def _physical(system: System, gain: Floats) -> Floats:
    """A gain from design units to the data's own."""
    units = design_units(system)
    return gain * units[: len(gain), None] / units[-system.ny :]
