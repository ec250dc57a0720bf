"""The linear NARX models from which paths start."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ..._types import Mask
from ..pem.least_squares import least_squares
from ..pem.minimise import best_refined
from ..pem.objective import Freedom
from ..pem.predictor import Predictor, Structure
from ..pem.record import Record
from .path import LEAST_ROWS, Origin
from .recipe import Gain, Recipe


def linear_origins(
    structure: Structure, record: Record, chosen: Mask, recipes: Sequence[Recipe]
) -> list[Origin | None]:
    """For each recipe, the ARX model of the chosen samples or, to start a filter from, the ARMAX.

    Noise biases ARX, but training soon undoes that. It cannot undo what a better linear fit does
    to a nonlinear or drifting plant: that spends its spare poles on the slow errors.
    """
    arx, _, is_bridged = least_squares(record, structure, chosen)
    arx = replace(arx, gain=structure.copying_gain)
    segments = record.stretches(chosen).cut(record.segment_length)
    segments = segments.sample(LEAST_ROWS, np.random.default_rng(0))

    @cache
    def armax() -> Predictor:
        guesses = [arx] + [
            replace(least_squares(record, structure, chosen, samples).predictor, gain=gain)
            for samples, gain in (
                (record.pace / 20, structure.level_gain(4 * record.light_gain)),
                (record.pace / 5, structure.level_gain(record.light_gain)),
            )
        ]
        return best_refined(record, segments, guesses, Freedom(gain=True)).fit.predictor

    def origin(recipe: Recipe) -> Origin | None:
        needs_filter = is_bridged or recipe.gain in (Gain.FIRM, Gain.FITTED) or recipe.stays_linear
        if recipe.gain is Gain.COPY:
            return Origin.of(record, segments, arx, recipe)
        found = None if needs_filter else Origin.of(record, segments, arx, recipe)
        return found or Origin.of(record, segments, armax(), recipe)

    return [origin(recipe) for recipe in recipes]
