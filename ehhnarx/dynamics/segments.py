"""Cutting data into free-run segments, around joins and missing samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._types import Ints, Mask
from ..data.iddata import IdData
from ..data.orders import Orders


@dataclass(frozen=True, eq=False)
class Segments:
    """Samples to simulate, in order. A row of age 0 starts afresh from measured outputs."""

    rows: Ints
    ages: Ints

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def longest(self) -> int:
        return int(self.ages.max(initial=-1)) + 1


@dataclass(frozen=True, eq=False)
class Coverage:
    """Where a free run can start, and where it can go on."""

    can_start: Mask  # every regressor is measured
    can_continue: Mask  # every input regressor is measured

    @classmethod
    def of(cls, orders: Orders, data: IdData) -> Coverage:
        missing = np.isnan(data.signals)
        can_continue = orders.has_history(data)
        outputs_known = can_continue.copy()
        for channel in np.flatnonzero(missing.any(axis=0)):
            lags = {lag for read, lags in orders.regressors for lag in lags[read == channel]}
            known = outputs_known if channel < data.ny else can_continue
            for lag in lags:
                known &= ~np.roll(missing[:, channel], lag)
        can_start = can_continue & outputs_known
        if orders.max_lag == 0:
            can_continue = np.zeros_like(can_start)  # nothing carries over, not even at a join
        return cls(can_start, can_continue)

    def segments(self, chosen: Mask, horizon: float = np.inf, phase: float = 0.0) -> Segments:
        """Cover the chosen samples with runs of about `horizon` samples.

        A restart that falls on a gap is skipped. `phase`, from 0 to 1, shifts all restarts.
        """
        if horizon == 1:
            rows = np.flatnonzero(chosen & self.can_start)
            return Segments(rows, np.zeros_like(rows))
        sample = np.arange(len(chosen))
        usable = chosen & (self.can_continue | self.can_start)
        last_break = np.maximum.accumulate(np.where(usable, -1, sample))
        last_possible = np.maximum.accumulate(np.where(usable & self.can_start, sample, -1))
        running = last_possible > last_break
        starts = running & ~(np.concatenate([[False], running[:-1]]) & self.can_continue)
        if np.isfinite(horizon):
            ages = sample - np.maximum.accumulate(np.where(starts, sample, 0))
            starts |= running & self.can_start & ((ages + int(phase * horizon)) % int(horizon) == 0)
        ages = sample - np.maximum.accumulate(np.where(starts, sample, 0))
        return Segments(sample[running], ages[running])
