"""A state-space model as matrices, in which form its basis and its size can change."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats, Mask
from ...dynamics.local_models import kalman_gain
from ...network.network import EHHNetwork
from ..pem.predictor import Networks, Predictor, Structure
from ..units import with_new_variables

_SLOPE_SAMPLES, _SLOPE_STEP = 400, 1e-7


@dataclass(frozen=True, eq=False)
class Realisation:
    """[x(t+1); y(t)] = linear @ [x; u] + bias + entries @ w, in the record's units.

    The networks w read [x; u], and have no linear term. Only the `direct` inputs reach the outputs
    within a sample. So a network either reads no other input, or enters the states alone.
    """

    linear: Floats  # (nx + ny, nx + nu)
    bias: Floats
    entries: Floats  # (nx + ny, networks)
    networks: Networks
    reaches_outputs: Mask  # (networks,)
    direct: Mask  # (nu,)
    gain: Floats  # (nx, ny)
    offset_gain: Floats
    drift: Floats

    @property
    def nx(self) -> int:
        return len(self.gain)

    @property
    def seen_by_outputs(self) -> Mask:
        """Over [x; u]."""
        return np.append(np.ones(self.nx, dtype=bool), self.direct)

    @classmethod
    def of(cls, predictor: Predictor) -> Realisation:
        """The inverse of `predictor`, less the networks that have no neuron."""
        structure = predictor.structure
        (nx, ny), nu, count = predictor.gain.shape, structure.nu, len(structure.bendable)
        column_of = np.concatenate([np.zeros(ny), nx + np.arange(nu), np.arange(nx)])
        column_of = np.append(column_of, nx + nu + np.arange(count)).astype(int)
        picks = [np.eye(nx + nu + count)[column_of[read]] for read, _ in structure.regressors]
        rows = np.array([n.linear @ p for n, p in zip(predictor.networks, picks, strict=True)])
        biases, entries = np.array([n.bias for n in predictor.networks]), rows[count:, nx + nu :]
        kept = [k for k in range(count) if predictor.networks[k].n_neurons]
        seen = picks[-1].any(axis=0)
        return cls(
            rows[count:, : nx + nu] + entries @ rows[:count, : nx + nu],
            biases[count:] + entries @ biases[:count],
            entries[:, kept],
            tuple(with_new_variables(predictor.networks[k], picks[k][:, : nx + nu]) for k in kept),
            seen[nx + nu :][kept],
            seen[nx : nx + nu],
            predictor.gain,
            predictor.offset_gain,
            predictor.drift,
        )

    @classmethod
    def of_narx(cls, predictor: Predictor, direct: Mask) -> Realisation:
        """The same model, whose states are the `narx_states`."""
        structure, ny = predictor.structure, predictor.structure.ny
        states = narx_states(structure)
        nx, now = len(states), [(ny + i, 0) for i in range(structure.nu)]
        unit = np.eye(nx + structure.nu)
        column_of = {pair: column for column, pair in enumerate(states + now)}
        picks = [
            unit[[column_of[pair] for pair in zip(*read, strict=True)]]
            for read in structure.regressors
        ]
        shifts, enters = np.zeros((nx + ny, len(unit))), np.eye(nx + ny)[:, nx:]
        for row, (channel, lag) in enumerate(states):
            if channel < ny and lag == 1:
                enters[row, channel] = 1.0
            else:
                shifts[row] = unit[column_of[channel, lag - 1]]
        networks = predictor.networks
        kept = [output for output in range(ny) if networks[output].n_neurons]
        return cls(
            shifts + enters @ [n.linear @ p for n, p in zip(networks, picks, strict=True)],
            enters @ [network.bias for network in networks],
            enters[:, kept],
            tuple(with_new_variables(networks[output], picks[output]) for output in kept),
            np.ones(len(kept), dtype=bool),
            direct,
            np.pad(predictor.gain, [(0, nx - len(predictor.gain)), (0, 0)]),
            predictor.offset_gain,
            predictor.drift,
        )

    @property
    def predictor(self) -> Predictor:
        """Its equations are the networks, the states and the outputs, in that order."""
        (nx, ny), nu, count = self.gain.shape, len(self.direct), len(self.networks)
        states, w = np.split(ny + nu + np.arange(nx + count), [nx])
        channels = np.concatenate([states, ny + np.arange(nu), w])
        lags = np.repeat([1, 0], [nx, nu + count])
        reads = [np.flatnonzero(self.seen_by_outputs | ~seen) for seen in self.reaches_outputs]
        networks = [
            with_new_variables(network, np.eye(nx + nu)[:, read])
            for network, read in zip(self.networks, reads, strict=True)
        ]
        of_outputs = np.flatnonzero(np.append(self.seen_by_outputs, self.reaches_outputs))
        reads += [np.arange(len(channels))] * nx + [of_outputs] * ny
        rows = np.hstack([self.linear, self.entries])
        for row, bias, read in zip(rows, self.bias, reads[count:], strict=True):
            networks.append(affine(row[read], bias))
        targets = (*w.tolist(), *states.tolist(), *range(ny))
        regressors = tuple((channels[read], lags[read]) for read in reads)
        structure = Structure(ny, nu, targets, regressors, bendable=tuple(range(count)))
        return Predictor(structure, tuple(networks), self.gain, self.offset_gain, self.drift)

    def projected(self, forward: Floats, back: Floats, centre: Floats) -> Realisation:
        """With the states forward @ (x − centre), of which x is about centre + back @ them."""
        (nx, ny), nu = self.gain.shape, len(self.direct)
        results, variables = _with_identity(forward, ny), _with_identity(back, nu)
        origin = np.pad(centre, (0, nu))
        entries = results @ self.entries
        sizes = np.linalg.norm(entries, axis=0) + 1e-300
        networks = [
            replace(with_new_variables(network, variables, origin), weights=network.weights * size)
            for network, size in zip(self.networks, sizes, strict=True)
        ]
        return replace(
            self,
            linear=results @ self.linear @ variables,
            bias=results @ (self.bias + self.linear[:, :nx] @ centre - np.pad(centre, (0, ny))),
            entries=entries / sizes,
            networks=tuple(networks),
            gain=forward @ self.gain,
        )

    def with_network(self, network: EHHNetwork, entry: Floats, reaches: bool) -> Realisation:
        return replace(
            self,
            entries=np.column_stack([self.entries, entry]),
            networks=(*self.networks, network),
            reaches_outputs=np.append(self.reaches_outputs, reaches),
        )

    def with_states(self, rows: Floats, poles: Floats) -> Realisation:
        """With more states, which nothing reads yet: lags with these poles of rows @ [x; u]."""
        nx, count = self.nx, len(poles)
        wider = self.projected(np.eye(nx + count, nx), np.eye(nx, nx + count), np.zeros(nx))
        linear = wider.linear.copy()
        linear[nx : nx + count] = np.hstack([rows[:, :nx], np.diag(poles), rows[:, nx:]])
        return replace(wider, linear=linear)

    def slopes(self, points: Floats) -> Floats:
        """(networks, some of the points, nx): each network's gradient by the states."""
        points = points[:: 1 + len(points) // _SLOPE_SAMPLES]
        moved = points[:, None] + _SLOPE_STEP * np.eye(self.nx + 1, points.shape[1], -1)
        values = np.reshape([n(moved) for n in self.networks], (-1, *moved.shape[:2]))
        return (values[..., 1:] - values[..., :1]) / _SLOPE_STEP

    def mean_linearisation(self, slopes: Floats) -> tuple[Floats, Floats]:
        """A and C."""
        jacobian = self.linear[:, : self.nx] + self.entries @ slopes.mean(axis=1)
        return jacobian[: self.nx], jacobian[self.nx :]

    def corrected(self, points: Floats, share: float) -> Realisation:
        """With the Kalman gain under which a balanced integrator moves by `share` of its error."""
        a, c = self.mean_linearisation(self.slopes(points))
        gain = kalman_gain(a, c, share**2 * np.eye(len(a)), np.eye(len(c)))[0]
        return replace(self, gain=gain)


def narx_states(structure: Structure) -> list[tuple[int, int]]:
    """The channel and lag of each past output, then of each past input."""
    return [(c, lag) for c, depth in enumerate(structure.depths) for lag in range(1, depth + 1)]


def affine(linear: Floats, bias: float = 0.0) -> EHHNetwork:
    return EHHNetwork.affine(np.zeros(len(linear)), np.ones(len(linear)), linear, bias)


def _with_identity(matrix: Floats, size: int) -> Floats:
    rows, columns = matrix.shape
    return np.block([[matrix, np.zeros((rows, size))], [np.zeros((size, columns)), np.eye(size)]])
