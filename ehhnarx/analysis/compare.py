"""Scoring models against measured data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import warn
from .._plotting import Choice
from ..data.iddata import IdData, require_iddata
from ..data.metrics import fit_percent, rmse, vaf_percent
from ..dynamics.simulation import check_horizon
from ..dynamics.system import DivergenceWarning
from .compare_plot import plot_horizons, plot_predictions
from .predictors import BoundModel, predictor_for
from .scores import Scores, horizon_name


class Comparison(Scores):
    """The result of `compare`: the scores, and their plots."""

    def plot(self, *, channels: Choice = None, ax: Any = None) -> Any:
        """Plot measured and predicted outputs, one axes for each of `channels`."""
        return plot_predictions(self, channels, ax)

    def plot_horizons(self, *, channels: Choice = None, ax: Any = None) -> Any:
        """Plot fit against horizon, one axes for each of `channels`."""
        return plot_horizons(self, channels, ax)


def compare(
    data: IdData,
    *models: Any,
    k: float | Sequence[float] = math.inf,
    names: Sequence[str] | None = None,
    centering: str | None = None,
    warmup: int | None = None,
) -> Comparison:
    """Score models on `data`, at each horizon on the samples that all of them predict.

    The samples that start a run are not scored. A free run restarts after a missing input.

    Parameters
    ----------
    *models : EHHNARX, EHHStateSpace, or a linear model of SIPPY
    k : int, math.inf or a list of them
        Prediction horizons in samples: 1 is one-step, `math.inf` is the free run.
    names : list of str, optional
        One name a model, for the table and the legends.
    centering : "None", "InitVal" or "MeanVal", optional
        For SIPPY's models, which do not store their offsets: take these from `data`, as SIPPY's
        `validation` does. By default a model made through `ehhnarx.sippy` gets its true offsets;
        any other gets none or, with a note, the means of `data` if they halve its error.
    warmup : int, optional
        This many samples of each experiment only find the state, and are not scored. Every
        prediction then starts from the filtered state instead of from raw measurements.
    """
    require_iddata("data", data)
    if not models:
        raise TypeError("compare needs at least one model, as in compare(data, model)")
    horizons = tuple(dict.fromkeys(map(check_horizon, k if np.ndim(k) else [k])))  # type: ignore[arg-type]
    if not horizons:
        raise ValueError("k is empty; give at least one horizon")
    predictors = [predictor_for(model, data, centering, warmup) for model in models]
    model_names = _model_names(names, predictors)
    outputs = sorted({output for predictor in predictors for output in predictor.outputs})
    measured = data.select(outputs)

    shape = (len(models), len(horizons))
    predictions = np.full((*shape, *measured.signals.shape), np.nan)
    diverged = np.zeros(shape, dtype=bool)
    has_score = np.zeros((*shape, len(outputs)), dtype=bool)
    notes = _data_notes(data, predictors, model_names, math.inf in horizons)
    for model, (predictor, name) in enumerate(zip(predictors, model_names, strict=True)):
        columns = np.searchsorted(outputs, predictor.outputs)
        for horizon, steps in enumerate(horizons):
            predictions[model, horizon][:, columns], lost = predictor.run(steps)
            diverged[model, horizon] = lost is not None
            has_score[model, horizon, columns] = lost is None
            if lost is not None:
                run = horizon_name(steps) + ("" if steps == math.inf else " prediction")
                where = data.describe_sample(lost)
                notes.append(f"the {run} of {name} diverged at {where}, so it has no score")
                warn(notes[-1], DivergenceWarning)

    # A diverged run neither gets a score nor takes samples away from the others.
    absent = ~has_score[:, :, None, :]
    scored = (absent | ~np.isnan(predictions)).all(axis=0) & ~np.isnan(measured.signals)
    if not scored.any():
        raise ValueError(
            f"none of the {len(data)} samples can be scored; each model needs complete samples "
            "to start from, and more after them"
            + (f", past the warmup of {warmup}" if warmup else "")
        )
    counted = np.where(scored & ~absent, predictions, np.nan)
    fit, errors, vaf = (
        np.array([[score(measured.signals, run) for run in runs] for runs in counted])
        for score in (fit_percent, rmse, vaf_percent)
    )
    for output in np.flatnonzero((np.isnan(fit) & ~np.isnan(errors)).any(axis=(0, 1))):
        notes.append(f"{measured.output_names[output]} is constant, so it has an RMSE but no fit")
    return Comparison(
        fit=fit,
        rmse=errors,
        vaf=vaf,
        n_scored=scored.sum(axis=1),
        diverged=diverged,
        predictions=predictions,
        model_names=model_names,
        horizons=horizons,
        measured=measured,
        notes=tuple(notes),
    )


def _model_names(given: Sequence[str] | None, predictors: list[BoundModel]) -> tuple[str, ...]:
    if given is None:
        kinds = [predictor.name for predictor in predictors]
        return tuple(
            f"{kind} {kinds[:place].count(kind) + 1}" if kinds.count(kind) > 1 else kind
            for place, kind in enumerate(kinds)
        )
    names = (given,) if isinstance(given, str) else tuple(map(str, given))
    if not len(names) == len(set(names)) == len(predictors):
        raise ValueError(f"names must hold {len(predictors)} different names, not {given!r}")
    return names


def _data_notes(
    data: IdData, predictors: list[BoundModel], names: tuple[str, ...], free_run: bool
) -> list[str]:
    """What is special about the data. A note that several models share is given once."""
    concerned: dict[str, list[str]] = {}
    for predictor, name in zip(predictors, names, strict=True):
        for note in predictor.notes:
            concerned.setdefault(note, []).append(name)
    notes = [f"{', '.join(models)}: {note}" for note, models in concerned.items()]
    read = sorted({column for p in predictors for column in (*p.outputs, *p.inputs)})
    if missing := np.count_nonzero(np.isnan(data.signals[:, read])):
        notes.append(f"missing values: {missing}; samples that need one are not scored")
        if free_run and np.isnan(data.signals[:, [c for c in read if c >= data.ny]]).any():
            notes[-1] += ", and a free run restarts from measured outputs after a missing input"
    return notes
