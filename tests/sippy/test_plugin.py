import math
import pickle

import numpy as np
import pytest
import sippy_unipi
from scipy.signal import lfilter
from sippy_unipi import functionset

from ehhnarx import Growth, compare, iddata, load, sippy
from ehhnarx.sippy.order_ranking import best_orders

LINEAR = {"EHH_options": {"method": Growth(max_neurons=0, focus="prediction"), "n_jobs": 1}}
TIME = np.arange(300.0)


def one_channel(noise=0.0):
    u, e = np.random.default_rng(0).normal(size=(2, 300))
    return lfilter([0, 0, 0, 1, 0.5], [1, -1.2, 0.5], u) + lfilter([noise], [1, -1.2, 0.5], e), u


def several_channels():
    u = np.random.default_rng(0).normal(size=(3, 300))
    drive = lfilter([0, 1, 0.4], 1, u[0]) + lfilter([0, 0, 0, -2], 1, u[1])
    other = lfilter([0, 0, 1], 1, u[1]) + lfilter([0, 0.3, 0.2, 0.1], 1, u[2])
    y = np.array([lfilter([1], [1, -0.7], drive), lfilter([1], [1, -1.2, 0.5], other)])
    return y, u, [[1, 2], [[2, 1, 0], [0, 1, 3]], [[0, 2, 0], [0, 1, 0]]]


def ours(y, u, orders=None, **options):
    return sippy.system_identification(y, u, "EHH_NARX", EHH_orders=orders, **LINEAR, **options)


@pytest.mark.parametrize("case", [(*one_channel(), [2, 2, 2]), several_channels()])
def test_the_linear_special_case_is_sippys_arx_lag_for_lag(case):
    y, u, orders = case
    arx = sippy_unipi.system_identification(y, u, "ARX", ARX_orders=orders, tsample=0.5)
    model = ours(y, u, orders, tsample=0.5)
    assert (model.na, model.nb, model.theta, model.ts) == (arx.na, arx.nb, arx.theta, arx.ts)
    np.testing.assert_allclose(model.Yid, arx.Yid, atol=1e-7)
    for i, network in enumerate(model.networks):
        expected = {f"y{i + 1}(t-{lag})": -a for lag, a in enumerate(arx.DENOMINATOR[i][0]) if lag}
        for j, numerator in enumerate(arx.NUMERATOR[i]):
            expected |= {f"u{j + 1}(t-{lag})": b for lag, b in enumerate(numerator, 1)}
        found = dict(zip(model.regressors[i], network.linear / network.span, strict=True))
        assert found == pytest.approx({name: c for name, c in expected.items() if c}, abs=1e-7)


def test_vn_is_scaled_as_sippys():
    y, u = one_channel(0.3)
    arx = sippy_unipi.system_identification(y, u, "ARX", ARX_orders=[2, 2, 2])
    assert ours(y, u, [2, 2, 2]).Vn == pytest.approx(arx.Vn, rel=0.02)  # ours has a bias too


@pytest.mark.parametrize("centering", ["None", "InitVal", "MeanVal"])
def test_any_layout_and_centering_give_a_model_in_physical_units(centering):
    y, u, orders = several_channels()
    model = ours((y + 300).T, (u + 20).tolist(), orders, centering=centering)
    np.testing.assert_allclose(model.Yid, y + 300)
    run = sippy.validation(model, u + 20, y + 300, TIME, math.inf, centering)
    np.testing.assert_allclose(run, y + 300)


def test_the_result_runs_saves_and_pickles_as_our_model(tmp_path):
    y, u, orders = several_channels()
    model, data = ours(y, u, orders), iddata(y.T, u.T)
    np.testing.assert_allclose(model.sim(u[:, 100:], data[:100]), y[:, 100:], atol=1e-7)
    np.testing.assert_allclose(model.sim(u.T[100:], data[:100]), y.T[100:], atol=1e-7)
    model.save(tmp_path / "model.h5")
    copies = load(tmp_path / "model.h5"), pickle.loads(pickle.dumps(model))
    np.testing.assert_allclose(compare(data, model, *copies).fit, 100)
    with pytest.raises(AttributeError, match="linearize"):
        _ = model.G


def test_other_methods_are_forwarded_unchanged():
    y, u = one_channel(0.3)
    arguments = (y, u, "ARX", "MeanVal", "None", 2.0, [1, 0], [2, 2, 2])
    direct = sippy_unipi.system_identification(*arguments)
    forwarded = sippy.system_identification(*arguments, EHH_orders=[1, 1, 1])
    assert type(forwarded) is type(direct)
    assert vars(forwarded).keys() == vars(direct).keys()
    assert (forwarded.NUMERATOR, forwarded.ts) == (direct.NUMERATOR, direct.ts)


@pytest.mark.parametrize("k", [1, 4, math.inf])
def test_validation_serves_both_kinds_at_any_horizon(k):
    y, u = one_channel()
    arx = sippy.system_identification(y, u, "ARX", ARX_orders=[2, 2, 2])
    subspace = sippy.system_identification(y, u, "N4SID", SS_fixed_order=4)
    for model in (arx, subspace, ours(y, u, [2, 2, 2])):
        np.testing.assert_allclose(sippy.validation(model, u, y, TIME, k), [y], atol=1e-6)


@pytest.mark.parametrize("centering", ["None", "InitVal", "MeanVal"])
def test_one_step_validation_is_sippys_where_that_is_right(centering):
    y, u = one_channel(0.3)
    arx = sippy.system_identification(y + 3, u, "ARX", centering, ARX_orders=[1, 1, 0])
    arguments = (arx, u, y + 3, TIME, 1, centering)
    np.testing.assert_allclose(
        sippy.validation(*arguments), functionset.validation(*arguments), atol=1e-9
    )


def test_validation_uses_the_horizon():
    y, u = one_channel(0.3)
    model = ours(y, u, [2, 2, 2])
    expected = model.predict(iddata(y, u), 3).y
    np.testing.assert_array_equal(sippy.validation(model, u, y, TIME, k=3), [expected])


SCRIPT = """
from sippy_unipi import *
from sippy_unipi import functionset as fset
model = system_identification(y, u, "EHH_NARX", EHH_orders=[2, 2, 2], **options)
arx = system_identification(y, u, "ARX", ARX_orders=[2, 2, 2])
runs = [fset.validation(each, u, y, time) for each in (model, arx)]
"""


def test_install_serves_an_existing_script_and_importing_does_not(monkeypatch):
    for module, name in ((sippy_unipi, "system_identification"), (functionset, "validation")):
        assert getattr(module, name).__module__ == module.__name__
        monkeypatch.setattr(module, name, getattr(module, name))  # put back afterwards
    sippy.install()
    sippy.install()
    y, u = one_channel()
    variables = {"y": y, "u": u, "time": TIME, "options": LINEAR}
    exec(SCRIPT, variables)
    np.testing.assert_allclose(variables["runs"], [[y], [y]], atol=1e-6)


@pytest.mark.parametrize(("criterion", "noise"), [("AIC", 0.0), ("AICc", 0.0), ("BIC", 0.1)])
def test_a_criterion_finds_the_true_orders(criterion, noise):
    model = ours(*one_channel(noise), IC=criterion, na_ord=[0, 4], nb_ord=[1, 4], delays=[0, 4])
    assert (model.na, model.nb, model.theta) == (2, 2, 2)


def test_each_output_gets_its_own_orders():
    y, u, _ = several_channels()
    assert ours(y, u, IC="BIC").na == [1, 2]


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (lambda u: np.abs(np.roll(u, 4)), (1, 1, 3)),
        (lambda u: np.roll(u, 2) * np.roll(u, 3), (1, 2, 1)),
    ],
)
def test_ranking_sees_terms_that_a_linear_fit_cannot(term, expected):
    u, e = np.random.default_rng(0).uniform(-1, 1, (2, 1000))
    data = iddata(lfilter([1], [1, -0.5], term(u) + 0.1 * e), u)
    ranges = (range(4), range(1, 4), range(5))
    assert best_orders(data, 0, "BIC", ranges, linear=False) == expected


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"EHH_orders": [2, 2]}, ValueError, r"\[na, nb, theta\]"),
        ({"EHH_orders": [[2, 2], 1, 0]}, ValueError, "list of 1"),
        ({"EHH_orders": [2, 2, -1]}, ValueError, "theta"),
        ({"ARX_orders": [2, 2, 0]}, TypeError, "give EHH_orders"),
        ({"EHH_order": [2, 2, 0]}, TypeError, "EHH_order"),
        ({"centering": "mean"}, ValueError, "MeanVal"),
        ({"IC": "aic"}, ValueError, "AICc"),
        ({"IC": "AIC", "nb_ord": [0, 2]}, ValueError, "nb_ord"),
        ({"IC": "AIC", "delays": [0, 400]}, ValueError, "narrow"),
    ],
)
def test_bad_calls_raise_and_never_exit(options, error, message):
    with pytest.raises(error, match=message):
        sippy.system_identification(*one_channel(), "EHH_NARX", **options)


def test_unequal_lengths_are_cut_as_in_sippy_with_a_warning():
    y, u = one_channel()
    with pytest.warns(UserWarning, match="only the first 250"):
        assert ours(y, u[:250], [2, 2, 2]).Yid.shape == (1, 250)


def state_space(y, u, **options):
    linear = {"max_neurons": 0, "n_jobs": 1}
    return sippy.system_identification(y, u, "EHH_SS", EHH_options=linear, **options)


def test_the_state_space_method_runs_as_sippys_subspace_models_do():
    y, u = one_channel()
    model = state_space(y + 5, u, SS_fixed_order=4, tsample=0.5, SS_f=10)
    assert (model.n, model.ts) == (4, 0.5)
    np.testing.assert_allclose(model.Yid, [y + 5], atol=1e-4)
    for each in (model, model.model):
        run = sippy.validation(each, u, y + 5, TIME, math.inf)
        np.testing.assert_allclose(run, [y + 5], atol=1e-4)
    with pytest.raises(AttributeError, match="linearize"):
        _ = model.A


@pytest.mark.parametrize(
    ("limits", "order"),
    [({}, 2), ({"SS_max_order": 1}, 1), ({"IC": "AIC", "SS_orders": [3, 5]}, 3)],
)
def test_the_chosen_number_of_states_keeps_within_sippys_limits(limits, order):
    u, e = np.random.default_rng(0).normal(size=(2, 300))
    model = state_space(lfilter([0, 1, 0.5], [1, -1.2, 0.5], u) + 0.05 * e, u, **limits)
    assert model.n == model.model.nx == order


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"EHH_orders": [2, 2, 0]}, TypeError, "give SS_fixed_order"),
        ({"ARX_orders": [2, 2, 0]}, TypeError, "ARX_orders"),
        ({"SS_fixed_order": 0}, ValueError, "SS_fixed_order"),
    ],
)
def test_bad_state_space_calls_raise(options, error, message):
    with pytest.raises(error, match=message):
        state_space(*one_channel(), **options)
