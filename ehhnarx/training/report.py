"""What an estimation achieved."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Floats, Mask
from ..data.iddata import IdData
from ..data.metrics import fit_percent
from ..dynamics.gaps import predict_around_gaps
from ..dynamics.system import NarxSystem
from ..network.gcv import gcv
from .options import Descent, Growth

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report:
    """Figures on the estimation data. Arrays have one entry per output, but `cost_history`."""

    output_names: tuple[str, ...]
    cost_history: Floats  # of the returned network's last training stage
    fit_one_step: Floats  # percent
    fit_free_run: Floats  # percent; NaN if the run diverged
    gcv: Floats
    fpe: float
    aic: float
    bic: float
    n_samples: int  # rows complete for every output
    n_missing: int  # rows left out because they touch a missing sample
    n_neurons: int
    n_parameters: int
    options: Growth | Descent
    seed: int
    seconds: float
    notes: tuple[str, ...]  # what was chosen from the data
    suspect: Mask  # (samples, ny): those that the estimator distrusted

    def __repr__(self) -> str:
        lines = [
            f"Estimated with {self.options!r}, seed {self.seed}, in {self.seconds:.3g} s",
            f"  {self.n_samples} rows used, {self.n_missing} left out for missing samples",
            f"  {self.n_neurons} neurons, {self.n_parameters} parameters",
            *(f"  {note}" for note in self.notes),
        ]
        for name, one_step, free_run, score in zip(
            self.output_names, self.fit_one_step, self.fit_free_run, self.gcv, strict=True
        ):
            lines.append(
                f"  {name} on the estimation data: one-step fit {one_step:.2f} %, "
                f"free-run fit {free_run:.2f} %, GCV {score:.4g}"
            )
        lines.append(f"  FPE {self.fpe:.4g}, AIC {self.aic:.6g}, BIC {self.bic:.6g}")
        return "\n".join(lines)

    def to_pandas(self) -> pd.DataFrame:
        """A row per output; figures of the whole model repeat."""
        import pandas as pd

        left_out = ("output_names", "cost_history", "options", "notes", "suspect")
        columns = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in left_out}
        return pd.DataFrame(columns, index=pd.Index(self.output_names, name="output"))

    def plot(self, *, ax: Any = None) -> Any:
        """Plot the cost history."""
        from .plot import plot_cost_history

        return plot_cost_history(self.cost_history, ax=ax)


def assess(system: NarxSystem, data: IdData, suspect: Mask | None = None, **facts: Any) -> Report:
    """Score a system on its estimation data. `facts` are the fields that the caller knows."""
    orders, ny = system.orders, system.ny
    measured = data.signals[:, :ny]
    one_step = np.full_like(measured, np.nan)
    scores = []
    for output, network in enumerate(system.networks):
        rows = orders.complete_rows(data, output)
        for block in np.array_split(rows, 1 + len(rows) // 50_000):
            one_step[block, output] = network(orders.regressor_matrix(data.signals, output, block))
        squared_error = float(np.sum((measured - one_step)[rows, output] ** 2))
        rank = 1 + np.count_nonzero(network.linear) + np.count_nonzero(network.weights)
        scores.append(gcv(squared_error, len(rows), int(rank), network.n_neurons))

    errors = (measured - one_step)[~np.isnan(one_step).any(axis=1)]
    n, d = len(errors), sum(network.n_parameters for network in system.networks)
    sign, log_v = np.linalg.slogdet(errors.T @ errors / n)
    log_v = float(log_v) if sign > 0 else -math.inf
    constant = n * (ny * math.log(2 * math.pi) + 1)
    with np.errstate(over="ignore"):
        fpe = float(np.exp(log_v)) * (n + d) / (n - d) if d < n else math.inf
    return Report(
        output_names=system.channels.output_names,
        fit_one_step=fit_percent(measured, one_step),
        fit_free_run=free_run_fit(system, data),
        gcv=np.array(scores),
        fpe=fpe,
        aic=n * log_v + 2 * d + constant,
        bic=n * log_v + d * math.log(n) + constant,
        n_samples=n,
        n_missing=int(orders.has_history(data).sum()) - n,
        n_neurons=sum(network.n_neurons for network in system.networks),
        n_parameters=d,
        suspect=np.zeros(measured.shape, dtype=bool) if suspect is None else suspect,
        **facts,
    )


def free_run_fit(system: NarxSystem, data: IdData) -> Floats:
    """The fit of a free run that restarts after each missing input; NaN if it diverges."""
    simulated, diverged = predict_around_gaps(system, data, math.inf)
    fits = fit_percent(data.signals[:, : system.ny], simulated)
    return fits if diverged is None else np.full(system.ny, np.nan)
