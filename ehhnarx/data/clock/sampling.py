"""From rows at their time stamps to evenly spaced samples: the steps, in their order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..durations import convert_time
from .even import even_samples
from .grid import on_grid
from .order import in_order, oldest_first
from .rows import Clock, ClockError, Rows, Samples, merged, share_stamps
from .summer_time import without_clock_changes


def evenly_sampled(groups: Sequence[Rows], clock: Clock) -> Samples:
    """Samples of channels that come in groups, outputs first, each group at its own stamps."""
    if len(groups) > 1 and share_stamps(groups):
        groups = [merged(groups)]
    groups, calendar = without_clock_changes([oldest_first(rows, clock) for rows in groups], clock)
    groups = [in_order(rows, clock) for rows in groups]
    if clock.resample is not None:
        step = convert_time(clock.resample, "s", clock.times.unit)
        samples = on_grid([_spread(rows) for rows in groups], step, clock)
    else:
        rows = groups[0] if len(groups) == 1 else _joined(groups, clock)
        if rows.times[0] == rows.times[-1]:
            raise clock.error("has a single stamp for all the channels", "give a longer record")
        samples = even_samples(rows, clock)
    done = ". It ".join(filter(None, dict.fromkeys([clock.times.note, *clock.done])))
    notes = (f"{clock.name} {done}",) if done else ()
    return replace(samples, unit=clock.times.unit, calendar=calendar, notes=notes)


def _spread(rows: Rows) -> Rows:
    """Rows that still share stamps are evenly spaced, with stamps coarser than their step."""
    even = np.linspace(rows.times[0], rows.times[-1], len(rows.times))
    return rows if (np.diff(rows.times) > 0).all() else replace(rows, times=even)


def _joined(groups: Sequence[Rows], clock: Clock) -> Rows:
    """Match rows by stamp, over the span that all groups cover."""
    ends = [rows.times[-1] for rows in groups]
    start, end = max(rows.times[0] for rows in groups), (max if clock.to_last_row else min)(ends)
    if start > groups[0].times[-1]:
        raise ClockError(f"{clock.name} has no instant at which all the channels are known")
    times, sources = np.unique(np.concatenate([g.times for g in groups]), return_index=True)
    numbers = np.concatenate([rows.numbers for rows in groups])[sources]
    blocks, present = [], []
    for rows in groups:
        places = np.searchsorted(times, rows.times)
        blocks.append(np.full((len(times), rows.values.shape[1]), np.nan))
        blocks[-1][places] = rows.values
        present += [np.isin(times, rows.times)] * rows.values.shape[1]
    shared = (times >= start) & (times <= end)
    is_present = np.column_stack(present)
    # An output may be measured seldom, but between the stamps of an input it must be held.
    is_coarse = any((np.diff(rows.times) == 0).any() for rows in groups)
    if is_coarse or shared.sum() < 2 or (is_present[shared, clock.ny :].mean(axis=0) < 0.75).any():
        step = float(np.median(np.diff(groups[0].times))) if len(groups[0].times) > 1 else 1
        raise clock.needs_grid("has other stamps for each channel", step or 1)
    outcomes = ["values were matched by stamp"]
    if not shared.all():
        outcomes.append(f"{np.count_nonzero(~shared)} stamps at the ends were left out")
    if lacking := np.count_nonzero(~is_present[shared]):
        outcomes.append(f"{lacking} absent values became missing samples")
    clock.done.append(f"differs between the channels; {', and '.join(outcomes)}")
    return replace(Rows.of(times, np.hstack(blocks)), numbers=numbers)[shared]
