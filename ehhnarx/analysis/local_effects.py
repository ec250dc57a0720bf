"""Accumulated local effects (Apley and Zhu, 2020): any function, read in its own regressors.

A regressor's range is cut into bins. Each sample is moved across its own bin, and the mean
changes are summed from bin to bin. So the function is evaluated only beside the data, however
closely neighbouring lags follow each other. A pair's effect sums mixed differences likewise.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats, Ints

Function = Callable[[Floats], Floats]

_BINS, _PAIR_BINS = 40, 12  # by quantiles, and as many again evenly spaced
_MOST_PAIRED = 6  # regressors whose pairs are tried
_WORTH_A_PAIR = 0.02  # the share of what single regressors leave that a pair must explain
_ROUNDING = 1e-9  # of the function's standard deviation


@dataclass(frozen=True, eq=False)
class Effect:
    """A function of one or two regressors, interpolated on a grid."""

    variables: tuple[int, ...]
    n_regressors: int
    edges: tuple[Floats, ...]
    values: Floats

    @property
    def coefficients(self) -> Floats:
        return np.eye(self.n_regressors)[list(self.variables)]

    def function(self, points: ArrayLike) -> Floats:
        """On (..., variables) points. Past the data it goes on along straight lines."""
        from scipy.interpolate import RegularGridInterpolator

        given = np.asarray(points, dtype=float)
        grid = RegularGridInterpolator(self.edges, self.values, bounds_error=False, fill_value=None)
        return grid(given).reshape(given.shape[:-1])

    def __call__(self, regressors: ArrayLike) -> Floats:
        return self.function(np.asarray(regressors, dtype=float)[..., list(self.variables)])

    def centred(self, sample: Floats) -> Effect:
        return replace(self, values=self.values - self(sample).mean())


def local_effects(function: Function, sample: Floats) -> tuple[float, list[Effect], float]:
    """The function's mean on the sample, its effects, and the share of its variance they leave."""
    values = function(sample)
    negligible = _ROUNDING * values.std()
    varying = np.flatnonzero(np.ptp(sample, axis=0) > 0).tolist()
    found = {j: _main_effect(function, sample, j, _edges(sample[:, j], _BINS)) for j in varying}
    effects = [effect for effect, _ in found.values() if np.ptp(effect.values) > negligible]
    rest = values - values.mean() - sum(effect(sample) for effect in effects)

    interacting = [j for j in varying if found[j][1] > negligible]
    leading = sorted(sorted(interacting, key=lambda j: -found[j][1])[:_MOST_PAIRED])
    pairs = [_pair_effect(function, sample, pair) for pair in combinations(leading, 2)]
    of_pairs, worth = [pair(sample) for pair in pairs], _WORTH_A_PAIR * rest.var()
    while pairs:
        left = [(rest - of_pair).var() for of_pair in of_pairs]
        if not min(left) < rest.var() - worth:
            break
        best = int(np.argmin(left))
        effects.append(pairs.pop(best))
        rest = rest - of_pairs.pop(best)
    unexplained = rest.var() / values.var() if rest.std() > negligible > 0 else 0.0
    return float(values.mean()), effects, float(unexplained)


def _edges(column: Floats, bins: int) -> Floats:
    """Values of the sample, so that no bin is empty."""
    ordered = np.sort(column)
    by_rank = np.linspace(0, len(column) - 1, bins + 1).astype(int)
    by_value = np.searchsorted(ordered, np.linspace(ordered[0], ordered[-1], bins + 1)[1:-1])
    return np.unique(ordered[np.append(by_rank, by_value)])


def _bins(edges: Floats, column: Floats) -> Ints:
    return np.maximum(np.searchsorted(edges, column) - 1, 0)


def _main_effect(function: Function, sample: Floats, j: int, edges: Floats) -> tuple[Effect, float]:
    """Also how much the changes differ within the bins, which only an interaction explains."""
    bins, moved = _bins(edges, sample[:, j]), sample.copy()
    moved[:, j] = edges[bins + 1]
    changes = function(moved)
    moved[:, j] = edges[bins]
    changes = changes - function(moved)
    means = np.bincount(bins, changes) / np.bincount(bins)
    effect = Effect((j,), sample.shape[1], (edges,), np.append(0, np.cumsum(means)))
    return effect.centred(sample), float((changes - means[bins]).std())


def _pair_effect(function: Function, sample: Floats, pair: tuple[int, int]) -> Effect:
    edges = tuple(_edges(sample[:, j], _PAIR_BINS) for j in pair)
    cells = tuple(_bins(own, sample[:, j]) for own, j in zip(edges, pair, strict=True))
    moved, mixed = sample.copy(), np.zeros(len(sample))
    for up, right in np.ndindex(2, 2):
        moved[:, pair[0]], moved[:, pair[1]] = edges[0][cells[0] + up], edges[1][cells[1] + right]
        mixed += (-1) ** (up + right) * function(moved)
    sums, counts = np.zeros((2, len(edges[0]) - 1, len(edges[1]) - 1))
    np.add.at(sums, cells, mixed)
    np.add.at(counts, cells, 1)
    accumulated = _cell_means(sums, counts, edges).cumsum(axis=0).cumsum(axis=1)
    effect = Effect(pair, sample.shape[1], edges, np.pad(accumulated, ((1, 0), (1, 0))))
    # What either regressor does alone belongs to its main effect.
    first, second = (
        _main_effect(effect, sample, j, own)[0].values for j, own in zip(pair, edges, strict=True)
    )
    return replace(effect, values=effect.values - first[:, None] - second).centred(sample)


def _cell_means(sums: Floats, counts: Floats, edges: tuple[Floats, ...]) -> Floats:
    """An empty cell takes the mixed derivative of the nearest one that holds samples."""
    from scipy.ndimage import distance_transform_edt

    areas = np.outer(*map(np.diff, edges))
    nearest = distance_transform_edt(counts == 0, return_distances=False, return_indices=True)
    pooled = counts * areas
    return areas * (sums / np.where(pooled > 0, pooled, 1))[tuple(nearest)]
