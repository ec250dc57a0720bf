"""The controller in C, against the one in Python."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ehhnarx import load
from ehhnarx.mpc.quadratic import Constraints, solve
from tests.export.compiled import STRICT, cc
from tests.export.compiled_controller import (
    BAD_REFERENCE,
    BAD_SETTING,
    FROZEN,
    NO_PLAN,
    OUTSIDE,
    STALE,
    CompiledController,
)
from tests.mpc.loops import NOISE, arx, at_zero, close_loop, record, state_space, valve_then_lag
from tests.random_models import (
    formula_model,
    random_model,
    random_physical_model,
    random_state_space,
    with_noise,
)

LIMITS = {"u_min": -1, "u_max": 1}
LAG = arx([0.8], [0.2])
TWO_BY_TWO = state_space([[0.8, 0.1], [0, 0.9]], [[0.2, 0.1], [-0.05, 0.1]], np.eye(2))
STAGE = formula_model(record(), 2, 1, 1, [[0.6, 0.05, -0.01]], ["tanh(9*(y1(t-1)-y1(t-2)))"], [0])
CASES = {
    "unstable": (arx([1.1], [0.3], delay=2), {"du_max": 0.3, "y_max": 0.45, **LIMITS}),
    "feedthrough": (arx([0.8], [0.5, -0.3], delay=0), {"y_min": np.linspace(-0.3, -0.1, 15)}),
    "dead zone": (valve_then_lag([-0.4, 0.4], [1, 0, 1]), LIMITS),
    "state space": (TWO_BY_TWO, {"du_max": 0.2, "u_target": {"u2": 0.1}, "y_max": 0.4}),
    "integrator with a formula": (with_noise(STAGE, NOISE), LIMITS),
    "on and off": (arx([0.9], [0.1], delay=2), {"u_levels": [-1, 1], "min_dwell": 2}),
    "stepped and smooth": (TWO_BY_TWO, {"u_levels": {"u1": [-0.5, 0, 0.5]}, "min_dwell": 6}),
}


def loop_cost(y, u, references):
    return np.sum((y - references) ** 2) + np.sum((0.2 * np.diff(u, axis=0)) ** 2)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("dtype", ["double", "float"])
def test_its_closed_loop_is_that_of_python(tmp_path, name, dtype):
    model, options = CASES[name]
    mpc = model.mpc(model.findop(y=np.zeros(len(model.output_names))), horizon=15, **options)
    references = np.repeat([[0.3], [-0.25], [0.5]], 30, axis=0) * np.ones(len(model.output_names))
    runs = [
        close_loop(each, model, references, load=0.1, noise=NOISE)
        for each in (CompiledController(mpc, tmp_path, dtype), mpc)
    ]
    if dtype == "double":
        assert_allclose(runs[0][1], runs[1][1], atol=1e-7)
    assert loop_cost(*runs[0], references) == pytest.approx(loop_cost(*runs[1], references), 0.01)


@pytest.mark.parametrize(("kind", "seed"), [(random_model, 4), (random_state_space, 7)])
def test_it_goes_on_from_the_present_state_with_previews_and_gaps(tmp_path, kind, seed):
    model, data = kind(seed, min_inputs=2)
    model, rng = with_noise(model, 0.05, 0.05, 0.02), np.random.default_rng(seed)
    mpc = model.mpc(data, horizon=5, measured_inputs=0, du_max=0.5, **LIMITS)
    plant, last = model.stepper(data), data.signals[-1, data.ny :]
    for t in range(60):
        y = np.atleast_1d(plant.copy().step(last)) + rng.choice([0.05, -0.05, np.nan, 3], data.ny)
        arguments = (y, rng.normal(size=(3, data.ny)), rng.choice([0, 0.3, np.nan], (2, 1)))
        if t == 20:
            mpc.set(move_weights=0.5)
            compiled = CompiledController(mpc, tmp_path)
        u = mpc.step(*arguments, applied=0.9 * last[1:])
        if t >= 20:
            assert_allclose(compiled.step(*arguments, applied=0.9 * last[1:]), u, atol=1e-5)
            assert_allclose(compiled.load(), mpc.status.load, atol=1e-5)
            assert (compiled.status == 0) == mpc.status.ok
        plant.step(last := np.append(0.0, u))


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    mpc = LAG.mpc(at_zero(LAG), horizon=4, du_max=0.1, **LIMITS)
    return CompiledController(mpc, tmp_path_factory.mktemp("lag"), "float")


@pytest.fixture
def lag(exported):
    exported.init()
    return exported


def test_limits_and_weights_are_fields(lag):
    lag.field("u_max")[0] = 0.25
    assert_allclose([lag.step(None, 0.9)[0] for _ in range(4)], [0.1, 0.2, 0.25, 0.25], atol=1e-5)
    assert lag.field("input_limits", dtype=np.intc)[0] == 2
    lag.field("u_max")[0], lag.field("y_max")[0] = np.inf, 0.5
    assert [lag.step(None, 0.9)[0] for _ in range(60)][-1] == pytest.approx(0.5, abs=2e-3)
    assert lag.field("output_limits", dtype=np.intc)[0] == 2


@pytest.mark.parametrize(
    ("field", "value"), [("u_min", 2), ("du_max", 0), ("move_weights", np.nan)]
)
def test_a_bad_setting_holds_the_input(lag, field, value):
    first, lag.field(field)[0] = lag.step(0, 0.9), value
    assert_array_equal(lag.step(0.02, 0.9), first)
    assert lag.status == BAD_SETTING


def test_a_bad_reference_gives_the_last_plans_next_move(lag):
    lag.step(0, 0.9)
    planned = lag.plan.copy()
    assert_allclose([lag.step(None, np.nan), lag.step(None, None)], planned[1:3], atol=1e-6)
    assert lag.status == BAD_REFERENCE


def test_the_status_tells_a_dead_sensor_a_frozen_one_and_a_plan_outside(lag):
    for y in np.random.default_rng(0).normal(0, NOISE, 50):
        lag.step(y, 0)
    statuses = [(lag.step(each, 0), lag.status)[1] for each in [y] * 15 + [0.001] + [None] * 10]
    assert (statuses[0], statuses[14], statuses[15], statuses[-1]) == (0, FROZEN, 0, STALE)
    assert lag.field("reading_age", dtype=np.int_)[0] == 10
    lag.field("u_max")[0] = lag.field("du_max")[0] = 9
    lag.step(0, 3)
    assert lag.status == OUTSIDE


def test_after_a_divergence_it_follows_its_plan_and_then_recovers(tmp_path):
    model = arx([2.0], [0.5])
    compiled = CompiledController(model.mpc([0.9, 0], horizon=4, **LIMITS), tmp_path)
    moves = [compiled.step(None, 0)[0] for _ in range(40)]
    assert (np.abs(moves) <= 1).all()
    assert compiled.status & NO_PLAN
    assert np.isnan(compiled.field("prediction")[0])
    compiled.step(0.1, 0)
    assert not compiled.status & NO_PLAN


def test_its_solver_finds_the_optimum_of_daqp(tmp_path):
    """On the problems of a closed loop, and on random ones that are often degenerate."""
    mpc = TWO_BY_TWO.mpc(TWO_BY_TWO.findop(u=[0, 0]), horizon=7, du_max=0.2, y_min=-0.4, y_max=0.3)
    compiled, rng, n = CompiledController(mpc, tmp_path), np.random.default_rng(0), 16
    names = "hessian gradient lower upper down up rows row_lower row_upper row_weight step"
    hessian, gradient, lower, upper, down, up, rows, least, most, weight, step = (
        compiled.field(f"work.qp.{name}", (n, n) if name in ("hessian", "rows") else (n,))
        for name in names.split()
    )
    for trial in range(150):
        if trial < 50:
            compiled.step(None, rng.uniform(-1, 1, 2))
        else:
            root = rng.normal(size=(n, n))
            hessian[:], rows[:] = root @ root.T + 0.01 * np.eye(n), rng.normal(size=(n, n))
            gradient[:], least[:] = 10 * rng.normal(size=n), rng.normal(-0.5, 0.5, n)
            most[:], weight[:] = least + rng.uniform(0, 2, n), rng.choice([0, 30], n)
            lower[:], down[:] = -rng.choice([0, 0.1, 0.2, 1], (2, n))
            upper[:], up[:] = rng.choice([0, 0.1, 0.2, 1], (2, n))
        gained = compiled.library.probe_solve(compiled.memory.ctypes)
        moves, used = (np.eye(n) - np.eye(n, k=-2))[2:], weight > 0
        hard = Constraints(moves, np.r_[lower, down[2:]], np.r_[upper, up[2:]])
        soft = Constraints(*(weight[used] * each[used].T for each in (rows, least, most)))
        whole = np.tril(hessian) + np.tril(hessian, -1).T
        best, change = solve(whole, gradient.copy(), hard, soft._replace(matrix=soft.matrix.T))
        assert gained == pytest.approx(-change, rel=1e-6, abs=1e-9)
        assert_allclose(step, best, atol=1e-5)


def busy_controller(name):
    if name == "stepped":
        options = {"u_levels": {"u1": [-1, 0, 1]}, "min_dwell": 2, "y_max": [[1, 1], [1, 0.5]]}
        return TWO_BY_TWO.mpc(TWO_BY_TWO.findop(u=[0, 0]), horizon=2, **options, **LIMITS)
    if name == "no state":
        return arx([], [1.0], delay=0).mpc([], horizon=1, **LIMITS)
    model, data = (random_state_space if name == "state space" else random_physical_model)(3, 40, 2)
    return model.mpc(data, horizon=6, measured_inputs=0, du_max=2, y_max=1, u_min=-3, u_max=3)


@pytest.mark.parametrize(
    ("name", "dtype"),
    [
        ("state space", "float"),
        ("formulas", "double"),
        ("stepped", "float"),
        ("no state", "double"),
    ],
)
def test_bad_values_upset_neither_it_nor_the_sanitizers(tmp_path, name, dtype):
    _, source = busy_controller(name).to_c(tmp_path, "plant", dtype=dtype)
    client = Path(__file__).with_name("controller_client.c")
    sanitizers = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    cc(*sanitizers, "-I", tmp_path, client, source, "-o", tmp_path / "client", "-lm")
    ran = subprocess.run([tmp_path / "client"], capture_output=True, text=True)
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "", "")


@pytest.mark.skipif(not shutil.which("arm-none-eabi-gcc"), reason="needs arm-none-eabi-gcc")
def test_it_fits_a_cortex_m4_without_a_heap_or_doubles(tmp_path):
    model = load(Path(__file__).parents[2] / "models" / "two_tank.h5")
    mpc = model.mpc(model.findop(u=3), horizon=25, u_min=1, u_max=9, du_max=1.5, y_max=20)
    _, source = mpc.to_c(tmp_path, "tanks", dtype="float")
    source.write_text(source.read_text() + "tanks_mpc controller;\n")
    target = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-Os"]
    built = tmp_path / "tanks.o"

    def run(tool, *arguments):
        return subprocess.check_output([f"arm-none-eabi-{tool}", *arguments], text=True).split()

    run("gcc", "-std=c99", *STRICT, *target, "-Wstack-usage=2048", "-c", source, "-o", built)
    assert set(run("nm", "-uj", built)) <= {"memcpy", "memset", "memmove"}
    flash, initialised, zeroed = map(int, run("size", built)[6:9])
    assert (flash < 96_000, initialised, zeroed < 64_000) == (True, 0, True)


def test_the_header_serves_cplusplus_and_names_stay_text(tmp_path):
    model = state_space([[0.8]], [[0.2, 0.1]], [[1]], input_names=["a */ b", "wind\n#error"])
    mpc = model.mpc(model.findop(u=[0, 0]), horizon=3, measured_inputs=1)
    header, _ = mpc.to_c(tmp_path, "oven")
    subprocess.run(["c++", *STRICT, "-fsyntax-only", "-x", "c++", header], check=True)
    assert "measured_inputs[0]" in header.read_text()


def test_what_the_c_cannot_do_is_refused_and_nothing_is_written(tmp_path):
    unstable = arx([1.3], [0.3])
    with pytest.raises(ValueError, match="a horizon of at most 12"):
        unstable.mpc([0, 0], horizon=25).to_c(tmp_path, "plant", dtype="float")
    with pytest.raises(ValueError, match="at most 250 moves"):
        LAG.mpc([0, 0], horizon=300).to_c(tmp_path, "plant")
    with pytest.raises(ValueError, match="cannot start a C identifier"):
        LAG.mpc([0, 0], horizon=3).to_c(tmp_path, "my plant")
    assert list(tmp_path.iterdir()) == []
