"""Parsers of the arguments' values, for argparse."""

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable


def orders(text: str) -> int | list[list[int]]:
    rows = [row.replace(",", " ").split() for row in text.strip("[] ").split(";")]
    if not all(row and all(map(str.isdecimal, row)) for row in rows):
        raise ArgumentTypeError(f"give whole numbers such as 3 or 1,3, not {text!r}")
    matrix = [list(map(int, row)) for row in rows]
    return matrix[0][0] if len(matrix) == len(matrix[0]) == 1 else matrix


def count(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"give a whole number, not {text!r}")
    return int(text)


def states(text: str) -> int | str:
    return text if text == "auto" else count(text)


def gain_sign(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"(.+)=\s*(\+1?|1|-1?)", text)
    if match is None:
        raise ArgumentTypeError(f"give INPUT=+ or INPUT=-, not {text!r}")
    return match[1].strip(), -1 if match[2][0] == "-" else 1


def lags(text: str) -> tuple[str, list[int]]:
    match = re.fullmatch(r"(.+)=\s*(\d+(?:[, ]+\d+)*)", text)
    if match is None:
        raise ArgumentTypeError(f"give a channel and lags, such as temp=1,24, not {text!r}")
    return match[1].strip(), list(map(int, re.findall(r"\d+", match[2])))


def horizon(text: str) -> float:
    if text.lower() == "inf":
        return math.inf
    if not text.isdecimal() or int(text) == 0:
        raise ArgumentTypeError(f"give a number of samples or inf, not {text!r}")
    return int(text)


def holdout(text: str) -> float:
    """A share below 1, or a number of samples."""
    if re.fullmatch(r"(\d+\.?\d*|\.\d+)%?", text):
        size = _share(text)
        if 0 < size < 1 or (size >= 1 and text.isdecimal()):
            return size
    raise ArgumentTypeError(
        f"give a share such as 0.25 or 25%, or a number of samples, not {text!r}"
    )


def band_level(text: str) -> float:
    if re.fullmatch(r"0?\.\d+|\d\d?(\.\d*)?%", text) and (level := _share(text)) > 0:
        return level
    raise ArgumentTypeError(f"give a share such as 0.9 or 90%, not {text!r}")


def input_range(text: str) -> tuple[str, tuple[float, float]]:
    name, _, ends = text.rpartition("=")
    try:
        low, high = map(float, re.split("[,:]", ends))
    except ValueError:
        raise ArgumentTypeError(
            f"give the two ends, as in 0,100 or valve=0,100, not {text!r}"
        ) from None
    return name.strip(), (low, high)


def at_least(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if count(text) < least:
            raise ArgumentTypeError(f"give at least {least}, not {text}")
        return int(text)

    return parse


def _share(text: str) -> float:
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)
