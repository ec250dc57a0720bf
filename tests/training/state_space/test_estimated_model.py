"""One model, estimated from a flawed log, in every use. The plant's own equations are the truth."""

import fmpy
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from ehhnarx import EHHStateSpace, compare, ehh_ss, iddata, load, resid
from ehhnarx.cli import main
from tests.export.test_agreement import check_agreement

NOISE, FAULTS = 0.005, [50, 410, 900, 1500]


def plant(u):
    """A lag of gain 2, a limiter, and a lag of gain 1."""
    return lfilter([0, 0.4], [1, -0.6], np.clip(lfilter([0, 0.6], [1, -0.7], u), -1, 0.4))


RNG = np.random.default_rng(0)
U = RNG.normal(size=2900)
TRUE = iddata(plant(U), U)[2600:]
MEASURED = iddata(plant(U) + NOISE * RNG.normal(size=len(U)), U)
TEST = MEASURED[2600:]


@pytest.fixture(scope="module")
def model():
    y, u = MEASURED.y[:2600].copy(), U[:2600].copy()
    y[np.random.default_rng(1).random(len(y)) < 0.15] = u[[100, 333]] = np.nan
    y[FAULTS] = -9999, -9999, 2.0, -2.5
    with pytest.warns(UserWarning, match="look like faults"):
        return ehh_ss(iddata(y, u), 2, n_jobs=1)


def test_the_faults_are_marked_and_the_model_is_small(model):
    assert np.flatnonzero(model.report.suspect).tolist() == FAULTS
    assert 2 <= model.report.n_neurons <= 4
    assert "nx=2" in str(model)
    assert "w1(t) =" in str(model)


def test_runs_and_predictions_follow_the_plant(model):
    past, u, expected = TEST[:50], TEST.u[50:], TRUE.y[50:]
    for found in (
        model.sim(u, init=model.findstates(past)),
        model.forecast(past, len(u), u).y,
        model.sim(TEST).y[50:],
        model.predict(TEST).y[50:],
        model.predict(TEST, 5, warmup=50).y[50:],
    ):
        assert_allclose(found, expected, atol=NOISE)
    assert compare(TEST, model, warmup=50).rmse.item() == pytest.approx(NOISE, rel=0.15)
    assert np.nanstd(resid(TEST, model, warmup=50).residuals.y) == pytest.approx(NOISE, rel=0.15)
    lower, upper = model.interval(past, len(u), u)
    assert 0.9 < np.mean((lower < TEST.y[50:]) & (TEST.y[50:] < upper)) < 0.995


def test_fewer_samples_than_max_lag_still_find_a_start(model):
    run = model.sim(TRUE.u[6:], init=model.findstates(TRUE[:6]))
    assert model.max_lag > 6
    assert_allclose(run, TRUE.y[6:], atol=4 * NOISE)


def test_it_rests_and_linearises_as_the_plant_does(model):
    rests = [model.findop(u=u).y for u in (-1.0, 0.1, 1.0)]
    assert_allclose(np.ravel(rests), [-1, 0.2, 0.4], atol=NOISE)
    local = model.linearize(model.findop(y=-0.2))
    assert_allclose(np.sort(local.poles()), [0.6, 0.7], atol=0.01)
    assert local.dcgain() == pytest.approx(2, rel=0.01)


def test_the_plot_shows_one_curve(model):
    ax = model.plot_functions()
    assert len(ax.figure.axes) == 1
    plt.close("all")


def test_every_evaluator_agrees(model, tmp_path):
    check_agreement(model, iddata(TEST.y[:60, None], TEST.u[:60, None]), tmp_path)


def test_the_fmu_settles_where_the_plant_does(model, tmp_path):
    path = model.to_fmu(tmp_path / "plant.fmu")
    result = fmpy.simulate_fmu(str(path), stop_time=60, start_values={"u1": -0.3})
    assert result["y1"][-1] == pytest.approx(-0.6, abs=NOISE)


def test_the_observer_takes_out_the_noise(model):
    observer = model.observer(TEST[:50])
    found = [observer.step(u, y=y) for u, y in zip(TEST.u[50:], TEST.y[50:], strict=True)]
    assert np.std(np.ravel(found) - TRUE.y[50:]) < NOISE / 2


def test_the_controller_brings_the_plant_to_its_reference(model):
    u = [0.0] * 30
    controller = model.mpc(iddata(plant(u), u), horizon=15, u_min=-1, u_max=1)
    for _ in range(40):
        measured = plant([*u, 0.0])[-1]
        u.append(np.ravel(controller.step(measured, -0.5))[0])
    assert measured == pytest.approx(-0.5, abs=0.002)


def test_a_saved_model_is_the_same(model, tmp_path):
    model.save(tmp_path / "model.h5")
    copy = load(tmp_path / "model.h5")
    assert isinstance(copy, EHHStateSpace)
    assert str(copy) == str(model)
    np.testing.assert_array_equal(copy.predict(TEST, warmup=50).y, model.predict(TEST, warmup=50).y)


def test_the_command_line_estimates_one(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("log.csv", MEASURED.signals, delimiter=",", header="level,flow", comments="")
    command = "estimate log.csv --output level --input flow --nx 2 --max-neurons 2 --save m.h5"
    assert main(command.split()) == 0
    assert "EHH state space model: nx=2" in capsys.readouterr().out
    assert_allclose(load("m.h5").findop(u=1.0).y, 0.4, atol=NOISE)
