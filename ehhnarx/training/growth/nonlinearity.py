"""Whether networks beat linear models by more than picking the best of many can fake."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._types import Floats
from .baseline import Baseline
from .judge import least_losses
from .objective import Runner, redundancy
from .path import Path
from .search import Search

NO_GAIN = 0.02  # a fall in a loss that is not worth a single neuron
# The gain that luck can give, times the number of independent errors:
_LUCK_AT_ONE_SIZE = 4.0  # if the same size has to serve all folds
_LUCK_AT_ANY_SIZE = 20.0  # if each fold has its best


def shows_nonlinearity(search: Search, paths: Sequence[Path], baselines: list[Baseline]) -> bool:
    """A gain at any horizon counts."""
    folds = [search.folds[number] for number in search.survey_folds]
    linear = [model.mean_losses(folds) for model in baselines]
    grown = []
    for recipe in {path.recipe for path in paths}:
        by_size = _mean_losses([path for path in paths if path.recipe == recipe])
        linear.append(by_size[0])
        grown.append(by_size.min(axis=0))

    runner, networks = Runner(search.problem), baselines[-1].outcome.networks
    by_fold = [fold.errors(runner, networks) for fold in dict.fromkeys(folds)]
    evidence = [_independent_errors(np.vstack(parts)) for parts in zip(*by_fold, strict=True)]
    at_one_size = np.min(grown, axis=0) + _LUCK_AT_ONE_SIZE / np.array(evidence)
    at_any_size = least_losses(paths) + _LUCK_AT_ANY_SIZE / np.array(evidence)
    return bool((np.minimum(at_one_size, at_any_size) + NO_GAIN < np.min(linear, axis=0)).any())


def _mean_losses(paths: list[Path]) -> Floats:
    """(rounds, horizons), over the folds. A path that ended early keeps its last losses."""
    rounds = np.arange(max(len(path.snapshots) for path in paths))
    tables = [np.array([snapshot.score.losses for snapshot in path.snapshots]) for path in paths]
    return np.mean([table.take(rounds, axis=0, mode="clip") for table in tables], axis=0)


def _independent_errors(errors: Floats) -> float:
    """Few, if a few frequencies hold the power: a drift or a resonance under white noise."""
    power = np.abs(np.fft.fft(np.where(np.isfinite(errors), errors, 0.0), axis=0)) ** 2
    shares = power / (power.sum(axis=0) + 1e-300)
    by_spectrum = np.exp(-np.mean(np.log(np.sum(shares**2, axis=0) + 1e-300)))
    return max(min(by_spectrum, len(errors) / redundancy(errors)), 1.0)
