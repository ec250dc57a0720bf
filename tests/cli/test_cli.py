import csv
import io
import math
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from ehhnarx import (
    EHHNARX,
    Descent,
    EHHStateSpace,
    Growth,
    __version__,
    compare,
    iddata,
    load,
    read_data,
)
from ehhnarx.cli import main
from ehhnarx.cli.arguments import build_parser
from tests.random_models import linear_model, state_space_model
from tests.released.interface import commands_of

RNG = np.random.default_rng(0)
U = RNG.uniform(1, 2, 200)
Y = lfilter([0, 1], [1, -0.5], U) + RNG.normal(0, 0.01, 200)
DATA = iddata(Y, U, 4.0, output_names="level", input_names="flow")
ESTIMATE = "estimate log.csv --output level --input flow --na 1 --nb 1 --max-neurons 0"
PNG = b"\x89PNG"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A working folder with a log, and with the model y(t) = 0.5 y(t-1) + u(t-1) that made it."""
    monkeypatch.chdir(tmp_path)
    DATA.to_pandas().to_csv("log.csv")
    linear_model(DATA, 1, 1, 1, [[0.5, 1]]).save("true.h5")


@pytest.fixture
def estimated(monkeypatch):
    """Stands in for the estimator, and records each model with its arguments."""
    calls = []

    def estimate(model, *arguments):
        calls.append((model, *arguments))
        raise KeyboardInterrupt

    monkeypatch.setattr(EHHNARX, "estimate", estimate)
    monkeypatch.setattr(EHHStateSpace, "estimate", estimate)
    return calls


def fits(data, model, warmup=None):
    result = compare(data, model, k=[1, math.inf], warmup=warmup)
    return [f"{fit:.2f} %" for fit in result.fit.ravel()]


def test_estimate_saves_the_plant(run):
    out = run(f"{ESTIMATE} --save model.h5")
    model = load("model.h5")
    assert (model.ts, model.output_names, model.input_names) == (4, ("level",), ("flow",))
    assert_allclose(model.sim(DATA).y, Y, atol=0.05)
    assert str(model) in out


def test_the_held_out_end_is_scored_and_changes_nothing(run):
    out = run(f"{ESTIMATE} --holdout 25% --save model.h5 --plot fit.png")
    again = run("compare model.h5 log.csv --holdout 25% --warmup 50")
    for fit in fits(DATA[100:], load("model.h5"), warmup=50):
        assert fit in out.split("held out")[1] and fit in again
    assert "on 50 of 100 samples" in out
    assert Path("fit.png").read_bytes().startswith(PNG)
    spoilt = DATA.to_pandas()
    spoilt.iloc[150:, 0] *= -3
    spoilt.to_csv("log.csv")
    run(f"{ESTIMATE} --holdout 50 --save other.h5")
    assert_array_equal(load("other.h5").sim(DATA).y, load("model.h5").sim(DATA).y)


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ("--focus prediction --directions axes", Growth(focus="prediction", directions="axes")),
        ("--max-order 1", Growth(max_order=1)),
        ("--method descent --knots 3 --intermediates 0", Descent(knots=3, intermediates=0)),
    ],
)
def test_options_reach_the_estimator_and_ctrl_c_ends_it(run, estimated, options, method):
    command = "estimate log.csv log.csv --output 1 --input 2 --input 0 --nb 1,3 --nk '[0 2]'"
    run(f"{command} --ts 2 --seed 7 --jobs 1 --save m.h5 {options}", 130, "interrupted")
    ((model, data),) = estimated
    assert (model.method, model.seed, model.n_jobs) == (method, 7, 1)
    assert (model.na, model.nb.tolist(), model.nk.tolist()) == (None, [[1, 3]], [[0, 2]])
    assert (data.input_names, data.bounds, data.ts) == (("flow", "time"), (0, 200, 400), 2)
    assert not Path("m.h5").exists()


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--save absent/model.h5", 1, "does not exist"),
        ("--plot absent/fit.png", 1, "does not exist"),
        ("--save .", 1, "is a folder"),
        ("--save ./log.csv", 1, "this command reads it"),
        ("--save link.csv", 1, "this command reads it"),
        ("--save a.png --plot a.png", 1, "both name a.png"),
        ("--plot fit.docx", 1, "end its name in .png"),
        ("--holdout 200", 1, "200 of only 200 samples"),
        ("--holdout 1.5", 2, "a share such as 0.25"),
        ("--method descent", 2, "--max-neurons needs --method growth"),
        ("--max-neurons=-1", 2, "max_neurons must be"),
        ("--jobs=0", 2, "cannot be 0"),
        ("--seed=-1", 2, "seed must be"),
        ("--ts=0", 2, "positive, finite"),
        ("--resample=nan", 2, "positive, finite"),
        ("--resample 1 --no-time", 2, "leave --no-time out"),
        ("--encoding klingon", 2, "no encoding"),
        ("--input level", 2, "chosen twice"),
        ("--na=1,2;3", 2, "differ in length"),
        ("--nb=1,2", 2, "a row of 1"),
        ("--warmup=-1", 2, "a whole number"),
        ("--nx 2", 2, "--nx does not go with --na"),
        ("--gain-sign flow=up", 2, "give INPUT=+ or INPUT=-"),
        ("--gain-sign pump=+", 2, "'pump', which is no input"),
        ("--gain-sign flow=+ --gain-sign flow=-", 2, "twice"),
        ("--gain-sign flow=+ --nb 0", 2, "leave that input out"),
        ("--lags level=1", 2, "takes the place of"),
        ("--start true.h5", 2, "leave --na out"),
        ("--na three", 2, "give whole numbers"),
        ("--neurons 3", 2, "unrecognized arguments: --neurons"),
        ("--input pump", 1, "the columns are 'time', 'level', 'flow'"),
    ],
)
def test_mistakes_are_found_before_the_estimate(run, estimated, options, status, message):
    Path("link.csv").symlink_to("log.csv")
    assert run(f"{ESTIMATE} {options}", status, message) == ""
    assert estimated == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--method=descent --knots=0", "knots must be"),
        ("--max-order 0", "max_order must be"),
        ("--nx 0", "nx must be"),
        ("--lags level=0", "start at 1"),
        ("--lags level=1 --lags pump=1", "no channel"),
        ("--start true.h5 --method descent", "cannot train on"),
    ],
)
def test_other_wrong_arguments(run, estimated, options, message):
    run(f"estimate log.csv --output level --input flow {options}", 2, message)


def test_what_the_user_knows_reaches_the_estimator(run, estimated):
    start = "estimate log.csv --output level --input 2"
    run(f"{start} --lags level=1,24 --lags level:flow=2 --gain-sign 2=-", 130, "interrupted")
    run(f"{start} --nx 3 --max-neurons 4 --gain-sign level:flow=+", 130, "interrupted")
    run(f"{start} --nx auto", 130, "interrupted")
    run("estimate log.csv --start true.h5", 130, "interrupted")
    run("estimate log.csv --start true.h5 --save true.h5", 1, "this command reads it")
    (narx, _), (sized, _), (free, _), (continued, data) = estimated
    assert (narx.lags, narx.gain_signs) == (
        {"level": [1, 24], ("level", "flow"): [2]},
        {"flow": -1},
    )
    assert (sized.nx, sized.method.max_neurons, sized.gain_signs) == (3, 4, {("level", "flow"): 1})
    assert (type(free), free.nx) == (EHHStateSpace, None)
    assert continued._start[0].max_lag == 1 and data.input_names == ("flow",)


def test_every_command_takes_a_state_space_model(run):
    model = state_space_model(DATA, np.array([[0.5, 1, 0], [1, 0, 0]]))
    model.save("states.h5")
    assert fits(DATA, model)[1] in run("compare states.h5 log.csv --plot fit.png")
    assert "true.h5" in run("compare states.h5 true.h5 log.csv --warmup 20")
    assert_allclose(pd.read_csv(io.StringIO(run("sim states.h5 log.csv")))["level"], Y, atol=0.05)
    assert_allclose(
        pd.read_csv(io.StringIO(run("sim states.h5 log.csv --input flow")))["level"][0], 2 * U[0]
    )
    assert run("show states.h5 --equations") == f"{model.equations()}\n"
    assert "states.c" in run("export states.h5 --observer")


def test_each_compared_model_gets_its_own_columns(run):
    other = iddata(Y, U[::-1], 4.0, output_names="level", input_names="fan")
    linear_model(other, 2, 1, 1, [[0.5, 0, 1]]).save("fan.h5")
    DATA.to_pandas().assign(fan=U[::-1]).to_csv("log.csv")
    alone = [run(f"compare {name} log.csv") for name in ("true.h5", "fan.h5")]
    assert run("compare true.h5 fan.h5 log.csv --plot fit.png") == "\n".join(alone)
    assert fits(other, load("fan.h5"))[1] in alone[1]


def test_a_model_in_minutes(run):
    data = iddata(Y, U, 1, output_names="level", input_names="flow", time_unit="min")
    linear_model(data, 1, 1, 1, [[0.5, 1]]).save("slow.h5")
    DATA.to_pandas().to_csv("bare.csv", index=False)
    assert run("sim slow.h5 bare.csv").startswith(f"time [min],level\n0,{Y[0]}\n1,")
    run("compare slow.h5 bare.csv --ts 60")
    run("compare slow.h5 bare.csv --ts 1", 0, "the sample time")


def test_missing_codes(run):
    DATA.to_pandas().assign(level=np.r_[Y[:-3], 2.5, -1.0, -9999]).to_csv("log.csv")
    assert "on 196 of" in run("compare true.h5 log.csv --missing 2.5 --missing -1e0,-9999")
    assert "on 198 of" in run("compare true.h5 log.csv", 0, "--keep-codes keeps")
    assert "on 199 of" in run("compare true.h5 log.csv --keep-codes")


def test_a_formula_is_estimated_and_saved(run):
    level = lfilter([0, 3], [1, -0.5], U**2)
    DATA.to_pandas().assign(level=level).to_csv("log.csv")
    run(f"{ESTIMATE} --regressor 'flow(t-1)**2' --save square.h5")
    model = load("square.h5")
    assert "flow(t-1)**2" in model.regressors[0]
    assert_allclose(model.sim(np.full(5, 1.5)), 3 * 1.5**2 / 0.5, rtol=1e-3)


def test_formulas_and_integrators_go_to_their_outputs(run, estimated):
    DATA.to_pandas().assign(angle=np.cumsum(U)).to_csv("log.csv")
    command = "estimate log.csv --output level --output 3 --input flow"
    formulas = "--regressor 'abs(flow(t-1))' --regressor 'level:sqrt(level(t-1))'"
    run(f"{command} {formulas} --integrating 3", 130, "interrupted")
    run(f"{command} --integrating", 130, "interrupted")
    (first, _), (second, _) = estimated
    assert first.custom_regressors == {
        "level": ["abs(flow(t-1))", "sqrt(level(t-1))"],
        "angle": ["abs(flow(t-1))"],
    }
    assert (first.integrating, second.integrating) == (["angle"], True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--integrating flow", "'flow', which is no output"),
        ("--integrating --nx 2", "--nx does not go with"),
        ("--integrating --method descent", "Descent"),
    ],
)
def test_physics_that_does_not_fit(run, estimated, options, message):
    run(f"estimate log.csv --output level --input flow {options}", 2, message)


def test_an_error_in_a_formula_points_at_the_place(capsys, estimated):
    assert main([*ESTIMATE.split(), "--regressor", "2 * flw(t-1)"]) == 2
    _, formula, caret = capsys.readouterr().err.splitlines()
    assert formula[caret.index("^") :] == "flw(t-1)"


def test_compare_prints_both_fits_side_by_side(run):
    one_step, free_run = fits(DATA, load("true.h5"))
    out = run("compare true.h5 log.csv --plot fit.svg")
    assert "one-step" in out and "free run" in out
    assert f"{one_step} {free_run}" in " ".join(out.split())
    assert "<svg" in Path("fit.svg").read_text(encoding="utf-8")


def test_compare_several_models_at_a_horizon_on_the_end(run):
    linear_model(DATA, 1, 1, 1, [[0.4, 1]]).save("poor.h5")
    out = run("compare true.h5 poor.h5 log.csv --k 5 --holdout 0.5")
    fit = compare(DATA[100:], load("poor.h5"), k=5).fit.item()
    assert "5-step" in out and f"poor.h5 level {fit:.2f} %" in " ".join(out.split())


def test_compare_warns_of_ts_only_if_the_file_states_one(run):
    np.savetxt("bare.dat", DATA.signals)
    assert fits(DATA, load("true.h5"))[1] in run("compare true.h5 bare.dat --output 0 --input 1")
    run("compare true.h5 bare.dat", 1, "so give --output and --input")
    DATA[::2].to_pandas().to_csv("slow.csv")
    run("compare true.h5 slow.csv", 0, "ehhnarx: warning: the sample time")


def test_messages_name_the_options_of_the_command_line(run):
    Path("odd.csv").write_text("time,level,flow\n0,1,1\n1,1,2\n9,2,1\n12,1,1\n30,3,2\n")
    run("compare true.h5 odd.csv", 1, "give --no-time and --ts NUMBER")
    run("compare true.h5 odd.csv", 1, "give --resample SECONDS")
    assert "7 of 8 samples" in run("compare true.h5 odd.csv --resample 4", 0, "was resampled")
    assert "true.h5" in run("compare true.h5 odd.csv --no-time")


@pytest.mark.parametrize(("header", "option"), [("flow\n", ""), ("", "--input 0")])
def test_sim_on_inputs_alone_starts_at_rest(run, header, option):
    Path("u.csv").write_text(header + "1\n2\n2\n2\n")
    table = pd.read_csv(io.StringIO(run(f"sim true.h5 u.csv {option}")))
    assert list(table) == ["time", "level"]
    assert_allclose(table, [[0, 2], [4, 2], [8, 3], [12, 3.5]])


def test_sim_starts_from_measured_outputs_unless_the_inputs_are_named(run):
    assert run("sim true.h5 log.csv --save run.csv --plot run.png") == ""
    written = read_data("run.csv", outputs=["level"])
    assert_array_equal(written.y, load("true.h5").sim(DATA).y)
    assert written.ts == 4 and Path("run.png").read_bytes().startswith(PNG)
    run("sim true.h5 log.csv --input flow --save run.csv")
    assert read_data("run.csv", outputs=["level"]).y[0] == pytest.approx(2 * U[0])


def test_sim_matches_inputs_by_name_and_restarts_after_a_gap(run):
    data = iddata(Y, np.column_stack([U, U**2]), input_names=["a", "b"])
    linear_model(data, 1, 1, 1, [[0.5, 0.25, 0.75]]).save("two.h5")
    Path("u.csv").write_text("time,b,a\n0,1,1\n1,1,1\n2,1,1\n9,2,1\n10,2,1\n")
    out = run("sim two.h5 u.csv --input b --input a", 0, "a gap before line 5")
    assert_allclose(pd.read_csv(io.StringIO(out)), [[0, 2], [1, 2], [2, 2], [9, 3.5], [10, 3.5]])


@pytest.mark.parametrize(
    ("name", "written"), [("=1+1", "'=1+1"), ("@a,b", "'@a,b"), ("a;-1", "a;'-1")]
)
def test_a_name_that_looks_like_a_formula_stays_text(run, name, written):
    linear_model(iddata(Y, U, 4, output_names=name), 1, 1, 1, [[0.5, 1]]).save("odd.h5")
    assert next(csv.reader(io.StringIO(run("sim odd.h5 log.csv --input flow")))) == [
        "time",
        written,
    ]


def test_a_diverged_run_is_a_failure(capsys):
    linear_model(DATA, 1, 1, 1, [[1.5, 1]]).save("unstable.h5")
    assert main(["sim", "unstable.h5", "log.csv"]) == 1
    out, err = capsys.readouterr()
    assert out.endswith("796,nan\n") and "diverged at sample" in err


def test_a_divergence_before_the_last_experiment_is_a_failure(capsys):
    linear_model(DATA, 1, 1, 1, [[1.5, 1]]).save("unstable.h5")
    DATA.to_pandas().drop(4.0 * np.arange(190, 197)).to_csv("log.csv")
    assert main(["sim", "unstable.h5", "log.csv"]) == 1
    assert not capsys.readouterr().out.endswith("nan\n")


def test_a_failed_write_leaves_the_old_file(run, monkeypatch):
    def fail(file, run):
        file.write("time,")
        raise OSError("the disk is full")

    monkeypatch.setattr("ehhnarx.cli.results._write_rows", fail)
    Path("run.csv").write_text("old")
    run("sim true.h5 log.csv --save run.csv", 1, "the disk is full")
    assert Path("run.csv").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["log.csv", "run.csv", "true.h5"]


def test_advice(run):
    command = "advice log.csv --output level --input flow"
    assert run(command).endswith("nothing to report.\n")
    log = DATA.to_pandas().assign(level=np.r_[Y[:9], -9999, Y[10:]])
    log.set_index(np.cumsum(np.r_[np.full(150, 4.0), np.full(50, 12)])).to_csv("log.csv")
    out = " ".join(run(command).split())
    assert "code -9999" in out and "uneven steps, from 4 to 12" in out
    assert "give --resample SECONDS" in out


def test_show(run):
    assert run("show true.h5") == f"{load('true.h5')}\n"
    assert "0.5 * level(t-1)" in run("show true.h5 --equations --plot network.png")
    assert Path("network.png").read_bytes().startswith(PNG)


def test_export_writes_what_to_c_writes(run):
    Path("true.h5").rename("2 tanks.h5")
    run("export '2 tanks.h5' generated --dtype float")
    for path in load("2 tanks.h5").to_c("direct", "model_2_tanks", dtype="float"):
        assert Path("generated", path.name).read_text() == path.read_text()
    run("export '2 tanks.h5' --name plant")
    assert "double" in Path("plant.h").read_text()


def test_export_writes_an_fmu(run):
    run("export true.h5 plant.fmu")
    run("export true.h5 built --format fmu")
    for path in ("plant.fmu", "built/true.fmu"):
        assert b'name="flow"' in zipfile.ZipFile(path).read("modelDescription.xml")
    run("export true.h5 plant.fmu --dtype float", 2, "in double")


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("", 2, "required: COMMAND"),
        ("estimate log.csv", 2, "required: --output"),
        ("show absent.h5", 1, "absent.h5: No such file"),
        ("compare log.csv true.h5", 1, "not an HDF5 file"),
        ("compare true.h5 log.csv --k 0", 2, "a number of samples or inf"),
        ("sim true.h5 log.csv --save true.h5", 1, "this command reads it"),
        ("sim true.h5 log.csv --input pump", 1, "no column 'pump'"),
        ("export true.h5 --name 'a b'", 1, "C identifier"),
    ],
)
def test_a_failure_is_one_line(run, command, status, message):
    assert run(command, status, message) == ""


@pytest.mark.parametrize("command", commands_of(build_parser()))
def test_help(run, command):
    assert run(f"{command} --help").startswith(f"usage: ehhnarx {command}")


def test_as_a_module():
    command = [sys.executable, "-m", "ehhnarx", "--version"]
    assert subprocess.check_output(command, text=True) == f"ehhnarx {__version__}\n"
