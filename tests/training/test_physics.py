"""Estimation with custom regressors and integrators, on plants whose equations are known."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from ehhnarx import EHHNARX, Descent, Growth, ehh_narx, iddata, load, merge

NO_NEURONS = {"method": Growth(max_neurons=0), "n_jobs": 1}
OUTFLOW = {"custom_regressors": ["sqrt(level(t-1))"]}


def steps(rng, samples, low, high):
    return np.repeat(rng.uniform(low, high, samples // 10), 10)


def tank(seed=0, noise=0.0, pump=(0.4, 1.2), gain=0.5, samples=400):
    """level(t) = level(t-1) + gain · pump(t-1) - 0.25 √level(t-1)."""
    rng = np.random.default_rng(seed)
    u, y = steps(rng, samples, *pump), np.full(samples, 4 * np.mean(pump) ** 2)
    for t in range(1, samples):
        y[t] = y[t - 1] + gain * u[t - 1] - 0.25 * np.sqrt(y[t - 1])
    return iddata(y + rng.normal(0, noise, samples), u, output_names="level", input_names="pump")


def stage(seed=0, noise=0.0, valve=lambda u: u, samples=400):
    """The position is the sum of a speed that lags behind the input."""
    rng = np.random.default_rng(seed)
    u = steps(rng, samples, -1.5, 1.5)
    position = 100 + np.cumsum(lfilter([0, 0.3], [1, -0.7], valve(u)))
    return iddata(position + rng.normal(0, noise, samples), u)


def error(model, clean):
    return np.sqrt(np.mean((model.sim(clean).y - clean.y) ** 2))


def test_clean_data_give_the_law_exactly():
    model = ehh_narx(tank(), 1, 1, 1, **OUTFLOW, n_jobs=1)
    (network,) = model.networks
    assert model.regressors == (("level(t-1)", "pump(t-1)", "sqrt(level(t-1))"),)
    assert_allclose(network.linear / network.span, [1, 0.5, -0.25], atol=1e-8)
    assert model.report.n_neurons == 0


@pytest.mark.parametrize("orders", [(1, 1, 1), ()], ids=["given", "chosen"])
def test_the_law_extrapolates_where_a_plain_model_does_not(orders):
    data, far = tank(noise=0.01), tank(1, pump=(1.5, 2.5))
    known = ehh_narx(data, *orders, **OUTFLOW, **NO_NEURONS)
    assert error(known, far) < 0.2 * error(ehh_narx(data, 1, 1, 1, **NO_NEURONS), far)


def test_an_input_may_enter_by_a_formula_alone():
    data = stage(noise=0.05, valve=lambda u: u**3)
    known = {"custom_regressors": "u1(t-1)**3", "integrating": True, "gain_signs": {"u1": 1}}
    model = ehh_narx(data, 2, 0, **known, **NO_NEURONS)
    (network,) = model.networks
    assert_allclose(network.linear / network.span, [0.7, 0.3], atol=0.01)
    assert not model.report.suspect.any()


def test_an_integrator_with_neurons_has_its_pole_at_1_and_ignores_the_level():
    def valve(u):
        return np.minimum(u, 0.5)

    data, clean = stage(noise=0.05, valve=valve), stage(1, valve=valve, samples=100)
    model = ehh_narx(data, 2, 1, 1, integrating=True, method=Growth(max_neurons=4), n_jobs=1)
    linear = ehh_narx(data, 2, 1, 1, integrating=True, **NO_NEURONS)
    assert error(model, clean) < 0.4 * error(linear, clean)
    assert model.linearize(model.findop(y=5000)).poles().real.max() == pytest.approx(1, abs=1e-12)
    moved = iddata(clean.y + 5000, clean.u)
    assert_allclose(model.sim(moved).y - 5000, model.sim(clean).y, atol=1e-8)
    assert model.report.fit_one_step > 98


def test_learned_directions_take_what_a_formula_leaves():
    def plant(seed, noise):
        rng = np.random.default_rng(seed)
        u, y = rng.uniform(-1, 1, (400, 2)), np.zeros(400)
        for t in range(1, 400):
            y[t] = 0.5 * np.sin(y[t - 1]) + abs(u[t - 1, 0] - u[t - 1, 1])
        return iddata(y + rng.normal(0, noise, 400), u)

    options = {"method": Growth(max_neurons=3, directions="learned"), "n_jobs": 1}
    model = ehh_narx(plant(0, 0.02), 1, 1, 1, custom_regressors=["sin(y1(t-1))"], **options)
    assert error(model, plant(1, 0.0)) < 0.01


def test_each_output_has_its_own_knowledge_across_gaps_and_experiments(tmp_path):
    def both(seed):
        level, position = tank(seed, samples=200), stage(seed + 5, samples=200)
        y, u = np.column_stack([position.y, level.y]), np.column_stack([level.u, position.u])
        return iddata(y, u, output_names=["position", "level"])

    data = merge(both(0), both(1))
    signals = data.signals.copy()
    signals[50, 0] = signals[90, 1] = signals[300, 2] = np.nan
    known = {"custom_regressors": {"level": "sqrt(level(t-1))"}, "integrating": ["position"]}
    model = ehh_narx(replace(data, signals=signals), np.diag([2, 1]), 1, 1, **known, n_jobs=1)
    assert error(model, both(2)) < 1e-6
    model.save(tmp_path / "both.h5")
    loaded = load(tmp_path / "both.h5")
    assert loaded.custom_regressors == {"position": [], "level": ["sqrt(level(t-1))"]}
    assert loaded.integrating == ["position"]
    assert loaded.estimate(both(3)).regressors == model.regressors


@pytest.mark.filterwarnings("ignore:the data contradict")
def test_a_gain_sign_holds_along_a_curved_law():
    rng = np.random.default_rng(0)
    u = steps(rng, 600, -1.5, 1.5)
    data = iddata(lfilter([0, 0.3], [1, -0.7], np.tanh(2 * u)) + rng.normal(0, 0.05, 600), u)

    def least_rise(**signs):
        model = ehh_narx(data, 1, 1, 1, custom_regressors=["u1(t-1)**3"], **NO_NEURONS, **signs)
        levels = [model.findop(u=held).y[0] for held in np.linspace(u.min(), u.max(), 30)]
        return np.diff(levels).min()

    assert least_rise() < -0.02  # the best cubic turns over at both ends
    assert least_rise(gain_signs={"u1": 1}) >= 0


def test_a_wrong_sign_of_an_integrators_ramp_is_contradicted():
    with pytest.warns(UserWarning, match="contradict"):
        ehh_narx(stage(noise=0.05), 2, 1, 1, integrating=True, gain_signs={"u1": -1}, **NO_NEURONS)


def test_training_on_keeps_the_knowledge_and_learns_the_change():
    old, worn = ehh_narx(tank(noise=0.01), 1, 1, 1, **OUTFLOW, **NO_NEURONS), tank(2, gain=0.4)
    new = ehh_narx(tank(1, 0.01, gain=0.4, samples=150), old, n_jobs=1)
    assert (new.regressors, new.custom_regressors) == (old.regressors, ["sqrt(level(t-1))"])
    assert error(new, worn) < 0.05 * error(old, worn)
    with pytest.raises(ValueError, match="the earlier model settles custom_regressors"):
        ehh_narx(worn, old, custom_regressors=["level(t-1)**2"])

    old = ehh_narx(stage(noise=0.05), 2, 1, 1, integrating=True, **NO_NEURONS)
    weaker = {"valve": lambda u: 0.8 * u, "samples": 200}
    new = ehh_narx(stage(1, 0.05, **weaker), old, integrating=True, n_jobs=1)
    assert error(new, stage(2, **weaker)) < 0.05 * error(old, stage(2, **weaker))


def test_a_random_walk_gets_one_difference():
    walk = iddata(np.cumsum(0.5 + np.random.default_rng(0).normal(size=400)))
    model = ehh_narx(walk, 1, integrating=True, **NO_NEURONS)
    assert np.diff(model.forecast(walk, 30).y)[-1] == pytest.approx(0.5, abs=0.1)


def test_a_formula_that_is_not_finite_names_the_sample():
    data = tank()
    bad = iddata(np.where(np.arange(400) == 17, -1, data.y), data.u, output_names="level")
    with pytest.raises(ValueError, match="at sample 18 of the data, as 'level' is -1 at sample 17"):
        ehh_narx(bad, 1, 1, 1, **OUTFLOW)
    with pytest.raises(ValueError, match="of the validation data"):
        ehh_narx(bad[20:], 1, 1, 1, **OUTFLOW, validation=bad)


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"custom_regressors": ["sqrt(lvl(t-1))"]}, ValueError, "did you mean 'level'"),
        ({"custom_regressors": {"pump": ["pump(t)**2"]}}, ValueError, "'pump', which is no output"),
        ({"custom_regressors": [np.sqrt]}, TypeError, "formulas as text"),
        ({"custom_regressors": ["pump(t)"] * 101}, ValueError, "limit of 100"),
        ({"custom_regressors": ["pump(t-900)**2"]}, ValueError, "400 samples give 0 complete rows"),
        ({"integrating": ["pump"]}, ValueError, "'pump', which is no output"),
        ({"integrating": [0]}, TypeError, "list of output names"),
        ({"integrating": True, **OUTFLOW}, ValueError, "depends on the level of 'level'"),
        ({"integrating": True, "method": Descent()}, ValueError, "Descent takes neither"),
    ],
)
def test_wrong_arguments(arguments, kind, message):
    with pytest.raises(kind, match=message):
        EHHNARX(1, 1, 1, **arguments).estimate(tank())
