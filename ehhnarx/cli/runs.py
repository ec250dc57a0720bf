"""The commands that run a model forwards. Each docstring is that command's line in the help."""

from argparse import Namespace
from bisect import bisect_right
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import warn
from .._types import Floats
from ..data.channels import has_default_names
from ..data.iddata import IdData, iddata
from ..data.readers.columns import UnknownColumnError
from ..model import Model, load
from .reading import read_for, read_options
from .results import check_table_name, save_plot, save_table, time_column
from .targets import check_targets


def sim(args: Namespace) -> None:
    """Run a saved model freely on the inputs in a data file, and write its outputs."""
    read_options(args)
    check_targets([args.model, args.file], args.save, args.plot)
    check_table_name(args.save)
    model = load(args.model)
    if args.output or not model.input_names:
        run = model.sim(read_for(args, args.file, model))
    elif args.input:
        # Outputs with the model's names may belong to another record of the same file.
        run = _sim_from_rest(args, model)
    else:
        try:
            run = model.sim(read_for(args, args.file, model))
        except UnknownColumnError:
            run = _sim_from_rest(args, model)
    if args.dates and not run.calendars:
        warn(f"{args.file} has no dates, so the time was written")
    outputs = zip(run.channels.labels[: run.ny], run.signals.T, strict=False)
    save_table(args.save, [time_column(run, dates=args.dates), *outputs])
    if args.plot:
        save_plot(args.plot, run.plot())
    _require_finite_ends(run)


def forecast(args: Namespace) -> None:
    """Forecast the rows at the end of a data file whose outputs are blank, with a band."""
    read_options(args)
    check_targets([args.model, args.file], args.save, args.plot)
    check_table_name(args.save)
    model = load(args.model)
    data = model._system.align(read_for(args, args.file, model, to_last_row=True), args.file)
    try:
        past, inputs = _past_and_future(data, args.steps)
    except ValueError as error:
        raise ValueError(f"{args.file}: {error}") from None
    run = model.forecast(past, len(inputs), inputs if data.nu else None, level=args.level)
    columns = [time_column(run, dates=True)]
    bands = np.reshape([run.y, run.lower, run.upper], (3, len(run), run.ny)).T
    for name, band in zip(run.output_names, bands, strict=True):
        columns += zip([name, f"{name} lower", f"{name} upper"], band.T, strict=True)
    save_table(args.save, columns)
    if args.plot:
        save_plot(args.plot, run.plot())
    _require_finite_ends(run)


def _past_and_future(data: IdData, steps: int | None) -> tuple[IdData, Floats]:
    """The experiment up to the last measured output, and the inputs of the rows after it."""

    def when(row: int) -> str:
        heading, time = time_column(data[row : row + 1], dates=True)
        return f"{time[0]}" if data.calendars else f"{heading} {time[0]:.15g}"

    now = int(np.flatnonzero(~np.isnan(data.signals[:, : data.ny]).all(axis=1))[-1]) + 1
    number = bisect_right(data.bounds, now - 1)
    first, stop = data.bounds[number - 1 : number + 1]
    if steps and not data.nu:
        return data[first:now], np.empty((steps, 0))
    if now == len(data):
        remedy = "and with their inputs" if data.nu else "or give --steps N"
        raise ValueError(
            "its last row has a measured output, so there is nothing to forecast; "
            f"add rows with blank outputs {remedy}"
        )
    end = min(now + (steps or len(data)), len(data))
    if stop < end:
        raise ValueError(
            f"rows are missing between {when(stop - 1)} and {when(stop)}; add them with their "
            "inputs, or give --resample SECONDS to hold the inputs"
        )
    inputs = data.signals[now:end, data.ny :]
    is_whole = np.isnan(inputs).sum(axis=1) == 0
    count = len(inputs) if is_whole.all() else int(np.argmin(is_whole))
    if count < len(inputs):
        name = data.input_names[int(np.argmax(np.isnan(inputs[count])))]
        fault = f"the input {name!r} has no value at {when(now + count)}"
        if count == 0 or is_whole[count:].any() or steps:
            raise ValueError(f"{fault}; a forecast needs every input")
        warn(f"{fault}, so the forecast ends before that")
    if steps and count < steps:
        raise ValueError(f"it has inputs for {count} of the {steps} steps; add rows")
    return data[first:now], inputs[:count]


def _sim_from_rest(args: Namespace, model: Model[Any]) -> IdData:
    # The inputs come back as the outputs of a time series.
    given = read_for(args, args.file, model, inputs_only=True)
    channels = model._system.channels
    unnamed = has_default_names("outputs", given.output_names)
    # With blank outputs the inputs, their units and the sample time are matched as any data are.
    blank = iddata(
        np.full((len(given), channels.ny), np.nan),
        given.signals,
        given.ts,
        output_names=channels.output_names,
        output_units=channels.output_units,
        input_names=None if unnamed and args.input else given.output_names,
        input_units=given.output_units,
        time_unit=given.time_unit,
    )
    blank = model._system.align(
        replace(given, signals=blank.signals, channels=blank.channels, flat=blank.flat)
    )
    parts = [part.signals[:, channels.ny :] for part in blank.experiments]
    signals = np.vstack([np.column_stack([model.sim(u), u]) for u in parts])
    return replace(blank, signals=signals)


def _require_finite_ends(run: IdData) -> None:
    if np.isnan(run.signals[np.array(run.bounds[1:]) - 1, : run.ny]).any():
        raise RuntimeError("the run diverged, so the outputs that were written hold NaN")
