import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Lasso as ReferenceLasso

from ehhnarx.training.descent.active_set import ActiveSet
from ehhnarx.training.descent.lasso import Lasso

seeds = st.integers(0, 10**6)


def cost(columns, target, weights, bias, penalty):
    return np.sum((target - bias - weights @ columns) ** 2) + penalty * np.abs(weights).sum()


def problem(rng, count, samples):
    columns = rng.normal(size=(count, samples)) + rng.normal(size=(count, 1))
    return columns, 3 + rng.normal(size=count) @ columns + rng.normal(size=samples)


def assert_optimal(columns, target, fit, penalty):
    """The Karush-Kuhn-Tucker conditions, which for a convex cost prove the optimum."""
    residual = target - fit.bias - fit.weights @ columns
    slopes, used = 2 * columns @ residual, fit.weights != 0
    assert abs(residual.sum()) < 1e-7
    np.testing.assert_allclose(slopes[used], penalty * np.sign(fit.weights[used]), atol=1e-7)
    assert np.all(np.abs(slopes) <= penalty + 1e-7)


def test_one_column_is_soft_thresholding():
    lasso = Lasso(np.array([[0.0, 1, 2]]), np.array([1.0, 4, 7]))  # x·x = 2 and x·y = 6, centred
    fit = lasso.solve(4.0)
    assert (fit.weights[0], fit.bias, fit.cost) == pytest.approx((2, 2, 2 + 8))
    assert (lasso.solve(12.5).weights[0], lasso.solve(12.5).bias) == (0, 4)


@given(seeds, st.sampled_from([0.1, 10.0, 100.0]))
def test_it_finds_scikit_learns_optimum(seed, penalty):
    columns, target = problem(np.random.default_rng(seed), 12, 60)
    reference = ReferenceLasso(penalty / (2 * 60), tol=1e-14, max_iter=10**5).fit(columns.T, target)
    fit = Lasso(columns, target).solve(penalty)
    np.testing.assert_allclose(fit.weights, reference.coef_, atol=1e-8)
    np.testing.assert_array_equal(fit.weights == 0, reference.coef_ == 0)
    assert fit.bias == pytest.approx(reference.intercept_)


@given(seeds, st.sampled_from([0, 1e-6, 1e-2, 5.0]), st.sampled_from([6, 40]), st.booleans())
def test_dependent_columns_and_any_start(seed, penalty, samples, warm):
    rng = np.random.default_rng(seed)
    base, target = problem(rng, 8, samples)
    idle = [np.zeros(samples), np.full(samples, 0.1)]
    columns = np.vstack([base, base[:2], -2 * base[3], 0.7 * (base[4] + base[5]), *idle])
    start = rng.normal(size=len(columns)) * warm
    fit = Lasso(columns, target).solve(penalty, start)
    assert_optimal(columns, target, fit, penalty)
    assert fit.cost == pytest.approx(cost(columns, target, fit.weights, fit.bias, penalty))
    assert not fit.weights[-2:].any()


@pytest.mark.parametrize("penalty", [0, 1e-7, 1e-3])
def test_lags_of_a_smooth_signal(penalty):
    rng = np.random.default_rng(0)
    signal = np.sin(np.outer(np.arange(1030), rng.uniform(0.01, 0.3, 20))).mean(axis=1)
    lags = np.lib.stride_tricks.sliding_window_view(signal + rng.normal(0, 1e-6, 1030), 31).T
    columns, target = lags[:-1].copy(), lags[-1]
    assert np.linalg.cond(columns) > 1e5
    assert_optimal(columns, target, Lasso(columns, target).solve(penalty), penalty)


@given(seeds)
def test_it_is_never_worse_than_its_start_not_even_by_rounding(seed):
    lasso = Lasso(*problem(np.random.default_rng(seed), 10, 30))
    optimum = lasso.solve(1.0)
    assert lasso.solve(1.0, optimum.weights).cost <= optimum.cost


def test_no_columns():
    fit = Lasso(np.empty((0, 3)), np.array([1.0, 2, 6])).solve(1.0)
    assert (fit.bias, fit.cost) == (3, 14)


@given(seeds)
def test_the_factor_follows_additions_and_removals(seed):
    rng = np.random.default_rng(seed)
    columns = rng.normal(size=(8, 30))
    gram = columns @ columns.T
    active = ActiveSet(gram)
    for column in rng.integers(0, 8, 30):
        if column in active.columns:
            active.remove(active.columns.tolist().index(column))
        else:
            active.add(column)
        x = rng.normal(size=len(active.columns))
        np.testing.assert_allclose(
            active.solve(gram[np.ix_(*[active.columns] * 2)] @ x), x, 0, 1e-9
        )
