import io

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ehhnarx import merge

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def log(*labels):
    return "\t".join(["time", *labels]) + "".join(
        f"\n{n}" + f"\t{n % 3}.5" * len(labels) for n in range(5)
    )


@pytest.mark.parametrize(
    ("label", "name", "unit"),
    [
        *[
            (f"Temp{rest}", "Temp", "°C")
            for rest in (", °C", " / °C", " in °C", "(°C)", "（°C）", " {°C}")
        ],
        ("[°C] Temp", "Temp", "°C"),
        ("Temp, °F (LGR S/N: 1234, SEN S/N: 1234)", "Temp", "°F"),
        ("Temp (inlet) [K]", "Temp (inlet)", "K"),
        ("Temp [K] (inlet)", "Temp (inlet)", "K"),
        ("Temp [inlet] (K)", "Temp [inlet]", "K"),
        ("Temp [C](Hourly)", "Temp(Hourly)", "C"),
        ("Temp (°C) #2098", "Temp #2098", "°C"),
        ("Flux (kg/(m2 s))", "Flux", "kg/(m2 s)"),
        ("Speed (m s-1)", "Speed", "m s-1"),
        ("Flow (MBBL/D)", "Flow", "MBBL/D"),
        ("Rate (items/h)", "Rate", "items/h"),
        ("Dose [Gy]", "Dose", "Gy"),
        ("Ratio [-]", "Ratio", ""),
        ("Temp °C", "Temp °C", "°C"),
        ("temp_degC", "temp_degC", "degC"),
        ("Ewe/V", "Ewe/V", "V"),
        ("Flow m3/h", "Flow m3/h", "m3/h"),
    ],
)
def test_a_unit_is_found(read_text, label, name, unit):
    data = read_text(log(label), 1, None)
    assert (data.output_names, data.output_units) == ((name,), (unit,))
    for key in (label, name):
        assert read_text(log(label), key, None).output_units == (unit,)


@pytest.mark.parametrize(
    "label",
    [
        *("Temp (inlet)", "Temp (tank 2)", "Temp [Zone A]", "Temp [avg]", "Temp (PV)", "Temp (2)"),
        *("Temp [CH1]", "Pump (on/off)", "Pump (0/1)", "Temp, inlet", "Flow in tank", "Valve, 1"),
        *("phase_A", "T_min", "y_bar", "Heater A", "A/C", "x[1]", "Temp (inlet/outlet)"),
    ],
)
def test_other_text_is_no_unit(read_text, label):
    data = read_text(log(label), 1, None)
    assert (data.output_names, data.output_units) == ((label,), ("",))


@pytest.mark.parametrize("label", ["Temp (inlet)", "Temp, °C (S/N 12)", "Temp_degC", "Temp °C"])
def test_a_column_is_found_by_the_first_part_of_its_label(read_text, label):
    assert read_text(log(label), "Temp", None).output_names == ("Temp",)


def test_logs_of_two_loggers_merge_and_two_sensors_stay_apart(read_text):
    labels = [f"Temp, °C (LGR S/N: {serial})" for serial in (1111, 2222)]
    assert len(merge(*(read_text(log(label), 1, None) for label in labels))) == 10
    assert read_text(log(*labels), [1, 2], None).output_names == tuple(labels)


@pytest.mark.parametrize(
    "label", ["Time, ms", "Time (ms since start)", "Time [ms] (logger)", "time_ms (raw)", "t / ms"]
)
def test_the_unit_of_a_time(read_text, label):
    assert read_text(log("y").replace("time", label), "y", None).ts == 0.001


def test_other_text_is_no_unit_of_time(read_text):
    with pytest.warns(UserWarning, match="has no unit and was read in seconds"):
        assert read_text(log("y").replace("time", "Time (logger)"), "y", None).time_unit == "s"


def test_units_in_the_attributes_of_hdf5(read_text):
    with h5py.File(content := io.BytesIO(), "w") as file:
        for name, unit in (("time", "hours since 2024-01-01"), ("y", np.bytes_(b"K"))):
            file.create_dataset(name, data=[0, 2, 4]).attrs["units"] = unit
    data = read_text(content.getvalue(), "y", None)
    assert (data.ts, data.output_units) == (7200, ("K",))


NUMBERED = [["Valve 1", "Valve 2"], ["Valve 10 (%)", "Zone 200 air"], ["1 Temp", "2 Temp"]]


@pytest.mark.parametrize("rows", [0, 1, 2, 30])
@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", "|", "   "])
@pytest.mark.parametrize("names", NUMBERED, ids=str)
def test_digits_in_names_do_not_mislead(read_text, names, separator, rows):
    values = [[n % 3, n % 2] for n in range(rows)]
    text = "".join(separator.join(map(str, row)) + "\n" for row in [names, *values])
    if rows == 0:
        with pytest.raises(ValueError, match="no rows"):
            read_text(text, names[0], names[1])
    else:
        assert_array_equal(read_text(text, names[0], names[1]).signals, values)


def test_numbered_names_between_single_blanks(read_text):
    data = read_text("Time Valve 1 Valve 2\n0 1 2\n5 3 4\n10 5 6\n", "Valve 2", "Valve 1")
    assert (data.ts, data.y.tolist()) == (5, [2, 4, 6])


def test_numbered_names_above_a_few_rows_with_decimal_commas(read_text):
    text = "Rig\t2\n" * 9 + "\tGauge\tGauge 2\tComment\n" + "\t0,25\t1,5\n\t0,5\t2,5\n"
    assert read_text(text, "Gauge", "Gauge 2").signals.tolist() == [[0.25, 1.5], [0.5, 2.5]]


def test_a_numbered_name_above_a_single_column(read_text):
    assert read_text("Valve 1\n4\n2\n3\n", "Valve 1", None).y.tolist() == [4, 2, 3]
