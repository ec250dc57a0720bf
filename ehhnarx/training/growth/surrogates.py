"""Made-up records whose inputs are like the training ones."""

import numpy as np

from ..._types import Floats
from .problem import Problem

_TURNS = 3  # on average, in one record


def replayed(problem: Problem, length: int, rng: np.random.Generator, speed: float = 1.0) -> Floats:
    """A measured history, then `length` samples of the data played forwards and backwards.

    The inputs keep their levels and their continuity, but come in a new order.
    """
    lag = problem.orders.max_lag
    start = rng.choice(problem.starts)
    turns = np.cumsum(rng.random(length) < _TURNS / length)
    travelled = start + speed * np.cumsum(1 - 2 * (turns % 2)) - 1
    last = len(problem.signals) - 1
    places = last - np.abs(travelled % (2 * last) - last)  # bounce off both ends
    before = np.minimum(places.astype(int), last - 1)
    share = (places - before)[:, None]
    played = (1 - share) * problem.signals[before] + share * problem.signals[before + 1]
    # A missing sample becomes the channel's mean.
    return np.nan_to_num(np.vstack([problem.signals[start - lag : start], played]))
