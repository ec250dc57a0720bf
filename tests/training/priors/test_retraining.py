"""Training on from an earlier model, against plants whose change is known."""

import re
from pathlib import Path

import numpy as np
import pytest

from benchmarks.prior_knowledge import experiment, lag, rmse, saturating, steady_gains
from ehhnarx import Growth, ehh_narx, iddata, load
from ehhnarx.training.priors.subset_selection import likely_changes

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TESTS = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def old():
    data = experiment(saturating, 1, 1500, 0)
    return ehh_narx(data, 1, 1, 1, method=Growth(max_neurons=12), n_jobs=1)


def upper_half(plant, samples=250):
    return experiment(plant, 1, samples, 100, lowest=0.0)


def percent(model, change):
    return float(re.search(rf"{change} ([-+]\d+) %", str(model))[1])


@pytest.mark.parametrize(
    ("aged", "change", "size"),
    [
        (lambda u: 0.85 * saturating(u), "gain of 'y'", -15),
        (lambda u: saturating(0.8 * u), "gain of 'u'", -20),
        (lambda u: lag(np.tanh(2 * u[:, 0]), 0.85), "speed of 'y'", -25),
    ],
    ids=["output gain", "input gain", "speed"],
)
def test_half_the_range_reveals_a_change_of_the_whole(old, aged, change, size):
    test = experiment(aged, 1, 2000, 1, noise=0.0)
    before = old.equations()
    model = ehh_narx(upper_half(aged), old, n_jobs=1)
    assert rmse(model, test) < 0.5 * rmse(old, test)
    assert percent(model, change) == pytest.approx(size, abs=6)
    assert old.equations() == before


def test_a_local_change_is_learned_and_mostly_stays_local(old):
    """The dent of 0.3 looks partly like a loss of gain, so up to half may reach the far side."""

    def dented(u):
        return lag(np.tanh(2 * u[:, 0]) - 0.5 * np.maximum(u[:, 0] - 0.8, 0))

    model = ehh_narx(upper_half(dented), old, n_jobs=1)
    assert model.findop(u=1.4).y[0] == pytest.approx(np.tanh(2.8) - 0.3, abs=0.05)
    assert model.findop(u=-1).y[0] == pytest.approx(np.tanh(-2), abs=0.15)


@pytest.mark.parametrize("samples", [30, 250])
def test_an_unchanged_plant_keeps_its_model(old, samples):
    model = ehh_narx(upper_half(saturating, samples), old, n_jobs=1)
    assert rmse(model, experiment(saturating, 1, 2000, 1, noise=0.0)) < 0.03


def test_signs_hold_over_the_old_range_too(old):
    def dipping(u):
        return saturating(u) - 0.1 * lag(u[:, 0])

    data, whole = upper_half(dipping), experiment(saturating, 1, 1500, 0)
    free, signed = (ehh_narx(data, old, gain_signs=given, n_jobs=1) for given in (None, {"u": 1}))
    assert steady_gains(free, whole, 50).min() < 0 <= steady_gains(signed, whole, 200).min()


def test_a_loaded_model_is_the_same_start_and_the_result_is_saved(old, tmp_path):
    data = upper_half(lambda u: 0.85 * saturating(u))
    old.save(tmp_path / "old.h5")
    ehh_narx(data, load(tmp_path / "old.h5"), n_jobs=1).save(tmp_path / "new.h5")
    model = load(tmp_path / "new.h5")
    np.testing.assert_allclose(model.sim(data).y, ehh_narx(data, old, n_jobs=1).sim(data).y)
    assert "trained on from an earlier model" in str(model)


@pytest.mark.parametrize("name", ["feedthrough", "learned_directions"])
def test_a_file_of_version_1_is_a_start(name):
    earlier, rng = load(TESTS / "released" / "68eb3cc" / f"{name}.h5"), np.random.default_rng(0)
    system = earlier._system
    ends = system.ranges.lower[system.ny :], system.ranges.upper[system.ny :]
    u = rng.uniform(*ends, (600, system.nu))
    y = 0.85 * earlier.sim(u)
    noisy = y + 0.05 * y.std(axis=0) * rng.normal(size=y.shape)
    data, test = (
        iddata(of, u, earlier.ts, time_unit=system.channels.time_unit) for of in (noisy, y)
    )
    model = ehh_narx(data[:250], earlier, n_jobs=1)
    assert rmse(model, test[250:]) < 0.2 * rmse(earlier, test[250:])


def test_data_of_another_plant_get_a_warning(old):
    with pytest.warns(UserWarning, match="earlier model does not describe these data"):
        ehh_narx(experiment(lambda u: -saturating(u), 1, 600, 1), old, n_jobs=1)


@pytest.mark.parametrize(
    ("y_scale", "y_shift", "u_scale"),
    [(1, 273.15, 1), (1e3, 0, 1), (1e-3, 0, 1), (1, 0, 1e-3)],
    ids=["kelvin", "larger output", "smaller output", "smaller input"],
)
def test_data_in_other_units_get_a_warning(old, y_scale, y_shift, u_scale):
    data = experiment(saturating, 1, 200, 1)
    other = iddata(y_scale * data.y + y_shift, u_scale * data.u, output_names="y", input_names="u")
    with pytest.warns(UserWarning, match="of 'y', so trust.*check the channels and their units"):
        ehh_narx(other, old, n_jobs=1)


def test_a_plant_near_rest_gets_no_warning(old):
    model = ehh_narx(experiment(saturating, 1, 200, 1, lowest=1.4)[40:], old, n_jobs=1)
    assert model.findop(u=1.45).y[0] == pytest.approx(np.tanh(2.9), abs=0.02)


def test_the_members_follow_the_change_and_give_the_gain_a_band(old):
    model = ehh_narx(upper_half(lambda u: 0.7 * saturating(u)), old, n_jobs=1)
    assert len(model.report.members) == len(old.report.members)
    before, after = (m.step_response(m.findop(u=0.0)) for m in (old, model))
    assert after.gain_lower < 0.7 * before.gain < after.gain_upper < before.gain


def test_a_channel_that_the_model_lacks_gets_a_warning(old):
    with pytest.warns(UserWarning, match="earlier model has no channel 'v'"):
        ehh_narx(experiment(saturating, 2, 100, 0), old, n_jobs=1)


def test_of_two_changes_that_look_alike_one_is_taken():
    """The columns nearly coincide, so a Gaussian prior would share the change between them."""
    columns = np.array([[1.0, 0, 0], [0, 10, 10], [0, 3, 0]])
    curvature, gradient = columns.T @ columns, columns.T @ columns @ [0, 2, 0]
    assert np.linalg.solve(curvature + np.eye(3), gradient)[2] > 0.15
    assert likely_changes(curvature, gradient, np.eye(1), [100.0]) == pytest.approx(
        [2, 0], abs=0.05
    )
