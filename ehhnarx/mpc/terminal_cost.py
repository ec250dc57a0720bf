"""The cost of the samples beyond the horizon, as zᵀPz with z = [Δx; e; u - its target].

Without it a controller is blind to what lies past its horizon, and a long dead time, an inverse
response or an unstable pole can make the loop run away. P is the cost of the best linear control
of the local model at the plan's end, without limits:

    e(k) = e(k-1) + C Δx(k) + D Δu(k),    Δx(k+1) = A Δx(k) + B Δu(k)

In differences, no steady state has to be found, and constant disturbances drop out.
"""

import numpy as np

from .._jit import kernel
from .._types import Floats
from ..dynamics.kernels.slopes import Trajectory
from ..dynamics.system import System
from .cost import Weights
from .settings import ControllerSettings

# Later samples count for less, so that an error which no input can remove has a finite cost.
DISCOUNT = 0.995
# A local model can be unstable where its input is flat. Its cost then grows without bound.
LARGEST_TERMINAL = 1e7


def has_terminal_cost(system: System, settings: ControllerSettings) -> bool:
    """It counts on fine moves, which stepped inputs cannot make. If all are stepped, it serves only
    a horizon that may end within the dead time, and would otherwise see no effect of any move."""
    lags = system.wiring.depths[system.ny + settings.manipulated]
    return not settings.is_stepped.all() or settings.planned <= lags.max()


@kernel
def advance_terminal_cost(weights: Weights, run: Trajectory, cost: Floats, steps: int) -> None:
    """Take Riccati steps on `cost`, for the last sample of a run. It stops once P has settled."""
    a, b, c, d = run.a, run.b, run.c, run.d
    last, (_, ny, nx), m = len(a) - 1, c.shape, len(weights.manipulated)
    nz = nx + ny + m
    model = np.zeros((nz, nz + m))  # the next z by [z, Δu]
    squares = np.zeros(nz)  # of the weights on z
    for i in range(ny):
        squares[nx + i] = weights.outputs[-1, i] ** 2
    for j in range(m):
        if weights.inputs[-1, j] > 0.0:
            squares[nx + ny + j] = weights.inputs[-1, j] ** 2
            model[nx + ny + j, nx + ny + j] = model[nx + ny + j, nz + j] = 1.0
    for i in range(nx + ny):
        by_state = a[last, i] if i < nx else c[last, i - nx]
        by_input = b[last, i] if i < nx else d[last, i - nx]
        span = weights.x_span[i] if i < nx else weights.y_span[i - nx]
        for k in range(nx):
            model[i, k] = by_state[k] * weights.x_span[k] / span
        if i >= nx:
            model[i, i] = 1.0
        for j, place in enumerate(weights.manipulated):
            model[i, nz + j] = by_input[place] * weights.u_span[j] / span

    half, whole = np.empty((nz + m, nz)), np.empty((nz + m, nz + m))
    for _ in range(steps):
        half[:] = 0.0
        whole[:] = 0.0
        for i in range(nz):
            for p in range(nz + m):
                if model[i, p] != 0.0:
                    for k in range(nz):
                        half[p, k] += model[i, p] * DISCOUNT * cost[i, k]
                    half[p, i] += model[i, p] * squares[i]
        for i in range(nz):
            for p in range(nz + m):
                if model[i, p] != 0.0:
                    for q in range(nz + m):
                        whole[p, q] += model[i, p] * half[q, i]
        for p in range(nz + m - 1, nz - 1, -1):  # minimise over one move after the other
            pivot = max(whole[p, p], 0.0) + weights.moves[-1, p - nz] ** 2
            for i in range(p):
                for k in range(p):
                    whole[i, k] -= whole[p, i] * whole[p, k] / pivot

        size = change = 0.0
        for i in range(nz):
            size += whole[i, i]
            change += abs(whole[i, i] - cost[i, i])
        if not size < np.inf:
            return
        scale = LARGEST_TERMINAL / max(size, LARGEST_TERMINAL)
        for i in range(nz):
            for k in range(nz):
                cost[i, k] = scale * (whole[i, k] + whole[k, i]) / 2
        if change < 1e-9 * size:
            return
