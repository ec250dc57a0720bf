"""One small table, as people save it. Any warning that a test does not expect fails it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from ehhnarx import read_data

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CLEAN = "time,flow,level\n0,0.5,1204.25\n0.5,-0.125,1198.5\n1,2,1100\n1.5,0.75,987.5\n"
FLOW, LEVEL = [0.5, -0.125, 2, 0.75], [1204.25, 1198.5, 1100, 987.5]
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
BLANKS = CLEAN.replace(",", "   ")


@pytest.fixture
def read(tmp_path):
    def read(content, outputs=("level",), inputs=("flow",), **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(path, outputs=outputs, inputs=inputs, **options)

    return read


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows code page": ("Prüfstand\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "blank lines": "\n" + CLEAN.replace("\n", "\n  \n"),
    "rows of separators": CLEAN.replace("1100\n", "1100\n,,\n") + ",,\n,,\n",
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", " | "),
    "tabs": CLEAN.replace(",", "\t"),
    "aligning tabs": CLEAN.replace(",", "\t").replace("2\t", "2\t\t").replace("w\t", "w\t\t"),
    "blanks": BLANKS,
    "blanks and decimal commas": BLANKS.replace(".", ","),
    "blanks and quotes": BLANKS.replace("time", '"elapsed time"'),
    "blanks within names": BLANKS.replace("time", "elapsed time"),
    "no-break spaces": CLEAN.replace(",", "\xa0"),
    "space after comma": CLEAN.replace(",", ", "),
    "trailing separators": each_line(CLEAN, lambda line: line + ","),
    "trailing separators in the body": HEADER + "\n" + each_line(BODY, lambda line: line + ","),
    "all in quotes": each_line(CLEAN, lambda line: '"' + line.replace(",", '","') + '"'),
    "lines in quotes": each_line(CLEAN, lambda line: f'"{line}"'),
    "decimal commas": GERMAN,
    "decimal commas in quotes": each_line(GERMAN, lambda x: '"' + x.replace(";", '","') + '"'),
    "thousands points": GERMAN.replace("1204", "1.204").replace("1100", "1.100"),
    "thousands spaces": GERMAN.replace("1204", "1\u202f204"),
    "thousands commas": CLEAN.replace("1204.25", '"1,204.25"').replace("1100", '"1,100"'),
    "typographic minus": CLEAN.replace("-", "−"),
    "Fortran exponent": CLEAN.replace("1100", "1.1D+03"),
    "declared separator": "sep=;\n" + GERMAN,
    "title": "Pump test 7,,\n,,\n" + CLEAN,
    "title of three words": "Pump test results\n" + BLANKS,
    "export details": "Date,2024-03-01\nChannels,2\nOperator,\n\n" + CLEAN,
    "group names": ",Inputs,Outputs\n" + CLEAN,
    "comments": "# rig 2\n" + CLEAN.replace("1100\n", "1100\n# 1.25,0,0\n"),
    "header in a comment": "# Source: rig 2\n# " + BLANKS,
    "rule under the header": f"{HEADER}\n----,----,-----\n{BODY}",
    "code fence": f"```csv\n{CLEAN}```\n",
    "capitals and spaces": f" TIME , Flow , LEVEL \n{BODY}",
    "a column of remarks": each_line(CLEAN, lambda line: line + ',"ok; or not, really"'),
    "line break in a remark": CLEAN.replace("level", "level,note").replace("00\n", '00,"a\nb"\n'),
    "row numbers of pandas": pd.DataFrame(
        {"time": [0, 0.5, 1, 1.5], "flow": FLOW, "level": LEVEL}
    ).to_csv(),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_variant_gives_the_clean_result(read, content):
    data = read(content)
    assert_array_equal(data.y, LEVEL)
    assert_array_equal(data.u, FLOW)
    assert (data.ts, data.channels.labels) == (0.5, ("level", "flow"))


BY_NUMBER = {name: SAME[name] for name in SAME if name != "row numbers of pandas"} | {
    "no header": BODY,
    "no header, a title": "Pump test\n" + BODY.replace(",", " "),
    "no header, decimal commas": GERMAN.split("\n", 1)[1],
}


@pytest.mark.parametrize("content", BY_NUMBER.values(), ids=BY_NUMBER)
def test_the_layout_is_found_without_the_help_of_names(read, content):
    data = read(content, [2], [1])
    assert_array_equal(data.signals, np.column_stack([LEVEL, FLOW]))
    assert (data.ts, data.channels.units) == (0.5, ("", ""))


@pytest.mark.parametrize("columns", [(["level"], ["flow"]), ([2], [1])])
@pytest.mark.parametrize(
    "head",
    [
        "time,flow,level\ns,l/s,mm",
        "time,flow,level\n[s],[l/s],[mm]",
        "Rig 2\ntime,flow,level\n,l/s,mm",
        "time [s],flow [l/s],level (mm)",
        "time [s] flow [l/s] level [mm]",
    ],
)
def test_units(read, head, columns):
    data = read(f"{head}\n{BODY if ',' in head else BODY.replace(',', ' ')}", *columns)
    assert data.channels.labels == ("level [mm]", "flow [l/s]")
    assert_array_equal(data.y, LEVEL)


def test_an_argument_in_brackets_is_no_unit(read):
    data = read(f"t,u(t),x[0]\n{BODY}", [2], [1])
    assert (data.channels.names, data.channels.units) == (("x[0]", "u(t)"), ("", ""))


@pytest.mark.parametrize("cell", ["", " ", "NaN", "n/a", "#N/A", "#DIV/0!", "-", "NULL"])
@pytest.mark.parametrize("row", range(4))
def test_a_missing_sample_keeps_its_row(read, cell, row):
    lines = [f"{cell if n == row else FLOW[n]},{LEVEL[n]}" for n in range(4)]
    data = read("flow,level\n" + "\n".join(lines))
    assert_array_equal(data.u, np.where(np.arange(4) == row, np.nan, FLOW))
    assert_array_equal(data.y, LEVEL)


def test_a_first_row_of_nan_is_a_sample(read):
    assert_array_equal(read("flow,level\nNaN,NaN\n1,2\n3,4\n").y, [np.nan, 2, 4])
    assert_array_equal(read("nan 7\n1 2\n3 4\n", [1], [0]).y, [7, 2, 4])


def test_a_short_record_beside_a_long_one(read):
    content = "u1,y1,u2,y2\n1,2,3,4\n5,6,7,8\n9,10,,\n11,12,,\n"
    assert_array_equal(read(content, ["y2"], ["u2"]).y, [4, 8])
    assert_array_equal(read(content, ["y1"], ["u1"]).y, [2, 6, 10, 12])


def test_switches_are_numbers(read):
    assert_array_equal(read("flow,level\nTRUE,1\nFALSE,2\ntrue,3\n").u, [1, 0, 1])


def test_a_series_on_one_line(read):
    assert_array_equal(read(" 0.5 -1.0  2.0 4.0", [0], None).y, [0.5, -1, 2, 4])


@pytest.mark.parametrize("names", [("flow,", "level,"), ("", "")])
def test_a_channel_a_line(read, names):
    flow, level = np.sin(np.arange(40)), np.cos(np.arange(40))
    lines = [",".join(map(str, values.tolist())) for values in (flow, level)]
    data = read(f"{names[0]}{lines[0]}\n{names[1]}{lines[1]}\n", [1], [0])
    assert_array_equal(data.signals, np.column_stack([level, flow]))
    assert data.output_names == (("level",) if names[0] else ("y1",))


def test_one_column_of_decimal_commas(read):
    assert_array_equal(read("level\n1,5\n2,25\n3,5\n", inputs=None).y, [1.5, 2.25, 3.5])
    assert_array_equal(read("1,5\n2,25\n3,05\n", [0], None).y, [1.5, 2.25, 3.05])
    assert_array_equal(read("1,5\n2,25\n3,5\n", [0], None, decimal=",").y, [1.5, 2.25, 3.5])


def test_one_column_with_thousands_in_quotes(read):
    assert_array_equal(read('"1,204.5"\n"1,198.5"\n', [0], None).y, [1204.5, 1198.5])


def test_two_columns_of_whole_numbers(read):
    assert_array_equal(read("1,500\n2,250\n3,500\n", [1], [0]).y, [500, 250, 500])


def test_an_ambiguous_comma_is_settled_by_an_option(read):
    content = "flow\tlevel\n1\t1,250\n2\t3,500\n"
    with pytest.raises(ValueError, match=r"line 2: '1,250' in 'level'.*decimal=','"):
        read(content)
    assert_array_equal(read(content, decimal=",").y, [1.25, 3.5])
    assert_array_equal(read(content, decimal=".").y, [1250, 3500])


def test_an_ambiguous_point_beside_decimal_commas(read):
    content = "flow;level\n0,5;1.250\n1,5;3.500\n"
    with pytest.raises(ValueError, match=r"line 2: '1\.250' in 'level' may be a fraction"):
        read(content)
    assert_array_equal(read(content, decimal=",").y, [1250, 3500])
    assert_array_equal(read(content + "2,5;900\n").y, [1250, 3500, 900])


def test_numbers_above_the_header_are_no_samples(read):
    assert_array_equal(read("4,3,1\n" + CLEAN).y, LEVEL)


def test_another_code_page_is_settled_by_an_option(read):
    content = CLEAN.replace("level", "水箱液位").encode("gbk")
    with pytest.raises(ValueError, match=r"not UTF-8.*encoding="):
        read(content, ["水箱液位"])
    with pytest.warns(UserWarning, match="encoding="):
        assert_array_equal(read(content, [2]).y, LEVEL)
    assert read(content, ["水箱液位"], encoding="gbk").output_names == ("水箱液位",)
    with pytest.raises(ValueError, match="no encoding 'klingon'"):
        read(content, encoding="klingon")
    with pytest.raises(ValueError, match="not utf-8 text"):
        read(content, encoding="utf-8")


def test_western_names_need_no_option(read):
    content = CLEAN.replace("level", "Température [°C]").encode("cp1252")
    assert read(content, ["Tempe\u0301rature"]).channels.labels[0] == "Température [°C]"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("flow,level,\n1,2,\n3,4,\n4,6,Total\n", "before line 4"),
        ("flow,level\n1,2\n3,4\nEnd of log,\n", "before line 4, which starts with 'End of log'"),
        ("flow level\n1 2\n3 4\n5", "before line 4"),
        ("flow,level\n1,2\n,\n3,4\n", "empty rows were skipped, the first at line 3"),
    ],
)
def test_rows_that_are_left_out_are_named(read, content, message):
    with pytest.warns(UserWarning, match=message):
        assert_array_equal(read(content).y, [2, 4])


def test_a_blank_line_in_a_lone_column_is_named(read):
    with pytest.warns(UserWarning, match="line 3; where one stands for a missing sample"):
        assert_array_equal(read("level\n2\n\n4\n", inputs=None).y, [2, 4])


def test_a_row_that_ends_early_is_named(read):
    with pytest.warns(UserWarning, match="the first at line 3"):
        assert_array_equal(read(CLEAN.replace(",1198.5", "")).y, [1204.25, np.nan, 1100, 987.5])


def test_an_empty_first_column_shifts_the_numbers_with_a_warning(read):
    with pytest.warns(UserWarning, match="empty columns on the left"):
        assert_array_equal(read(",1,2\n,3,4\n", [1], [0]).y, [2, 4])


def test_column_numbers_as_a_header(read):
    frame = pd.DataFrame(np.column_stack([FLOW, LEVEL]))
    assert_array_equal(read(frame.to_csv(), ["1"], ["0"]).y, LEVEL)
    with pytest.warns(UserWarning, match="line 1 was read as a sample"):
        read(frame.to_csv(index=False), [1], [0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        (HEADER, "no rows of numbers"),
        (CLEAN.replace("0,0.5", "0,about 0.5"), "line 2: 'about 0.5' in 'flow' is not a number"),
        (CLEAN.replace("-0.125", "0.125-"), "line 3: '0.125-' in 'flow'"),
        (CLEAN.replace("987.5", "twelve"), "line 5: 'twelve' in 'level'"),
        (CLEAN.replace("1100", "inf"), "line 4: 'level' is infinite"),
        (CLEAN.replace("1100", "1,100"), "line 4 has 4 cells where the table has 3"),
        (CLEAN.replace("1100", '"1100'), "line 4: a quotation mark is never closed"),
        (CLEAN + CLEAN, "line 6: 'level' in 'level' is not a number"),
        (GERMAN.replace("987,5", "987.5"), "line 5: '987.5' in 'level' does not fit the decimal"),
        (BLANKS.replace("-0.125", ""), "line 3 has 2 cells where the table has 3"),
        ("flow,level\n1,5,2,5\n3,5,4,5\n", "line 1 has 2 names, but line 2 has 4 cells"),
        ("flow,level\n1,\n2,\n", "'level' has no values"),
        ("flow,level,level\n1,2,3\n4,5,6\n", r"columns \[1, 2\] all answer to 'level'"),
        ("# name: u\n# type: matrix\n# rows: 2\n1\n2\n", "Octave"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), r"old \.xls"),
        (bytes(range(256)) * 4, "neither text nor"),
    ],
)
def test_a_faulty_file_is_named_with_the_cause(read, content, message):
    with pytest.raises(ValueError, match=rf"log\.csv: .*{message}"):
        read(content)


@given(
    values=st.lists(
        st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=2, max_size=30
    ),
    style=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), (" ", ".")]),
)
def test_what_pandas_writes_is_read_exactly(tmp_path_factory, values, style):
    path = tmp_path_factory.mktemp("round_trip") / "log.txt"
    pd.DataFrame(values, columns=["a", "b"]).to_csv(
        path, sep=style[0], decimal=style[1], index=False
    )
    assert_array_equal(read_data(path, outputs=["a", "b"], missing=False).y, values)
