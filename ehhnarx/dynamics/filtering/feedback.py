"""The gains by which measurements correct a system: of its noise model, and of its observer.

Each is the noise model's gain, plus a Kalman gain for a further disturbance. That disturbance's
size is set by its price: the factor by which it would raise the variance of the innovations.
"""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ..._types import Floats
from ..kernels.filter_loops import COPY, COPY_GAPS, CORRECT, CORRECT_IF_SANE
from ..local_models import LocalModels, design_units, kalman_gain, measurement_entry
from ..system import NarxSystem, System
from .running import Feedback

_LONGEST_MEMORY = 200  # samples; a filter that takes longer to forget an error gets more gain
_LONGEST_ROUNDS = 30  # the same in rounds of the longest lag, for a seasonal model
_STABILISING_PRICE = 1.02
_CALM_PRICE = 1.1  # on white noise, this adds about 4 % to the one-step error
_ALERT_PRICE = 3.0  # while the innovations keep their sign
_RUNGS = 8  # gains from calm to alert
_LEAST_NOISE = 1e-3  # of an output's range, where outputs are weighed against each other

_FREQUENCIES = np.geomspace(1e-4, np.pi, 64)
_INTENSITIES = np.geomspace(1e-20, 1e8, 113)

T = TypeVar("T")


def _per_system(function: Callable[[System], T]) -> Callable[[System], T]:
    known: WeakKeyDictionary[System, T] = WeakKeyDictionary()

    @wraps(function)
    def cached(system: System) -> T:
        if system not in known:
            known[system] = function(system)
        return known[system]

    return cached


local_models = _per_system(LocalModels.of)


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


@_per_system
def tracking_feedback(system: System) -> Feedback:
    """The noise model, with more gain if it would not hold the state to the measurements."""
    noise, models, nx = system.noise_model, local_models(system), system.nx
    gain = _own_gain(system)
    if not forgets(system, gain):
        entry = measurement_entry(system, models)
        prices = np.full((1, system.ny), _STABILISING_PRICE)
        pieces = models.to_design_on(gain)
        raised = [_raised(system, *piece, gain, entry, prices)[0] for piece in pieces]
        gain = min([gain, *raised], key=models.slowest_decay)
    gains = np.zeros((1, 2 * nx + system.ny, system.ny))
    gains[0, system.fed_back] = _physical(system, gain)
    gains[0, nx : nx + system.ny] = np.diag(noise.offset_gain)
    return Feedback(CORRECT_IF_SANE, gains, noise.spread)


@_per_system
def observer_feedback(system: System) -> Feedback:
    """The noise model with integral action, where that makes errors die soonest.

    An offset at the outputs is safe on a stable plant but slow on a slow one, and cannot serve
    one that integrates or is unstable. So a load that also pushes the state is tried too.
    """
    noise, models, nx, ny = system.noise_model, local_models(system), system.nx, system.ny
    own = np.vstack([_own_gain(system), np.zeros((ny, ny))])
    # An offset gain g is the Kalman gain of a random walk whose price is 1 / (1 - g).
    calm = np.maximum(_CALM_PRICE, 1 / (1 - np.minimum(noise.offset_gain, 0.9)))
    prices = np.exp(np.geomspace(np.log(calm), np.log(np.maximum(calm, _ALERT_PRICE)), _RUNGS))
    load = measurement_entry(system, models)
    wandering = np.eye(len(own))[:, -ny:]
    designs = []
    for entry in (0 * load, load):
        disturbed = models.with_disturbance(entry)
        for piece in disturbed.to_design_on(own):
            ladder = _raised(system, *piece, own, wandering, prices)
            decay = max(map(disturbed.slowest_decay, (ladder[0], ladder[-1])))
            designs.append((decay, entry, ladder))
    _, entry, ladder = min(designs, key=lambda design: design[0])

    gains = np.zeros((_RUNGS, 2 * nx + ny, ny))
    for physical, gain in zip(gains, ladder, strict=True):
        scaled = _physical(system, gain)
        physical[system.fed_back], physical[nx : nx + ny] = scaled[:-ny], scaled[-ny:]
        physical[nx + ny + system.fed_back] = _physical(system, entry @ gain[-ny:])
    return Feedback(CORRECT_IF_SANE, gains, noise.spread)


def _raised(
    system: System, a: Floats, c: Floats, gain: Floats, entry: Floats, prices: Floats
) -> list[Floats]:
    """`gain` plus the Kalman gain for white noise along `entry`, for each row of `prices`."""
    spread = system.noise_model.spread / system.ranges.span[: system.ny]
    spread = np.maximum(spread, _LEAST_NOISE)
    spread, closed = spread / spread.max(), a - gain @ c
    # Szegő's formula: the logarithm of the price is the mean of that of the spectrum.
    turns, unit = np.exp(1j * _FREQUENCIES), np.eye(len(a))
    responses = np.array([c @ np.linalg.solve(z * unit - closed, entry) for z in turns])
    power = (np.abs(responses / spread[:, None]) ** 2).sum(axis=1)
    shares = np.gradient(_FREQUENCIES) / np.gradient(_FREQUENCIES).sum()
    log_prices = shares @ np.log1p(_INTENSITIES[:, None, None] * power)
    raised = []
    for wanted in np.log(prices):
        pairs = zip(wanted, log_prices.T, strict=True)
        intensities = np.exp([np.interp(*pair, np.log(_INTENSITIES)) for pair in pairs])
        process = intensities * entry @ entry.T
        raised.append(gain + kalman_gain(closed, c, process, np.diag(spread**2))[0])
    return raised


def _own_gain(system: System) -> Floats:
    gain = system.noise_model.gain[system.fed_back]
    return gain / _physical(system, np.ones_like(gain))


def _physical(system: System, gain: Floats) -> Floats:
    """A gain from design units to the data's own."""
    units = design_units(system)
    return gain * units[: len(gain), None] / units[-system.ny :]
