"""The commands, but for those in `runs`. Each docstring is that command's line in the help."""

import math
import os
import re
import warnings
from argparse import Namespace
from bisect import bisect_right
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import warn
from .._plotting import MOST_PANELS, panels, plain
from ..analysis.compare import Comparison
from ..analysis.compare import compare as compare_models
from ..data.clock.rows import ClockError
from ..data.iddata import IdData, iddata
from ..model import Model, load
from .estimators import unestimated_model
from .reading import columns_for, read_experiments, read_for, read_options, sample_time_of
from .results import TABLE_ENDINGS, check_table_name, save_plot, save_table, time_column
from .targets import check_ending, check_targets
from .usage import UsageError, checking_arguments, with_flags

PLANT_CHANGED = 3  # the exit status
_HORIZONS = (1, math.inf)
_WARMUP = 50


def advice(args: Namespace) -> None:
    """Say what the data in files can and cannot support."""
    from ..analysis.advice import Finding, advice

    found = []
    with warnings.catch_warnings(record=True) as caught:
        try:
            data = read_experiments(args)
        except ClockError as error:
            if error.step is None or args.resample is not None:
                raise
            args.resample, fault = error.step, str(error).rpartition("; give resample=")[0]
            remedy = f"give --resample SECONDS; the other findings are for {error.step:g}"
            found.append(Finding("sampling", fault, remedy))
            data = read_experiments(args)
    notes = data.reading_notes
    for warning in caught:  # repeat those that do not become findings
        if not str(warning.message).endswith((*notes.cells, *notes.clock)):
            warn(str(warning.message))
    result = advice(replace(data, reading_notes=notes._replace(clock=())) if found else data)
    print(with_flags(str(replace(result, findings=(*found, *result.findings)))))


def estimate(args: Namespace) -> None:
    """Estimate a model from data files."""
    if not (args.output or args.start):
        raise UsageError("the following arguments are required: --output, unless --start is given")
    earlier = load(args.start) if args.start else None
    unestimated_model(args, earlier)
    check_targets([*args.files, *filter(None, [args.start])], args.save, args.plot)
    if Path(args.save or "").suffix.lower() in TABLE_ENDINGS:
        raise UsageError(f"cannot write {args.save}: a model is no table, so end its name in .h5")
    data = read_experiments(args, earlier)
    model = unestimated_model(args, earlier, data.channels)
    first_held_out = _holdout_start(data, args.holdout)
    model.estimate(data[:first_held_out])
    if args.save:
        model.save(args.save)  # first, so that no later failure loses it
    print(model)
    print(f"\nSaved {args.save}" if args.save else "\nNot saved; --save MODEL keeps a model.")
    if args.holdout or args.plot:
        scored, warmup = _with_warmup(data, first_held_out or 0, args.warmup)
        result = compare_models(scored, model, k=_HORIZONS, warmup=warmup)
        if first_held_out:
            print(
                f"\nOn the last {len(data) - first_held_out} samples, which were held out", end=""
            )
            print(f" (with a warm-up of {warmup}):\n{result}")
        if args.plot:
            save_plot(args.plot, result.plot())


def compare(args: Namespace) -> None:
    """Print the one-step and free-run fit of saved models on a data file."""
    read_options(args)
    check_targets([*args.models, args.file], None, args.plot)
    # Models of other channels or sample times each get their own data.
    groups: dict[Any, dict[str, Model[Any]]] = {}
    for path in args.models:
        model = load(path)
        groups.setdefault((columns_for(args, model), sample_time_of(model)), {})[path] = model
    results, printouts = [], []
    for models in groups.values():
        data = read_for(args, args.file, next(iter(models.values())))
        first, warmup = _holdout_start(data, args.holdout) or 0, args.warmup
        data, warmup = (data[first:], None) if warmup is None else _with_warmup(data, first, warmup)
        horizons, names = args.k or _HORIZONS, list(models)
        results.append(
            compare_models(data, *models.values(), k=horizons, names=names, warmup=warmup)
        )
        inputs = f" from {', '.join(data.input_names)}" if data.nu else ""
        printouts.append(f"{args.file}: {', '.join(data.output_names)}{inputs}\n{results[-1]}")
    print("\n\n".join(printouts))
    if args.plot:
        save_plot(args.plot, _plot_together(results))


def check(args: Namespace) -> int:
    """Say whether a saved model still holds on a data file; end with status 3 if not."""
    read_options(args)
    check_targets([args.model, args.file], args.save, args.plot)
    check_table_name(args.save)
    model = load(args.model)
    data = read_for(args, args.file, model)
    first = _holdout_start(data, args.holdout) or 0
    result = model.check(data[first:], window=args.window)
    if args.save:
        frame = result.to_pandas().drop(columns="time")
        heading, time = time_column(data[first:], dates=True)
        columns = [(name, frame[name].to_numpy()) for name in frame]
        save_table(args.save, [(heading, time[frame["start"].to_numpy()]), *columns])
    print(result)
    if args.plot:
        save_plot(args.plot, result.plot())
    return PLANT_CHANGED if "changed" in result.verdict else 0


def report(args: Namespace) -> None:
    """Write an HTML report on how a saved model does on a data file."""
    read_options(args)
    target = args.save or f"{Path(args.model).stem}.html"
    check_targets([args.model, args.file], target, None)
    check_ending(target, (".html", ".htm"), "end its name in .html")
    model = load(args.model)
    data = read_for(args, args.file, model)
    print(f"Saved {model.write_report(target, data[_holdout_start(data, args.holdout) :])}")


def signal(args: Namespace) -> None:
    """Write a test signal for an experiment on the plant."""
    from ..data.signals import idinput

    check_targets([], args.save, args.plot)
    check_table_name(args.save)
    names = [name or f"u{number}" for number, (name, _) in enumerate(args.range, start=1)]
    moves = args.max_move[0] if args.max_move and len(args.max_move) == 1 else args.max_move
    with checking_arguments():
        options = {"kind": args.kind, "hold": args.hold, "max_move": moves, "seed": args.seed}
        inputs = idinput(args.samples, [ends for _, ends in args.range], **options)
        data = iddata(inputs, ts=args.ts, output_names=names)
    save_table(args.save, [time_column(data, dates=False), *zip(names, inputs.T, strict=True)])
    if args.plot:
        save_plot(args.plot, data.plot())


def show(args: Namespace) -> None:
    """Print a saved model and its report."""
    check_targets([args.model], None, args.plot)
    model = load(args.model)
    print(model.equations() if args.equations else model)
    if args.plot:
        save_plot(args.plot, model.plot_network())


def export(args: Namespace) -> None:
    """Write a saved model as a C99 header and source, or as an FMU."""
    target = Path(args.folder)
    names_fmu = target.suffix.lower() == ".fmu" and not target.is_dir()
    is_fmu = args.format == "fmu" or names_fmu
    if not (target.is_dir() or args.folder.endswith(("/", os.sep))):
        check_ending(args.folder, [".fmu"], "give a folder for C, or a name that ends in .fmu")
    if names_fmu and (args.format == "c" or args.name):
        raise UsageError(f"{target} names an FMU; give a folder, or leave out --format and --name")
    if is_fmu and (args.dtype != "double" or args.observer):
        raise UsageError("--dtype and --observer are for C; an FMU is a plant model, in double")
    model = load(args.model)
    name = args.name
    if name is None:
        name = re.sub(r"\W", "_", Path(args.model).stem, flags=re.ASCII)
        name = name if name[0].isalpha() else f"model_{name}"
    if is_fmu:
        if not names_fmu:
            target.mkdir(parents=True, exist_ok=True)
            target /= f"{name}.fmu"
        check_targets([args.model], str(target), None)
        print(f"Saved {model.to_fmu(target)}")
        return
    if target.is_dir():
        for suffix in (".h", ".c"):
            check_targets([args.model], str(Path(args.folder, name + suffix)), None)
    for path in model.to_c(args.folder, name, dtype=args.dtype, observer=args.observer):
        print(f"Saved {path}")


def _plot_together(results: list[Comparison]) -> Any:
    if len(results) == 1:
        return results[0].plot()
    counts = [min(len(result.output_names), MOST_PANELS) for result in results]
    axes = panels(None, sum(counts), size=(9, 3))
    for result, own in zip(results, np.split(np.array(axes), np.cumsum(counts)), strict=False):
        result.plot(ax=own)
        own[0].set_title(plain(", ".join(result.model_names)), pad=24)
    return axes


def _with_warmup(data: IdData, first: int, wanted: int | None) -> tuple[IdData, int]:
    """The data to score from `first` on, with the samples before it that find the state."""
    number = bisect_right(data.bounds, first) - 1
    before, after = first - data.bounds[number], data.bounds[number + 1] - first
    warmup = min(_WARMUP, max(before, after // 4)) if wanted is None else wanted
    return data[first - min(warmup, before) :], warmup


def _holdout_start(data: IdData, size: float | None) -> int | None:
    if size is None:
        return None
    count = max(1, round(size * len(data))) if size < 1 else int(size)
    if count >= len(data):
        raise ValueError(f"--holdout asks for {count} of only {len(data)} samples; lower it")
    return len(data) - count
