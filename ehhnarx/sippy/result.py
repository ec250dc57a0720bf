"""An estimated model as SIPPY's users expect it."""

from typing import Any

import numpy as np

from .._types import Floats
from ..data.iddata import IdData
from ..model import EHHNARX, EHHStateSpace

_LINEAR_ONLY = ("G", "H", "NUMERATOR", "DENOMINATOR", "A", "B", "C", "D", "K", "A_K", "B_K")


class SippyModel:
    """SIPPY's attributes around our model, whose own attributes and methods it passes on.

    Attributes
    ----------
    na, nb, theta : list, or int where `IC` chose them for one output
        SIPPY's orders; nk is theta + 1. Of "EHH_NARX" only.
    n : int
        The number of states. Of "EHH_SS" only.
    Yid : (ny, N) array
        One-step predictions on the estimation data. The samples that start them are copied.
    Vn : float
        Their mean squared error over 2·var y, summed over the outputs.
    model : EHHNARX or EHHStateSpace
    """

    def __init__(self, model: EHHNARX | EHHStateSpace, data: IdData, **orders: Any) -> None:
        self.model = model
        vars(self).update(orders)
        self.Yid = model.predict(data).signals[:, : data.ny].T.copy()
        measured = data.signals[:, : data.ny].T
        squared_errors = np.nanmean((measured - self.Yid)[:, model.max_lag :] ** 2, axis=1)
        variances = np.nanvar(measured, axis=1)
        self.Vn = float(np.sum(squared_errors / (2 * np.where(variances > 0, variances, 1.0))))

    def sim(self, data: Any, init: IdData | None = None) -> IdData | Floats:
        """The model's `sim`. Inputs in SIPPY's layout, (nu, N), give outputs in it, (ny, N)."""
        is_matrix = not isinstance(data, IdData) and np.ndim(data) == 2
        if is_matrix and len(data) == len(self.model.input_names) < np.shape(data)[1]:
            return self.model.sim(np.transpose(data), init).T
        return self.model.sim(data, init)

    def __getattr__(self, name: str) -> Any:
        if name in _LINEAR_ONLY:
            raise AttributeError(
                f"only a linear model has {name}; use sim(u) or ehhnarx.sippy.validation to run "
                "this one, or linearize(findop(u=...)) for a local model"
            )
        if name == "model" or name.startswith("__"):  # asked for by pickle and copy
            raise AttributeError(name)
        return getattr(self.model, name)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *dir(self.model)})

    def __str__(self) -> str:
        return str(self.model)

    def __repr__(self) -> str:
        return repr(self.model)
