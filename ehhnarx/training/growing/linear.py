"""The linear NARX models from which paths start."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._types import Mask
from ..fitting.least_squares import least_squares
from ..fitting.minimise import best_refined
from ..fitting.objective import Freedom
from ..fitting.predictor import Structure
from ..fitting.record import Record
from .path import LEAST_ROWS, Origin
from .recipe import Gain, Recipe


def linear_origins(
    structure: Structure, record: Record, chosen: Mask, recipes: Sequence[Recipe]
) -> list[Origin | None]:
    """For each recipe, the ARMAX model of the chosen samples.

    It has no bias from noise, as ARX has. And where a linear model of least free-run error would
    spend spare poles on a nonlinearity's traces, it leaves those to its noise model.
    """
    arx = replace(least_squares(record, structure, chosen)[0], gain=structure.copying_gain)
    segments = record.stretches(chosen).cut(record.segment_length)
    segments = segments.sample(LEAST_ROWS, np.random.default_rng(0))
    armax = arx
    if any(recipe.gain is not Gain.COPY for recipe in recipes):
        guesses = [arx] + [
            replace(least_squares(record, structure, chosen, samples)[0], gain=gain)
            for samples, gain in (
                (record.pace / 20, structure.level_gain(4 * record.light_gain)),
                (record.pace / 5, structure.level_gain(record.light_gain)),
            )
        ]
        armax = best_refined(record, segments, guesses, Freedom(gain=True)).fit.predictor
    return [
        Origin.of(record, segments, arx if recipe.gain is Gain.COPY else armax, recipe)
        for recipe in recipes
    ]
