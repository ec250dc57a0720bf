"""Changes that make a NARX model easier to read, and leave what it does nearly as it is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..growth.path import Path
from ..growth.settings import Hinges
from ..pem.predictor import PackedPredictor, Predictor
from ..pem.record import Record
from ..pem.runs import Run, RunData
from ..pem.scales import Scales

_ROWS = 20_000


def with_fewer_bent_regressors(path: Path, is_close: Callable[[Predictor], bool]) -> Path:
    """Take regressors out of the learned directions, the weakest first, while little changes.

    Training leaves a little of every regressor in every direction, which would hide from ANOVA
    that a variable acts linearly.
    """
    assert path.scales is not None
    scales, uses = path.scales, []
    for equation, (network, scale) in enumerate(zip(path.predictor.networks, scales, strict=True)):
        sizes = np.abs(network.directions) * np.linalg.norm(scale.factor, axis=0)
        weights = np.abs(network.weights) + network.interaction @ np.abs(network.weights)
        shares = weights[: network.n_sources] @ sizes[network.source_directions]
        weakest = np.argsort(shares)[:-1].tolist() * bool(shares.any())
        uses += [(shares[column] / shares.max(), equation, column) for column in weakest]
    left = [(equation, column) for _, equation, column in sorted(uses)]
    while left:  # by bisection
        count = (len(left) + 1) // 2
        fewer = _without_bends(path, left[:count], scales)
        if not fewer.diverged and is_close(fewer.predictor):
            path, left = fewer, left[count:]
        else:
            left = left[: count - 1]
    return path


def _without_bends(path: Path, regressors: list[tuple[int, int]], scales: Scales) -> Path:
    """`regressors` are pairs of an equation and a column of its directions."""
    networks = list(path.predictor.networks)
    for equation, column in regressors:
        directions = networks[equation].directions.copy()
        directions[:, column] = 0.0
        networks[equation] = replace(networks[equation], directions=directions)
    fewer = path.restarted(path.stretches, replace(path.predictor, networks=tuple(networks)))
    # First the linear term takes over, with the directions held. Then those adapt, as if the
    # regressors that have left them were constant.
    fewer.settings, fewer.scales = replace(path.settings, hinges=Hinges.AXES), scales
    fewer.refine()
    fewer.settings = path.settings
    fewer.scales = tuple(
        replace(scale, factor=scale.factor * network.directions.any(axis=0))
        if network.n_neurons
        else scale
        for scale, network in zip(scales, networks, strict=True)
    )
    fewer.refine()
    return fewer


def without_outer_hinges(predictor: Predictor, data: Record) -> Predictor:
    """A hinge whose knot lies outside the data is linear on them, and joins the linear term."""
    structure = predictor.structure
    segments = data.stretches(data.usable).cut(data.segment_length)
    segments = segments.sample(_ROWS, np.random.default_rng(0))
    packed = PackedPredictor.of(replace(predictor, gain=structure.copying_gain))
    fed = Run(packed, RunData.of(data, segments), data.measured_starts(structure, segments)).fed
    networks = []
    for network, own in zip(predictor.networks, structure.fed, strict=True):
        rows = network.directions[network.source_directions]
        is_active = fed[:, own] @ rows.T > network.knots
        linear = network.weights[: network.n_sources] * is_active.all(axis=0)
        is_silent = [not column.any() for column in is_active.T]
        for left, right in network.parents.tolist():
            is_silent.append(is_silent[left] or is_silent[right])
        weights = np.where(is_silent, 0.0, network.weights)
        weights[: network.n_sources] -= linear
        bias = network.bias - float(linear @ network.knots)
        changed = replace(
            network, weights=weights, linear=network.linear + linear @ rows, bias=bias
        )
        networks.append(changed.pruned())
    return replace(predictor, networks=tuple(networks))
