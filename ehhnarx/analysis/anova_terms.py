"""The terms of one output's one-step predictor."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats
from ..network.anova import Component
from ..network.network import EHHNetwork
from .tables import Table, Tabular

_MOST_ROWS = 15  # printed for each output


@dataclass(frozen=True, eq=False)
class Term:
    """All that one output owes to exactly these variables. Callable on its regressors."""

    output: str
    variables: tuple[str, ...]
    sigma: float  # its standard deviation on the data, in the output's unit
    gcv_without: float  # with its nodes removed and the other weights as they are
    _component: Component = field(repr=False)

    @property
    def function(self) -> EHHNetwork:
        """The term as a function of its own variables alone, in physical units."""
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
    directions: dict[str, dict[str, float]]  # each learned variable's coefficients
    _spelled: dict[str, str]
    _labels: dict[str, str]  # the output and each variable, with units
    _sample: Floats  # rows of regressors

    def _tables(self) -> list[Table]:
        shown, label = self.terms[:_MOST_ROWS], self._labels[self.output]
        rows = [[", ".join(t.variables), f"{t.sigma:.4g}", f"{t.gcv_without:.4g}"] for t in shown]
        named = {variable for term in shown for variable in term.variables}
        notes = [f"{name} = {total}" for name, total in self._spelled.items() if name in named]
        if len(self.terms) > len(shown):
            notes.insert(0, f"{len(self.terms) - len(shown)} smaller terms are in to_pandas().")
        if np.isinf(self.gcv):
            notes.append("GCV is infinite where the network's complexity exceeds the rows of data.")
        title = f"ANOVA of the one-step predictor of {label}; GCV with all terms {self.gcv:.4g}"
        ranked = [[name, f"{size:.4g}"] for name, size in self.importance.items()][:_MOST_ROWS]
        return [
            Table(title, ["variables", "sigma", "GCV without"], rows, 1, notes),
            Table(
                f"Leading regressors of {label}, by the RMS change when one is held at its mean",
                ["regressor", "importance"],
                ranked,
                1,
            ),
        ]
