"""Data files, read as the arguments and a model ask."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from ..data.iddata import IdData, merge
from ..data.read import ReadOptions, read_file
from ..data.readers.columns import UnknownColumnError
from ..model import Model
from .usage import UsageError, checking_arguments


def read_options(args: Namespace) -> ReadOptions:
    columns = [*(args.output or ()), *(args.input or ())]
    if twice := next((column for column in columns if columns.count(column) > 1), None):
        raise UsageError(f"{twice!r} is chosen twice; use each column once")
    with checking_arguments():
        return ReadOptions(
            **{field.name: getattr(args, field.name) for field in fields(ReadOptions)}
        )


def read_experiments(args: Namespace, earlier: Model[Any] | None = None) -> IdData:
    if earlier is not None:
        return merge(*(read_for(args, file, earlier) for file in args.files))
    options = read_options(args)
    return merge(*(read_file(file, args.output, args.input, options) for file in args.files))


def columns_for(args: Namespace, model: Model[Any]) -> tuple[Sequence[str], Sequence[str]]:
    return tuple(args.output or model.output_names), tuple(args.input or model.input_names)


def sample_time_of(model: Model[Any]) -> tuple[float, str]:
    return model.ts, model._system.channels.time_unit


def read_for(
    args: Namespace,
    file: str,
    model: Model[Any],
    *,
    inputs_only: bool = False,
    to_last_row: bool = False,
) -> IdData:
    """The file's channels, with the model's names and sample time where none are stated."""
    outputs, inputs = columns_for(args, model)
    if inputs_only:
        outputs, inputs = inputs, ()
    try:
        options, default_ts = read_options(args), sample_time_of(model)
        return read_file(file, outputs, inputs, options, default_ts, to_last_row=to_last_row)
    except UnknownColumnError as error:
        roles = {
            "--output": args.output or inputs_only,
            "--input": args.input or not model.input_names,
        }
        if left_out := " and ".join(option for option, given in roles.items() if not given):
            error.args = (f"{error}; the model's names were tried, so give {left_out}",)
        raise
