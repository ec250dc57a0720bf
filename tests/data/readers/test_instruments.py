"""One record, as instruments and their programs write it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

U, Y = [0, 2.5, 2.5, 1, 1, 0.5], [1.25, 1.5, 2.75, 3, 2.25, 2]


def rows(form, step=0.002, start=0):
    pairs = enumerate(zip(U, Y, strict=True))
    return "".join(
        form.format(n=n, m=n + 1, t=start + step * n, u=u, y=y) + "\n" for n, (u, y) in pairs
    )


def labview(columns, names, form, segments=1):
    head = f"LabVIEW Measurement\t\nWriter_Version\t2\nX_Columns\t{columns}\n"
    head += "Time\t09:00:00.5\n***End_of_Header***\t\n"
    each = "{0}\t{1}\t\t{1}\t" if columns == "Multi" else "{0}\t{1}\t{1}\t"
    settings = {"Channels": 2, "Samples": 6, "Y_Unit_Label": "Volts", "X0": 0.0, "Delta_X": 0.002}
    segment = "\t\n" + "".join(each.format(*pair) + "\n" for pair in settings.items())
    segment += f"***End_of_Header***\t\t\t\n{names}\tComment\n"
    lines = rows(form).splitlines(keepends=True)
    return head + "".join(segment + "".join(part) for part in np.array_split(lines, segments))


TEKTRONIX = [
    "Record Length,6,Points",
    "Sample Interval,2e-3,s",
    "Source,y,",
    ",,",
    "Vertical Units,V,",
    ",,",
]
FILES = {
    "start and increment": "X,u,y,Start,Increment,\nSequence,VOLT,VOLT,-1e-2,2.0e-03,\n"
    + rows("{n},{u},{y},"),
    "axis in seconds": "X,u,y,\nSecond,Volt,Volt,\n" + rows("{t:e},{u},{y},"),
    "settings for each channel": "Sample Interval,CH1:2.0E-03,CH1:2.0E-03\n"
    + "Vertical Scale,1,2\nSource,u,y\n"
    + rows("{n},{u},{y}"),
    "settings above": "Model,MSO\nRecord Length,6\nSample Interval,0.002\nGain,1,1\n\nTIME,u,y\n"
    + rows("{t},{u},{y}"),
    "rate with a unit": "Sample Rate: 0.5 kSa/s\nu,y\n" + rows("{u},{y}"),
    "rate among others": "# rig 2, fs=500 Hz, gain=3\nu,y\n" + rows("{u},{y}"),
    "resolution": '"HResolution",2e-3,2e-3\n"HUnit","s","s"\n"TraceName","u","y"\n'
    + rows(",{u},{y}"),
    "settings under the names": '"TraceName","u","y"\n"BlockSize",6,6\n"Time","10:00","10:00"\n'
    + '"VUnit","V","V"\n"HResolution",2e-3,2e-3\n"HUnit","s","s"\n'
    + rows(",{u},{y}"),
    "increment among the names": "u,y,t0 =-4.0e-03, tInc = 2.0e-03,\n" + rows("{u},{y},,"),
    "milliseconds apart": "Date&Time,ms,u,y\n" + rows("2024/05/14 10:00:00,{t},+ {u},+ {y}", 2),
    "ROS 2": "stamp.sec,stamp.nanosec,u,y\n" + rows("1715680800,{t},{u},{y}", 2_000_000),
    "R, part of a frame": "t\tu\ty\n" + rows("1{n}\t{t}\t{u}\t{y}"),
    "interval as a time": "Logging interval;00:00:00.002\nu;y\n" + rows("{u};{y}"),
    "LabVIEW without X": labview("No", "X_Value\tu\ty", "\t{u}\t{y}"),
    "LabVIEW with one X": labview("One", "X_Value\tu\ty", "{t}\t{u}\t{y}"),
    "LabVIEW with an X each": labview("Multi", "X_Value\tu\tX_Value\ty", "{t}\t{u}\t{t}\t{y}"),
    "LabVIEW in segments": labview("One", "X_Value\tu\ty", "{t}\t{u}\t{y}", segments=2),
    "LabVIEW with commas": labview("No", "X_Value\tu\ty", "\t{u}\t{y}").replace("\t", ","),
    "LabVIEW in German": labview("No", "X_Value\tu\ty", "\t{u}\t{y}").replace(".", ","),
    "ROS": "%time,field.seq,u,y\n" + rows("{t},{n},{u},{y}", 2_000_000, 1_500_000_000),
    "PX4": "timestamp,timestamp_sample,u,y\n" + rows("{t},{t},{u},{y}", 2000, 1_500_000_000),
    "ArduPilot": "LineNo,TimeUS,u,y\n" + rows("{m},{t},{u},{y}", 2000, 71_000_000),
    "R": '"t" "u" "y"\n' + rows('"{m}" {t} {u} {y}'),
    "R with commas": '"t","u","y"\n' + rows('"r{m}",{t},{u},{y}'),
    "R without quotes": "t\tu\ty\n" + rows("{m}\t{t}\t{u}\t{y}"),
    "R's CSV": '"","t","u","y"\n' + rows('"{m}",{t},{u},{y}'),
    "serial plotter": rows("millis:{t},u:{u},y:{y}", 2),
    "serial with stamps": "Booting v1.2\nMode: auto\n" + rows("12:00:0{t:.3f} -> u:{u}\ty:{y}"),
    "serial with dates": rows("[2024-05-14 12:00:0{t:.3f}] u={u} y={y}"),
    "R with bare commas": "t,u,y\n" + rows("{m},{t},{u},{y}"),
    "serial with units": rows("Time = {t} ms | u = {u} V | y = {y} °C", 2),
    "serial, a pair a line": rows(">time:{t}\n>u:{u}\n>y:{y}"),
    "serial caught halfway": "5 y:9\n" + rows("t={t} u={u} y={y}"),
    "serial with plain cells": "12:00:00.000 -> u,y\n" + rows("12:00:0{t:.3f} -> {u},{y}", start=1),
    "JSON lines": rows('{{"time": {t}, "u": {u}, "y": {y}}}'),
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_the_record_is_found(read_text, content):
    data = read_text(content)
    assert_array_equal(data.signals.T, [Y, U])
    assert data.ts == pytest.approx(0.002, rel=1e-12)


def test_settings_beside_the_samples(read_text):
    lines = zip(TEKTRONIX, rows("{t},{y},", start=-0.004).splitlines(), strict=True)
    content = "".join(f"{setting},{sample}\n" for setting, sample in lines)
    for output in (4, "y"):
        data = read_text(content, [output], None)
        assert (data.y.tolist(), data.ts, data.channels.labels) == (Y, 0.002, ("y [V]",))


def test_channels_that_are_named_by_numbers(read_text):
    content = "x-axis,2,4\nsecond,Volt,Volt\n" + rows("{t},{u},{y}")
    assert_array_equal(read_text(content, ["4"], ["2"]).signals.T, [Y, U])
    assert_array_equal(read_text(content, [2], [1]).signals.T, [Y, U])


def test_columns_with_one_name_under_settings(read_text):
    content = 'Channel,"CH 1","CH 2"\nScale =,1,2\nTime (s),Voltage (V),Voltage (V)\n' + rows(
        "{t},{u},{y}"
    )
    data = read_text(content, [2], [1])
    assert (data.y.tolist(), data.output_names, data.ts) == (Y, ("Voltage 2",), 0.002)
    assert_array_equal(read_text(content, ["CH 2"], None).y, Y)


def test_a_serial_line_that_is_cut_is_named(read_text):
    with pytest.warns(UserWarning, match="skipped, the first at line 7"):
        assert_allclose(read_text(rows("u:{u} y:{y}") + "u:\n").y, Y)
