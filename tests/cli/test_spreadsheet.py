"""The commands for someone who lives in a spreadsheet, on room(t) = 0.5 room(t-1) + heat(t-1)."""

import csv
import io
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from ehhnarx import Growth, ehh_narx, iddata, idinput, read_data
from ehhnarx.cli import main
from tests.random_models import linear_model

RNG = np.random.default_rng(0)
HEAT = RNG.uniform(8, 12, 400)
CLEAN = lfilter([0, 1], [1, -0.5], HEAT - 10) + 20
DATES = pd.date_range("2024-01-01", periods=400, freq="60min", name="date")
LOG = pd.DataFrame({"room": CLEAN + RNG.normal(0, 0.02, 400), "heat": HEAT}, DATES)
read_excel = partial(pd.read_excel, engine="calamine")
READERS = {"csv": pd.read_csv, "xlsx": read_excel, "parquet": pd.read_parquet}


@pytest.fixture(scope="module")
def model():
    return ehh_narx(iddata(LOG.room, LOG.heat), 1, 1, method=Growth(max_neurons=0), n_jobs=1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, model):
    monkeypatch.chdir(tmp_path)
    model.save("room.h5")
    LOG.to_csv("log.csv")
    plan().to_csv("plan.csv")


def plan(steps=24):
    return LOG.assign(room=LOG.room[:-steps])


def printed(text):
    return pd.read_csv(io.StringIO(text), index_col=0, parse_dates=True, date_format="ISO8601")


@pytest.mark.parametrize("ending", READERS)
def test_forecast_writes_dates_values_and_band(run, model, ending):
    plan().to_excel("plan.xlsx")
    assert run(f"forecast room.h5 plan.xlsx --level 80% --save out.{ending}") == ""
    table = READERS[ending](f"out.{ending}")
    assert list(table) == ["time", "room", "room lower", "room upper"]
    assert_array_equal(pd.to_datetime(table.time), DATES[-24:])
    assert_allclose(table.room, CLEAN[-24:], atol=0.05)
    expected = model.forecast(iddata(LOG.room[:-24], LOG.heat[:-24]), 24, HEAT[-24:], level=0.8)
    assert_allclose(table.iloc[:, 2:].T, [expected.lower, expected.upper])


def test_forecast_of_a_sheet_that_is_mostly_future(run):
    plan(350)[["heat", "room"]].to_csv("plan.csv", sep=";", decimal=",")
    table = printed(run("forecast room.h5 plan.csv --plot out.png"))
    assert_allclose(table.room, CLEAN[50:], atol=0.05)
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    assert len(printed(run("forecast room.h5 plan.csv --steps 5"))) == 5


@pytest.mark.parametrize(
    ("sheet", "options", "warning"),
    [
        (plan().drop(DATES[100:120]), "", "a gap"),
        (plan()[::-1], "", "newest row first"),
        (plan().drop(DATES[[5, 9]]), "--resample 3600", "resampled"),
        (plan().melt(ignore_index=False).dropna(), "", "matched by stamp"),
        (plan().set_axis([*DATES[:-24], *[pd.NaT] * 24]), "", ""),
    ],
    ids=["an old gap", "newest first", "a grid", "a long table", "no future dates"],
)
def test_forecast_of_awkward_sheets(run, sheet, options, warning):
    sheet.to_csv("plan.csv")
    table = printed(run(f"forecast room.h5 plan.csv {options}", 0, warning))
    assert_array_equal(table.index, DATES[-24:])
    assert_allclose(table.room, CLEAN[-24:], atol=0.05)


@pytest.mark.parametrize("start", ["2024-03-20", "2024-10-20", "2024-10-11"])
@pytest.mark.parametrize("has_zone", [False, True])
def test_forecast_has_the_sheets_own_dates_after_the_clocks_change(run, start, has_zone):
    dates = pd.date_range(start, periods=400, freq="60min", tz="Europe/Berlin")
    dates = dates if has_zone else dates.tz_localize(None)
    plan().set_axis(dates).to_csv("plan.csv")
    out = run("forecast room.h5 plan.csv", 0, "" if has_zone else "a change of the clocks")
    written = [row[0] for row in csv.reader(io.StringIO(out))][1:]
    assert written[-5:] == list(map(str, dates[-5:]))
    assert list(map(pd.Timestamp, written)) == list(map(pd.Timestamp, map(str, dates[-24:])))


def test_forecast_ends_where_the_inputs_do(run):
    plan().assign(heat=LOG.heat[:-4]).to_csv("plan.csv")
    assert len(printed(run("forecast room.h5 plan.csv", 0, "ends before that"))) == 20


@pytest.mark.parametrize(
    ("sheet", "options", "message"),
    [
        (LOG, "", "nothing to forecast"),
        (plan().assign(heat=LOG.heat.drop(DATES[-5])), "", f"'heat' has no value at {DATES[-5]}"),
        (plan(), "--steps 30", "inputs for 24 of the 30 steps"),
    ],
)
def test_forecast_names_what_the_sheet_lacks(run, sheet, options, message):
    sheet.to_csv("plan.csv")
    run(f"forecast room.h5 plan.csv --save out.csv {options}", 1, message)
    assert not Path("out.csv").exists()


def test_forecast_does_not_jump_over_missing_rows(capsys):
    plan().drop(DATES[-24:-20]).to_csv("plan.csv")
    assert main(["forecast", "room.h5", "plan.csv"]) == 1
    assert f"missing between {DATES[-25]} and {DATES[-20]}" in capsys.readouterr().err


def test_forecast_of_two_time_series_without_dates(run):
    decay = 0.5 ** np.arange(6.0)
    data = iddata(np.c_[decay, -2 * decay], ts=2, output_names=["a", "b"])
    linear_model(data, np.eye(2, dtype=int), 0, 0, [[0.5], [0.5]]).save("series.h5")
    data[:3].to_pandas().to_csv("series.csv")
    table = pd.read_csv(io.StringIO(run("forecast series.h5 series.csv --steps 2")))
    assert list(table) == ["time", "a", "a lower", "a upper", "b", "b lower", "b upper"]
    assert_allclose(table[["time", "a", "b"]], [[6, 0.125, -0.25], [8, 0.0625, -0.125]], atol=1e-6)


def test_check_has_a_status_for_a_changed_plant(run):
    assert "2 windows: 2 ok" in run("check room.h5 log.csv")
    LOG.assign(room=np.r_[LOG.room[:200], 20 + 0.6 * (LOG.room[200:] - 20)]).to_csv("new.csv")
    run("check room.h5 new.csv --window 100 --save windows.xlsx --plot check.svg", 3)
    table = read_excel("windows.xlsx")
    assert table.verdict.tolist() == ["ok", "ok", "changed", "changed"]
    assert_array_equal(table.time, DATES[::100])
    assert "1 window: 1 changed" in run("check room.h5 new.csv --holdout 150", 3)


def test_data_outside_the_training_data_are_no_change(run):
    (LOG * 3).to_csv("new.csv")
    assert "2 windows: 2 outside" in run("check room.h5 new.csv")


def test_report(run):
    assert run("report room.h5 log.csv --holdout 50%") == "Saved room.html\n"
    assert "<html" in Path("room.html").read_text(encoding="utf-8")


def test_signal(run):
    options = "--range valve=0,100 --range -2,8 --hold 5 --max-move 25 --max-move inf --seed 3"
    run(f"signal 300 {options} --ts 0.1 --save test.parquet")
    data = read_data("test.parquet", outputs=["valve", "u2"])
    expected = idinput(300, [(0, 100), (-2, 8)], hold=5, max_move=[25, None], seed=3)
    assert_array_equal(data.y, expected)
    assert data.ts == 0.1
    assert set(printed(run("signal 63 --range -1:1 --kind prbs")).u1) == {-1, 1}


def test_sim_writes_dates_only_when_asked(run):
    assert run("sim room.h5 log.csv").splitlines()[2].startswith("3600,")
    assert_array_equal(printed(run("sim room.h5 log.csv --dates --input heat")).index, DATES)
    LOG.to_csv("bare.csv", index=False)
    run("sim room.h5 bare.csv --dates", 0, "has no dates")


def test_a_workbook_names_the_zone_of_its_dates(run):
    LOG.tz_localize("Asia/Kolkata").to_parquet("log.parquet")
    run("sim room.h5 log.parquet --dates --save run.xlsx")
    assert_array_equal(read_excel("run.xlsx")["time (Asia/Kolkata)"], DATES)
    assert read_data("run.xlsx", outputs="room").ts == 3600


@pytest.mark.parametrize("name", ["=1+1", "#N/A", "007", "@a;=b"])
def test_text_stays_text_in_every_format(run, name):
    data = iddata(CLEAN, HEAT, output_names=name, input_names="heat", time_unit="s;=1+1;")
    linear_model(data, 1, 1, 1, [[0.5, 1]]).save("odd.h5")
    LOG.to_csv("bare.csv", index=False)
    for ending in READERS:
        run(f"sim odd.h5 bare.csv --input heat --save run.{ending}")
    headings = ["time [s;=1+1;]", name]
    assert list(pd.read_parquet("run.parquet")) == headings
    cells = openpyxl.load_workbook("run.xlsx").active[1]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in headings]
    line = Path("run.csv").read_text().splitlines()[0]
    assert not any(sign in line for sign in (";=", ",=", ",@"))


@pytest.mark.parametrize(
    ("ending", "writer"),
    [("xlsx", "openpyxl.Workbook.save"), ("pq", "pyarrow.parquet.write_table")],
)
def test_a_failed_write_leaves_the_old_file(run, monkeypatch, ending, writer):
    def fail(content, path):
        Path(path).write_text("half")
        raise OSError("the disk is full")

    monkeypatch.setattr(writer, fail)
    Path(f"run.{ending}").write_text("old")
    before = set(Path().iterdir())
    run(f"sim room.h5 log.csv --save run.{ending}", 1, "the disk is full")
    assert Path(f"run.{ending}").read_text() == "old" and set(Path().iterdir()) == before


def test_a_run_that_is_too_long_for_a_sheet(run, monkeypatch):
    monkeypatch.setattr("ehhnarx.cli.results._SHEET_ROWS", 399)
    run("sim room.h5 log.csv --save run.xlsx", 1, "save as .csv or .parquet")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("sim room.h5 log.csv --save run.xls", "end its name in .csv, .xlsx or .parquet"),
        ("report room.h5 log.csv --save report.pdf", "end its name in .html"),
        ("estimate log.csv --output room --save model.xlsx", "end its name in .h5"),
        ("export room.h5 model.xlsx", "give a folder"),
        ("export room.h5 model.c", "give a folder"),
        ("forecast room.h5 plan.csv --level 90", "0.9 or 90%"),
        ("forecast room.h5 plan.csv --steps 0", "at least 1"),
        ("signal 100 --range 5", "give the two ends"),
        ("signal 100 --range 5,1", "low below high"),
        ("signal 100 --range a=0,1 --range a=0,2", "two channels are named 'a'"),
    ],
)
def test_wrong_arguments_write_nothing(run, command, message):
    before = set(Path().iterdir())
    run(command, 2, message)
    assert set(Path().iterdir()) == before
