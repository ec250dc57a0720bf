"""Signals with a flat spectrum in a band: the multisine and the chirp."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ..._types import Floats, Ints

_HIGHEST = 0.45  # cycles per sample; at 0.5 the samples of a sine can all be zero
_MOST_LINES = 1024  # of all inputs together; a longer multisine repeats
_CLIPPING_ROUNDS = 150


def _band_edges(hold: int, moves: Floats) -> Floats:
    """In cycles per sample. A sine over the whole range moves by sin(pi f) of it at most."""
    return np.minimum(min(0.5 / hold, _HIGHEST), np.arcsin(moves * (1 - 1e-9)) / np.pi)


def _too_short(kind: str, n: int) -> ValueError:
    return ValueError(
        f"n={n} samples are too few for a {kind} this slow to give each input a whole cycle; "
        "raise n or max_move, or shorten hold"
    )


def chirp(n: int, hold: int, moves: Floats, rng: np.random.Generator) -> Floats:
    """A linear sweep from 0 to the band's edge.

    Each further input starts higher in the band, and goes on from 0 when it reaches the edge.
    """
    edges = _band_edges(hold, moves)
    if n * edges.min() < 2:
        raise _too_short("chirp", n)
    progress = np.arange(n) / n
    columns = []
    for number, edge in enumerate(edges):
        frequency = edge * np.roll(progress, -(number * n // len(edges)))
        columns.append(np.sin(2 * np.pi * (rng.random() + np.cumsum(frequency))))
    return (1 + np.column_stack(columns)) / 2


def multisine(n: int, hold: int, moves: Floats, rng: np.random.Generator) -> Floats:
    """Equal sines at the harmonics of one period, with phases that give a low crest factor.

    The inputs take the harmonics in turn, so they are orthogonal over a period at every lag.
    """
    edges, nu = _band_edges(hold, moves), len(moves)
    period = min(n, max(int(_MOST_LINES / edges.max()), int(16 * nu / edges.min())))
    columns = []
    for number, (edge, move) in enumerate(zip(edges, moves, strict=True)):
        lines = np.arange(number + 1, int(edge * period) + 1, nu)
        while len(lines):
            signal = _sum_of_sines(lines, _low_crest_phases(lines, rng), period)
            signal = (signal - signal.min()) / np.ptp(signal)
            excess = np.abs(signal - np.roll(signal, 1)).max() / (move * (1 - 1e-9))
            if move >= 1 or excess <= 1:
                break
            lines = lines[: max(int(0.95 * len(lines) / excess), len(lines) > 1)]
        else:
            raise _too_short("multisine", n)
        columns.append(np.resize(signal, n))
    return np.column_stack(columns)


def _sum_of_sines(lines: Ints, phases: Floats, period: int) -> Floats:
    spectrum = np.zeros(period // 2 + 1, complex)
    spectrum[lines] = np.exp(1j * phases)
    return irfft(spectrum, period)


def _low_crest_phases(lines: Ints, rng: np.random.Generator) -> Floats:
    """From random phases: clip the peaks, keep the clipped signal's phases, and repeat.

    Schroeder's phases would need no iteration, but they make a sweep, of which a part that is kept
    for validation holds other frequencies than the rest.
    """
    points = next_fast_len(8 * int(lines[-1]), real=True)
    phases = rng.uniform(0, 2 * np.pi, len(lines))
    for share in np.linspace(0.6, 0.9, _CLIPPING_ROUNDS):
        signal = _sum_of_sines(lines, phases, points)
        limit = share * np.abs(signal).max()
        phases = np.angle(rfft(np.clip(signal, -limit, limit))[lines])
    return phases
