"""The commands' arguments."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn

from .._version import __version__
from . import commands, runs, values
from .estimators import METHODS
from .usage import UsageError


class _CommandParser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # Before Python 3.14, argparse takes -9.9e37 and -1,-2 for options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see {self.prog} --help")


def build_parser() -> argparse.ArgumentParser:
    parser = _CommandParser(
        prog="ehhnarx",
        description="Identify nonlinear dynamic systems from logged data.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"ehhnarx {__version__}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(run: Callable[[argparse.Namespace], int | None]) -> argparse.ArgumentParser:
        added = choices.add_parser(
            run.__name__, help=run.__doc__, description=run.__doc__, allow_abbrev=False
        )
        added.set_defaults(run=run)
        return added

    _add_signal(command(commands.signal))
    _add_advice(command(commands.advice))
    _add_estimate(command(commands.estimate))
    _add_compare(command(commands.compare))
    _add_report(command(commands.report))
    _add_sim(command(runs.sim))
    _add_forecast(command(runs.forecast))
    _add_check(command(commands.check))
    _add_show(command(commands.show))
    _add_export(command(commands.export))
    return parser


def _add_advice(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="data, one experiment a file")
    _add_reading(parser, "", needs_output=True)


def _add_estimate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="data, one experiment a file")
    parser.add_argument("--save", metavar="MODEL", help="write the model to this HDF5 file")
    _add_holdout(parser, "keep the end out of the estimation, and score the model on it")
    _add_warmup(parser, "default: up to 50")
    _add_plot(parser, "the fit on the held-out end, or else on all the data")
    _add_reading(parser, "--output is required, unless --start gives the channels.")

    orders = parser.add_argument_group(
        "orders", "A number, a row such as 1,3, or a matrix such as '2,0;1,2'. Chosen if left out."
    )
    orders.add_argument("--na", type=values.orders, help="past outputs")
    orders.add_argument("--nb", type=values.orders, help="samples of each input")
    orders.add_argument("--nk", type=values.orders, help="delay of each input; 1 if --nb is given")
    orders.add_argument(
        "--nx", type=values.states, metavar="N", help="a state-space model with N states, or auto"
    )

    add = parser.add_argument_group(
        "what you know", "OUTPUT:CHANNEL in the place of a channel serves that output alone."
    ).add_argument
    add(
        "--gain-sign",
        "--gain-signs",
        type=values.gain_sign,
        action="append",
        metavar="INPUT=SIGN",
        help="+ or -, of the steady gain; repeats",
    )
    add(
        "--lags",
        type=values.lags,
        action="append",
        metavar="CHANNEL=LAGS",
        help="such as temp=1,24, in place of the orders; repeats",
    )
    add(
        "--regressor",
        action="append",
        metavar="[OUTPUT:]FORMULA",
        help="a further regressor, such as 'sqrt(level(t-1))'; repeats",
    )
    add(
        "--integrating",
        action="append",
        nargs="?",
        const=True,
        metavar="OUTPUT",
        help="this output integrates, or all do if none is named; repeats",
    )
    add("--start", metavar="MODEL", help="train on from this saved NARX model")

    add = parser.add_argument_group("estimator").add_argument
    add("--method", choices=list(METHODS), default="growth", help="default: growth")
    add("--focus", choices=["simulation", "prediction"], help="growth: the error to minimise")
    add("--directions", choices=["auto", "axes", "learned"], help="growth: what hinges act on")
    add("--max-neurons", type=int, metavar="N", help="growth: a cap; 0 gives a linear model")
    add("--max-order", type=int, metavar="N", help="growth: the most directions in one neuron")
    add("--knots", type=int, metavar="N", help="descent: sources per regressor")
    add("--intermediates", type=int, metavar="N", help="descent: intermediate nodes")
    add("--seed", type=int, default=0, metavar="N", help="the same seed gives the same model")
    add("--jobs", type=int, metavar="N", help="jobs that run at once; default: all cores")


def _add_compare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("models", nargs="+", metavar="MODEL", help="saved models")
    parser.add_argument("file", metavar="FILE", help="data")
    parser.add_argument(
        "--k",
        type=values.horizon,
        action="append",
        help="a horizon, or inf; repeats; default: 1 and inf",
    )
    _add_holdout(parser, "score only the end")
    _add_warmup(parser, "by default, runs start from raw measurements")
    _add_plot(parser, "measured and predicted outputs")
    _add_reading(parser, "The channels default to the model's names.")


def _add_sim(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The run starts from measured outputs if --output names them, or if the file has all the "
        "model's channels and --input is left out. Otherwise it starts at rest."
    )
    _add_model_and_data(parser, "data; inputs are enough")
    parser.add_argument("--dates", action="store_true", help="write the file's dates, not seconds")
    _add_table(parser)
    _add_plot(parser, "the simulated outputs and the inputs")


def _add_forecast(parser: argparse.ArgumentParser) -> None:
    _add_model_and_data(parser, "the measured past, then rows with inputs and blank outputs")
    add = parser.add_argument
    add(
        "--level",
        type=values.band_level,
        default=0.9,
        metavar="SHARE",
        help="of the band; default: 90%%",
    )
    add(
        "--steps",
        type=values.at_least(1),
        metavar="N",
        help="samples ahead; default: all blank rows",
    )
    _add_table(parser)
    _add_plot(parser, "the end of the past, the forecast and its band")


def _add_check(parser: argparse.ArgumentParser) -> None:
    _add_model_and_data(parser, "new data")
    purpose = "samples for each verdict; default: 200"
    parser.add_argument("--window", type=values.at_least(10), metavar="N", help=purpose)
    _add_holdout(parser, "check only the end")
    _add_table(parser, "also write a row for each window")
    _add_plot(parser, "measured outputs, free runs and the verdicts")


def _add_report(parser: argparse.ArgumentParser) -> None:
    _add_model_and_data(parser, "data that the model was not estimated on")
    purpose = "default: the model's name with .html, in the current folder"
    parser.add_argument("--save", metavar="HTML", help=purpose)
    _add_holdout(parser, "use only the end")


def _add_signal(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("samples", type=values.count, metavar="N", help="the number of samples")
    add(
        "--range",
        type=values.input_range,
        action="append",
        required=True,
        metavar="[NAME=]LOW,HIGH",
        help="of one input, such as valve=0,100; repeats",
    )
    add("--kind", default="steps", help="steps (the default), prbs, multisine or chirp")
    add(
        "--hold",
        type=values.count,
        default=1,
        metavar="N",
        help="samples that a level typically lasts",
    )
    add(
        "--max-move",
        type=float,
        action="append",
        metavar="SIZE",
        help="the largest change in one sample, for all inputs; or repeat it for each",
    )
    add("--ts", type=float, default=1.0, metavar="SECONDS", help="sample time; default: 1")
    add("--seed", type=int, default=0, metavar="N", help="the same seed gives the same signal")
    _add_table(parser)
    _add_plot(parser, "the signal")


def _add_show(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a saved model")
    parser.add_argument("--equations", action="store_true", help="every term, in full precision")
    _add_plot(parser, "the network of the first output")


def _add_export(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a saved model")
    parser.add_argument(
        "folder",
        nargs="?",
        default=".",
        metavar="FOLDER",
        help="or a name that ends in .fmu; default: the current folder",
    )
    parser.add_argument("--format", choices=["c", "fmu"], help="default: c")
    parser.add_argument("--name", help="of the files and functions; default: the model file's")
    parser.add_argument(
        "--dtype", choices=["double", "float"], default="double", help="default: double"
    )
    parser.add_argument("--observer", action="store_true", help="add the filter to the C code")


def _add_model_and_data(parser: argparse.ArgumentParser, data: str) -> None:
    parser.add_argument("model", metavar="MODEL", help="a saved model")
    parser.add_argument("file", metavar="FILE", help=data)
    _add_reading(parser, "The channels default to the model's names.")


def _add_table(parser: argparse.ArgumentParser, purpose: str = "write the table") -> None:
    parser.add_argument("--save", metavar="TABLE", help=f"{purpose} to .csv, .xlsx or .parquet")


def _add_holdout(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "--holdout",
        type=values.holdout,
        metavar="SIZE",
        help=f"{purpose}: 0.25, 25%% or 300 samples",
    )


def _add_warmup(parser: argparse.ArgumentParser, default: str) -> None:
    purpose = "samples that only find the state, before those that are scored"
    parser.add_argument("--warmup", type=values.count, metavar="N", help=f"{purpose}; {default}")


def _add_plot(parser: argparse.ArgumentParser, subject: str) -> None:
    parser.add_argument("--plot", metavar="IMAGE", help=f"draw {subject} to .png, .pdf or .svg")


def _add_reading(
    parser: argparse.ArgumentParser, defaults: str, *, needs_output: bool = False
) -> None:
    group = parser.add_argument_group(
        "data file",
        "Text, a workbook, .mat, .npz or Parquet, perhaps compressed. A COLUMN is a name, a tag "
        "or a 0-based number. " + defaults,
    )
    add = group.add_argument
    add("--output", action="append", required=needs_output, metavar="COLUMN", help="repeats")
    add("--input", action="append", metavar="COLUMN", help="repeats")
    add("--ts", type=float, metavar="SECONDS", help="sample time; default: what the file says")
    time = group.add_mutually_exclusive_group()
    time.add_argument("--time", metavar="COLUMN", help="the time, if it is not recognised")
    time.add_argument(
        "--no-time",
        dest="time",
        action="store_const",
        const=False,
        help="ignore what the file says of time",
    )
    add("--resample", type=float, metavar="SECONDS", help="the step of a grid for uneven stamps")
    codes = group.add_mutually_exclusive_group()
    codes.add_argument(
        "--missing",
        type=lambda text: text.split(","),
        action="extend",
        metavar="CODE",
        help="a number or word that stands for a missing sample; repeats",
    )
    codes.add_argument(
        "--keep-codes",
        dest="missing",
        action="store_const",
        const=False,
        help="read -9999 and other well-known codes as numbers",
    )
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',', if it is ambiguous")
    add("--encoding", metavar="NAME", help="of text that is neither Unicode nor Western")
    add("--sheet", metavar="NAME", help="of a workbook, or the file in an archive")
