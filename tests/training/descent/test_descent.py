import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ehhnarx import Descent, ehh_narx, iddata, merge
from ehhnarx._workers import Abandoned
from ehhnarx.training.descent import estimator as descent
from examples.plants import narendra_li_data


@pytest.fixture(scope="module")
def data():
    return narendra_li_data()[0][:500]


def estimate(data, seed=0, validation=None, n_jobs=1, **options):
    method = Descent(**{"knots": 3, "intermediates": 12, **options})
    return ehh_narx(data, 2, 2, method=method, seed=seed, validation=validation, n_jobs=n_jobs)


def free_run_error(model, data):
    return np.sum((model.sim(data).y - data.y) ** 2)


@settings(max_examples=25)
@given(
    st.integers(0, 10**6), st.sampled_from(["element", "column"]), st.sampled_from([0, 1e-3, 0.1])
)
def test_the_cost_falls_at_each_half_step_to_that_of_the_model(data, seed, neighbourhood, zeta):
    model = estimate(data, seed, neighbourhood=neighbourhood, zeta=zeta)
    history, network, span = model.report.cost_history, model.networks[0], np.ptp(data.y)
    assert len(history) % 2 == 1
    assert (np.diff(history) <= 0).all()
    squared_error = np.sum(((model.predict(data).y - data.y) / span) ** 2)
    penalty = zeta * math.sqrt(2 * math.log(4 * 3 + 12 + 1))
    assert history[-1] == pytest.approx(squared_error + penalty * abs(network.weights).sum() / span)
    assert network.pruned().n_neurons == network.n_neurons
    assert not network.linear.any()
    assert (network.axes >= 0).all()


def test_max_cycles_cuts_the_same_descent_short(data):
    whole = estimate(data, zeta=1e-3).report.cost_history
    assert len(whole) > 3
    assert whole[-1] < 0.95 * whole[0]
    for cycles in (0, 1):
        cut = estimate(data, zeta=1e-3, max_cycles=cycles).report.cost_history
        np.testing.assert_array_equal(cut, whole[: 1 + 2 * cycles])


@pytest.mark.parametrize("zeta", [0, None])
def test_one_knot_and_no_intermediates_is_linear_arx(zeta):
    rng = np.random.default_rng(0)
    u, y = rng.normal(size=300), np.zeros(300)
    for t in range(2, 300):
        y[t] = 1.2 * y[t - 1] - 0.5 * y[t - 2] + u[t - 1] + 0.4 * u[t - 2] + rng.normal(1, 0.1)
    regressors = np.column_stack([y[1:-1], y[:-2], u[1:-1], u[:-2], np.ones(298)])
    arx = regressors @ np.linalg.lstsq(regressors, y[2:], rcond=None)[0]
    model = estimate(iddata(y, u), knots=1, intermediates=0, zeta=zeta)
    np.testing.assert_allclose(model.predict(iddata(y, u)).y[2:], arx, atol=1e-9)


def test_gcv_chooses_size_and_zeta(data):
    grid = {"knots": [1, 3], "intermediates": [2, 15], "zeta": [1e-3, 0.03, 10]}
    singles = [
        estimate(data, **dict(zip(grid, point, strict=True))) for point in product(*grid.values())
    ]
    best = min(singles, key=lambda model: model.report.gcv[0])
    chosen = estimate(data, **grid)
    np.testing.assert_array_equal(chosen.networks[0].weights, best.networks[0].weights)
    assert chosen.report.notes == best.report.notes


def test_restarts_are_chosen_by_gcv_or_else_by_validation_data(data):
    validation = narendra_li_data(1)[0][:300]
    by_gcv = [estimate(data, restarts=count, zeta=0.01) for count in (1, 3, 8)]
    scores = [model.report.gcv[0] for model in by_gcv]
    assert scores[0] >= scores[1] >= scores[2] < scores[0]
    validated = estimate(data, validation=validation, restarts=8, zeta=0.01)
    assert free_run_error(validated, validation) < free_run_error(by_gcv[-1], validation)
    assert "validation" in validated.report.notes[0]


def test_gcv_decides_where_validation_data_cannot(data):
    model = estimate(data, validation=iddata(np.ones(20), np.ones(20)), restarts=2, zeta=0.01)
    assert model.report.notes[0] == "the best of 2 restarts, by GCV"


def test_the_seed_alone_decides_the_model(data):
    first, second = (estimate(data, 5, restarts=2, n_jobs=n).sim(data).y for n in (1, 2))
    np.testing.assert_array_equal(first, second)
    assert not np.array_equal(first, estimate(data, 6, restarts=2).sim(data).y)


def test_units_do_not_matter(data):
    scaled = iddata(data.y * 2.0**-30, data.u * 2.0**20)
    expected = estimate(data).predict(data).y
    np.testing.assert_allclose(estimate(scaled).predict(scaled).y * 2.0**30, expected, atol=1e-9)


def test_coupled_outputs_with_experiments_gaps_and_a_constant_input():
    def record(seed):
        u, y = np.random.default_rng(seed).uniform(-1, 1, 300), np.zeros((300, 2))
        for t in range(1, 300):
            y[t] = 0.5 * y[t - 1, 1] + abs(u[t - 1]), 0.3 * y[t - 1, 0] + u[t - 1]
        return y, np.column_stack([u, np.full(300, 7.0)])

    gappy = record(0)
    gappy[0][50, 0] = gappy[1][90, 0] = np.nan
    with pytest.warns(UserWarning, match="'u2' is constant"):
        model = ehh_narx(merge(iddata(*gappy), iddata(*record(1))), 1, 1, method=Descent(knots=8))
    test = iddata(*record(2))
    assert np.abs(model.sim(test).y - test.y).max() < 0.1
    assert model.report.n_missing == 3
    assert (np.diff(model.report.cost_history) <= 0).all()


def test_a_constant_output_is_its_bias():
    with pytest.warns(UserWarning, match="constant"):
        model = ehh_narx(iddata(np.full(30, 300.0)), 2, method=Descent())
    assert (model.networks[0].n_neurons, model.networks[0].bias) == (0, 300)


def test_a_short_record_gets_fewer_neurons_than_gcv_allows(data):
    assert np.isfinite(estimate(data[:40], knots=5, intermediates=40).report.gcv[0])


def test_requests_past_the_limits_are_refused(data):
    with pytest.raises(ValueError, match=r"5012 neurons, past the limit of 5000; lower knots"):
        estimate(data, intermediates=[10, 5000])
    long = merge(*[data] * 130)
    with pytest.raises(ValueError, match=r"memory limit.*data\[:62313\], or use Growth"):
        estimate(long, intermediates=4000)


@pytest.mark.parametrize("stage", ["lasso", "rewiring"])
def test_both_half_steps_can_be_interrupted(data, monkeypatch, stage):
    def abandoned():
        raise Abandoned

    monkeypatch.setattr(f"{descent.__package__}.{stage}.checkpoint", abandoned)
    with pytest.raises(Abandoned):
        estimate(data)
