"""The calls that assess a model, on models with custom regressors and integrating outputs."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from ehhnarx import compare, iddata
from tests.ensembles import with_baseline, with_members
from tests.random_models import formula_model, random_physical_model

pytestmark = pytest.mark.filterwarnings("error")


def moves(seed, gain=1.0, start=0.0):
    """A stage whose speed lags its input."""
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1, 1, 80), 10)
    speed = lfilter([0, 0.2], [1, -0.8], gain * u + rng.normal(0, 0.02, 800))
    return iddata(start + np.cumsum(speed), u, 0.5, output_units="m", input_units="V")


def stage(gain=1.0):
    return formula_model(moves(0), 2, 1, 1, [[0.8, 0.2 * gain]], integrating=[0])


def filling(seed):
    rng = np.random.default_rng(seed)
    u, y = np.repeat(rng.uniform(1, 3, 60), 10), np.full(600, 4.0)
    for t in range(1, 600):
        y[t] = y[t - 1] + 0.5 * u[t - 1] - 0.5 * np.sqrt(y[t - 1])
    return iddata(y + rng.normal(0, 0.02, 600), u)


def tank():
    return formula_model(filling(0), 1, 1, 1, [[1, 0.5, -0.5]], ["sqrt(y1(t-1))"])


def test_an_integrators_step_response_gives_its_slope_with_a_band():
    found = with_members(stage(), [stage(0.99), stage(1.01)]).step_response()
    assert_allclose([found.gain.item(), found.time_constant.item()], [2, -0.5 / np.log(0.8)])
    assert found.gain_upper.item() == pytest.approx(2 + 6.3138 * 0.02, rel=1e-4)
    assert "m/V/s (slope)" in str(found)
    continuous = stage().linearize(found.op, continuous=True)
    assert_allclose(np.sort(continuous.poles().real), [np.log(0.8) / 0.5, 0], atol=1e-9)


def test_an_integrators_level_is_never_outside(tmp_path):
    model, far = with_baseline(stage(), moves(0)), moves(1, start=5000)
    verdicts = [model.check(moves(seed, start=5000)).verdict for seed in range(1, 9)]
    assert np.mean(np.array(verdicts) == "ok") >= 0.9
    assert set(model.check(moves(1, gain=1.2, start=5000)).verdict) == {"changed"}
    assert compare(far, model).notes == ()
    near, shifted = (model.forecast(d[:500], 30, d.u[500:530], level=0.9) for d in (moves(1), far))
    assert_allclose(shifted.upper - 5000, near.upper, atol=1e-6)
    assert "data cover these" in model.write_report(tmp_path / "r.html", far[:600]).read_text(
        "utf-8"
    )


def test_a_formula_gives_its_own_slopes_and_its_own_term():
    model = tank()
    found = model.step_response(model.findop(u=2))  # y = u², and the pole is 1 - 1/(4√y)
    assert_allclose([found.gain.item(), found.time_constant.item()], [4, -1 / np.log(7 / 8)])
    terms = model.anova(filling(0), by_regressor=True).terms
    assert {term.variables for term in terms} == {("y1(t-1)",), ("u1(t-1)",), ("sqrt(y1(t-1))",)}
    u, y = with_members(model, [model, model]).plot_steady_states().lines[0].get_data()
    assert_allclose(y, u**2)
    plt.close("all")


@pytest.mark.filterwarnings("ignore:.*outside the training")
@pytest.mark.parametrize("seed", range(3))
def test_any_such_model_is_checked_and_reported(seed, tmp_path):
    model, data = random_physical_model(seed, samples=300, min_inputs=1)
    model = with_baseline(model, data)
    assert set(model.check(data).verdict) == {"ok"}
    assert "estimation data" in model.write_report(tmp_path / "r.html", data).read_text("utf-8")


def test_simplify_drops_lags_and_keeps_the_physics():
    long = formula_model(moves(0), 4, 3, 1, [[0.8, 1e-5, -1e-5, 0.2, 1e-5, -1e-5]], integrating=[0])
    assert long.simplify(moves(0)).regressors == stage().regressors
    coefficients = [[1, 1e-5, 0.5, 1e-5, -0.5]]
    long = formula_model(filling(0), 2, 2, 1, coefficients, ["sqrt(y1(t-1))"])
    small = long.simplify(filling(0))
    assert small.regressors == tank().regressors
    assert_allclose(small.findop(u=2).y, 4, rtol=0.01)
