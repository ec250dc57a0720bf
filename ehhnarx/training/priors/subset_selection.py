"""Bayesian subset selection: which few of several possible changes the data show.

The model's own parameters may be a little wrong too. All is linear and Gaussian here:
−2 log likelihood = xᵀ curvature x − 2 gradientᵀ x.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._types import Floats

_PENALTY = 4.0  # of one more change, in −2 log probability: odds of about 1 to 7
_BEAM = 8
_NEGLIGIBLE = 12.0


def likely_changes(
    curvature: Floats, gradient: Floats, precision: Floats, factors: Sequence[float]
) -> Floats:
    """The posterior mean of the last entries of x, each either 0 or standard normal beforehand.

    The first entries have `precision` times one of the `factors`, and are integrated out.
    """
    from scipy.linalg import eigh

    own = len(precision)
    values, vectors = eigh(curvature[:own, :own], precision)
    values = np.maximum(values, 0)
    cross, rotated = curvature[own:, :own] @ vectors, gradient[:own] @ vectors
    costs, means = [], []
    for factor in factors:
        absorbed = cross / (values + factor)
        base = np.log1p(values / factor).sum() - rotated @ (rotated / (values + factor))
        left = curvature[own:, own:] - absorbed @ cross.T, gradient[own:] - absorbed @ rotated
        cost, mean = _likely_subsets(*left)
        costs.append(base + cost)
        means.append(mean)
    weights = np.exp((min(map(np.min, costs)) - np.concatenate(costs)) / 2)
    return weights @ np.vstack(means) / weights.sum()


def _likely_subsets(curvature: Floats, gradient: Floats) -> tuple[Floats, Floats]:
    """−2 log probability and the mean, for the subsets that a beam search visits."""
    count = len(gradient)
    costs, means, beam = [np.zeros(1)], [np.zeros((1, count))], np.zeros((1, 0), np.int64)
    for size in range(1, count + 1):
        larger = {
            tuple(sorted({*subset, added})) for subset in beam.tolist() for added in range(count)
        }
        subsets = np.array(sorted(subset for subset in larger if len(subset) == size))
        precisions = curvature[subsets[:, :, None], subsets[:, None]] + np.eye(size)
        solved = np.linalg.solve(precisions, gradient[subsets, None])[..., 0]
        cost = np.linalg.slogdet(precisions)[1] - np.sum(solved * gradient[subsets], axis=1)
        cost += _PENALTY * size
        if cost.min() > min(map(np.min, costs)) + _NEGLIGIBLE:
            break
        mean = np.zeros((len(subsets), count))
        np.put_along_axis(mean, subsets, solved, axis=1)
        costs.append(cost)
        means.append(mean)
        beam = subsets[np.argsort(cost, kind="stable")[:_BEAM]]
    return np.concatenate(costs), np.vstack(means)
