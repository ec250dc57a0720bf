import csv
import io
import math
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from ehhnarx import EHHNARX, Descent, Growth, __version__, compare, iddata, load, read_data
from ehhnarx.cli import main
from tests.random_models import linear_model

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
def run(capsys):
    def run(command, status=0, stderr=""):
        assert main(shlex.split(command)) == status
        out, err = capsys.readouterr()
        assert stderr in err and err.count("\n") == bool(stderr), err
        return out

    return run


@pytest.fixture
def estimated(monkeypatch):
    """Stands in for the estimator, and records each model with its arguments."""
    calls = []

    def estimate(model, *arguments):
        calls.append((model, *arguments))
        raise KeyboardInterrupt

    monkeypatch.setattr(EHHNARX, "estimate", estimate)
    return calls


def fits(data, model):
    return [f"{fit:.2f} %" for fit in compare(data, model, k=[1, math.inf]).fit.ravel()]


def test_estimate_saves_the_plant(run):
    out = run(f"{ESTIMATE} --save model.h5")
    model = load("model.h5")
    assert (model.ts, model.output_names, model.input_names) == (4, ("level",), ("flow",))
    assert_allclose(model.sim(DATA).y, Y, atol=0.05)
    assert str(model) in out


def test_the_held_out_end_is_scored_and_changes_nothing(run):
    out = run(f"{ESTIMATE} --holdout 25% --save model.h5 --plot fit.png")
    assert all(fit in out.split("held out")[1] for fit in fits(DATA[150:], load("model.h5")))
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
        ("--na three", 2, "give whole numbers"),
        ("--neurons 3", 2, "unrecognized arguments: --neurons"),
        ("--input pump", 1, "the columns are 'time', 'level', 'flow'"),
    ],
)
def test_mistakes_are_found_before_the_estimate(run, estimated, options, status, message):
    Path("link.csv").symlink_to("log.csv")
    assert run(f"{ESTIMATE} {options}", status, message) == ""
    assert estimated == []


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
    Path("u.csv").write_text(header + "1\n3\n3\n3\n")
    table = pd.read_csv(io.StringIO(run(f"sim true.h5 u.csv {option}")))
    assert list(table) == ["time", "level"]
    assert_allclose(table, [[0, 2], [4, 2], [8, 4], [12, 5]])


def test_sim_starts_from_measured_outputs_unless_the_inputs_are_named(run):
    assert run("sim true.h5 log.csv --save run.csv --plot run.png") == ""
    written = read_data("run.csv", outputs=["level"])
    assert_array_equal(written.y, load("true.h5").sim(DATA).y)
    assert written.ts == 4 and Path("run.png").read_bytes().startswith(PNG)
    run("sim true.h5 log.csv --input flow --save run.csv")
    assert read_data("run.csv", outputs=["level"]).y[0] == pytest.approx(2 * U[0])


def test_sim_matches_inputs_by_name_and_restarts_after_a_gap(run):
    data = iddata(Y, np.column_stack([U, U**2]), input_names=["a", "b"])
    linear_model(data, 1, 1, 1, [[0.5, 1, 10]]).save("two.h5")
    Path("u.csv").write_text("time,b,a\n0,0,1\n1,0,1\n2,0,1\n9,1,0\n10,1,0\n")
    out = run("sim two.h5 u.csv --input b --input a", 0, "a gap before line 5")
    assert_allclose(pd.read_csv(io.StringIO(out)), [[0, 2], [1, 2], [2, 2], [9, 20], [10, 20]])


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


def test_a_failed_write_leaves_the_old_file(run, monkeypatch):
    def fail(file, run):
        file.write("time,")
        raise OSError("the disk is full")

    monkeypatch.setattr("ehhnarx.cli.results._write_rows", fail)
    Path("run.csv").write_text("old")
    run("sim true.h5 log.csv --save run.csv", 1, "the disk is full")
    assert Path("run.csv").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["log.csv", "run.csv", "true.h5"]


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


@pytest.mark.parametrize("command", ["estimate", "compare", "sim", "show", "export"])
def test_help(run, command):
    assert run(f"{command} --help").startswith(f"usage: ehhnarx {command}")


def test_as_a_module():
    command = [sys.executable, "-m", "ehhnarx", "--version"]
    assert subprocess.check_output(command, text=True) == f"ehhnarx {__version__}\n"
