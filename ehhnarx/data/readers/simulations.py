"""Results of Simulink, and of Modelica tools such as Dymola and OpenModelica."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..._types import Floats, Ints
from .labels import tidy
from .table import Column, FileTable


def simulink_columns(
    name: str, time: Any, signals: Sequence[Mapping[str, Any]]
) -> Iterator[tuple[str, Column | None]]:
    """A structure's time, and each signal under its label. Without time, `time` is empty."""
    clock = Column(np.ravel([] if time is None else time), f"{name}.time", variable=f"{name}.time")
    if len(clock.cells):
        yield clock.label, clock
    for number, signal in enumerate(signals):
        path = f"{name}.signals{f'({number + 1})' if len(signals) > 1 else ''}.values"
        texts = (_text(signal.get(key)) for key in ("label", "title", "blockName"))
        label = next(filter(None, texts), "").strip("<>") or (path if signals[1:] else name)
        values = np.asarray(signal["values"])
        if values.dtype.kind not in "biufc" or values.size == 0:
            yield label, None
            continue
        # Time runs along the first axis of a vector signal, and along the last of a matrix signal.
        series = values.reshape(-1, values.shape[-1]) if values.ndim > 2 else values.T
        if series.shape[-1] == 1 and len(clock.cells) != 1:
            series = series.T
        for n, cells in enumerate(series):
            suffix = f"[{n}]" if len(series) > 1 else ""
            yield label, Column(cells, label + suffix, variable=label, alias=path, time=clock)


def is_modelica_result(variables: Mapping[str, Any]) -> bool:
    return {"Aclass", "name", "dataInfo", "data_2"} <= variables.keys()


def modelica_table(variables: Mapping[str, Any]) -> FileTable:
    """Each name points to a column of a matrix, with a minus sign if it is that column negated."""
    is_turned = "binTrans" in _lines(variables["Aclass"])
    arrays = {name: x for name, x in variables.items() if isinstance(x, np.ndarray)}
    matrices = {name: x.T if is_turned else x for name, x in arrays.items()}
    names, data = _lines(matrices["name"]), matrices["data_2"]
    descriptions = _lines(matrices["description"]) if "description" in matrices else []
    data = data[_output_points(data[:, 0].astype(float))]
    signed = {1: data, -1: -data}
    time = Column(data[:, 0], "time", "s", "time")
    columns, constants = [time], []
    for number, (matrix, place) in enumerate(matrices["dataInfo"][:, :2].astype(int).tolist()):
        name = names[number]
        unit = re.search(r"\[([^\[\]|:]*)[^\[\]]*\]$", "".join(descriptions[number : number + 1]))
        if matrix == 1:
            constants.append(Column([0.0], name))  # only to say that it is no signal
        elif matrix == 2 and 1 < abs(place) <= data.shape[1]:
            cells = signed[np.sign(place)][:, abs(place) - 1]
            columns.append(Column(cells, name, unit[1] if unit else "", name, time=time))
    return FileTable(columns, constants)


def _output_points(times: Floats) -> Ints:
    """The rows of the regular output. Of the rows that an event adds, the last holds."""
    steps = np.diff(times)
    slack = 1e-6 * (times[-1] - times[0]) / len(times) + 2 * np.spacing(np.float32(times[-1]))
    last = np.flatnonzero(np.r_[steps > slack, True])
    is_event = np.diff(last, prepend=-1) > 1
    if is_event.all() or len(last) < 3:
        return last
    plain = times[last[~is_event]]
    step = np.quantile(np.diff(np.unique(np.r_[times[0], plain, times[-1]])), 0.5, method="lower")
    # Count from the nearest regular row, since the step is not exact in single precision.
    before = np.r_[times[0], plain][np.searchsorted(plain, times[last])]
    ticks = (times[last] - before) / step
    return last[~is_event | (np.abs(ticks - ticks.round()) < 1e-3 + slack / step)]


def _lines(letters: Any) -> list[str]:
    """The rows of a matrix of letters, or of their codes."""
    array = np.atleast_2d(letters)
    codes = np.ascontiguousarray(array, "U1" if array.dtype.kind == "U" else np.uint32)
    return [tidy(line) for line in codes.view(f"U{codes.shape[1]}").ravel()] if codes.size else []


def _text(letters: Any) -> str:
    is_text = letters is not None and np.asarray(letters).dtype.kind in "Uu"
    return " ".join(_lines(letters)) if is_text else ""
