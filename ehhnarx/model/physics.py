"""The arguments `custom_regressors` and `integrating`, from names to `Physics` and back."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np

from ..data.channels import Channels
from ..data.orders import Orders
from ..formulas.formula import Formula
from ..formulas.parser import parse
from ..training.physics import Physics

MOST_FORMULAS = 100  # of one output

CustomRegressors = str | Iterable[str] | Mapping[str, str | Iterable[str]]
Integrating = bool | str | Iterable[str]
Texts = list[str] | dict[str, list[str]] | None
Names = bool | list[str]


def checked_custom(given: CustomRegressors | None) -> Texts:
    """What can be checked before the channels are known."""
    if isinstance(given, Mapping):
        listed = {name: _formulas(texts) for name, texts in given.items()}
        return listed if any(listed.values()) else None
    return None if given is None else _formulas(given) or None


def checked_integrating(given: Integrating | None) -> Names:
    if given is None or isinstance(given, bool | np.bool_):
        return bool(given)
    wanted = 'integrating must be True, False or a list of output names, such as ["level"]'
    return _texts(given, wanted, None) or False


def physics_of(custom: Texts, integrating: Names, channels: Channels) -> Physics:
    outputs = channels.output_names
    by_output = custom if isinstance(custom, dict) else dict.fromkeys(outputs, custom or [])
    names = integrating if isinstance(integrating, list) else outputs * integrating
    for argument, listed in (("custom_regressors", by_output), ("integrating", names)):
        for name in listed:
            if name not in outputs:
                raise ValueError(
                    f"{argument} names {name!r}, which is no output; the data's are {list(outputs)}"
                )
    integrators = tuple(sorted({outputs.index(name) for name in names}))

    def formula(text: str) -> Formula:
        parsed = parse(text, outputs, channels.input_names)
        for output in filter(parsed.depends_on_level, integrators):
            example = Formula.difference(output, 1, 2).text(channels.names)
            raise ValueError(
                f"the custom regressor {text!r} depends on the level of {outputs[output]!r}, which "
                f"integrates; let it read differences only, such as {example}"
            )
        return parsed

    rows = tuple(tuple(dict.fromkeys(map(formula, by_output.get(name, ())))) for name in outputs)
    return Physics(rows if any(rows) else (), integrators)


def named_physics(orders: Orders, channels: Channels) -> tuple[Texts, Names]:
    """The arguments that give these orders' custom regressors and integrators."""
    rows = [[formula.text(channels.names) for formula in row] for row in orders.custom]
    custom: Texts = dict(zip(channels.output_names, rows, strict=False))
    if len(set(orders.custom)) < 2:
        custom = rows[0] if rows else None
    names = [channels.output_names[output] for output in orders.integrating]
    return custom, len(names) == orders.ny or names or False


def _formulas(given: Any) -> list[str]:
    wanted = 'custom_regressors must hold formulas as text, such as ["y1(t-1)**3"]'
    texts = _texts(given, wanted, MOST_FORMULAS + 1)
    if len(texts) > MOST_FORMULAS:
        raise ValueError(f"custom_regressors is past the limit of {MOST_FORMULAS} for an output")
    return texts


def _texts(given: Any, wanted: str, most: int | None) -> list[str]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    listed = list(islice(given, most)) if is_list else [given]
    for item in listed:
        if not isinstance(item, str):
            raise TypeError(f"{wanted}, not {item!r}")
    return list(map(str, listed))
