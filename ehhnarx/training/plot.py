"""The plot of a training run."""

from typing import Any

from .._plotting import panels
from .._types import Floats


def plot_cost_history(cost_history: Floats, *, ax: Any = None) -> Any:
    """The cost after each step, on a logarithmic scale if it falls far."""
    from matplotlib.ticker import MaxNLocator

    (ax,) = panels(ax, 1, size=(6, 2.8))
    ax.plot(cost_history, marker="." if len(cost_history) <= 100 else None)
    if len(cost_history) and 0 < 10 * cost_history.min() < cost_history.max():
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="step of the last training stage", ylabel="cost")
    ax.grid(alpha=0.3)
    return ax
