"""The commands' arguments."""

import argparse
import math
import re
from collections.abc import Callable
from typing import Any, NoReturn

from .._version import __version__
from . import commands
from .estimators import METHODS
from .usage import UsageError


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # Before Python 3.14, argparse takes -9.9e37 and -1,-2 for options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see {self.prog} --help")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ehhnarx",
        description="Identify nonlinear dynamic systems from logged data.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"ehhnarx {__version__}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(run: Callable[[argparse.Namespace], None]) -> argparse.ArgumentParser:
        added = choices.add_parser(
            run.__name__, help=run.__doc__, description=run.__doc__, allow_abbrev=False
        )
        added.set_defaults(run=run)
        return added

    _add_advice(command(commands.advice))
    _add_estimate(command(commands.estimate))
    _add_compare(command(commands.compare))
    _add_sim(command(commands.sim))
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
    orders.add_argument("--na", type=_orders, help="past outputs")
    orders.add_argument("--nb", type=_orders, help="samples of each input")
    orders.add_argument("--nk", type=_orders, help="delay of each input; 1 if --nb is given")
    orders.add_argument(
        "--nx", type=_states, metavar="N", help="a state-space model with N states, or auto"
    )

    add = parser.add_argument_group(
        "what you know", "OUTPUT:CHANNEL in the place of a channel serves that output alone."
    ).add_argument
    add(
        "--gain-sign",
        "--gain-signs",
        type=_gain_sign,
        action="append",
        metavar="INPUT=SIGN",
        help="+ or -, of the steady gain; repeats",
    )
    add(
        "--lags",
        type=_lags,
        action="append",
        metavar="CHANNEL=LAGS",
        help="such as temp=1,24, in place of the orders; repeats",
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
        "--k", type=_horizon, action="append", help="a horizon, or inf; repeats; default: 1 and inf"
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
    parser.add_argument("model", metavar="MODEL", help="a saved model")
    parser.add_argument("file", metavar="FILE", help="data; inputs are enough")
    parser.add_argument("--save", metavar="CSV", help="write here, not to standard output")
    _add_plot(parser, "the simulated outputs and the inputs")
    _add_reading(parser, "The channels default to the model's names.")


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


def _add_holdout(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "--holdout", type=_holdout, metavar="SIZE", help=f"{purpose}: 0.25, 25%% or 300 samples"
    )


def _add_warmup(parser: argparse.ArgumentParser, default: str) -> None:
    purpose = "samples that only find the state, before those that are scored"
    parser.add_argument("--warmup", type=_count, metavar="N", help=f"{purpose}; {default}")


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


def _orders(text: str) -> int | list[list[int]]:
    rows = [row.replace(",", " ").split() for row in text.strip("[] ").split(";")]
    if not all(row and all(map(str.isdecimal, row)) for row in rows):
        raise argparse.ArgumentTypeError(f"give whole numbers such as 3 or 1,3, not {text!r}")
    matrix = [list(map(int, row)) for row in rows]
    return matrix[0][0] if len(matrix) == len(matrix[0]) == 1 else matrix


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number, not {text!r}")
    return int(text)


def _states(text: str) -> int | str:
    return text if text == "auto" else _count(text)


def _gain_sign(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"(.+)=\s*(\+1?|1|-1?)", text)
    if match is None:
        raise argparse.ArgumentTypeError(f"give INPUT=+ or INPUT=-, not {text!r}")
    return match[1].strip(), -1 if match[2][0] == "-" else 1


def _lags(text: str) -> tuple[str, list[int]]:
    match = re.fullmatch(r"(.+)=\s*(\d+(?:[, ]+\d+)*)", text)
    if match is None:
        raise argparse.ArgumentTypeError(
            f"give a channel and lags, such as temp=1,24, not {text!r}"
        )
    return match[1].strip(), list(map(int, re.findall(r"\d+", match[2])))


def _horizon(text: str) -> float:
    if text.lower() == "inf":
        return math.inf
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"give a number of samples or inf, not {text!r}")
    return int(text)


def _holdout(text: str) -> float:
    """A share below 1, or a number of samples."""
    if re.fullmatch(r"(\d+\.?\d*|\.\d+)%?", text):
        size = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        if 0 < size < 1 or (size >= 1 and text.isdecimal()):
            return size
    raise argparse.ArgumentTypeError(
        f"give a share such as 0.25 or 25%, or a number of samples, not {text!r}"
    )
