"""The EHH network."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import real_array
from .._types import Floats, Ints, Mask
from . import graph
from .ahh import AHHModel, Hinge

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BLOCK_VALUES = 1 << 19  # node values held at once: fits a cache, and bounds memory


def nudges(count: int) -> Floats:
    """A tiny step, relative to each variable's size, that leads off any kink.

    Slopes are read there, so that coinciding kinks are all seen from one side. The step is far
    above rounding, and its entries have no simple ratios, so no border runs along it.
    """
    return 1e-12 * np.exp(np.sin(1 + np.arange(count)))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EHHNetwork:
    """A continuous piecewise-linear function of n regressors, in physical units.

    ::

        x = (regressors - lower) / span
        v = directions @ x
        source s        = max(0, v[source_directions[s]] - knots[s])
        intermediate c  = min(node[parents[c, 0]], node[parents[c, 1]])
        output          = bias + linear @ x + weights @ node

    Nodes are numbered sources first. A network that breaks a graph rule cannot be built.
    """

    lower: Floats  # (n,)
    span: Floats  # (n,)
    directions: Floats  # (m, n); rows of the identity in the paper's networks
    source_directions: Ints  # (sources,)
    knots: Floats  # (sources,)
    parents: Ints  # (intermediates, 2)
    weights: Floats  # (sources + intermediates,)
    linear: Floats  # (n,)
    bias: float

    def __post_init__(self) -> None:
        for item in fields(self):
            kind = np.int64 if item.name in ("source_directions", "parents") else np.float64
            array = np.array(getattr(self, item.name), dtype=kind, order="C")
            if not np.isfinite(array).all():
                raise ValueError(f"{item.name} holds a value that is not finite")
            array.flags.writeable = False
            object.__setattr__(self, item.name, float(array) if item.name == "bias" else array)
        self._check_shapes()
        graph.check_rules(self.source_directions, self.parents)

    def _check_shapes(self) -> None:
        n, sources, intermediates = self.lower.size, self.knots.size, self.parents.size // 2
        shapes = {
            "lower": (n,),
            "span": (n,),
            "linear": (n,),
            "directions": (*self.directions.shape[:1], n),
            "knots": (sources,),
            "source_directions": (sources,),
            "parents": (intermediates, 2),
            "weights": (sources + intermediates,),
        }
        for name, shape in shapes.items():
            if getattr(self, name).shape != shape:
                raise ValueError(f"{name} has the shape {getattr(self, name).shape}, not {shape}")
        if (self.span <= 0).any():
            raise ValueError("span must be positive")
        if ((self.source_directions < 0) | (self.source_directions >= len(self.directions))).any():
            raise ValueError("a source refers to a direction that does not exist")

    @classmethod
    def affine(cls, lower: Floats, span: Floats, linear: Floats, bias: float) -> EHHNetwork:
        """A network without nodes."""
        return cls(
            lower=lower,
            span=span,
            directions=np.empty((0, len(lower))),
            source_directions=np.empty(0, dtype=np.int64),
            knots=np.empty(0),
            parents=np.empty((0, 2), dtype=np.int64),
            weights=np.empty(0),
            linear=linear,
            bias=bias,
        )

    @property
    def n_regressors(self) -> int:
        return len(self.lower)

    @property
    def n_sources(self) -> int:
        return len(self.knots)

    @property
    def n_neurons(self) -> int:
        return len(self.weights)

    @property
    def n_parameters(self) -> int:
        """Bias, knots, and what is not zero in weights, linear term and learned directions."""
        weights = np.count_nonzero(self.weights) + np.count_nonzero(self.linear)
        learned = np.count_nonzero(self.directions[self.axes < 0])
        return int(1 + weights + self.n_sources + learned)

    @cached_property
    def axes(self) -> Ints:
        """For each direction, the regressor that it equals, or -1."""
        is_axis = (np.count_nonzero(self.directions, axis=1) == 1) & (
            self.directions.sum(axis=1) == 1
        )
        return np.where(is_axis, self.directions.argmax(axis=1), -1)

    @cached_property
    def node_sources(self) -> tuple[tuple[int, ...], ...]:
        """For each node, the sources whose minimum it is."""
        return tuple(map(graph.members, graph.union_masks(range(self.n_sources), self.parents)))

    @property
    def adjacency(self) -> csr_array:
        """Sparse (nodes, nodes): 1 at [i, j] where node i is a parent of node j."""
        children = np.repeat(np.arange(self.n_sources, self.n_neurons), 2)
        return self._sparse(self.parents.ravel(), children)

    @property
    def interaction(self) -> csr_array:
        """Sparse (nodes, nodes): 1 at [i, j] where a path leads from source i to node j."""
        reached = self.node_sources[self.n_sources :]
        rows = [source for sources in reached for source in sources]
        columns = [node for node, sources in enumerate(reached, self.n_sources) for _ in sources]
        return self._sparse(rows, columns)

    def _sparse(self, rows: Any, columns: Any) -> csr_array:
        from scipy.sparse import csr_array

        places = (np.asarray(rows, dtype=np.int32), np.asarray(columns, dtype=np.int32))
        ones = np.ones(len(rows), dtype=np.int64)
        return csr_array((ones, places), shape=(self.n_neurons, self.n_neurons))

    def __call__(self, regressors: ArrayLike) -> Floats:
        """Evaluate on (..., n) regressors."""
        given = real_array("regressors", regressors)
        if given.shape[-1:] != (self.n_regressors,):
            raise ValueError(
                f"regressors must have the shape (samples, {self.n_regressors}), not {given.shape}"
            )
        rows = given.reshape(-1, self.n_regressors)
        output = np.empty(len(rows))
        block = max(256, _BLOCK_VALUES // (self.n_neurons + 1))
        for first in range(0, len(rows), block):
            x = self.normalise(rows[first : first + block])
            output[first : first + block] = x @ self.linear + self.weights @ self.node_values(x)
        return (self.bias + output).reshape(given.shape[:-1])

    def normalise(self, regressors: Floats) -> Floats:
        return (regressors - self.lower) / self.span

    def node_values(self, x: Floats) -> Floats:
        """Every node's value at the normalised (samples, n) `x`, as (nodes, samples)."""
        values = np.empty((self.n_neurons, len(x)))
        projected = (self.directions @ x.T)[self.source_directions]
        np.maximum(projected - self.knots[:, None], 0.0, out=values[: self.n_sources])
        for node, (left, right) in enumerate(self.parents.tolist(), self.n_sources):
            np.minimum(values[left], values[right], out=values[node])
        return values

    def gradient(self, regressors: Floats) -> Floats:
        """The slope of the linear piece at one point (n,). On a border, that of one side."""
        x = self.normalise(real_array("regressors", regressors))
        if np.isnan(x).any():  # comparisons would choose a piece all the same
            return np.full(len(x), np.nan)
        beside = x + nudges(len(x)) * (1 + np.abs(x) + np.abs(self.lower / self.span))
        values = self.node_values(beside[None, :])[:, 0]
        carried = self.weights.copy()
        for node in range(self.n_neurons - 1, self.n_sources - 1, -1):
            left, right = self.parents[node - self.n_sources]
            carried[left if values[left] <= values[right] else right] += carried[node]
        active = (carried * (values > 0))[: self.n_sources]
        return (self.linear + active @ self.directions[self.source_directions]) / self.span

    def subnetwork(self, nodes: Mask) -> EHHNetwork:
        """Keep the chosen nodes, their ancestors and the directions that they use."""
        kept = graph.with_ancestors(nodes, self.parents)
        sources = kept[: self.n_sources]
        used, source_directions = np.unique(self.source_directions[sources], return_inverse=True)
        return replace(
            self,
            directions=self.directions[used],
            source_directions=source_directions,
            knots=self.knots[sources],
            parents=(np.cumsum(kept) - 1)[self.parents[kept[self.n_sources :]]],
            weights=self.weights[kept],
        )

    def plus_regressor(self) -> EHHNetwork:
        """This function plus one more regressor, which comes last and is added as it is."""
        return replace(
            self,
            lower=np.append(self.lower, 0.0),
            span=np.append(self.span, 1.0),
            linear=np.append(self.linear, 1.0),
            directions=np.pad(self.directions, ((0, 0), (0, 1))),
        )

    def pruned(self) -> EHHNetwork:
        """The same function without the nodes that do not reach the output."""
        return self.subnetwork(self.weights != 0)

    def to_ahh(self) -> AHHModel:
        """The same function as an adaptive hinging hyperplanes model: no shared nodes."""
        hinges = [
            Hinge(self.directions[direction], float(knot))
            for direction, knot in zip(self.source_directions, self.knots, strict=True)
        ]
        bases = tuple(tuple(hinges[source] for source in node) for node in self.node_sources)
        return AHHModel(self.lower, self.span, self.bias, self.linear, self.weights, bases)

    def __repr__(self) -> str:
        return (
            f"EHHNetwork({self.n_regressors} regressors, {len(self.directions)} directions, "
            f"{self.n_sources} sources, {len(self.parents)} intermediates)"
        )
