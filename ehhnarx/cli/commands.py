"""The commands. Each docstring is that command's line in the help."""

import math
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
from ..data.channels import has_default_names
from ..data.clock.rows import ClockError
from ..data.iddata import IdData, iddata
from ..data.readers.columns import UnknownColumnError
from ..model import Model, load
from .estimators import unestimated_model
from .reading import columns_for, read_experiments, read_for, read_options, sample_time_of
from .results import check_targets, save_plot, write_csv
from .usage import UsageError, with_flags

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
    for warning in caught:  # but for those that become findings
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


def sim(args: Namespace) -> None:
    """Run a saved model freely on the inputs in a data file, and write its outputs as CSV."""
    read_options(args)
    check_targets([args.model, args.file], args.save, args.plot)
    model = load(args.model)
    if args.output or not model.input_names:
        run = _sim_from_measurements(args, model)
    elif args.input:
        # Outputs with the model's names may belong to another record of the same file.
        run = _sim_from_rest(args, model)
    else:
        try:
            run = _sim_from_measurements(args, model)
        except UnknownColumnError:
            run = _sim_from_rest(args, model)
    write_csv(args.save, run)
    if args.plot:
        save_plot(args.plot, run.plot())
    if np.isnan(run.signals[np.array(run.bounds[1:]) - 1, : run.ny]).any():
        raise RuntimeError("the run diverged, so the outputs that were written hold NaN")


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


def _sim_from_measurements(args: Namespace, model: Model[Any]) -> IdData:
    return model.sim(read_for(args, args.file, model))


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
