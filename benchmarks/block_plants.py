"""Random plants: linear ones, and those made of linear filters and static nonlinearities."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, dlsim, lfilter

from ehhnarx import IdData, iddata

from .datasets import Case

Signal = np.ndarray
Block = Callable[[Signal], Signal]
SKIP = 50

CURVES: tuple[Block, ...] = (
    lambda v: np.tanh(1.2 * v),
    lambda v: v - np.clip(v, -0.5, 0.5),
    lambda v: np.clip(v, -1.2, 0.6),
    lambda v: v + 0.25 * v**2 + 0.08 * v**3,
    lambda v: np.abs(v + 0.5) + 0.3 * v,
)


def _filter(order: int, like: Signal, rng: np.random.Generator) -> Block:
    """A stable low-pass with a sample of delay, which gives `like` unit variance."""
    pairs = rng.uniform(0.7, 0.92, order // 2) * np.exp(1j * rng.uniform(0.15, 0.9, order // 2))
    poles = [*pairs, *pairs.conj(), *rng.uniform(0.5, 0.9, order % 2)]
    numerator, denominator = np.append(0, np.poly(rng.uniform(-1, 0.4, order - 1))), np.poly(poles)
    gain = 1 / lfilter(numerator, denominator.real, like).std()
    return lambda signal: gain * lfilter(numerator, denominator.real, signal)


def _chain(u: Signal, rng: np.random.Generator, *blocks: int | Block) -> Signal:
    """A number stands for a random filter of that order."""
    for block in blocks:
        u = (_filter(block, u, rng) if isinstance(block, int) else block)(u)
    return u


def _feedback(u: Signal, curve: Block, rng: np.random.Generator) -> Signal:
    """A resonance whose spring is not linear, seen through a lag."""
    step, damping = rng.uniform(0.25, 0.45), rng.uniform(0.3, 0.6)
    position, speed = np.zeros(len(u)), 0.0
    for t in range(1, len(u)):
        spring = 0.6 * position[t - 1] + 0.6 * curve(position[t - 1])
        speed += step * (1.2 * u[t - 1] - damping * speed - spring)
        position[t] = position[t - 1] + step * speed
    return lfilter([0.3], [1, -0.7], position)


class Family(NamedTuple):
    nx: int
    respond: Callable[[Signal, Block, np.random.Generator], Signal]


FAMILIES = {
    "Wiener": Family(3, lambda u, curve, rng: _chain(u, rng, 3, curve)),
    "Hammerstein": Family(3, lambda u, curve, rng: _chain(u, rng, curve, 3)),
    "Wiener-Hammerstein": Family(4, lambda u, curve, rng: _chain(u, rng, 2, curve, 2)),
    "Hammerstein-Wiener": Family(2, lambda u, curve, rng: _chain(u, rng, np.tanh, 2, curve)),
    "parallel branches": Family(
        5, lambda u, curve, rng: _chain(u, rng, 2, curve, 1) + _chain(u, rng, 1, np.abs, 1)
    ),
    "feedback": Family(3, _feedback),
}


def block_plant(family: str, seed: int, samples: int = 4000, noise: float = 0.01) -> Case:
    """The test is free of noise, and its errors are in units of the training noise."""
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    u = lfilter(*butter(2, 0.5), rng.normal(size=200 + 2 * samples))
    u /= u.std()
    y = FAMILIES[family].respond(u, CURVES[seed % len(CURVES)], rng)
    (u, u_test), (y, y_test) = np.split(u[200:], 2), np.split(y[200:], 2)
    level = noise * y.std()
    train = iddata(y + level * rng.normal(size=samples), u)
    nx = FAMILIES[family].nx
    return Case(family, train, {"test": iddata(y_test, u_test)}, SKIP, (nx, nx, 1), "", 1 / level)


def linear_plant(
    nx: int,
    nu: int,
    ny: int,
    seed: int,
    samples: int = 1000,
    noise: float = 0.1,
    process_noise: float = 0.0,
) -> tuple[IdData, IdData]:
    """Training data, and a test that is free of noise. The input is white."""
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(size=(nx, nx)), rng.normal(size=(nx, nu)), rng.normal(size=(ny, nx))
    a *= rng.uniform(0.8, 0.97) / np.abs(np.linalg.eigvals(a)).max()
    plant, u = (a, np.eye(nx), c, np.zeros((ny, nx)), 1), rng.normal(size=(2 * samples, nu))
    y = dlsim(plant, u @ b.T)[1]
    disturbed = dlsim(plant, process_noise * rng.normal(size=(2 * samples, nx)))[1]
    measured = y + disturbed + noise * y.std(axis=0) * rng.normal(size=y.shape)
    return iddata(measured, u)[:samples], iddata(y, u)[samples:]
