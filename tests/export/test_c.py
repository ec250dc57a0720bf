import json
import re
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ehhnarx import DivergenceWarning, iddata
from ehhnarx.dynamics.state import State
from tests.export.compiled import (
    BAD_INPUT,
    DIVERGED,
    OK,
    STRICT,
    CompiledModel,
    cc,
    compiled_slopes,
)
from tests.linear_plants import exact_model, log
from tests.random_models import ALL_KINDS, linear_model, random_model, random_state_space


def record(ny=1, nu=1, **names):
    signals = np.random.default_rng(0).normal(size=(20, ny + nu))
    return iddata(signals[:, :ny], signals[:, ny:], **names)


@pytest.mark.parametrize(("dtype", "tolerance"), [("double", 1e-12), ("float", 2e-6)])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [random_model, random_state_space])
def test_measurements_with_gaps_act_as_in_the_stepper(tmp_path, kind, seed, dtype, tolerance):
    model, data = kind(seed)
    stepper, compiled = model.stepper(data), CompiledModel(model, tmp_path, dtype)
    compiled.init(stepper.state)
    measured = np.where(np.random.default_rng(seed).random(data.y.shape) < 0.3, np.nan, data.y)
    for u, y in zip(data.signals[:, data.ny :], measured, strict=True):
        status, predicted = compiled.step(u, y)
        assert status == OK
        assert_allclose(predicted, stepper.step(u, y=y), atol=tolerance)
    assert_allclose(compiled.state, stepper.state, atol=tolerance)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ALL_KINDS)
def test_the_slopes_are_those_of_python(tmp_path, kind, seed):
    system = kind(seed)[0]._system
    linearize, rng = compiled_slopes(system, tmp_path), np.random.default_rng(seed)
    for _ in range(10):
        x, u = rng.normal(size=system.nx), rng.normal(size=system.nu)
        a, b, c, d = system.local_matrices(x, u)
        expected = *system.step(x, u), np.block([[a, b], [c, d]])
        for found, wanted in zip(linearize(x, u), expected, strict=True):
            assert_allclose(found, wanted, atol=1e-9)


def test_bad_values_leave_the_state_and_the_output(tmp_path):
    compiled = CompiledModel(linear_model(record(), 1, 1, 1, [[0.5, 1]]), tmp_path)
    compiled.init([2, 1])
    assert compiled.step(4) == (OK, 2)
    assert compiled.init([7, np.nan]) == BAD_INPUT
    for u, y in ((np.nan, None), (-np.inf, 7), (7, np.inf)):
        assert compiled.step(u, y) == (BAD_INPUT, 2)
    assert_array_equal(compiled.state, [2, 4])


def test_divergence_and_recovery_act_as_in_the_stepper(tmp_path):
    model = linear_model(record(2), [[2, 0], [0, 0]], 1, 1, [[1.5, 0, 1], [1]])
    stepper, compiled = model.stepper([1, 1, 1]), CompiledModel(model, tmp_path)
    compiled.init([1, 1, 1])
    measured = [None] * 60 + [[1, 1]] * 3
    with pytest.warns(DivergenceWarning):
        expected = np.array([stepper.step(1, y) for y in measured])
    statuses, outputs = zip(*(compiled.step(1, y) for y in measured), strict=True)
    assert_allclose(outputs, expected)
    assert_array_equal(statuses, np.where(np.isnan(expected[:, 0]), DIVERGED, OK))
    assert statuses[-2:] == (DIVERGED, OK)


def test_channel_names_stay_text(tmp_path):
    names = [
        "a */ #error out /*",
        "b\n#error out\r",
        "c??/",
        "d\\",
        '"é温度😀"',
        "/*/",
        "$name",
        "N*m",
    ]
    data = record(
        4, 4, output_names=names[:4], input_names=names[4:], output_units=names[:4], time_unit="*/"
    )
    model = linear_model(data, 1, 1, 1, np.full((4, 8), 0.125))
    compiled = CompiledModel(model, tmp_path)
    compiled.init(np.ones(8))
    assert_array_equal(compiled.step(np.ones(4))[1], np.ones(4))
    listed = re.findall(r"^ \*   [yu]\[\d\]  (.*)$", (tmp_path / "plant.h").read_text(), re.M)
    assert tuple(map(json.loads, listed)) == data.channels.labels


@pytest.mark.parametrize("optimisation", ["-O0", "-O2", "-O3", "-Os"])
def test_it_calls_no_library_and_has_no_writable_data(tmp_path, optimisation):
    _, source = random_model(2)[0].to_c(tmp_path, "plant", observer=optimisation != "-O0")
    cc(optimisation, "-fno-stack-protector", "-c", source, "-o", tmp_path / "plant.o")
    symbols = subprocess.check_output(["nm", "-P", tmp_path / "plant.o"], text=True).splitlines()
    kinds = {line.split()[0].lstrip("_"): line.split()[1] for line in symbols}
    assert not set(kinds.values()) & set("UBbDdC")
    public = {name for name, kind in kinds.items() if kind == "T"}
    observer = set() if optimisation == "-O0" else {"plant_observer_init", "plant_observer_step"}
    assert public == {"plant_init", "plant_step", "plant_step_measured"} | observer


TWO_MODELS = """
#include <cstdio>
#include "fast.h"
#include "slow.h"
#include "fast.h"

int main()
{
    fast_state fast;
    slow_state slow;
    const fast_real fast_x[FAST_NX] = {2, 1};
    const slow_real slow_x[SLOW_NX] = {4, 1};
    fast_real in_place = 4, fast_y[FAST_NY];
    slow_real u = 0, slow_y[SLOW_NY];
    int status = fast_init(&fast, fast_x) | slow_init(&slow, slow_x);
    status |= fast_step(&fast, &in_place, &in_place);
    fast_state twin = fast;
    status |= fast_step(&twin, &in_place, fast_y) | slow_step(&slow, &u, slow_y);
    std::printf("%g %g %g", in_place, fast_y[0], static_cast<double>(slow_y[0]));
    return status;
}
"""


def test_two_models_link_into_one_cpp_program(tmp_path):
    for name, pole, dtype in (("fast", 0.5, "double"), ("slow", 0.75, "float")):
        model = linear_model(record(), 1, 1, 1, [[pole, 1]])
        cc("-c", model.to_c(tmp_path, name, dtype=dtype)[1], "-o", tmp_path / f"{name}.o")
    (tmp_path / "main.cpp").write_text(TWO_MODELS)
    command = ["c++", *STRICT, "main.cpp", "fast.o", "slow.o", "-o", "main"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "main"], text=True) == "2 5 4"


def test_the_folder_is_created_and_a_refused_export_writes_nothing(tmp_path):
    model, folder = linear_model(record(), 1, 1, 1, [[1e-60, 1e60]]), tmp_path / "new" / "c"
    for name in ("", "2tanks", "two-tanks", "../tanks", "tanks\n", "é", "_Bool", None):
        with pytest.raises(ValueError, match="C identifier"):
            model.to_c(folder, name)
    with pytest.raises(ValueError, match="dtype must be one of"):
        model.to_c(folder, "plant", dtype="half")
    with pytest.raises(ValueError, match=r"1e\+60, which a C float cannot"):
        model.to_c(folder, "plant", dtype="float")
    assert not list(tmp_path.iterdir())
    assert model.to_c(folder, "plant") == (folder / "plant.h", folder / "plant.c")
    assert {path.name for path in folder.iterdir()} == {"plant.h", "plant.c"}
    with pytest.raises(NotADirectoryError, match="give a folder"):
        model.to_c(folder / "plant.c", "plant")


@pytest.mark.parametrize("flag", ["-ffast-math", "-Ofast", "-ffinite-math-only"])
def test_fast_math_stops_the_compiler(tmp_path, flag):
    _, source = random_model(2)[0].to_c(tmp_path, "plant")
    result = subprocess.run(["cc", flag, "-fsyntax-only", source], capture_output=True, text=True)
    assert result.returncode != 0
    assert "Fast math removes the tests for NaN" in result.stderr


@pytest.mark.parametrize("dtype", ["double", "float"])
@pytest.mark.parametrize("options", [{"precision": 3}, {"legacy": "1.13"}])
def test_the_text_does_not_follow_the_print_options(tmp_path, options, dtype):
    def texts():
        paths = random_model(2)[0].to_c(tmp_path, "plant", dtype=dtype, observer=True)
        return [path.read_text() for path in paths]

    expected = texts()
    with np.printoptions(**options):
        assert texts() == expected


@pytest.mark.parametrize(
    ("model", "dtype", "tolerance"),
    [
        (exact_model("unstable"), "double", 1e-10),
        (exact_model("unstable", "state space"), "float", 1e-4),
        (random_model(0)[0], "double", 1e-10),
        (random_state_space(0)[0], "double", 1e-10),
    ],
)
def test_the_observer_acts_as_in_python(tmp_path, model, dtype, tolerance):
    data = log("unstable", 400, load=3.0 * (np.arange(400) > 300))[1]
    y, u = np.tile(data.y[:, None], len(model.output_names)), data.u
    y[50:55], y[100:120], y[150], y[160], y[200:230, 0] = (
        np.nan,
        -9999,
        4,
        np.inf,
        y[200:230, 0] + 2,
    )
    y[[30, 260, 261]] += 0.29
    start = State(np.zeros(model._system.nx), np.full(y.shape[1], 0.1))
    observer, compiled = model.observer(start), CompiledModel(model, tmp_path, dtype, observer=True)
    assert compiled.init_observer(start, start.offset) == OK
    for now, measured in zip(np.tile(u[:, None], len(model.input_names)), y, strict=True):
        status, predicted = compiled.observe(now, measured)
        assert status == OK
        assert_allclose(predicted, observer.step(now, y=measured), atol=tolerance)


def test_a_state_space_model_stays_diverged_as_in_the_stepper(tmp_path):
    model = exact_model("unstable", "state space")
    stepper, compiled = model.stepper([1e6]), CompiledModel(model, tmp_path)
    compiled.init([1e6])
    measured = [None] * 40 + [0] * 3
    with pytest.warns(DivergenceWarning):
        expected = [stepper.step(0, y) for y in measured]
    assert np.isnan(expected[-5:]).all()
    assert_allclose([compiled.step(0, y)[1][0] for y in measured], expected)
