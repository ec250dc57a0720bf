"""Formulas in a model file: one table of operations for all of them."""

from collections.abc import Sequence
from itertools import pairwise, starmap

import h5py
import numpy as np

from ..formulas.formula import Formula, Operation
from .hdf5_access import CheckedGroup, store

_MAX_ROWS = 10**6


def write_formulas(group: h5py.Group, formulas: Sequence[Formula]) -> None:
    rows = [operation for formula in formulas for operation in formula.operations]
    names = tuple(dict.fromkeys(row.name for row in rows))
    table = [(names.index(row.name), row.channel, row.lag) for row in rows]
    store(
        group,
        {
            "names": names,
            "operations": np.array(table, dtype=np.int64).reshape(-1, 3),
            "numbers": np.array([row.number for row in rows], dtype=float),
            "bounds": np.cumsum([0, *(len(formula.operations) for formula in formulas)]),
        },
    )


def read_formulas(group: CheckedGroup) -> tuple[Formula, ...]:
    names, table = group.texts("names"), group.integers("operations", (None, 3))
    numbers, bounds = group.floats("numbers", (len(table),)), group.integers("bounds", (None,))
    if len(table) > _MAX_ROWS:
        raise ValueError(f"the formulas have more operations than the limit of {_MAX_ROWS}")
    if ((table[:, 0] < 0) | (table[:, 0] >= len(names))).any():
        raise ValueError(f"{group.path('operations')} holds an operation without a name")
    if [*bounds[:1], *bounds[-1:]] != [0, len(table)] or (np.diff(bounds) <= 0).any():
        raise ValueError(f"{group.path('bounds')} must rise from 0 to the number of operations")
    listed = [names[code] for code in table[:, 0].tolist()]
    columns = zip(listed, *table[:, 1:].T.tolist(), numbers.tolist(), strict=True)
    rows = tuple(starmap(Operation, columns))
    return tuple(Formula(rows[first:stop]) for first, stop in pairwise(bounds.tolist()))
