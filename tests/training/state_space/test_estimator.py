"""`ehh_ss` on plants with known equations."""

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.block_plants import linear_plant
from ehhnarx import compare, ehh_ss, iddata, merge
from ehhnarx.sippy import system_identification


def lag(pole, signal):
    return lfilter([0, 1 - pole], [1, -pole], signal)


def estimate(data, nx=None, **options):
    return ehh_ss(data, nx, **{"n_jobs": 1, **options})


def error(model, test, k=np.inf):
    """Per output, as a share of its standard deviation."""
    return compare(test, model, k=k, warmup=30).rmse.ravel() / test.y.std(axis=0)


def records(plant, samples, nu=1, noise=0.01):
    """Training data, and a test that is free of noise."""
    rng = np.random.default_rng(0)
    u = rng.normal(size=(samples + 400, nu))
    y = plant(*u.T)
    measured = y + noise * y.std(axis=0) * rng.normal(size=y.shape)
    return iddata(measured, u)[:samples], iddata(y, u)[samples:]


def test_it_finds_a_low_order_and_both_curves_of_a_hammerstein_wiener_plant():
    training, test = records(lambda u: np.abs(lag(0.7, np.maximum(u, -0.5)) - 0.2), 2100)
    models = [estimate(training, max_neurons=4, seed=seed) for seed in range(3)]
    for model in models:
        # One state is enough, but with it a fold often ends in a local minimum.
        assert model.nx <= 2
        assert f"order chosen from the data: nx={model.nx}" in model.report.notes
        assert error(model, test) < 0.005


def test_several_inputs_outputs_and_experiments_in_any_units():
    def plant(a, b):
        first = lag(0.6, np.clip(lag(0.7, 2 * a), -1, 0.4)) + lag(0.6, 0.3 * b)
        return np.column_stack([1e-3 * first, 1e6 + 1e4 * lag(0.8, np.abs(b))])

    training, test = records(plant, 900, nu=2)
    model = estimate(merge(training[600:], training[:250], training[260:590]), 3, max_neurons=8)
    assert (error(model, test) < 0.006).all()


def test_states_that_do_not_pay_are_left_idle():
    training, test = records(lambda u: lag(0.6, np.abs(lag(0.7, u) + 0.2)), 2100)
    model = estimate(training, 4, max_neurons=2)
    assert "only 2 of the 4 states in use, since more did no better" in model.report.notes
    assert model.nx == len(model.findstates(test)) == 4
    assert error(model, test) < 0.003
    poles = model.linearize(model.findop(u=1.0)).poles()
    np.testing.assert_allclose(np.sort(poles), [0, 0, 0.6, 0.7], atol=0.01)


def test_a_linear_plant_gets_no_neuron_and_no_offset():
    training, test = linear_plant(3, 2, 2, seed=0, process_noise=0.3)
    model = estimate(training, 3)
    assert model.report.n_neurons == 0
    assert not any("drift" in note for note in model.report.notes)
    assert (error(model, test) < 0.1).all()


def test_linear_models_are_no_worse_than_n4sid():
    ratios = []
    for seed in range(4):
        training, test = linear_plant(4, 2, 2, seed, 600, process_noise=0.3 * (seed % 2))
        n4sid = system_identification(
            training.y.T, training.u.T, "N4SID", "MeanVal", SS_fixed_order=4
        )
        ratios += [*error(estimate(training, 4, max_neurons=0), test) / error(n4sid, test)]
    assert np.log(ratios).mean() < 0


def test_exact_linear_data_give_the_exact_poles_whatever_the_jobs():
    training, _ = records(lambda u: lfilter([1, 0.5], [1, -1.2, 0.5], u) + 3, 200, noise=0)
    one, two = (estimate(training, 2, max_neurons=0, n_jobs=jobs) for jobs in (1, 2))
    local = one.linearize(one.findop(u=0.0))
    np.testing.assert_allclose(np.poly(local.A), [1, -1.2, 0.5], atol=1e-7)
    np.testing.assert_allclose(local.D, 1, atol=1e-7)
    assert one.equations() == two.equations()


def test_the_chosen_order_holds_a_dead_time_and_a_given_one_that_cannot_is_warned_of():
    training, test = records(lambda u: lag(0.7, np.roll(u, 6)), 2100)
    model = estimate(training, max_neurons=0)
    assert model.nx == 7
    assert error(model, test) < 0.004
    with pytest.warns(UserWarning, match="dead time of about 7 samples.*nx=2 cannot hold it"):
        estimate(training, 2, max_neurons=0)


def test_drift_is_not_learned_as_dynamics():
    training, test = records(lambda u: lag(0.7, u), 600)
    drifting = iddata(training.y + np.linspace(-0.3, 0.3, 600), training.u)
    model = estimate(drifting, 1, max_neurons=0)
    assert "drift: 'y1' has a slow offset" in model.report.notes
    assert error(model, test) < 0.01


def test_a_time_series_is_judged_by_its_predictions():
    y, shocks = np.zeros(2600), np.random.default_rng(0).normal(size=2600)
    for t in range(2, len(y)):
        y[t] = 0.9 * abs(y[t - 1]) - 0.6 * y[t - 2] + shocks[t]
    model, test = estimate(iddata(y[:2100]), 2, max_neurons=2), iddata(y[2100:])
    assert error(model, test, k=1) * test.y.std() < 1.03 * shocks[2130:].std()


@pytest.mark.parametrize(
    ("samples", "nx", "kind", "message"),
    [
        (200, 0, ValueError, "nx must be"),
        (200, 2.5, (TypeError, ValueError), "nx must be"),
        (200, "auto", (TypeError, ValueError), "nx must be"),
        (200, 31, ValueError, "limit of 30"),
        (20, None, ValueError, "too few.*needs 40"),
        (60, 12, ValueError, "too few.*nx=12, which needs 72"),
    ],
)
def test_bad_orders_and_short_records_are_refused(samples, nx, kind, message):
    with pytest.raises(kind, match=message):
        estimate(records(np.abs, samples)[0], nx)
