"""Test signals for a plant experiment.

Each kind is a function `(n, hold, moves, rng)` that gives (n, nu) values from 0 to 1. `moves` holds
each input's largest change in one sample, as a share of its range.
"""

from .idinput import idinput

__all__ = ["idinput"]
