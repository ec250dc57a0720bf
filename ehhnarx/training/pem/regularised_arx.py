"""An ARX model of high order, under a prior that says that its coefficients decay smoothly.

The coefficients θ of each channel, newest lag first, have the tuned/correlated (TC) prior of
Chen, Ohlsson and Ljung (2012):

    cov(θ_i, θ_j) = σ² · size · decay^max(i, j)

The differences θ_i − θ_(i+1) are then independent, so the estimate is a ridge regression on
running sums of the lags. Each channel's size and decay maximise the marginal likelihood. An idle
input gets a size near zero, so neither the order nor the inputs need a search.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.special import expit, logit

from ..._types import Floats, Ints, Mask
from .least_squares import Regression, regressions
from .predictor import Predictor, Structure
from .record import Record

_FIRST_DECAY = 0.7
_DECAYS = (0.02, 0.99)
_LOG_SIZES = (-12.0, 25.0)  # beyond, a channel is left out or free, and rounding takes over
_ITERATIONS = 40


def regularised_arx(record: Record, structure: Structure, chosen: Mask) -> Predictor:
    """The one-step predictor, fitted to the chosen samples."""
    networks = tuple(
        regression.network(_posterior_mean(regression, _prior_groups(structure, channels)))
        for regression, (channels, _) in zip(
            regressions(record, structure, chosen), structure.regressors, strict=True
        )
    )
    return Predictor.free(structure, networks)


def _prior_groups(structure: Structure, channels: Ints) -> Ints:
    """An integrator's differences decay as its lags would. Other formulas stand alone."""
    groups, first = channels.copy(), structure.ny + structure.nu
    for place, channel in enumerate(channels.tolist()):
        if channel >= first:
            read = structure.formulas[channel - first].differenced_channel
            follows_on = place == 0 or groups[place - 1] <= (read or 0)
            if read in structure.integrating and follows_on:
                groups[place] = read
    return groups


def _posterior_mean(regression: Regression, channels: Ints) -> Floats:
    _, firsts, group = np.unique(channels, return_index=True, return_inverse=True)
    place = np.arange(len(channels)) - firsts[group]
    is_last = np.append(group[1:] != group[:-1], True)
    summing = np.triu(group[:, None] == group).astype(float)  # θ = summing @ differences
    columns = regression.regressors @ summing
    rows, count = max(regression.rows, 1), len(firsts)
    gram, moments = rows * columns.T @ columns, rows * columns.T @ regression.target

    def evaluate(hyperparameters: Floats) -> tuple[float, Floats, Floats]:
        """−2 log marginal likelihood a row with σ at its best, its gradient, and the mean."""
        decay = expit(hyperparameters[count:])[group]
        variances = np.exp(hyperparameters[group]) * decay**place * np.where(is_last, 1, 1 - decay)
        spreads = np.sqrt(variances)
        factor = cho_factor(spreads[:, None] * gram * spreads + np.eye(len(gram)))
        covariance = cho_solve(factor, np.eye(len(gram)))
        mean = covariance @ (spreads * moments)  # in units of the prior's spreads
        errors = regression.target - columns @ (spreads * mean)
        squares = rows * errors @ errors + mean @ mean + 1e-300
        cost = rows * np.log(squares) + 2 * np.log(factor[0].diagonal()).sum()
        by_log_variance = 1 - covariance.diagonal() - rows * mean**2 / squares
        by_decay = by_log_variance * (place * (1 - decay) - decay * ~is_last)
        gradient = [np.bincount(group, slopes) for slopes in (by_log_variance, by_decay)]
        return float(cost), np.concatenate(gradient, dtype=float), spreads * mean

    # At first a coefficient is about 1, and σ a tenth of the output's spread.
    first_size = np.clip(-np.log(0.01 * regression.target @ regression.target + 1e-300), 0, 20)
    found = minimize(
        lambda hyperparameters: evaluate(hyperparameters)[:2],
        np.repeat([first_size, logit(_FIRST_DECAY)], count),
        jac=True,
        method="L-BFGS-B",
        bounds=[_LOG_SIZES] * count + [tuple(logit(_DECAYS))] * count,
        options={"maxiter": _ITERATIONS, "ftol": 1e-7},
    )
    return summing @ evaluate(found.x)[2]
