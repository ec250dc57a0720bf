"""The models from which state-space paths start. Each is a NARX model, realised and reduced."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..._types import Floats, Mask
from ...data.orders import Orders
from ..growth.budget import Budget
from ..growth.linear import linear_origins
from ..growth.path import FIRST_OFFSET_GAIN, Origin, Path
from ..growth.recipe import Gain, Recipe
from ..pem.predictor import Predictor, Structure
from ..pem.record import Record, Segments
from .balancing import balanced
from .path import enough_rows, objective_on, with_gain
from .realisation import Realisation, affine, narx_states
from .recipes import Start, StateRecipe

_NARX_ROUNDS = 3
_SPARE_SHARE = 0.25  # of the states


@dataclass(frozen=True, eq=False)
class Source:
    """NARX orders, and the samples that both they and a state-space model can use."""

    orders: Orders
    usable: Mask


@dataclass(frozen=True, eq=False)
class Origins:
    nx: int
    direct: Mask
    matching: Source  # with about `nx` states' worth of lags
    high: Source
    budget: Budget
    seed: int

    def __call__(
        self, record: Record, chosen: Mask, recipes: Sequence[Recipe]
    ) -> list[Origin | None]:
        @cache
        def armax(source: Source) -> Origin | None:
            structure, usable = Structure.narx(source.orders), replace(record, usable=source.usable)
            return linear_origins(structure, usable, chosen, [Recipe(Gain.FITTED)])[0]

        origins = []
        for recipe in recipes:
            assert isinstance(recipe, StateRecipe)
            source = self.matching if recipe.start in (Start.ARMAX, Start.NARX) else self.high
            found = armax(source)
            origins.append(
                found and self._from(found, replace(record, usable=source.usable), chosen, recipe)
            )
        return origins

    def _from(
        self, armax: Origin, record: Record, chosen: Mask, recipe: StateRecipe
    ) -> Origin | None:
        rng, stretches = np.random.default_rng(self.seed), record.stretches(chosen)
        segments = stretches.cut(record.segment_length).sample(enough_rows(record), rng)
        narx = armax.predictor
        if recipe.start is Start.NARX:
            if not (origin := Origin.of(record, segments, narx, recipe)):
                return None
            path = Path(stretches, recipe, origin, rng)
            path.refine(record)
            for _ in range(_NARX_ROUNDS):
                path.advance(record, self.budget)
            narx = path.predictor
        # A filter's run shows the states that noise moves too; a free one, those that inputs do.
        light = replace(narx, gain=narx.structure.level_gain(record.light_gain))
        runs = [narx] if recipe.start in (Start.ARMAX, Start.NARX) else [light, narx]
        for run in runs:
            if (points := _narx_points(record, run, segments)) is not None:
                break
        else:
            return None

        spare = int(np.ceil(_SPARE_SHARE * (self.nx - 1))) * (recipe.start is Start.SPARE)
        model = Realisation.of_narx(narx, self.direct)
        model, points = balanced(model, points, record.opening, self.nx - spare)
        points = np.insert(points, np.full(self.nx - model.nx, model.nx), 0.0, axis=1)
        model = _padded(model, self.nx, record.pace, rng)
        model = replace(
            model,
            offset_gain=np.full(record.ny, recipe.offset * FIRST_OFFSET_GAIN),
            drift=np.zeros(record.ny),
        )
        # A fitted gain may not survive the reduction.
        gains = [recipe.gain, Gain.FIRM] if recipe.gain is Gain.FITTED else [recipe.gain]
        best = min(
            (
                objective_on(record, with_gain(model, points, record, gain).predictor, segments)
                for gain in gains
            ),
            key=lambda objective: objective.loss,
        )
        if best.diverged:
            return None
        return Origin(best.fit.predictor, best.scales)


def _narx_points(record: Record, narx: Predictor, segments: Segments) -> Floats | None:
    """The `narx_states` and the inputs along a run. None if that diverges."""
    structure = narx.structure
    pairs = narx_states(structure) + [(structure.ny + i, 0) for i in range(structure.nu)]
    channels, lags = np.array(pairs).T
    # A run notes all that its equations read, so one more equation reads the whole state.
    watched = replace(
        structure,
        targets=(*structure.targets, len(structure.depths)),
        regressors=(*structure.regressors, (channels, lags)),
    )
    networks = (*narx.networks, affine(np.zeros(len(pairs))))
    objective = objective_on(record, replace(narx, structure=watched, networks=networks), segments)
    return None if objective.diverged else objective.run.fed[:, watched.fed[-1]]


def _padded(model: Realisation, nx: int, pace: float, rng: np.random.Generator) -> Realisation:
    """Spare states follow mixes of the other states and the inputs, each at its own speed."""
    count, width = nx - model.nx, model.linear.shape[1]
    lags = np.geomspace(0.5, max(2 * pace, 2), 2 * count + 1)[1::2]
    poles = np.exp(-1 / lags)
    mixes = rng.normal(size=(count, width)) / np.sqrt(width)
    return model.with_states((1 - poles)[:, None] * mixes, poles)
