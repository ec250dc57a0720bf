"""Models with custom regressors and integrating outputs, once they are built."""

import subprocess
from dataclasses import replace

import fmpy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ehhnarx import DivergenceWarning, iddata
from tests.export.compiled import DIVERGED, OK, CompiledModel, cc
from tests.random_models import formula_model, random_physical_model, reference_value

DATA = iddata(*np.random.default_rng(0).uniform(0.5, 2, (2, 30)), output_units="m")


def tank():
    """y(t) = y(t-1) + u(t-1) - sqrt(y(t-1)) / 2."""
    return formula_model(DATA, 1, 1, 1, [[1, 1, -0.5]], ["sqrt(y1(t-1))"])


def stage():
    """The speed v = y(t) - y(t-1) follows v(t) = v(t-1) / 2 + u(t-1) - sign(v(t-1)) / 4 - 1."""
    friction = ["sign(y1(t-1) - y1(t-2))"]
    return formula_model(DATA, 2, 1, 1, [[0.5, 1, -0.25]], friction, [0], bias=-1)


def test_runs_worked_by_hand():
    assert_array_equal(tank().sim([1.75, 0, 0], [4, 6])[:2], [9, 9.25])
    assert_array_equal(stage().sim([2, 0, 0], [5, 5, 3]), [7, 8.75, 8.375])


def test_the_regressors_and_the_state():
    model = stage()
    difference = "y1(t-1) - y1(t-2)"
    assert model.regressors == ((f"({difference})", "u1(t-1)", f"sign({difference})"),)
    assert model._system.regressor_units(0) == ("m", "", "")
    assert model._system.state_names() == ["y1(t-1)", "y1(t-2)", "u1(t-1)"]
    assert "integrating: y1" in str(model)
    far = formula_model(DATA, 1, 1, 1, [[0.5, 1, 1]], ["u1(t) * y1(t-4)"])
    assert (far.max_lag, far._system.nx, far._system.feedthrough) == (4, 5, True)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_slopes_equal_finite_differences(seed):
    system, rng = random_physical_model(seed)[0]._system, np.random.default_rng(seed)
    point, nx = rng.normal(size=system.nx + system.nu), system.nx

    def step(moved):
        return np.concatenate(system.step(moved[:nx], moved[nx:]))

    columns = [(step(point + h) - step(point - h)) / 2e-7 for h in 1e-7 * np.eye(len(point))]
    a, b, c, d = system.local_matrices(point[:nx], point[nx:])
    assert_allclose(np.block([[a, b], [c, d]]), np.transpose(columns), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_equations_and_the_regression_give_the_prediction(seed):
    model, data = random_physical_model(seed)
    predicted, last = model.predict(data).signals[-1, : data.ny], len(data) - 1
    known = {
        f"{name}(t-{lag})".replace("-0", ""): data.signals[last - lag, channel]
        for channel, name in enumerate(data.channels.names)
        for lag in range(model.max_lag + 1)
    }
    for output, equation in enumerate(model.equations().split("\n\n")):
        total, _, directions = equation.partition(" = ")[2].partition("\n  where\n")
        for line in directions.splitlines():
            name, text = line.strip().split(" = ")
            total = total.replace(name, f"({text})")
        assert reference_value(f"({total})", known) == pytest.approx(predicted[output])
        regressors, targets = model._system.orders.regression(data, output)
        error = targets[-1] - model.networks[output](regressors[-1])
        assert error == pytest.approx(data.signals[last, output] - predicted[output])


@pytest.mark.parametrize("seed", range(1, 10, 2))
@pytest.mark.parametrize("shift", [-3.0, 1e7])
def test_shifting_an_integrating_output_shifts_the_run(seed, shift):
    model, data = random_physical_model(seed, samples=15)
    moved = shift * (np.arange(data.signals.shape[1]) == 0)
    shifted = model.sim(replace(data, signals=data.signals + moved)).signals
    assert_allclose(shifted - moved, model.sim(data).signals, atol=1e-6)


def test_operating_points():
    op = tank().findop(u=0.6)
    assert (op.y[0], op.stable) == (pytest.approx(1.44), True)
    assert tank().linearize(op).dcgain() == pytest.approx(4.8)  # y = 4 u²
    op = stage().findop(y=250)
    assert (op.u[0], op.stable) == (pytest.approx(1), False)
    assert_allclose(sorted(stage().linearize(op).poles().real), [0, 0.5, 1], atol=1e-12)
    with pytest.raises(ValueError, match="y1 integrates"):
        stage().findop(u=2)


@pytest.mark.parametrize(
    "text", ["sqrt(u1(t))", "log(u1(t) + 1)", "1 / (u1(t) + 1)", "max(0, u1(t)**0.5)"]
)
def test_leaving_the_domain_is_a_divergence_everywhere(tmp_path, text):
    model, u = formula_model(DATA, 1, 0, 1, [[0.5, 0]], [text]), [1.0, -1.0, 1.0]
    with pytest.warns(DivergenceWarning, match="sample 1"):
        assert_array_equal(model.sim(u, [2]), [1, np.nan, np.nan])
    compiled = CompiledModel(model, tmp_path, "float")
    compiled.init([2])
    assert [compiled.step(each)[0] for each in u] == [OK, DIVERGED, DIVERGED]
    assert np.isnan(float(model.to_casadi()(2, -1)[1]))


@pytest.mark.filterwarnings("error")
def test_a_missing_sample_in_a_formula_is_no_divergence():
    model = formula_model(DATA, 1, 0, 1, [[0.5, 1]], ["max(0, sign(u1(t-3)))"])
    gappy = iddata(DATA.y, np.where(np.arange(30) == 10, np.nan, DATA.u))
    assert np.flatnonzero(np.isnan(model.predict(gappy).y)).tolist() == [13]
    with pytest.raises(ValueError, match="'u1' is missing at sample 10"):
        model.sim(gappy)


def test_slopes_at_the_edge_of_a_domain_are_finite():
    model = formula_model(
        DATA, 1, 0, 1, [[0.5, 1, 1]], ["sqrt(1 - u1(t))", "sqrt(max(u1(t-1), 0))"]
    )
    a, b, _, _ = model._system.local_matrices(np.array([1.0, -1.0]), np.array([1.0]))
    assert_array_equal(np.hstack([a, b])[0], [0.5, 0, 0])


@pytest.mark.parametrize(
    ("text", "needed"),
    [
        ("abs(y1(t-1))**3 / max(1, sign(u1(t)))**-2", set()),
        ("tanh(y1(t-1))**1.5", {"tanhf", "powf"}),
    ],
)
def test_c_needs_a_library_only_where_a_formula_does(tmp_path, text, needed):
    model = formula_model(DATA, 1, 1, 1, [[0.5, 1, 1]], [text])
    _, source = model.to_c(tmp_path, "plant", dtype="float")
    cc("-O2", "-fno-stack-protector", "-c", source, "-o", tmp_path / "plant.o")
    listed = subprocess.check_output(["nm", "-uP", tmp_path / "plant.o"], text=True).splitlines()
    assert {line.split()[0].lstrip("_") for line in listed} == needed
    assert ("#include <math.h>" in source.read_text()) == bool(needed)


def test_an_fmu_has_the_formulas_and_their_feedthrough(tmp_path):
    model = formula_model(DATA, 1, 0, 1, [[0.5, 1]], ["exp(u1(t))"])
    path = model.to_fmu(tmp_path / "plant.fmu", op=model.findop(u=1))
    assert_allclose(fmpy.simulate_fmu(path, stop_time=3)["y1"], 2 * np.e)
    (output,) = fmpy.read_model_description(path).outputs
    assert [variable.name for variable in output.dependencies] == ["u1"]
