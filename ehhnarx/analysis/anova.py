"""Which variables a model's one-step predictor depends on, and how much."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._plotting import channel_number
from .._types import Floats
from ..data.iddata import IdData
from ..dynamics.system import NarxSystem
from ..network.anova import Component, Variables, decompose, score
from ..network.network import EHHNetwork
from .anova_plot import plot_anova
from .anova_terms import OutputAnova, Term
from .importance import input_importance
from .local_effects import Effect, local_effects
from .printout import spell_out
from .tables import Table, Tabular

if TYPE_CHECKING:
    import pandas as pd

# The network is evaluated on a sample of the rows once or twice for each regressor.
_SAMPLE_ROWS, _SAMPLE_VALUES = 10_000, 300_000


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

    @property
    def unexplained(self) -> Floats:
        """(ny,): the share of each predictor's variance that its terms leave."""
        return np.array([part.unexplained for part in self.outputs])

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


def anova(system: NarxSystem, data: IdData, *, by_regressor: bool = False) -> Anova:
    """Decompose each output's network, and size its terms on the complete rows of `data`."""
    aligned = system.align(data)
    regressions = [_regression(system, aligned, output) for output in range(system.ny)]
    of_inputs = input_importance(system, aligned)
    return Anova(
        tuple(
            _output_anova(system, output, *regressions[output], of_inputs[output], by_regressor)
            for output in range(system.ny)
        )
    )


def _regression(system: NarxSystem, data: IdData, output: int) -> tuple[Floats, Floats]:
    regressors, target = system.orders.regression(data, output)
    if len(target) == 0:
        raise ValueError(
            f"the data have no complete row for {system.channels.output_names[output]!r}; "
            f"give more than {system.max_lag} samples in a row"
        )
    return regressors, target


def _output_anova(
    system: NarxSystem,
    output: int,
    regressors: Floats,
    target: Floats,
    of_inputs: Floats,
    by_regressor: bool,
) -> OutputAnova:
    network, name = system.networks[output], system.channels.output_names[output]
    variables, regressor_names = Variables.of(network), system.regressor_names(output)
    names = variables.names(regressor_names)
    # Evenly spaced rows could fall in step with a periodic input.
    count = min(_SAMPLE_ROWS, max(_SAMPLE_VALUES // network.n_regressors, _SAMPLE_ROWS // 5))
    rows = np.random.default_rng(0).permutation(len(target))[:count]
    sample = regressors[rows]
    components: list[Component | Effect]
    if by_regressor:
        bias, effects, unexplained = local_effects(network, sample)
        gcv = score(network, [], regressors, target)[0]
        sigmas, without = _score_effects(effects, sample, target[rows] - network(sample), gcv)
        components, learned = [*effects], {}
    else:
        bias, exact, unexplained = network.bias, decompose(network), 0.0
        gcv, sigmas, without = score(network, exact, regressors, target)
        components = [*exact]
        learned = dict(
            list(zip(names, variables.coefficients, strict=True))[len(regressor_names) :]
        )
    terms = [
        Term(
            name, tuple(names[v] for v in part.variables), float(sigmas[k]), float(without[k]), part
        )
        for k, part in enumerate(components)
    ]
    units = system.regressor_units(output)
    with_units = {
        n: f"{n} [{unit}]" for n, unit in zip(regressor_names, units, strict=True) if unit
    }
    return OutputAnova(
        output=name,
        bias=bias,
        terms=tuple(sorted(terms, key=lambda term: -term.sigma)),
        gcv=gcv,
        importance=_ranked(regressor_names, _importance(network, sample)),
        input_importance=_ranked(system.channels.input_names, of_inputs),
        unexplained=unexplained,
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


def _score_effects(
    effects: Sequence[Effect], sample: Floats, errors: Floats, gcv: float
) -> tuple[Floats, Floats]:
    """Each one's standard deviation, and the GCV without it, at the same complexity."""
    values = np.reshape([effect(sample) for effect in effects], (-1, len(sample)))
    with np.errstate(divide="ignore", invalid="ignore"):
        return values.std(axis=1), gcv * ((errors + values) ** 2).sum(axis=1) / (errors @ errors)


def _ranked(names: Sequence[str], sizes: Floats) -> dict[str, float]:
    return {names[j]: float(sizes[j]) for j in np.argsort(-sizes, kind="stable")}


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
