"""The plot of an ANOVA decomposition."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _plotting as plotting
from .._plotting import plain
from .._types import Floats
from .anova_terms import OutputAnova, Term

_MOST_BARS, _MOST_SHAPES, _MOST_DOTS = 12, 5, 500


def plot_anova(result: OutputAnova, ax: Any) -> Any:
    count = 1 + min(len(result.terms), _MOST_SHAPES) if ax is None else len(np.ravel(ax))
    axes = plotting.panels(ax, count, columns=2 if count == 4 else min(count, 3), size=(4.2, 2.8))
    _plot_ranking(axes[0], result)
    plot_terms(result, result.terms, axes[1:])
    return plotting.as_returned(axes)


def plot_terms(
    result: OutputAnova, terms: Sequence[Term], axes: list[Any], *, bends: bool = False
) -> None:
    """With `bends`, a curve is drawn less its nearest straight line."""
    for panel, term in zip(axes, terms, strict=False):
        points = result._sample @ term._component.coefficients.T
        if len(term.variables) == 1:
            _plot_curve(panel, result, term, points, bends)
        else:
            _plot_surface(panel, result, term, points)
        panel.set_xlabel(plain(result._labels[term.variables[0]]))


def _plot_ranking(ax: Any, result: OutputAnova) -> None:
    shown = result.terms[:_MOST_BARS]
    ax.barh(range(len(shown)), [term.sigma for term in shown])
    labels = [plain(", ".join(term.variables)) for term in shown]
    ax.set_yticks(range(len(shown)), labels, fontsize="small")
    ax.invert_yaxis()
    ax.locator_params(axis="x", nbins=4)
    ax.set_xlabel(plain(f"σ of the term in {result._labels[result.output]}"))
    ax.set_title(f"{len(shown)} of {len(result.terms)} terms", fontsize="medium")


def _plot_curve(ax: Any, result: OutputAnova, term: Term, points: Floats, bend: bool) -> None:
    grid = _grid(points[:, 0], 400)
    line, sigma = result._bend(term) if bend else (np.zeros(1), term.sigma)
    ax.plot(grid, term.function(grid[:, None]) - np.polyval(line, grid))
    rug = points[:_MOST_DOTS, 0]
    ax.plot(rug, 0 * rug + 0.02, "|k", alpha=0.15, transform=ax.get_xaxis_transform())
    ax.set_ylabel(plain(f"{'bend' if bend else 'term'} in {result._labels[result.output]}"))
    ax.set_title(f"σ = {sigma:.3g}", fontsize="medium")
    ax.locator_params(axis="x", nbins=4)
    ax.grid(alpha=0.3)


def _plot_surface(ax: Any, result: OutputAnova, term: Term, points: Floats) -> None:
    """Variables past the second are held where the term is largest: it is zero in most places."""
    largest = points[np.abs(term.function(points)).argmax()]
    across, up = _grid(points[:, 0], 80), _grid(points[:, 1], 80)
    grid = np.tile(largest, (len(up), len(across), 1))
    grid[..., 0], grid[..., 1] = np.meshgrid(across, up)
    values = term.function(grid)
    top = np.abs(values).max() or 1.0
    surface = ax.contourf(across, up, values, levels=16, cmap="RdBu_r", vmin=-top, vmax=top)
    ax.plot(*points[:_MOST_DOTS, :2].T, ".k", markersize=1.5, alpha=0.3)
    ax.figure.colorbar(surface, ax=ax, label=plain(f"term in {result._labels[result.output]}"))
    ax.set_ylabel(plain(result._labels[term.variables[1]]))
    ax.locator_params(axis="x", nbins=4)
    held = [f"{n} = {value:.3g}" for n, value in zip(term.variables, largest, strict=True)][2:]
    title = f"σ = {term.sigma:.3g}" + (f"\nat {', '.join(held)}" if held else "")
    ax.set_title(plain(title), fontsize="medium")


def _grid(values: Floats, count: int) -> Floats:
    margin = 0.0 if np.ptp(values) > 0 else 0.5 * max(abs(values[0]), 1.0)
    return np.linspace(values.min() - margin, values.max() + margin, count)
