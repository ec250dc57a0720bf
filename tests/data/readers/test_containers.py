import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_array_equal
from scipy.io import savemat

from ehhnarx.data.readers import archives

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DATES = [datetime(2024, 3, 1, 23, 59, 56) + timedelta(seconds=2 * n) for n in range(4)]
LOG = pd.DataFrame({"u": [1, 0, 0, 1], "y": [1.5, 2.25, np.nan, 3]}, pd.Index(DATES, name="time"))
CSV = LOG.to_csv().encode()


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(files):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)

    return written(write)


def write_tar(buffer):
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        member = tarfile.TarInfo("logs/a.csv")
        member.size = len(CSV)
        archive.addfile(member, io.BytesIO(CSV))


def write_xls(buffer):
    book = xlwt.Workbook()
    book.add_sheet("notes").write(0, 0, "rig 2")
    page = book.add_sheet("log")
    for column, name in enumerate(["time", "u", "y"]):
        page.write(2, column, name)
    for row, (date, u, y) in enumerate(LOG.itertuples(), start=3):
        page.write(row, 0, date, xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm:ss"))
        page.write(row, 1, u)
        page.write(row, 2, "" if np.isnan(y) else y)
    book.save(buffer)


def ods():
    def cell(kind, value):
        return (
            f'<table:table-cell office:value-type="{kind}" {value}/>'
            if "nan" not in value
            else "<table:table-cell/>"
        )

    rows = ["".join(cell("string", f'office:string-value="{x}"') for x in ("time", "u", "y"))]
    for date, *values in LOG.itertuples():
        numbers = (cell("float", f'office:value="{x}"') for x in values)
        rows.append(cell("date", f'office:date-value="{date:%FT%T}"') + "".join(numbers))
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    content = f'<table:table table:name="log">{body}</table:table>'
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped(
        {"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content}
    )


FILES = {
    "gzip": gzip.compress(CSV),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "tar": written(write_tar),
    "zip": zipped({"logs/": "", "logs/a.csv": CSV, "__MACOSX/logs/._a.csv": b"\0\5"}),
    "zip with a note": zipped({"README.txt": "Measured on rig 2", "a.csv": CSV}),
    "workbook in a zip": zipped({"a.xlsx": written(LOG.to_excel)}),
    "Parquet": written(LOG.to_parquet),
    "Parquet with an unnamed index": written(LOG.rename_axis(None).astype({"u": bool}).to_parquet),
    "long Parquet": written(
        LOG.melt(ignore_index=False).astype({"variable": "category"}).to_parquet
    ),
    "Feather": written(LOG.reset_index().to_feather),
    "xls": written(write_xls),
    "ods": ods(),
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_the_content_tells_the_format(read_text, content):
    data = read_text(content)
    assert_array_equal(data.signals, LOG[["y", "u"]])
    assert data.ts == 2 and data.to_pandas(dates=True).index.tolist() == DATES


def test_a_zone_in_parquet(read_text):
    log = LOG.tz_localize("Asia/Kolkata")
    assert (read_text(written(log.to_parquet)).to_pandas(dates=True).index == log.index).all()


def test_arrays_in_gzip(read_text):
    content = gzip.compress(written(lambda file: savemat(file, {"u": [1, 2], "y": [3, 4]})))
    assert read_text(content).y.tolist() == [3, 4]


def test_the_choice_among_files(read_text):
    content = zipped({"a.csv": CSV, "b.csv": "u,y\n1,2\n3,4\n"})
    with pytest.warns(UserWarning, match="'a.csv' was read; choose with sheet="):
        assert len(read_text(content)) == 4
    assert len(read_text(content, sheet="b.csv")) == 2


@pytest.mark.parametrize("kind", ["gzip", "xz", "zip", "Parquet", "xls", "ods"])
def test_a_file_cut_short(read_text, kind):
    with pytest.raises(ValueError, match="damaged"):
        read_text(FILES[kind][: len(FILES[kind]) // 3])


@pytest.mark.parametrize("kind", ["gzip", "bzip2", "tar", "zip", "Parquet", "ods"])
def test_the_limit_on_unpacking(read_text, monkeypatch, kind):
    monkeypatch.setattr(archives, "MOST_UNPACKED", 50)
    with pytest.raises(ValueError, match="unpacks to more than the limit"):
        read_text(FILES[kind])


def test_archives_within_archives_end(read_text):
    with pytest.raises(ValueError, match="archives within archives"):
        read_text(gzip.compress(gzip.compress(FILES["gzip"])))
