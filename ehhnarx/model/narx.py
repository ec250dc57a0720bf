"""The NARX model."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .._checks import warn
from .._types import Ints
from .._workers import Workers
from ..data.durations import duration_text, same_sample_time
from ..data.iddata import IdData, require_iddata
from ..data.orders import Orders, order_array
from ..dynamics.system import NarxSystem
from ..training.options import Descent, Growth
from ..training.report import Report
from .base import Model
from .knowledge import (
    GainSigns,
    Lags,
    checked_lags,
    named_lags,
    options_for,
    orders_of_lags,
    require_read,
    sign_matrix,
)
from .physics import (
    CustomRegressors,
    Integrating,
    checked_custom,
    checked_integrating,
    named_physics,
    physics_of,
)

if TYPE_CHECKING:
    from ..analysis.anova import Anova

_DEFAULT = Growth()


class EHHNARX(Model[NarxSystem]):
    """A NARX model with one EHH network per output.

    Parameters
    ----------
    na, nb, nk : int, row or matrix, optional
        MATLAB's orders: y(t-1)..y(t-na) and u(t-nk)..u(t-nk-nb+1). With several channels `na`
        is (ny, ny) and `nb`, `nk` are (ny, nu); a scalar fills the matrix, a row serves every
        output, and 0 drops a channel. `na` and `nb` are chosen from the data if left out.
        `nk` is 1 if left out, or chosen together with `nb`.
        An estimated model in the place of `na` is trained on from, and stays as it is.
    method : Growth or Descent
        The estimator and its options.
    lags : dict, optional
        Exactly the lags to read of each channel, as in ``{"temp": [1, 24], "heat": [1, 2]}``, in
        place of the orders. A key (output, channel) serves that output alone.
    gain_signs : dict, optional
        1 or -1: the sign of the steady gain from an input to every output, or of a pair, as in
        ``{"heat": 1, ("level", "drain"): -1}``.
    custom_regressors : list or dict of str, optional
        Further regressors, as formulas such as ``"sqrt(level(t-1))"``. A list serves every
        output; a dict by output name gives each its own.
    integrating : bool or list of str
        The outputs that integrate: True for all, or their names. The model then reads only the
        differences between their lags, and has a pole at exactly 1 for each.
    seed : int
        The same seed gives the same model, whatever `n_jobs` is.
    n_jobs : int, optional
        Jobs that run at once, as in joblib. All cores by default.
    progress : bool, optional
        Show progress bars. By default only on a terminal or in a notebook.
    """

    def __init__(
        self,
        na: ArrayLike | EHHNARX | None = None,
        nb: ArrayLike | None = None,
        nk: ArrayLike | None = None,
        *,
        method: Growth | Descent = _DEFAULT,
        lags: Lags | None = None,
        gain_signs: GainSigns | None = None,
        custom_regressors: CustomRegressors | None = None,
        integrating: Integrating = False,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        if not isinstance(method, Growth | Descent):
            raise TypeError(f"method must be Growth(...) or Descent(...), not {method!r}")
        self._start: tuple[NarxSystem, Report] | None = None
        if isinstance(na, Model):
            earlier, na = na, None
            system = _system_to_go_on_from(earlier, nb=nb, nk=nk, lags=lags)
            self._start = system, earlier.report
            gain_signs = earlier.gain_signs if gain_signs is None else gain_signs
            if method is _DEFAULT and isinstance(earlier.report.options, Growth):
                method = earlier.report.options
            if isinstance(method, Growth):
                method = options_for(system.networks, method)
        super().__init__(seed, n_jobs, progress, gain_signs)
        self._given = {
            name: None if order is None else order_array(name, order)
            for name, order in (("na", na), ("nb", nb), ("nk", nk))
        }
        self.lags, self.method = checked_lags(lags), method
        self.custom_regressors = checked_custom(custom_regressors)
        self.integrating = checked_integrating(integrating)
        if self._start is not None:
            self._take_physics_of(self._start[0])
        if isinstance(method, Descent) and (self.custom_regressors or self.integrating):
            raise ValueError(
                "Descent takes neither custom_regressors nor integrating; use the default method, "
                "Growth"
            )
        if lags is not None and any(order is not None for order in self._given.values()):
            raise ValueError("lags takes the place of na, nb and nk; give one or the other")
        if self._start is not None and self._start[0].orders.is_sparse:
            self.lags = named_lags(self._start[0].orders, self._start[0].channels)
        if isinstance(method, Descent) and (self.gain_signs or self._start):
            wanted = "train on from a model" if self._start else "keep gain_signs"
            raise ValueError(f"Descent cannot {wanted}; use the default method, Growth")

    def _take_physics_of(self, earlier: NarxSystem) -> None:
        """Repeating what the earlier model has is allowed; changing it is not."""
        own = named_physics(earlier.orders, earlier.channels)
        repeated = self.custom_regressors or own[0], self.integrating or own[1]
        if physics_of(*repeated, earlier.channels) != physics_of(*own, earlier.channels):
            raise ValueError(
                "the earlier model settles custom_regressors and integrating; leave them out, or "
                "estimate a model afresh"
            )
        self.custom_regressors, self.integrating = own

    def estimate(self, data: IdData, validation: IdData | None = None) -> EHHNARX:
        """Train on `data` and return this model.

        `validation` data choose among candidates in place of held-out blocks of `data`.
        They are never fitted, and they are no longer test data afterwards.
        """
        from ..training.estimate import estimate

        require_iddata("data", data)
        orders: Any = (self._given["na"], self._given["nb"], self._given["nk"])
        known: dict[str, Any] = {}
        if self._start is not None:
            known["start"] = earlier, _ = self._start
            data, orders = _as_for(earlier, data), earlier.orders.plain
        elif self.lags is not None:
            orders = orders_of_lags(self.lags, data.channels)
        known["physics"] = physics = physics_of(
            self.custom_regressors, self.integrating, data.channels
        )
        if (signs := sign_matrix(self.gain_signs, data.channels)) is not None:
            nb = orders.nb if isinstance(orders, Orders) else orders[1]
            require_read(signs * ~physics.reads_inputs(data.ny, data.nu), nb, data.channels)
            known["gain_signs"] = signs
        workers = Workers(self.n_jobs, self.progress)
        system, report = estimate(
            data, validation, orders, self.method, self.seed, workers, **known
        )
        notes = ("trained on from an earlier model",) if self._start else ()
        self._estimated = system, replace(report, gain_signs=signs, notes=notes + report.notes)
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

    def anova(self, data: IdData, *, by_regressor: bool = False) -> Anova:
        """Split the one-step predictor into terms by the variables they involve, and rank them.

        With `by_regressor` the variables are the regressors themselves, whatever directions the
        network has learned.
        """
        from ..analysis.anova import anova

        return anova(self._system, data, by_regressor=by_regressor)

    def __repr__(self) -> str:
        if self._estimated is None:
            given = [f"{k}={v.tolist()}" for k, v in self._given.items() if v is not None]
            given += [f"lags={self.lags}"] if self.lags else []
            return f"<EHHNARX({', '.join(given)}), not estimated>"
        return f"<EHHNARX({self._system.structure}), {self.report.n_neurons} neurons>"


def _system_to_go_on_from(earlier: Model[Any], **orders: Any) -> NarxSystem:
    if not isinstance(earlier, EHHNARX):
        raise TypeError(f"ehh_narx trains on from an EHHNARX, not an {type(earlier).__name__}")
    if given := [name for name, order in orders.items() if order is not None]:
        raise ValueError(f"the earlier model settles the orders; leave {' and '.join(given)} out")
    if earlier._estimated is None:
        raise ValueError("the model to train on from is not estimated yet; call its estimate(data)")
    return earlier._system


def _as_for(system: NarxSystem, data: IdData) -> IdData:
    """New data with the system's channels, under its names."""
    unit = system.channels.time_unit
    if not same_sample_time(data.ts, data.time_unit, system.ts, unit):
        raise ValueError(
            f"the data have ts = {duration_text(data.ts, data.time_unit)}, and the earlier model "
            f"{duration_text(system.ts, unit)}; bring them to that with data.resample(ts)"
        )
    aligned = system.align(data)
    if unread := [name for name in data.channels.names if name not in aligned.channels.names]:
        warn(
            f"the earlier model has no channel {', '.join(map(repr, unread))}, nor will the new one"
        )
    return replace(aligned, channels=system.channels, ts=system.ts)


def ehh_narx(
    data: IdData,
    na: ArrayLike | EHHNARX | None = None,
    nb: ArrayLike | None = None,
    nk: ArrayLike | None = None,
    *,
    validation: IdData | None = None,
    method: Growth | Descent = _DEFAULT,
    lags: Lags | None = None,
    gain_signs: GainSigns | None = None,
    custom_regressors: CustomRegressors | None = None,
    integrating: Integrating = False,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> EHHNARX:
    """Estimate a model: short for ``EHHNARX(na, nb, nk, ...).estimate(data, validation)``."""
    model = EHHNARX(
        na,
        nb,
        nk,
        method=method,
        lags=lags,
        gain_signs=gain_signs,
        custom_regressors=custom_regressors,
        integrating=integrating,
        seed=seed,
        n_jobs=n_jobs,
        progress=progress,
    )
    return model.estimate(data, validation)
