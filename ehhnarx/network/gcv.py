"""Generalised cross-validation, as the paper defines it."""

import math

NEURON_COST = 3  # Friedman's charge for each neuron that a search has placed


def gcv(squared_error: float, samples: int, rank: int, neurons: int) -> float:
    """RSS / (N (1 - C/N)²) with C = rank + 3·neurons; infinite once C reaches N.

    `rank` counts the independent columns of the data matrix, the constant one included.
    """
    slack = 1 - (rank + NEURON_COST * neurons) / max(samples, 1)
    return squared_error / (samples * slack**2) if slack > 0 else math.inf
