"""Models around systems that exist already."""

import os
from typing import Any

from ..dynamics.system import NarxSystem, System
from ..training.report import Report
from .knowledge import named_lags, named_signs
from .narx import EHHNARX
from .physics import named_physics
from .state_space import EHHStateSpace


def load(path: str | os.PathLike[str]) -> Any:
    """Open the `EHHNARX` or `EHHStateSpace` that `save` wrote."""
    from ..export.hdf5 import read_model

    return from_system(*read_model(path))


def from_system(system: System, report: Report) -> EHHNARX | EHHStateSpace:
    """A model with the settings that would estimate it again."""
    model: Any
    if not isinstance(system, NarxSystem):
        model = EHHStateSpace(system.nx)
    elif system.orders.is_sparse:
        model = EHHNARX(lags=named_lags(system.orders, system.channels))
    else:
        model = EHHNARX(system.orders.na, system.orders.nb, system.orders.nk)
    if isinstance(system, NarxSystem):
        model.custom_regressors, model.integrating = named_physics(system.orders, system.channels)
    model.method, model.seed = report.options, report.seed
    model.gain_signs = named_signs(report.gain_signs, system.channels)
    model._estimated = (system, report)
    return model
