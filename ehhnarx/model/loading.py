"""Models around systems that exist already."""

import os
from typing import Any

from ..dynamics.system import NarxSystem, System
from ..training.report import Report
from .narx import EHHNARX
from .state_space import EHHStateSpace


def load(path: str | os.PathLike[str]) -> Any:
    """Open the `EHHNARX` or `EHHStateSpace` that `save` wrote."""
    from ..export.hdf5 import read_model

    return from_system(*read_model(path))


def from_system(system: System, report: Report) -> EHHNARX | EHHStateSpace:
    model: Any
    if isinstance(system, NarxSystem):
        model = EHHNARX(system.orders.na, system.orders.nb, system.orders.nk, seed=report.seed)
    else:
        model = EHHStateSpace(system.nx, seed=report.seed)
    model.method, model._estimated = report.options, (system, report)
    return model
