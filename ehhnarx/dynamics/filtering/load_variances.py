"""How fast the observer takes each kind of load to wander.

Each load is a random walk. Its variance is chosen so that it would raise the variance of the
innovations by a fixed factor. While there is no load, the filter loses accuracy by that factor.
"""

from collections.abc import Sequence

import numpy as np

from ..._types import Floats
from ..kernels.kalman_loops import ALERT, CALM, LARGEST
from ..local_models import design_units, measurement_entry
from ..system import System
from .feedback import FREQUENCIES, intensities, local_models, own_gain, responses

# The factors in normal running (CALM), and after a load change (ALERT). Together the normal ones
# add about 5 % to the one-step error.
_BIAS_FACTORS = 1.005, 2.0
_MAIN_FACTORS = 1.1, 3.0  # of the loads at the inputs if there are any, else of the other load
_MINOR_FACTORS = 1.03, 1.5
_LARGEST = 1e3  # times the noise's variance; more would drown the noise in a C float
_INPUT_LEVELS = 5  # at which an input's steepest effect is sought


def load_variances(system: System, noise: Floats, loaded: Sequence[int]) -> Floats:
    """`Kalman.variances`, for white noise of the variance `noise` on each output."""
    ny, fed, models = system.ny, len(system.fed_back), local_models(system)
    (a, c), gain, units = models.mean(), own_gain(system), design_units(system)
    spread = np.sqrt(noise) / units[-ny:]

    def wandering(entry: Floats, direct: Floats, factors: tuple[float, float]) -> Floats:
        """(2, columns), for random walks that add to the next state and to the outputs."""
        response = responses(a - gain @ c, c, entry - gain @ direct) + direct
        walk = response / (np.exp(1j * FREQUENCIES) - 1)[:, None, None]
        return np.array([intensities(walk / spread[:, None], factor) for factor in factors])

    input_spans = system.ranges.span[ny:][list(loaded)]
    units = np.concatenate([units, units[-ny:], input_spans, units[-ny:]])
    variances = np.zeros((3, len(units)))
    variances[LARGEST] = _LARGEST * spread.max() ** 2
    load_factors = _MINOR_FACTORS if loaded else _MAIN_FACTORS
    walks = [
        wandering(np.zeros((fed, ny)), np.eye(ny), _BIAS_FACTORS),
        wandering(measurement_entry(system, models), np.eye(ny), load_factors),
    ]
    for place in loaded:
        effects = _input_effects(system, place)
        walks.append(wandering(effects[:fed], effects[fed:], _MAIN_FACTORS).min(axis=1)[:, None])
    variances[[CALM, ALERT], fed:-ny] = np.minimum(np.hstack(walks), variances[LARGEST, 0] / 10)
    variances[CALM, -ny:] = spread**2
    return variances * units**2


def _input_effects(system: System, place: int) -> Floats:
    """The slopes of [next state, outputs] by a load on one input, in design units.

    There is a column for each of several levels of that input.
    """
    ny, channel, channels = system.ny, system.ny + place, system.state_layout[0]
    levels, effects = system.levels, []
    for level in np.linspace(levels.lower[channel], levels.upper[channel], _INPUT_LEVELS):
        point = np.where(np.arange(len(levels.mean)) == channel, level, levels.mean)
        a, b, c, d = system.local_matrices(point[channels], point[ny : ny + system.nu])
        by_past = np.vstack([a[system.fed_back], c]) @ (channels == channel)
        effects.append(by_past + np.append(b[system.fed_back, place], d[:, place]))
    return np.nan_to_num(effects).T * levels.span[channel] / design_units(system)[:, None]
