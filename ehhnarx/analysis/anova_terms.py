"""The terms of one output's one-step predictor."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats
from ..network.anova import Component
from .local_effects import Effect
from .tables import Table, Tabular

_MOST_ROWS = 15  # printed for each output
_SLIGHT, _ROUNDING = 0.05, 1e-6  # of the largest bend, and of the largest term


@dataclass(frozen=True, eq=False)
class Term:
    """All that one output owes to exactly these variables. Callable on its regressors."""

    output: str
    variables: tuple[str, ...]
    sigma: float  # its standard deviation on the data, in the output's unit
    gcv_without: float  # with its nodes removed and the other weights as they are
    _component: Component | Effect = field(repr=False)

    @property
    def function(self) -> Callable[[Floats], Floats]:
        """The term as a function of its own variables alone, in physical units.

        It is an `EHHNetwork`, except with `by_regressor`.
        """
        return self._component.function

    def __call__(self, regressors: ArrayLike) -> Floats:
        return self._component(regressors)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OutputAnova(Tabular):
    """One output's predictor as `bias` plus the sum of `terms`, the largest σ first."""

    output: str
    bias: float
    terms: tuple[Term, ...]
    gcv: float  # of the whole network
    importance: dict[str, float]  # RMS change of the output with a regressor held at its mean
    input_importance: dict[str, float]  # the same in a free run, with an input held at its mean
    unexplained: float  # the share of the predictor's variance that the terms leave
    directions: dict[str, dict[str, float]]  # each learned variable's coefficients
    _spelled: dict[str, str]
    _labels: dict[str, str]  # the output and each variable, with units
    _sample: Floats  # rows of regressors

    def _bend(self, term: Term) -> tuple[Floats, float]:
        """The slopes and constant of the term's nearest straight line, and its RMS distance."""
        points, values = self._sample @ term._component.coefficients.T, term(self._sample)
        centred = points - points.mean(axis=0)
        slopes = np.linalg.lstsq(centred, values - values.mean(), rcond=None)[0]
        rest = values - points @ slopes
        return np.append(slopes, rest.mean()), float(rest.std())

    def _curved_terms(self) -> list[Term]:
        """Those that no straight line describes, the farthest from one first."""
        bends = [self._bend(term)[1] for term in self.terms]
        least = max(_SLIGHT * max(bends), _ROUNDING * self.terms[0].sigma) if bends else 0.0
        return [self.terms[k] for k in np.argsort(bends)[::-1] if bends[k] > least]

    @property
    def _unexplained_text(self) -> str:
        share = f"{100 * self.unexplained:.2g}" if self.unexplained > 1e-4 else "under 0.01"
        return f"The terms leave {share} % of the predictor's variance unexplained."

    def _tables(self) -> list[Table]:
        shown, label = self.terms[:_MOST_ROWS], self._labels[self.output]
        rows = [[", ".join(t.variables), f"{t.sigma:.4g}", f"{t.gcv_without:.4g}"] for t in shown]
        named = {variable for term in shown for variable in term.variables}
        notes = [f"{name} = {total}" for name, total in self._spelled.items() if name in named]
        if len(self.terms) > len(shown):
            notes.insert(0, f"{len(self.terms) - len(shown)} smaller terms are in to_pandas().")
        if np.isinf(self.gcv):
            notes.append("GCV is infinite where the network's complexity exceeds the rows of data.")
        if self.unexplained:
            notes.append(self._unexplained_text)
        title = f"ANOVA of the one-step predictor of {label}; GCV with all terms {self.gcv:.4g}"
        ranked = [[name, f"{size:.4g}"] for name, size in self.importance.items()][:_MOST_ROWS]
        inputs = [[name, f"{size:.4g}"] for name, size in self.input_importance.items()]
        by_input = f"Inputs of {label}, by the RMS change of a free run with one held at its mean"
        return [
            *[Table(by_input, ["input", "importance"], inputs, 1)] * bool(inputs),
            Table(title, ["variables", "sigma", "GCV without"], rows, 1, notes),
            Table(
                f"Leading regressors of {label}, by the RMS change when one is held at its mean",
                ["regressor", "importance"],
                ranked,
                1,
            ),
        ]
