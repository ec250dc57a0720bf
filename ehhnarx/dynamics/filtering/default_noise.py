"""A noise model for a system that has none, from its errors on the estimation data."""

import numpy as np

from ..._types import Floats
from ..local_models import design_units, kalman_gain, measurement_entry
from ..noise import NoiseModel
from ..system import NarxSystem, System
from .feedback import forgets, local_models

_UNLUCKY_START = 4.0  # the noise in a run's start is one draw: allow for two standard deviations


def default_noise(system: System, one_step: Floats, free_run: Floats, samples: int) -> NoiseModel:
    """The Kalman filter for the mix of sensor noise and equation error that explains both errors.

    They are RMS values, (ny,), and `free_run` is NaN if that diverged. A one-step prediction
    magnifies sensor noise, whereas a free run piles up errors in the equations.
    """
    ny, gain, spread = system.ny, np.zeros((system.nx, system.ny)), one_step
    if isinstance(system, NarxSystem) and len(system.fed_back) and (one_step > 0).all():
        models, units = local_models(system), design_units(system)
        (a, c), entry = models.mean(), measurement_entry(system, models)
        magnified = 1 + (c**2).sum(axis=1)
        from_sensor, from_equation = _free_run_variances(a, c, entry, samples)
        with np.errstate(all="ignore"):
            least = from_sensor / magnified
            share = ((free_run / one_step) ** 2 - least) / np.abs(from_equation - least)
        # A plant that does not settle by itself diverges under any noise; one that does is misfit.
        unknown = float(forgets(system, 0 * entry))
        share = np.clip(np.where(np.isnan(share), unknown, share), 1e-8, 1 - 1e-8)

        variance = (one_step / units[-ny:]) ** 2
        size = variance.max()
        equation, sensor = share * variance / size, (1 - share) * variance / size / magnified
        # The equation's error is a part of this sample's innovation, and of the next state.
        direct = entry * equation / (equation + sensor)
        rest, innovations = kalman_gain(
            a - direct @ c, c, direct * sensor @ entry.T, np.diag(equation + sensor)
        )
        gain[system.fed_back] = (direct + rest) * units[:-ny, None] / units[-ny:]
        spread = np.fmin(one_step, np.sqrt(size * np.diag(innovations)) * units[-ny:])
    return NoiseModel.without_offset(gain, spread)


def _free_run_variances(a: Floats, c: Floats, entry: Floats, samples: int) -> tuple[Floats, Floats]:
    """Of each output over a run, under unit white noise: on its sensor, and in its equation."""
    gramians, power, length = c[:, :, None] * c[:, None, :], a, 1
    with np.errstate(all="ignore"):
        while 2 * length <= samples:
            gramians, power, length = (
                gramians + power.T @ gramians @ power,
                power @ power,
                2 * length,
            )
        from_start = _UNLUCKY_START * np.trace(gramians, axis1=1, axis2=2) / length
        return 1 + from_start, 1 + np.einsum("ji,ijk,ki->i", entry, gramians, entry)
