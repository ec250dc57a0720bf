import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

STAMPS = pd.date_range("2024-02-01 10:00", periods=6, freq="20s")
TAGS = {"u": [0, 1, 1, 0, 1, 1], "spare": [9] * 6, "y": [1.25, 1.5, 2.75, 3, 2.25, 2]}


def table(header, form, *, by_tag=False, tags=TAGS):
    cells = [(n, tag) for n in range(6) for tag in tags]
    cells = sorted(cells, key=lambda cell: cell[1]) if by_tag else cells
    lines = (form.format(t=STAMPS[n], s=20 * n, tag=tag, v=tags[tag][n]) for n, tag in cells)
    return "".join(f"{line}\n" for line in (header, *lines) if line)


def influx(tags, host=""):
    header = "#datatype,string,long,dateTime:RFC3339\n,result,table,_start,_time,_value,_field"
    form = ",_result,0,2024-01-01T00:00:00Z,{t:%FT%TZ},{v},{tag}"
    return (
        table(header + (host and ",host"), form + (host and f",{host}"), by_tag=True, tags=tags)
        + "\n"
    )


FILES = {
    "historian": table("DateTime,TagName,Value,Quality", "{t},{tag},{v},192"),
    "tag first": table(
        "Tag;Timestamp;Value;Unit;Status", "{tag};{t:%d.%m.%Y %T};{v};m;Good", by_tag=True
    ),
    "date and time apart": table("Date,Time,Name,Val", "{t:%F},{t:%T},{tag},{v}"),
    "seconds": table("t,signal,value", "{s},{tag},{v}"),
    "other names": table("Zeit,Messstelle,Messwert", "{s},{tag},{v}"),
    "no header": table("", "{t},{tag},{v}"),
    "blanks": table("time tag value", "{s} {tag} {v}"),
    "server path": table("tag,time,value", "\\\\plant\\{tag},{t},{v}"),
    "switch": table(
        "entity_id,state,last_changed",
        "{tag},{v},{t:%FT%T.000Z}",
        by_tag=True,
        tags=TAGS | {"u": ["off", "on", "on", "off", "on", "on"], "spare": ["heat"] * 6},
    ),
    "InfluxDB": influx(TAGS),
    "InfluxDB, a header a table": influx({"u": TAGS["u"]}) + influx({"y": TAGS["y"]}),
    "InfluxDB, other columns": influx({"u": TAGS["u"]}) + influx({"y": TAGS["y"]}, "a"),
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_tags_at_shared_stamps(read_text, content):
    data = read_text(content)
    assert_array_equal(data.signals.T, [TAGS["y"], TAGS["u"]])
    assert (data.ts, data.channels.names) == (20, ("y", "u"))
    assert_array_equal(read_text(content, inputs=None).y, TAGS["y"])


def test_tags_that_are_numbers(read_text):
    content = table("time,TagID,Value", "{t},{tag},{v}", tags={101: TAGS["u"], 102: TAGS["y"]})
    assert_array_equal(read_text(content, ["102"], ["101"]).y, TAGS["y"])


def test_tags_at_their_own_stamps(read_text):
    content = "time,tag,value\n0,u,5\n1,y,0\n4,u,7\n5,y,8\n9,y,4\n"
    with pytest.raises(ValueError, match="other stamps for each channel; give resample="):
        read_text(content)
    with pytest.warns(UserWarning, match="resampled"):
        data = read_text(content, resample=2)
    assert_allclose(data.signals.T, [[0, 4, 8, 6, 4], [5, 5, 7, 7, 7]])


def test_a_lost_row_and_a_bad_quality(read_text):
    lines = FILES["historian"].splitlines(keepends=True)
    lines[9] = lines[9].replace("192", "0")
    with pytest.warns(UserWarning, match="bad quality.*line 9|1 absent value") as caught:
        data = read_text("".join(lines[:4] + lines[5:]))
    assert len(caught) == 2
    assert_array_equal(data.signals[:3], [[1.25, 0], [1.5, np.nan], [np.nan, 1]])


def test_a_field_with_several_series_must_be_chosen(read_text):
    content = influx({"y": TAGS["u"]}, "north") + influx({"y": TAGS["y"]}, "south")
    with pytest.raises(ValueError, match=r"a series for each 'host'.*'south\.y'"):
        read_text(content, inputs=None)
    assert_array_equal(read_text(content, ["south.y"], ["north.y"]).y, TAGS["y"])


def test_an_unknown_tag_lists_the_tags(read_text):
    with pytest.raises(ValueError, match="the tags in 'TagName' are 'u', 'spare', 'y'"):
        read_text(FILES["historian"], ["z"])


def test_a_rare_spelling_is_a_slip_and_a_common_one_another_tag(read_text):
    lines = (f"{n},{'Y.' if n == 3 else 'y'},{n}\n{n},Y,0\n" for n in range(12))
    assert_array_equal(read_text("time,tag,value\n" + "".join(lines), inputs=None).y, range(12))


def test_a_first_row_with_a_spoilt_stamp_is_no_header(read_text):
    rows = [f"{tag},2024-05-14 10:0{n}:00,{n}.5\n" for tag in "yu" for n in range(6)]
    with pytest.raises(ValueError, match="line 2: 'soon' in 'Time' is not a date"):
        read_text("Tag,Time,Value\ny,soon,1.5\n" + "".join(rows))
