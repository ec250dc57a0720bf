from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.signal import lfilter

from ehhnarx import ehh_narx, iddata, load, merge
from tests.training import plants
from tests.training.plants import arx, error, estimate

CAP = 6
every_option = pytest.mark.parametrize(
    ("directions", "focus"),
    list(product(["axes", "learned", "auto"], ["simulation", "prediction"])),
)


@cache
def trained(directions, focus):
    return estimate(plants.product(), directions=directions, focus=focus, max_neurons=CAP)


@cache
def oblique_model():
    return estimate(plants.oblique())


def far_and_near_regressors(network):
    x = np.random.default_rng(0).random((400, network.n_regressors))
    return network.lower + network.span * np.vstack([x, 100 * (x - 0.5)])


@every_option
def test_the_result_obeys_the_graph_rules_and_the_cap(directions, focus):
    (network,) = trained(directions, focus).networks
    assert 0 < network.n_neurons <= CAP
    nodes = [[source] for source in range(network.n_sources)]
    for left, right in network.parents:
        assert max(left, right) < len(nodes)
        nodes.append(nodes[left] + nodes[right])
        assert len(set(network.source_directions[nodes[-1]])) == len(nodes[-1])
    assert len(set(map(frozenset, nodes))) == network.n_neurons
    assert set(np.flatnonzero(network.weights == 0)) <= set(network.parents.ravel())


@every_option
def test_the_result_equals_its_ahh_model_inside_and_outside_the_range(directions, focus):
    (network,) = trained(directions, focus).networks
    x = far_and_near_regressors(network)
    np.testing.assert_allclose(network.to_ahh()(x), network(x), rtol=1e-9, atol=1e-9)


@every_option
def test_the_result_survives_save_and_load_exactly(directions, focus, tmp_path):
    model, test = trained(directions, focus), plants.product(seed=1)
    model.save(tmp_path / "model.h5")
    loaded = load(tmp_path / "model.h5")
    x = far_and_near_regressors(model.networks[0])
    np.testing.assert_array_equal(loaded.networks[0](x), model.networks[0](x))
    np.testing.assert_array_equal(loaded.sim(test).y, model.sim(test).y)
    np.testing.assert_array_equal(loaded.report.cost_history, model.report.cost_history)
    assert loaded.method == model.method
    assert str(loaded) == str(model)


@every_option
def test_the_cost_history_has_several_steps_and_each_lowers_the_cost(directions, focus):
    history = trained(directions, focus).report.cost_history
    assert len(history) > 1
    assert np.isfinite(history).all()
    assert (np.diff(history) < 0).all()


@every_option
def test_a_smooth_plant_is_simulated_better_than_by_arx(directions, focus):
    test = plants.product(seed=1, noise=0)
    assert error(trained(directions, focus), test) < 0.75 * error(arx(plants.product()), test)


@pytest.mark.parametrize("focus", ["simulation", "prediction"])
def test_axes_give_only_axis_directions(focus):
    directions = trained("axes", focus).networks[0].directions
    assert {tuple(row) for row in directions} <= {tuple(row) for row in np.eye(3)}


@pytest.mark.parametrize("focus", ["simulation", "prediction"])
@pytest.mark.parametrize("cap", [0, 1])
def test_the_smallest_caps_hold(cap, focus):
    assert estimate(plants.product(150), focus=focus, max_neurons=cap).report.n_neurons <= cap


def test_the_first_call_simulates_a_nonlinear_plant_far_better_than_arx():
    data, test = plants.product(150), plants.product(seed=1, noise=0)
    assert error(ehh_narx(data, 1, 2, n_jobs=1), test) < 0.3 * error(arx(data), test)


def test_auto_leaves_the_axes_for_an_oblique_hinge():
    assert (oblique_model().networks[0].axes < 0).any()
    assert error(oblique_model(), plants.oblique(seed=1, noise=0)) < 0.1


def test_anova_spells_out_the_plants_direction_and_ranks_its_regressors():
    result = oblique_model().anova(plants.oblique())[0]
    leading = next(v for term in result.terms for v in term.variables if v in result.directions)
    direction = result.directions[leading]
    assert direction["u1(t-2)"] / direction["u1(t-1)"] == pytest.approx(-0.5, abs=0.1)
    assert f"{leading} = " in str(result)
    assert list(result.importance) == ["u1(t-1)", "u1(t-2)", "y1(t-1)"]


@pytest.mark.parametrize("focus", ["simulation", "prediction"])
def test_a_noise_free_linear_plant_is_recovered_exactly(focus):
    (network,) = estimate(plants.linear(), 2, 2, focus=focus, max_neurons=None).networks
    assert network.n_neurons == 0
    np.testing.assert_allclose(network.linear / network.span, [1.2, -0.5, 1, 0.4], atol=1e-9)
    assert network(np.zeros(4)) == pytest.approx(1)


def test_a_noisy_linear_plant_gives_a_nearly_linear_model_without_the_bias_of_arx():
    data, test = plants.linear(500, noise=0.5), plants.linear(seed=1)
    model = estimate(data, 2, 2, max_neurons=8)
    assert model.report.n_neurons <= 2
    assert error(model, test) < 0.6 * error(arx(data, 2, 2), test)


def test_no_neurons_for_prediction_is_least_squares():
    data = plants.product()
    y, u = data.y, data.u
    regressors = np.column_stack([y[1:-1], u[1:-1], u[:-2], np.ones(len(y) - 2)])
    expected = regressors @ np.linalg.lstsq(regressors, y[2:], rcond=None)[0]
    np.testing.assert_allclose(arx(data).predict(data).y[2:], expected, atol=1e-9)


def test_a_long_record_is_fitted_to_well_below_its_noise():
    model = estimate(plants.oblique(6000, noise=0.05), max_neurons=3)
    assert 0 < model.report.n_neurons <= 3
    assert error(model, plants.oblique(seed=1, noise=0)) < 0.05
    assert (np.diff(model.report.cost_history) <= 0).all()


def two_outputs(seed, coupling):
    rng = np.random.default_rng(seed)
    u, y = rng.uniform(-1, 1, (250, 2)), np.zeros((250, 2))
    for t in range(1, 250):
        y[t] = coupling @ y[t - 1] + [abs(u[t - 1, 1]), max(u[t - 1, 0], 0)]
    return iddata((y + 0.01 * rng.normal(size=y.shape)) * [1, 1000], u)


@pytest.mark.parametrize(
    ("coupling", "nb"),
    [([[0.3, 0.4], [-0.5, 0]], 1), ([[0.5, 0], [0, -0.4]], [[0, 1], [1, 0]])],
    ids=["coupled", "separate"],
)
def test_several_outputs_of_unlike_size(coupling, nb):
    coupling = np.array(coupling)
    model = estimate(two_outputs(0, coupling), (coupling != 0).astype(int), nb, max_neurons=2)
    assert (error(model, two_outputs(1, coupling)) < 0.12).all()
    assert all(network.n_neurons <= 2 for network in model.networks)
    assert (np.diff(model.report.cost_history) <= 0).all()


def test_experiments_are_not_joined():
    parts = [plants.linear(12, seed) for seed in range(20)]
    assert error(estimate(merge(*parts), 2, 2), plants.linear(seed=99)) < 1e-9


def test_experiments_with_missing_samples():
    parts = [plants.rectifier(120, seed) for seed in range(3)]
    y, u = parts[0].y.copy(), parts[0].u.copy()
    y[[0, 30, 31, 119]] = u[70] = np.nan
    model = estimate(merge(iddata(y, u), *parts[1:]), 1, 1, max_neurons=2)
    assert model.report.n_missing == 6  # rows 1, 30, 31, 32, 71 and 119
    assert error(model, plants.rectifier(seed=9, noise=0)) < 0.1


def test_a_series_without_input():
    def tent(seed):
        shocks, y = 0.3 * np.random.default_rng(seed).normal(size=400), np.zeros(400)
        for t in range(1, 400):
            y[t] = 0.3 - 0.9 * abs(y[t - 1]) + shocks[t]
        return iddata(y)

    (network,) = estimate(tent(0), 1, None, None).networks
    y = np.linspace(-0.6, 0.6, 25)
    np.testing.assert_allclose(network(y[:, None]), 0.3 - 0.9 * abs(y), atol=0.15)


def test_a_constant_input_has_no_effect_on_the_model():
    def with_constant(data, level):
        return iddata(data.y, np.column_stack([data.u, np.full(len(data), level)]))

    with pytest.warns(UserWarning, match="'u2' is constant"):
        model = estimate(with_constant(plants.rectifier(), 7.3), 1, 1, max_neurons=2)
    test = plants.rectifier(seed=1, noise=0)
    same, other = with_constant(test, 7.3), with_constant(test, -50.0)
    assert error(model, same) < 0.1
    np.testing.assert_allclose(model.sim(other).y, model.sim(same).y, atol=1e-9)


def test_a_constant_output_is_its_bias():
    data = iddata(np.full(100, 300.0), plants.linear(100).u)
    with pytest.warns(UserWarning, match="'y1' is constant"):
        model = estimate(data)
    assert model.report.n_neurons == 0
    np.testing.assert_allclose(model.sim(data).y, 300)


@pytest.mark.parametrize("samples", [5, 12, 45])
def test_a_very_short_record_gives_a_model_that_its_rows_can_support(samples):
    data = plants.rectifier(samples)
    model = estimate(data, 1, 1, max_neurons=None)
    assert model.report.n_parameters < samples
    assert error(model, data) <= 1.1 * error(arx(data, 1, 1), data)


@pytest.mark.parametrize("focus", ["simulation", "prediction"])
def test_validation_data_are_not_fitted(focus):
    # Their plant has a stronger bend. Fitted too, they would pull the model most of the way.
    def step(y, u, t):
        return 0.6 * y[t - 1] + 1.3 * abs(u[t - 1])

    validation = plants.record(step, 900, seed=1, noise=0.02, lag=1)
    model = estimate(plants.rectifier(), 1, 1, validation=validation, focus=focus, max_neurons=2)
    assert model.report.n_samples == 299
    left, middle, right = model.networks[0]([[1.2, -0.8], [1.2, 0], [1.2, 0.8]])
    assert (left + right - 2 * middle) / 1.6 == pytest.approx(1, abs=0.1)


def test_validation_data_choose_the_model():
    validation = plants.record(lambda y, u, t: 0.6 * y[t - 1] + 0.5, 300, seed=1, noise=0.02, lag=1)
    assert estimate(plants.rectifier(), 1, 1, validation=validation).report.n_neurons == 0


def test_units_do_not_matter():
    # Powers of two leave the rounding, and so every choice, as it was.
    data = plants.oblique()
    scaled = iddata(data.y * 2.0**-40, data.u * 2.0**30)
    expected = oblique_model().sim(data).y
    np.testing.assert_allclose(estimate(scaled).sim(scaled).y * 2.0**40, expected, atol=1e-9)


def test_offsets_and_signs_do_not_spoil_the_fit():
    def converted(data):
        return iddata(1e5 - 3 * data.y, 273.15 + 1e-3 * data.u)

    model = estimate(converted(plants.oblique()))
    assert error(model, converted(plants.oblique(seed=1, noise=0))) < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_a_resonance_that_is_driven_by_noise_is_not_taken_for_a_nonlinearity(seed):
    rng = np.random.default_rng(seed)
    u, poles = rng.normal(size=400), [1, -1.7, 0.9]
    data = iddata(lfilter([0, 1, 0.5], poles, u) + lfilter([0.1], poles, rng.normal(size=400)), u)
    assert plants.estimate(data, 2, 2).report.n_neurons == 0


def test_with_many_regressors_the_default_finds_hinges_that_lie_on_many_axes():
    def record(seed):
        u = np.random.default_rng(seed).uniform(-1, 1, (500, 24))
        return iddata(np.abs(u).sum(axis=1), u)

    model = plants.estimate(record(0), 0, 1, 0, max_neurons=None)
    assert plants.error(model, record(1)) < 0.2
