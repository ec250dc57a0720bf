"""The options of the two estimators. Loading a model imports these and no algorithm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import one_of, whole_number

MAX_NEURONS = 5000  # per output: both estimators factorise a matrix of about this order


@dataclass(frozen=True, kw_only=True)
class Growth:
    """The default estimator: greedy growth, refinement, and selection on held-out data.

    Parameters
    ----------
    focus : "simulation" or "prediction"
        Minimise free-run or one-step error.
    directions : "auto", "axes" or "learned"
        Whether hinges act on single regressors or on learned combinations of them.
        "auto" leaves the axes only for a clear gain.
    max_neurons : int, optional
        A hard cap on the neurons of each output's network; 0 gives a linear model.
        It replaces the default budget of parameters.
    max_order : int
        The most directions that one neuron joins; 1 allows plain hinges only. Higher
        interactions than the default are active on too few samples.
    """

    focus: str = "simulation"
    directions: str = "auto"
    max_neurons: int | None = None
    max_order: int = 4

    def __post_init__(self) -> None:
        one_of("focus", self.focus, ("simulation", "prediction"))
        one_of("directions", self.directions, ("auto", "axes", "learned"))
        object.__setattr__(self, "max_order", whole_number("max_order", self.max_order, minimum=1))
        if self.max_neurons is not None:
            object.__setattr__(self, "max_neurons", whole_number("max_neurons", self.max_neurons))
            if self.max_neurons > MAX_NEURONS:
                raise ValueError(
                    f"max_neurons={self.max_neurons} is past the limit of {MAX_NEURONS}; lower it"
                )


@dataclass(frozen=True, kw_only=True)
class Descent:
    """The paper's estimator: a random network, then Lasso and rewiring in turn.

    Parameters
    ----------
    knots, intermediates : int or list of int
        Sources per regressor, and intermediate nodes. Lists make a grid, decided by GCV.
    neighbourhood : "element" or "column"
        Rewire one parent of a node at a time, or try all pairs of parents.
    zeta : float or list of float, optional
        The Lasso's λ is ζ·√(2 log l), for an output scaled to [0, 1]. GCV decides among several.
        By default the list follows from the data.
    restarts : int
        Random networks to descend from. Validation data choose among them, else GCV.
    max_cycles : int
        The most cycles of rewiring and Lasso.
    """

    knots: int | Sequence[int] = 5
    intermediates: int | Sequence[int] = 40
    neighbourhood: str = "element"
    zeta: float | Sequence[float] | None = None
    restarts: int = 1
    max_cycles: int = 20

    def __post_init__(self) -> None:
        one_of("neighbourhood", self.neighbourhood, ("element", "column"))
        for name, minimum in (("restarts", 1), ("max_cycles", 0)):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), minimum))
        for name, minimum in (("knots", 1), ("intermediates", 0)):
            given = getattr(self, name)
            listed = tuple(whole_number(name, size, minimum) for size in _listed(name, given))
            object.__setattr__(self, name, listed if np.ndim(given) else listed[0])
        if self.zeta is not None:
            zetas = tuple(float(zeta) for zeta in _listed("zeta", self.zeta))
            if not all(0 <= zeta < np.inf for zeta in zetas):
                raise ValueError(f"zeta must be finite and not negative, not {self.zeta!r}")
            object.__setattr__(self, "zeta", zetas if np.ndim(self.zeta) else zetas[0])


def _listed(name: str, given: object) -> list[float]:
    values = np.atleast_1d(np.asarray(given)).tolist()
    if not values:
        raise ValueError(f"{name} is empty; give at least one value")
    return values
