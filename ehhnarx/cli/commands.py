"""The commands. Each docstring is that command's line in the help."""

import math
import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from ..analysis.compare import compare as compare_models
from ..data.channels import channel_labels
from ..data.iddata import IdData, iddata, merge
from ..data.read import ReadOptions, read_file
from ..data.readers.columns import UnknownColumnError
from ..model import EHHNARX, load
from ..training.options import Descent, Growth
from .results import check_targets, save_plot, write_csv

METHODS: dict[str, type[Growth | Descent]] = {"growth": Growth, "descent": Descent}
_HORIZONS = (1, math.inf)


class UsageError(Exception):
    """The arguments are wrong, whatever the files hold."""


def estimate(args: Namespace) -> None:
    """Estimate a model from data files."""
    model = EHHNARX(
        args.na, args.nb, args.nk, method=_method(args), seed=args.seed, n_jobs=args.jobs
    )
    check_targets(args.files, args.save, args.plot)
    data = merge(*(_read(args, file, args.output, args.input) for file in args.files))
    first_held_out = _holdout_start(data, args.holdout)
    model.estimate(data[:first_held_out])
    if args.save:
        model.save(args.save)  # first, so that no later failure loses it
    print(model)
    print(f"\nSaved {args.save}" if args.save else "\nNot saved; --save MODEL keeps a model.")
    if args.holdout or args.plot:
        scored = data[first_held_out:]
        result = compare_models(scored, model, k=_HORIZONS)
        if args.holdout:
            print(f"\nOn the last {len(scored)} samples, which were held out:\n{result}")
        if args.plot:
            save_plot(args.plot, result.plot())


def compare(args: Namespace) -> None:
    """Print the one-step and free-run fit of saved models on a data file."""
    check_targets([*args.models, args.file], None, args.plot)
    models = {path: load(path) for path in args.models}
    data = _read_for(args, models[args.models[0]])
    data = data[_holdout_start(data, args.holdout) :]
    result = compare_models(data, *models.values(), k=args.k or _HORIZONS, names=list(models))
    inputs = f" from {', '.join(data.input_names)}" if data.nu else ""
    print(f"{args.file}: {', '.join(data.output_names)}{inputs}\n{result}")
    if args.plot:
        save_plot(args.plot, result.plot())


def sim(args: Namespace) -> None:
    """Run a saved model freely on the inputs in a data file, and write its outputs as CSV."""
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
    if np.isnan(run.y[-1]).any():
        raise RuntimeError("the run diverged, so the outputs that were written end in NaN")


def show(args: Namespace) -> None:
    """Print a saved model and its report."""
    check_targets([args.model], None, args.plot)
    model = load(args.model)
    print(model.equations() if args.equations else model)
    if args.plot:
        save_plot(args.plot, model.plot_network())


def export(args: Namespace) -> None:
    """Write a saved model as a C99 header and source."""
    model = load(args.model)
    name = args.name
    if name is None:
        name = re.sub(r"\W", "_", Path(args.model).stem, flags=re.ASCII)
        name = name if name[0].isalpha() else f"model_{name}"
    if Path(args.folder).is_dir():
        for suffix in (".h", ".c"):
            check_targets([args.model], str(Path(args.folder, name + suffix)), None)
    for path in model.to_c(args.folder, name, dtype=args.dtype):
        print(f"Saved {path}")


def _method(args: Namespace) -> Growth | Descent:
    options = {}
    for method, settings in METHODS.items():
        for field in fields(settings):
            if getattr(args, field.name, None) is None:
                continue
            if method != args.method:
                raise UsageError(f"--{field.name.replace('_', '-')} needs --method {method}")
            options[field.name] = getattr(args, field.name)
    return METHODS[args.method](**options)


def _read(
    args: Namespace,
    file: str,
    outputs: Sequence[str],
    inputs: Sequence[str] | None,
    default_ts: float = 1.0,
) -> IdData:
    options = ReadOptions(
        **{field.name: getattr(args, field.name) for field in fields(ReadOptions)}
    )
    return read_file(file, outputs, inputs, options, default_ts)


def _read_for(args: Namespace, model: EHHNARX, *, inputs_only: bool = False) -> IdData:
    """The file's channels, with the model's names and sample time where none are stated."""
    outputs, inputs = args.output or model.output_names, args.input or model.input_names
    try:
        if inputs_only:
            return _read(args, args.file, inputs, None, model.ts)
        return _read(args, args.file, outputs, inputs, model.ts)
    except UnknownColumnError as error:
        roles = {"--output": args.output or inputs_only, "--input": args.input or not inputs}
        if left_out := " and ".join(option for option, given in roles.items() if not given):
            error.args = (f"{error}; the model's names were tried, so give {left_out}",)
        raise


def _sim_from_measurements(args: Namespace, model: EHHNARX) -> IdData:
    return model.sim(_read_for(args, model))


def _sim_from_rest(args: Namespace, model: EHHNARX) -> IdData:
    given = _read_for(args, model, inputs_only=True)  # which holds the inputs as its outputs
    channels = model._system.channels
    unnamed = given.output_names == channel_labels("inputs", None, given.ny, "y{}")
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
    blank = model._system.align(replace(blank, bounds=given.bounds, start_times=given.start_times))
    parts = [part.signals[:, channels.ny :] for part in blank.experiments]
    signals = np.vstack([np.column_stack([model.sim(u), u]) for u in parts])
    return replace(blank, signals=signals)


def _holdout_start(data: IdData, size: float | None) -> int | None:
    if size is None:
        return None
    count = max(1, round(size * len(data))) if size < 1 else int(size)
    if count >= len(data):
        raise ValueError(f"--holdout asks for {count} of only {len(data)} samples; lower it")
    return len(data) - count
