"""What the user knows of a plant beforehand: the signs of its gains, its lags, an earlier model.

Signs and lags are dicts. A key is a channel's name, which serves every output, or an
(output, channel) pair.
"""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from .._checks import whole_number
from .._types import Ints
from ..data.channels import Channels
from ..data.orders import MAX_ORDER, Orders
from ..network.network import EHHNetwork
from ..training.options import Growth

_MOST_LAGS = 1000  # of one channel: no output has more regressors

Key = str | tuple[str, str]
GainSigns = Mapping[Any, int]
Lags = Mapping[Any, Iterable[int] | int]


def checked_signs(given: GainSigns | None) -> dict[Key, int] | None:
    if given is None:
        return None
    for key, sign in _items("gain_signs", given, '{"heat": 1, ("level", "drain"): -1}'):
        if isinstance(sign, bool) or not isinstance(sign, numbers.Real) or sign not in (1, -1):
            raise ValueError(
                f"gain_signs has {sign!r} for {key!r}; give 1 or -1, or leave it out if unknown"
            )
    return {key: int(sign) for key, sign in given.items()} or None


def checked_lags(given: Lags | None) -> dict[Key, list[int]] | None:
    if given is None:
        return None
    checked = {}
    for key, lags in _items("lags", given, '{"temp": [1, 24], "heat": [1, 2]}'):
        listed = lags if isinstance(lags, Iterable) else [lags]
        checked[key] = sorted({_lag(key, lag) for lag in islice(listed, _MOST_LAGS + 1)})
        if len(checked[key]) > _MOST_LAGS:
            raise ValueError(f"the lags of {key!r} are past the limit of {_MOST_LAGS}; give fewer")
    if not any(checked.values()):
        raise ValueError("lags names no lag; give at least one, or leave lags out")
    return checked


def sign_matrix(signs: Mapping[Key, int] | None, channels: Channels) -> Ints | None:
    """(ny, nu), with 0 where the sign is free."""
    if signs is None:
        return None
    table = _by_pair("gain_signs", signs, channels, "input", channels.input_names)
    return np.array([[sign or 0 for sign in row] for row in table])


def orders_of_lags(lags: Mapping[Key, list[int]], channels: Channels) -> Orders:
    table = _by_pair("lags", lags, channels, "channel", channels.names)
    for name, row in zip(channels.output_names, table, strict=True):
        if not any(row):
            raise ValueError(f"lags gives the output {name!r} nothing to read; add a lag for it")
        for read, listed in zip(channels.output_names, row, strict=False):
            if listed and listed[0] == 0:
                raise ValueError(f"lags has 0 for the output {read!r}, whose lags start at 1")
    return Orders.from_lags([[listed or [] for listed in row] for row in table], channels.ny)


def require_read(signs: Ints, nb: Ints | None, channels: Channels) -> None:
    """A sign is for an input that the model reads. The shape of `nb` is checked elsewhere."""
    if nb is None or np.shape(nb)[-1:] not in ((), (channels.nu,)):
        return
    for column in np.flatnonzero(signs.any(axis=0) & ~np.atleast_2d(nb).any(axis=0)):
        raise ValueError(
            f"gain_signs has a sign for {channels.input_names[column]!r}, but the orders or lags "
            "leave that input out; drop the sign, or give it a lag"
        )


def options_for(earlier: Sequence[EHHNetwork], options: Growth) -> Growth:
    """Training on keeps the earlier model's neurons, so the options have to allow them."""
    order = max((len(node) for network in earlier for node in network.node_sources), default=1)
    neurons = max(network.n_neurons for network in earlier)
    if options.max_order == Growth.max_order:  # Descent knows no such limit
        options = replace(options, max_order=max(order, options.max_order))
    if order > options.max_order:
        conflict = f"joins {order} directions, past max_order={options.max_order}"
    elif options.max_neurons is not None and neurons > options.max_neurons:
        conflict = f"has {neurons} neurons, past max_neurons={options.max_neurons}"
    elif options.directions == "axes" and any((network.axes < 0).any() for network in earlier):
        conflict = 'has learned directions, against directions="axes"'
    else:
        return options
    raise ValueError(f"the earlier model {conflict}; leave that out, or estimate a model afresh")


def named_signs(signs: Ints | None, channels: Channels) -> dict[Key, int] | None:
    return None if signs is None else _named(signs.tolist(), channels, channels.input_names)


def named_lags(orders: Orders, channels: Channels) -> dict[Key, list[int]]:
    return _named([list(map(list, row)) for row in orders.lags], channels, channels.names)


def _items(argument: str, given: Any, example: str) -> Iterable[tuple[Key, Any]]:
    if not isinstance(given, Mapping):
        raise TypeError(
            f"{argument} must be a dict by channel name, such as {example}, not {given!r}"
        )
    for key in given:
        names = key if isinstance(key, tuple) and len(key) == 2 else [key]
        if not all(isinstance(name, str) for name in names):
            raise TypeError(
                f"{argument} has the key {key!r}; give a name, or an (output, name) pair"
            )
    return given.items()


def _lag(key: Key, lag: Any) -> int:
    if (checked := whole_number(f"each of the lags of {key!r}", lag)) > MAX_ORDER:
        raise ValueError(f"the lag {lag} of {key!r} is past the limit of {MAX_ORDER}")
    return checked


def _by_pair(
    argument: str, given: Mapping[Key, Any], channels: Channels, kind: str, names: Sequence[str]
) -> list[list[Any]]:
    """[output][name], with None where nothing is given."""

    def place(name: str, kind: str, among: Sequence[str]) -> int:
        if name not in among:
            raise ValueError(
                f"{argument} names {name!r}, which is no {kind}; the data's are {list(among)}"
            )
        return among.index(name)

    outputs = channels.output_names
    table: list[list[Any]] = [[None] * len(names) for _ in outputs]
    for key, value in given.items():
        chosen, name = (outputs, key) if isinstance(key, str) else (key[:1], key[1])
        for output in chosen:
            row, column = table[place(output, "output", outputs)], place(name, kind, names)
            if row[column] not in (None, value):
                raise ValueError(
                    f"{argument} contradicts itself on {(output, name)}, with {row[column]} and "
                    f"{value}; give {name!r} for each output by pairs"
                )
            row[column] = value
    return table


def _named(table: list[list[Any]], channels: Channels, names: Sequence[str]) -> dict[Key, Any]:
    """The inverse of `_by_pair`."""
    named: dict[Key, Any] = {}
    for name, column in zip(names, zip(*table, strict=True), strict=True):
        if all(value == column[0] for value in column):
            named[name] = column[0]
        else:
            named |= {
                (y, name): value for y, value in zip(channels.output_names, column, strict=True)
            }
    return {key: value for key, value in named.items() if value}
