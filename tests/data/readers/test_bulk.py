"""A long file gives what the general path gives, line numbers included."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ehhnarx.data.readers import bulk

DATES = pd.date_range("2024-01-01", periods=600, freq="s", name="time")
LOG = pd.DataFrame(np.random.default_rng(0).normal(0, 500, (600, 2)).round(2), DATES, ["u", "y"])
STYLES = {
    "commas": LOG.to_csv(),
    "German": LOG.to_csv(sep=";", decimal=",", lineterminator="\r\n"),
    "quotes": LOG.to_csv(quoting=1),
    "padded": LOG.to_csv().replace(",", " ,  "),
    "blanks": LOG.to_csv().replace(",", "   "),
    "spare name": LOG.to_csv().replace("y", "y,note", 1),
}
FAULTS = {
    "none": lambda line, sep: line,
    "comment": lambda line, sep: f"# {line}\n{line}",
    "blank line": lambda line, sep: f"\n{line}",
    "empty row": lambda line, sep: f"{sep}{sep}\n{line}",
    "lost row": lambda line, sep: "",
    "short row": lambda line, sep: line.rpartition(sep)[0],
    "long row": lambda line, sep: f"{line}{sep}1{sep}2",
    "status": lambda line, sep: line.rpartition(sep)[0] + f"{sep}Bad",
    "slip": lambda line, sep: line.rpartition(sep)[0] + f"{sep}1x2",
}


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
@pytest.mark.parametrize("style", STYLES)
def test_the_quick_path_changes_nothing(read_text, monkeypatch, style, fault):
    def outcome():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                data = read_text("\n".join(lines))
            except ValueError as error:
                return str(error), []
        return [str(one.message) for one in caught], np.column_stack([data.time, data.signals])

    lines = STYLES[style].split("\n")
    lines[301] = fault(lines[301].rstrip("\r"), {"German": ";", "blanks": " "}.get(style, ","))
    general = outcome()
    monkeypatch.setattr(bulk, "END_SIZE", 1500)
    monkeypatch.setattr(bulk, "BLOCK_SIZE", 2000)
    taken, columns = [], bulk._columns
    monkeypatch.setattr(bulk, "_columns", lambda *x: taken.append(columns(*x)) or taken[-1])
    quick = outcome()
    assert sum(map(bool, taken)) >= len(taken) - 1 > 5
    assert quick[0] == general[0]
    assert_array_equal(quick[1], general[1])
    if fault is FAULTS["none"]:
        assert_array_equal(quick[1][:, 1:], LOG[["y", "u"]])


def test_a_long_read_shows_progress(read_text, monkeypatch, capsys):
    from ehhnarx.data.readers import table

    monkeypatch.setattr(table, "is_interactive", lambda: True)
    monkeypatch.setattr(
        table, "tqdm", lambda *x, bar=table.tqdm, **how: bar(*x, **how | {"delay": 0})
    )
    read_text(STYLES["commas"])
    assert "reading" in capsys.readouterr().err
