"""Nonlinear system identification with efficient hinging hyperplanes (EHH)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .data.iddata import IdData, iddata, merge
from .dynamics.system import DivergenceWarning
from .model import EHHNARX, EHHStateSpace, ehh_narx, ehh_ss, load
from .network.network import EHHNetwork
from .training.options import Descent, Growth

if TYPE_CHECKING:
    from .analysis.advice import advice
    from .analysis.compare import compare
    from .analysis.resid import resid
    from .data.read import read_data
    from .data.signals import idinput

__all__ = [
    "EHHNARX",
    "Descent",
    "DivergenceWarning",
    "EHHNetwork",
    "EHHStateSpace",
    "Growth",
    "IdData",
    "__version__",
    "advice",
    "compare",
    "ehh_narx",
    "ehh_ss",
    "iddata",
    "idinput",
    "load",
    "merge",
    "read_data",
    "resid",
]

# Imported on first use, so that a controller does not pay for them.
_LAZY = {
    "advice": ".analysis.advice",
    "compare": ".analysis.compare",
    "resid": ".analysis.resid",
    "read_data": ".data.read",
    "idinput": ".data.signals",
}


def __getattr__(name: str) -> Any:
    if name == "sippy":
        return import_module(".sippy", __name__)
    if name in _LAZY:
        return getattr(import_module(_LAZY[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "sippy"])
