"""A continuous-time system of low order for a discrete linear piece.

A NARX state holds every lag, so most of its poles lie at zero, where a matrix logarithm fails.
Whole samples of dead time are therefore taken out first, the rest is reduced by balanced
truncation and converted, and the dead time returns as a Padé approximation.
"""

import control
import numpy as np
from scipy import linalg

from .._types import Floats, Ints
from ..dynamics.piece import ON_CIRCLE, Piece

# The reduced frequency response may differ by this share of its size, plus one of its peak.
_RELATIVE_ERROR, _ERROR_OF_PEAK = 0.03, 0.003
_FREQUENCIES = np.geomspace(1e-5, np.pi / 3, 80)  # in radians a sample; no loop is closed faster
_LEAST_POLE, _WIDEST_ANGLE = 0.01, 0.9 * np.pi  # beyond these, a pole has no useful logarithm
_PADE_ORDER = 3  # its phase is right to 2° where the dead time alone has turned it by 180°


def to_continuous(
    piece: Piece, ts: float, output_sizes: Floats, input_sizes: Floats
) -> control.StateSpace:
    """The system that gives about `piece` behind a zero-order hold. Sizes weigh the channels."""
    if not all(np.isfinite(matrix).all() for matrix in piece):
        raise ValueError("the model diverges at this point, so it has no linear model there")
    rows = output_sizes[:, None]
    scaled = Piece(piece.a, piece.b * input_sizes, piece.c / rows, piece.d * input_sizes / rows)
    prompt, of_outputs, of_inputs = _without_dead_time(scaled)
    a, b, c, d = _converted(_reduced(prompt))
    core = control.ss(a / ts, b / input_sizes / ts, rows * c, rows * d / input_sizes)
    return _delays(of_outputs, ts) * core * _delays(of_inputs, ts)


def _without_dead_time(piece: Piece) -> tuple[Piece, Ints, Ints]:
    """Also the samples taken from each output and input. The hold's own sample is no dead time."""
    a, b, c, d = piece
    moved = piece.step_response(len(a) + 2) != 0
    delays = np.where(moved.any(axis=0), np.maximum(moved.argmax(axis=0) - 1, 0), np.inf)
    of_inputs = np.nan_to_num(delays.min(axis=0), posinf=0).astype(np.int64)
    of_outputs = np.nan_to_num((delays - of_inputs).min(axis=1), posinf=0).astype(np.int64)
    power = np.linalg.matrix_power
    b = np.column_stack([power(a, n) @ column for n, column in zip(of_inputs, b.T, strict=True)])
    c = np.array([row @ power(a, n) for n, row in zip(of_outputs, c, strict=True)])
    return Piece(a, b, c, d), of_outputs, of_inputs


def _delays(samples: Ints, ts: float) -> control.StateSpace:
    parts = [control.ss(control.tf(*control.pade(n, min(n + 1, _PADE_ORDER)))) for n in samples]
    a, b, c, d = control.ssdata(control.append(*parts))
    return control.ss(a / ts, b / ts, c, d)


def _reduced(piece: Piece) -> Piece:
    """The lowest order that keeps the frequency response. Poles that do not decay all stay.

    python-control's `balred` needs Slycot, which needs a Fortran compiler.
    """
    if len(piece.a) == 0:
        return piece
    stable, lasting = _split(piece)
    wanted = _response(stable)
    size = np.abs(wanted + _response(lasting))
    peak = np.abs(wanted).max(axis=(0, 2))[:, None]
    allowed = _RELATIVE_ERROR * size + _ERROR_OF_PEAK * peak + 1e-12
    a, b, c, d = _balanced(stable)
    for order in range(len(a) + 1):
        kept = _with_gain(Piece(a[:order, :order], b[:order], c[:, :order], d), _gain(stable))
        if (np.abs(_response(kept) - wanted) <= allowed).all():
            break
    return Piece(
        linalg.block_diag(kept.a, lasting.a),
        np.vstack([kept.b, lasting.b]),
        np.hstack([kept.c, lasting.c]),
        kept.d,
    )


def _split(piece: Piece) -> tuple[Piece, Piece]:
    """Two pieces that add up to this one: with the poles that decay, and with the others."""
    a, (scales, _) = linalg.matrix_balance(piece.a, permute=False, separate=True)
    t, z, n = linalg.schur(a, sort=lambda re, im: np.hypot(re, im) < 1 - ON_CIRCLE)
    b, c = z.T @ (piece.b / scales[:, None]), (piece.c * scales) @ z
    coupling = np.zeros((n, len(a) - n))
    if coupling.size:
        coupling = linalg.solve_sylvester(t[:n, :n], -t[n:, n:], -t[:n, n:])
    return (
        Piece(t[:n, :n], b[:n] - coupling @ b[n:], c[:, :n], piece.d),
        Piece(t[n:, n:], b[n:], c[:, :n] @ coupling + c[:, n:], 0 * piece.d),
    )


def _balanced(piece: Piece) -> Piece:
    """By the square-root method. States that no input moves, or no output shows, are dropped."""
    a, b, c, d = piece
    if len(a) == 0:
        return piece
    reach, sight = _gramian_root(a, b), _gramian_root(a.T, c.T)
    left, hankel, right = np.linalg.svd(sight.T @ reach, full_matrices=False)
    kept = hankel > 1e-11 * hankel[0]
    into = (left[:, kept].T @ sight.T) / np.sqrt(hankel[kept])[:, None]
    back = reach @ right[kept].T / np.sqrt(hankel[kept])
    return Piece(into @ a @ back, into @ b, c @ back, d)


def _gramian_root(a: Floats, b: Floats) -> Floats:
    """R with R Rᵀ = Σ aᵏ b bᵀ aᵏᵀ, by doubling. Forming the sum itself would halve the digits."""
    root = b
    for _ in range(40):
        root = np.transpose(np.linalg.qr(np.hstack([root, a @ root]).T, mode="r"))
        a = a @ a
        if np.abs(a).max() < 1e-14:
            break
    return root


def _gain(piece: Piece) -> Floats:
    return piece.c @ np.linalg.solve(np.eye(len(piece.a)) - piece.a, piece.b) + piece.d


def _with_gain(piece: Piece, gain: Floats) -> Piece:
    """Truncation changes the steady gain. Put it back through C as far as possible, then D."""
    rests = np.linalg.solve(np.eye(len(piece.a)) - piece.a, piece.b)
    if rests.size:
        piece = piece._replace(c=piece.c + (gain - _gain(piece)) @ np.linalg.pinv(rests, 1e-3))
    lacking = gain - _gain(piece)
    return piece._replace(d=piece.d + lacking * (np.abs(lacking) > 1e-9 * np.abs(gain).max()))


def _response(piece: Piece) -> np.ndarray:
    """(frequencies, ny, nu)."""
    a, b, c, d = piece
    turns, unit = np.exp(1j * _FREQUENCIES), np.eye(len(a))
    return np.array([c @ np.linalg.solve(z * unit - a, b) + d for z in turns])


def _converted(piece: Piece) -> Piece:
    """To continuous time, in units of a sample: the inverse of the hold, where it has one."""
    a, b, c, d = piece
    n, poles = len(a), np.linalg.eigvals(a)
    if n == 0:
        return piece
    if (np.abs(poles) > _LEAST_POLE).all() and (np.abs(np.angle(poles)) < _WIDEST_ANGLE).all():
        held = np.vstack([np.hstack([a, b]), np.eye(n + b.shape[1])[n:]])
        rates = linalg.logm(held).real
        return Piece(rates[:n, :n], rates[:n, n:], c, d)
    # Tustin's rule for (1 + z)/2 · G(z): that factor takes back the hold's half a sample.
    inverse = np.linalg.inv(a + np.eye(n))
    return Piece(2 * inverse @ (a - np.eye(n)), 2 * inverse @ b, c, d)
