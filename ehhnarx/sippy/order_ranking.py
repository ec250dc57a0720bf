"""Choosing orders by an information criterion, without a full estimation for each.

Each candidate is scored by the best of three least-squares fits: linear in its regressors, plus
hinges of each, plus products of pairs. A linear fit alone is blind to a term such as u(t-3)².
All candidates use the same rows, without which their criteria could not be compared.
"""

import math
from itertools import combinations, product

import numpy as np

from .._types import Floats, Ints
from ..data.iddata import IdData
from ..data.orders import Orders

CRITERIA = ("AIC", "AICc", "BIC")

_KNOT_QUANTILES = (0.25, 0.5, 0.75)
_MOST_PAIRED = 24  # regressors; with more, the products of pairs are too many to fit
_MOST_ROWS = 20_000
_ROWS_PER_PARAMETER = 10  # with fewer, AIC rewards a nonlinear fit for following the noise
_EXACT = 1e-18  # share of the variance below which fits are equal, so that the smallest wins


def best_orders(
    data: IdData, output: int, criterion: str, ranges: tuple[range, range, range], *, linear: bool
) -> tuple[int, int, int]:
    """The na, nb and theta of one output, from `ranges`. All inputs share nb and theta."""
    from scipy.linalg import lstsq

    nas, nbs, thetas = ranges
    reach = nbs[-1] + thetas[-1] - thetas[0]
    widest = Orders.broadcast(nas[-1] * np.eye(data.ny), reach, thetas[0] + 1, data.ny, data.nu)
    rows = widest.complete_rows(data, output)
    if len(rows) <= nas[0] + data.nu * nbs[0] + 2:
        raise ValueError(
            f"{len(data)} samples leave {len(rows)} complete rows for lags up to {widest.max_lag}; "
            "give more samples, or narrow na_ord, nb_ord and delays"
        )
    rows = np.random.default_rng(0).permutation(rows)[:_MOST_ROWS]
    regressors = _standardised(widest.regressor_matrix(data.signals, output, rows))
    target = _standardised(data.signals[rows, output])
    features, operands, first_fits = _features(regressors, linear)
    # Least squares on the columns of R equals that on the data, at a fraction of the rows.
    triangle = np.asarray(np.linalg.qr(np.column_stack([features, target]), mode="r"))

    channels, lags = widest.regressors[output]
    scores = []
    for na, nb, theta in product(nas, nbs, thetas):
        read = np.where(channels < data.ny, lags <= na, (lags > theta) & (lags <= theta + nb))
        for fit in np.unique(first_fits):
            columns = np.flatnonzero(read[operands].all(axis=1) & (first_fits <= fit))
            size = len(columns) + 1
            if size + 2 > len(rows) or (fit > 0 and _ROWS_PER_PARAMETER * size > len(rows)):
                break
            basis, goal = triangle[:, columns], triangle[:, -1]
            errors = goal - basis @ lstsq(basis, goal, cond=1e-12, lapack_driver="gelsy")[0]
            variance = max(float(errors @ errors) / len(rows), _EXACT)
            score = len(rows) * math.log(variance) + _penalty(criterion, size, len(rows))
            scores.append((score, (na, nb, theta)))
    return min(scores)[1]


def _features(x: Floats, linear: bool) -> tuple[Floats, Ints, Ints]:
    """Centred columns, the two regressors that each needs, and the first fit that takes each."""
    n = x.shape[1]
    columns = [(x[:, j], (j, j), 0) for j in range(n)]
    if not linear:
        for j in range(n):
            # A binary input has no inner knot, and is not charged for hinges that it cannot use.
            knots = np.unique(np.quantile(x[:, j], _KNOT_QUANTILES, method="nearest"))
            inner = knots[(knots > x[:, j].min()) & (knots < x[:, j].max())]
            columns += [(np.maximum(x[:, j] - knot, 0.0), (j, j), 1) for knot in inner]
        if n <= _MOST_PAIRED:
            columns += [(x[:, i] * x[:, j], (i, j), 2) for i, j in combinations(range(n), 2)]
    values, operands, first_fits = zip(*columns, strict=True)
    return _standardised(np.column_stack(values)), np.array(operands), np.array(first_fits)


def _standardised(values: Floats) -> Floats:
    varies = np.ptp(values, axis=0) > 0
    return (values - values.mean(axis=0)) / np.where(varies, values.std(axis=0), np.inf)


def _penalty(criterion: str, parameters: int, rows: int) -> float:
    if criterion == "BIC":
        return parameters * math.log(rows)
    return 2 * parameters * (rows / (rows - parameters - 1) if criterion == "AICc" else 1)
