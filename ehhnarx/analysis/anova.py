"""Which variables a model's one-step predictor depends on, and how much."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._plotting import channel_number
from .._types import Floats
from ..data.iddata import IdData
from ..dynamics.system import NarxSystem
from ..network.anova import Variables, decompose, score
from ..network.network import EHHNetwork
from .anova_plot import plot_anova
from .anova_terms import OutputAnova, Term
from .printout import spell_out
from .tables import Table, Tabular

if TYPE_CHECKING:
    import pandas as pd

_SAMPLE_ROWS = 10_000  # ranking the regressors evaluates the network once for each of them


@dataclass(frozen=True, eq=False, repr=False)
class Anova(Tabular):
    """The result of `model.anova`. Index it by an output's name or number for that output."""

    outputs: tuple[OutputAnova, ...]

    def __getitem__(self, output: int | str) -> OutputAnova:
        return self.outputs[channel_number(output, [part.output for part in self.outputs])]

    def __iter__(self) -> Iterator[OutputAnova]:
        return iter(self.outputs)

    @property
    def terms(self) -> tuple[Term, ...]:
        """The terms of all outputs, output by output."""
        return tuple(term for part in self.outputs for term in part.terms)

    def _tables(self) -> list[Table]:
        return [table for part in self.outputs for table in part._tables()]

    def to_pandas(self) -> pd.DataFrame:
        """A row for each term."""
        import pandas as pd

        rows = [(t.output, ", ".join(t.variables), t.sigma, t.gcv_without) for t in self.terms]
        return pd.DataFrame(rows, columns=["output", "variables", "sigma", "gcv_without"])

    def plot(self, *, output: int | str = 0, ax: Any = None) -> Any:
        """Plot one output's ranked terms, then the leading ones as curves and surfaces.

        Given axes, the ranking takes the first and a term each of the others.
        """
        return plot_anova(self[output], ax)


def anova(system: NarxSystem, data: IdData) -> Anova:
    """Decompose each output's network, and size its terms on the complete rows of `data`."""
    aligned = system.align(data)
    return Anova(tuple(_output_anova(system, aligned, output) for output in range(system.ny)))


def _output_anova(system: NarxSystem, data: IdData, output: int) -> OutputAnova:
    network, name = system.networks[output], system.channels.output_names[output]
    regressors, target = system.orders.regression(data, output)
    if len(target) == 0:
        raise ValueError(
            f"the data have no complete row for {name!r}; "
            f"give more than {system.max_lag} samples in a row"
        )
    variables, regressor_names = Variables.of(network), system.regressor_names(output)
    names = variables.names(regressor_names)
    components = decompose(network)
    gcv, sigmas, without = score(network, components, regressors, target)
    terms = [
        Term(name, tuple(names[v] for v in component.variables), sigma, rest, component)
        for component, sigma, rest in zip(
            components, sigmas.tolist(), without.tolist(), strict=True
        )
    ]

    # Evenly spaced rows could fall in step with a periodic input.
    sample = regressors[np.random.default_rng(0).permutation(len(target))[:_SAMPLE_ROWS]]
    importance = _importance(network, sample)
    learned = {names[v]: variables.coefficients[v] for v in range(len(regressor_names), len(names))}
    units = [system.channels.units[channel] for channel in system.orders.regressors[output][0]]
    with_units = {
        n: f"{n} [{unit}]" for n, unit in zip(regressor_names, units, strict=True) if unit
    }
    return OutputAnova(
        output=name,
        bias=network.bias,
        terms=tuple(sorted(terms, key=lambda term: -term.sigma)),
        gcv=gcv,
        importance={names[j]: float(importance[j]) for j in np.argsort(-importance, kind="stable")},
        directions={
            variable: dict(zip(regressor_names, row.tolist(), strict=True))
            for variable, row in learned.items()
        },
        _spelled={
            variable: spell_out(row, network, regressor_names, short=True)
            for variable, row in learned.items()
        },
        _labels={n: n for n in names} | with_units | {name: system.channels.labels[output]},
        _sample=sample,
    )


def _importance(network: EHHNetwork, regressors: Floats) -> Floats:
    """Unlike a term's σ, this sees a regressor in interactions and in learned directions too."""
    predicted = network(regressors)
    changes = np.empty(network.n_regressors)
    held = regressors.copy()
    for j, column in enumerate(regressors.T):
        held[:, j] = column.mean()
        changes[j] = np.sqrt(np.mean((network(held) - predicted) ** 2))
        held[:, j] = column
    return changes
