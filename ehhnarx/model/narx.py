"""The NARX model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .._types import Ints
from ..data.iddata import IdData
from ..data.orders import order_array
from ..dynamics.system import NarxSystem
from ..training.options import Descent, Growth
from ..training.workers import Workers
from .base import Model

if TYPE_CHECKING:
    from ..analysis.anova import Anova


class EHHNARX(Model[NarxSystem]):
    """A NARX model with one EHH network per output.

    Parameters
    ----------
    na, nb, nk : int, row or matrix, optional
        MATLAB's orders: y(t-1)..y(t-na) and u(t-nk)..u(t-nk-nb+1). With several channels `na`
        is (ny, ny) and `nb`, `nk` are (ny, nu); a scalar fills the matrix, a row serves every
        output, and 0 drops a channel. `na` and `nb` are chosen from the data if left out.
        `nk` is 1 if left out, or chosen together with `nb`.
    method : Growth or Descent
        The estimator and its options.
    seed : int
        The same seed gives the same model, whatever `n_jobs` is.
    n_jobs : int, optional
        Jobs that run at once, as in joblib. All cores by default.
    progress : bool, optional
        Show progress bars. By default only on a terminal or in a notebook.
    """

    def __init__(
        self,
        na: ArrayLike | None = None,
        nb: ArrayLike | None = None,
        nk: ArrayLike | None = None,
        *,
        method: Growth | Descent = Growth(),  # noqa: B008  (immutable)
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        if not isinstance(method, Growth | Descent):
            raise TypeError(f"method must be Growth(...) or Descent(...), not {method!r}")
        super().__init__(seed, n_jobs, progress)
        self._given = {
            name: None if order is None else order_array(name, order)
            for name, order in (("na", na), ("nb", nb), ("nk", nk))
        }
        self.method = method

    def estimate(self, data: IdData, validation: IdData | None = None) -> EHHNARX:
        """Train on `data` and return this model.

        `validation` data choose among candidates in place of held-out blocks of `data`.
        They are never fitted, and they are no longer test data afterwards.
        """
        from ..training.estimation import estimate

        orders = (self._given["na"], self._given["nb"], self._given["nk"])
        workers = Workers(self.n_jobs, self.progress)
        self._estimated = estimate(data, validation, orders, self.method, self.seed, workers)
        return self

    def _order(self, name: str) -> Ints | None:
        return getattr(self._system.orders, name) if self._estimated else self._given[name]

    @property
    def na(self) -> Ints | None:
        """(ny, ny) once estimated; before that, what was given."""
        return self._order("na")

    @property
    def nb(self) -> Ints | None:
        """(ny, nu) once estimated; before that, what was given."""
        return self._order("nb")

    @property
    def nk(self) -> Ints | None:
        """(ny, nu) once estimated; before that, what was given."""
        return self._order("nk")

    def anova(self, data: IdData) -> Anova:
        """Split the one-step predictor into terms by the variables they involve, and rank them."""
        from ..analysis.anova import anova

        return anova(self._system, data)

    def plot_network(self, *, output: int | str = 0, ax: Any = None) -> Any:
        """Draw the graph of one output's network."""
        from ..analysis.graph_plot import plot_network

        return plot_network(self._system, output=output, ax=ax)

    def __repr__(self) -> str:
        if self._estimated is None:
            given = [f"{k}={v.tolist()}" for k, v in self._given.items() if v is not None]
            return f"<EHHNARX({', '.join(given)}), not estimated>"
        return f"<EHHNARX({self._system.orders}), {self.report.n_neurons} neurons>"


def ehh_narx(
    data: IdData,
    na: ArrayLike | None = None,
    nb: ArrayLike | None = None,
    nk: ArrayLike | None = None,
    *,
    validation: IdData | None = None,
    method: Growth | Descent = Growth(),  # noqa: B008  (immutable)
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> EHHNARX:
    """Estimate a model: short for ``EHHNARX(na, nb, nk, ...).estimate(data, validation)``."""
    model = EHHNARX(na, nb, nk, method=method, seed=seed, n_jobs=n_jobs, progress=progress)
    return model.estimate(data, validation)
