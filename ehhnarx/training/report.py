"""What an estimation achieved."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Floats, Ints, Mask
from ..data.iddata import IdData
from ..data.metrics import fit_percent
from ..dynamics.baseline import Baseline
from ..dynamics.filtering.default_noise import default_noise
from ..dynamics.gaps import predict_around_gaps
from ..dynamics.system import NarxSystem, System
from ..network.gcv import gcv
from .options import Descent, Growth

if TYPE_CHECKING:
    import pandas as pd

_COMPLETE_SHARE = 0.05  # of the samples; with fewer complete rows the filter is judged instead
_WARMUP = 50
_SPAN_TO_DEVIATION = 4.0  # a signal's range over its standard deviation, roughly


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
    gain_signs: Ints | None = None  # (ny, nu) of -1, 0 and 1, if any were given
    # The ensemble: member k was estimated without the k-th of len(members) parts of the data.
    members: tuple[System, ...] = ()
    # The RMSE on held-out data, of the chosen method and of the best linear model.
    held_out_rmse: Floats | None = None
    linear_held_out_rmse: Floats | None = None
    baseline: Baseline | None = None  # what `check` compares later data with

    def __repr__(self) -> str:
        lines = [
            f"Estimated with {self.options!r}, seed {self.seed}, in {self.seconds:.3g} s",
            f"  {self.n_samples} rows used, {self.n_missing} left out for missing samples",
            *self._suspect_lines(),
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

    def _suspect_lines(self) -> list[str]:
        counts = zip(self.output_names, self.suspect.sum(axis=0).tolist(), strict=True)
        listed = [
            f"{count} of {name} ({100 * count / len(self.suspect):.2g} %)"
            for name, count in counts
            if count
        ]
        return [f"  samples distrusted as suspect: {', '.join(listed)}"] if listed else []

    def to_pandas(self) -> pd.DataFrame:
        """A row per output; figures of the whole model repeat."""
        import pandas as pd

        left_out = {"output_names", "cost_history", "options", "notes", "suspect"}
        left_out |= {"gain_signs", "members", "baseline", "held_out_rmse", "linear_held_out_rmse"}
        columns = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in left_out}
        return pd.DataFrame(columns, index=pd.Index(self.output_names, name="output"))

    def plot(self, *, ax: Any = None) -> Any:
        """Plot the cost history."""
        from .plot import plot_cost_history

        return plot_cost_history(self.cost_history, ax=ax)


def assess(system: System, data: IdData, suspect: Mask | None = None, **facts: Any) -> Report:
    """Score a system on its trusted estimation data. `facts` are the fields that remain."""
    ny = system.ny
    if suspect is None:
        suspect = np.zeros((len(data), ny), dtype=bool)
    trusted = _without(data, suspect) if suspect.any() else data
    measured, warmup = trusted.signals[:, :ny], _needed_warmup(system, trusted)
    one_step = _one_step(system, trusted, warmup)
    errors = measured - one_step
    counts, squares = np.count_nonzero(~np.isnan(errors), axis=0), np.nansum(errors**2, axis=0)
    scores = [
        gcv(float(squares[output]), int(counts[output]), *_complexity(system, output))
        for output in range(ny)
    ]
    n_samples = _usable_rows(system, data, warmup)
    with_history = int(np.maximum(np.diff(data.bounds) - system.max_lag, 0).sum())
    return Report(
        output_names=system.channels.output_names,
        fit_one_step=fit_percent(measured, one_step),
        fit_free_run=free_run_fit(system, trusted),
        gcv=np.array(scores),
        n_samples=n_samples,
        n_missing=with_history - n_samples,
        n_neurons=sum(network.n_neurons for network in system.networks),
        n_parameters=system.n_parameters,
        suspect=suspect,
        **_criteria(errors, system.n_parameters),
        **facts,
    )


def free_run_fit(system: System, data: IdData) -> Floats:
    """The fit of a free run that restarts after each missing input; NaN if it diverges."""
    simulated, diverged = predict_around_gaps(system, data, math.inf, _needed_warmup(system, data))
    fits = fit_percent(data.signals[:, : system.ny], simulated)
    return fits if diverged is None else np.full(system.ny, np.nan)


def optimism(report: Report) -> float:
    """Akaike's estimate of the error on fresh data over the fitted one, kept finite."""
    n, d = report.n_samples, report.n_parameters
    return max(math.sqrt((n + d) / max(n - d, d, 1)), 1.0)


def with_default_noise(system: System, report: Report) -> System:
    """The system itself if it has a noise model, else with the one that the report points to."""
    if system.noise is not None:
        return system
    n, ny = report.n_samples, system.ny
    penalties = [gcv(n, n, *_complexity(system, output)) for output in range(ny)]
    with np.errstate(all="ignore"):
        one_step = np.sqrt(report.gcv / penalties)
        from_fit = (1 - report.fit_one_step / 100) * system.ranges.span[:ny] / _SPAN_TO_DEVIATION
        one_step = np.nan_to_num(
            np.where(np.isfinite(one_step), one_step, np.abs(from_fit)), posinf=0.0
        )
        free_run = one_step * (100 - report.fit_free_run) / (100 - report.fit_one_step)
    noise = default_noise(system, one_step, free_run, n)
    return replace(system, noise=noise)  # type: ignore[type-var]


def _without(data: IdData, suspect: Mask) -> IdData:
    signals = data.signals.copy()
    signals[:, : data.ny][suspect] = np.nan
    return replace(data, signals=signals)


def _one_step(system: System, data: IdData, warmup: int | None) -> Floats:
    """Complete rows need no filter, which spares a first estimate its compilation."""
    if warmup is not None or not isinstance(system, NarxSystem):
        return predict_around_gaps(system, data, 1, warmup)[0]
    orders, predicted = system.orders, np.full((len(data), system.ny), np.nan)
    for output, network in enumerate(system.networks):
        rows = orders.complete_rows(data, output)
        for block in np.array_split(rows, 1 + len(rows) // 50_000):
            predicted[block, output] = network(orders.regressor_matrix(data.signals, output, block))
            predicted[block, output] += orders.carried_over(data.signals, output, block)
    return predicted


def _needed_warmup(system: System, data: IdData) -> int | None:
    """None, unless missing samples leave too few complete rows to judge a NARX model by."""
    if not isinstance(system, NarxSystem) or not np.isnan(data.signals).any():
        return None
    shortest = int(np.diff(data.bounds).min())
    is_enough = system.orders.count_complete_rows(data) >= _COMPLETE_SHARE * len(data)
    return None if is_enough else min(_WARMUP, shortest // 4)


def _usable_rows(system: System, data: IdData, warmup: int | None) -> int:
    """Complete rows; for a filter, the samples with a measured output and all inputs."""
    if isinstance(system, NarxSystem) and warmup is None:
        return system.orders.count_complete_rows(data)
    known = ~np.isnan(data.signals)
    usable: Any = known[:, : system.ny].any(axis=1) & known[:, system.read_inputs].all(axis=1)
    return sum(
        int(usable[first + system.max_lag : stop].sum()) for first, stop in pairwise(data.bounds)
    )


def _complexity(system: System, output: int) -> tuple[int, int]:
    """The linear coefficients and the neurons behind one output."""
    if isinstance(system, NarxSystem):
        network = system.networks[output]
        rank = 1 + np.count_nonzero(network.linear) + np.count_nonzero(network.weights)
        return int(rank), network.n_neurons
    return -(-system.n_parameters // system.ny), 0  # the outputs share them, knots included


def _criteria(errors: Floats, d: int) -> dict[str, Any]:
    """FPE, AIC and BIC. Outputs that are never measured together count as uncorrelated."""
    joint, ny = errors[~np.isnan(errors).any(axis=1)], errors.shape[1]
    counts = np.count_nonzero(~np.isnan(errors), axis=0)
    if not (n := len(joint) or int(counts.min())):
        return dict.fromkeys(("fpe", "aic", "bic"), math.nan)
    covariance = (
        joint.T @ joint / n if len(joint) else np.diag(np.nansum(errors**2, axis=0) / counts)
    )
    sign, log_v = np.linalg.slogdet(covariance)
    log_v = float(log_v) if sign > 0 else -math.inf
    constant = n * (ny * math.log(2 * math.pi) + 1)
    with np.errstate(over="ignore"):
        fpe = float(np.exp(log_v)) * (n + d) / (n - d) if d < n else math.inf
    return {
        "fpe": fpe,
        "aic": n * log_v + 2 * d + constant,
        "bic": n * log_v + d * math.log(n) + constant,
    }
