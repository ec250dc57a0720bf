"""From a user's text to a `Formula`. The text is parsed, and never run.

Each name and number is masked by letters before Python's parser sees the text. So a channel may
have any name, a keyword included, and the parser's columns are places in the user's text.
"""

from __future__ import annotations

import ast
import difflib
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from .formula import FUNCTIONS, MAX_LAG, PLAIN_NAME, Formula, Operation

MAX_LENGTH = 1000  # characters
MAX_DEPTH = 50  # operations within operations

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    rf"|(?P<name>{PLAIN_NAME})"
    r"|`(?P<quoted>(?:[^`]|``)+)`"
    r"|(?P<symbol>[-+*/(),])|(?P<space>\s)|(?P<other>.)",
    re.DOTALL,
)
_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
}
_ALLOWED = f"channels at lags, numbers, + - * / ** and {' '.join(FUNCTIONS)}"
_HINTS = {
    "^": "write ** for a power",
    "`": "this backtick is not closed",
    "[": "write a lag in parentheses, as in (t-1), and an awkward name in backticks",
}
_SHOWN = 40  # characters on either side of a fault


def parse(text: str, outputs: Sequence[str], inputs: Sequence[str]) -> Formula:
    """Raise a ValueError that points at the fault. Channels are numbered outputs first."""
    return _Parser(text, tuple(outputs), tuple(inputs)).formula()


class _Parser:
    def __init__(self, text: str, outputs: tuple[str, ...], inputs: tuple[str, ...]) -> None:
        self.text, self.names, self.ny = text, outputs + inputs, len(outputs)
        self.tokens: dict[int, re.Match[str]] = {}  # the names and numbers, by their first column

    def formula(self) -> Formula:
        if len(self.text) > MAX_LENGTH:
            self.fail(MAX_LENGTH, f"it is longer than the limit of {MAX_LENGTH} characters")
        masked = self.masked()
        if not masked.strip():
            self.fail(0, "it is empty")
        self.indent = len(masked) - len(masked.lstrip())
        try:
            tree = ast.parse(masked.lstrip(), mode="eval").body
        except SyntaxError as error:
            place = self.indent + error.offset - 1 if error.offset else len(self.text)
            if "too many nested" in error.msg:
                self.fail_on_depth(place)
            is_unpaired = masked.count("(") != masked.count(")")
            problem = "the parentheses do not pair up" if is_unpaired else "it breaks off here"
            self.fail(place, f"{problem}; put a name that has blanks or signs in backticks")
        except (RecursionError, MemoryError):  # how Python's parser refuses deep nesting
            self.fail_on_depth(0)
        operations = tuple(self.operations(tree, 1))
        if all(operation.name != "read" for operation in operations):
            self.fail(0, "it reads no channel, and the model has a constant term already")
        return Formula(operations)

    def masked(self) -> str:
        pieces = []
        for token in _TOKEN.finditer(self.text):
            if token["other"]:
                hint = f"a formula holds {_ALLOWED}; put an awkward name in backticks"
                self.fail(token.start(), _HINTS.get(token[0], f"{token[0]!r} is unknown: {hint}"))
            if token["symbol"] or token["space"]:
                pieces.append(token["symbol"] or " ")
                continue
            if pieces and pieces[-1].endswith("x"):
                self.fail(token.start(), "an operator is missing here")
            self.tokens[token.start()] = token
            pieces.append("x" * len(token[0]))
        return "".join(pieces)

    def operations(self, node: ast.expr, depth: int) -> Iterator[Operation]:
        if depth > MAX_DEPTH:
            self.fail_on_depth(self.place(node))
        if (number := self.number(node)) is not None:
            yield Operation("number", number=number)
        elif isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            yield from self.operations(node.left, depth + 1)
            yield from self.operations(node.right, depth + 1)
            yield Operation(_OPERATORS[type(node.op)])
        elif isinstance(node, ast.UnaryOp):
            yield from self.operations(node.operand, depth + 1)
            if isinstance(node.op, ast.USub):
                yield Operation("negate")
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
            yield from self.call(node, depth)
        elif isinstance(node, ast.Name):
            name = self.name(node)
            if name in self.names:
                self.fail(node, f"give the sample of {name!r}, as in {self.token(node)[0]}(t-1)")
            self.fail_on_name(node)
        else:
            self.fail(node, f"a formula holds only {_ALLOWED}")

    def call(self, node: ast.Call, depth: int) -> Iterator[Operation]:
        name, count = self.name(node.func), len(node.args)
        is_function = name in FUNCTIONS and not self.token(node.func)["quoted"]
        lag = self.lag(node.args[0]) if count == 1 else None
        if name in self.names and (lag is not None or not is_function):
            yield self.read(node, self.names.index(name), lag)
            return
        if not is_function:
            self.fail_on_name(node.func)
        is_binary = FUNCTIONS[name].nin == 2
        if count < 2 if is_binary else count != 1:
            self.fail(node, f"{name} takes {'two or more values' if is_binary else 'one value'}")
        for number, argument in enumerate(node.args):
            yield from self.operations(argument, depth + 1)
            if number or not is_binary:
                yield Operation(name)

    def read(self, node: ast.Call, channel: int, lag: float | None) -> Operation:
        name, place = self.names[channel], (node.args or [node])[0]
        if lag is None or not lag.is_integer():
            self.fail(place, f"the sample of {name!r} must be t, or t minus a whole number")
        if lag < 0:
            self.fail(place, f"this sample of {name!r} lies in the future")
        if lag == 0 and channel < self.ny:
            self.fail(place, f"{name!r} is an output, whose present value is unknown; start at t-1")
        if lag > MAX_LAG:
            self.fail(place, f"this lag is past the limit of {MAX_LAG}")
        return Operation("read", channel, int(lag))

    def lag(self, node: ast.expr) -> float | None:
        """Of t, t-k or t+k; None for anything else."""
        if isinstance(node, ast.Name):
            return 0.0 if self.token(node)[0] == "t" else None
        if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)):
            return None
        shift = self.number(node.right)
        if shift is None or not isinstance(node.left, ast.Name) or self.lag(node.left) is None:
            return None
        return shift if isinstance(node.op, ast.Sub) else -shift

    def number(self, node: ast.expr) -> float | None:
        """The value of a number, with its minus sign if it has one."""
        sign = 1.0
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            sign, node = -1.0, node.operand
        if not (isinstance(node, ast.Name) and self.token(node)["number"]):
            return None
        value = float(self.token(node)[0])
        if not math.isfinite(value):
            self.fail(node, "this number is too large")
        return sign * value

    def place(self, node: ast.expr) -> int:
        return self.indent + node.col_offset

    def token(self, node: ast.expr) -> re.Match[str]:
        return self.tokens[self.place(node)]

    def name(self, node: ast.expr) -> str:
        token = self.token(node)
        return token["quoted"].replace("``", "`") if token["quoted"] else token[0]

    def fail_on_name(self, node: ast.expr) -> NoReturn:
        name = self.name(node)
        if self.token(node)["number"]:
            self.fail(node, "an operator is missing after this number")
        if name in FUNCTIONS and not self.token(node)["quoted"]:
            self.fail(node, f"{name} is a function; give its value in parentheses")
        by_case = {known.casefold(): known for known in (*FUNCTIONS, *self.names)}
        close = difflib.get_close_matches(name.casefold(), by_case, n=1)
        guess = f"; did you mean {by_case[close[0]]!r}?" if close else "."
        channels = ", ".join(map(repr, self.names[:12])) + ", ..." * (len(self.names) > 12)
        self.fail(
            node,
            f"{name!r} is no channel or function{guess} The channels are {channels}, and the "
            f"functions {', '.join(FUNCTIONS)}",
        )

    def fail_on_depth(self, place: int) -> NoReturn:
        self.fail(place, f"it is nested deeper than the limit of {MAX_DEPTH} operations")

    def fail(self, where: Any, problem: str) -> NoReturn:
        """`where` is a node or a column."""
        place = where if isinstance(where, int) else self.place(where)
        first = max(place - _SHOWN, 0)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[first : place + _SHOWN])
        lead = "..." * (first > 0)
        raise ValueError(
            f"cannot read the formula at character {place + 1}: {problem}\n"
            f"    {lead}{excerpt}{'...' * (place + _SHOWN < len(self.text))}\n"
            f"    {' ' * (len(lead) + place - first)}^"
        ) from None
