"""Finding the column that holds the time."""

import re
from collections.abc import Sequence
from itertools import chain

import numpy as np

from ..._types import Ints
from ..durations import JITTER, SECONDS
from .cells import first_value, known_numbers
from .labels import folded, split_unit, words_of
from .stamps import is_stamp, stamp_parts, stamp_times
from .table import Column, FileTable, arrow_texts, sample_of
from .time_parts import fraction_beside, joined_stamps

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
HERTZ = {x + unit: size for x, size in _PREFIXES.items() for unit in ("hz", "s/s", "sa/s", "sps")}
HERTZ |= dict.fromkeys(["", "samples/s", "1/s"], 1.0)
_WORDS = "zeit|temps|tiempo|tempo|tijd|tid|aika|czas|čas|время|时间|時間"
_TIME = re.compile(
    rf"(elapsed|date)? ?time( ?stamp)?s?( utc| local)?|elapsed|date|datum|tout|zeitstempel|{_WORDS}"
)
_PERHAPS_TIME = re.compile(
    rf"ts?|x value|x axis|clock|epoch|unix|stamp|(.* )?(\w*time|time\w*|elapsed|{_WORDS})( .*)?"
    r"|secs?|seconds?|ms|millis|micros|usec|minutes?|hours?|days?"
    r"|.* (ts|stamp|epoch)|last (changed|updated)|created( at)?"
)
# These may as well be temperatures, or anything else.
_VAGUE_TIME = re.compile(r"t\d*( .*)?|.* t|tt|t(sim|vec|span|log|data|meas|s|ms)|ticks?")
# As pandas prints periods and durations.
_WORDED = re.compile(r"\d{4}(-\d\d|Q\d|-\d\d-\d\d/\d{4}-.*)|-?\d+ days?\b.*|P(\d+D)?T\d.*")
_COUNTER = re.compile(r"k|n|i|index|sample|samples|step|")


def find_time_column(table: FileTable, channel: Column, taken: Sequence[Column]) -> Column | None:
    """The column that is named as time or holds stamps, else one that rises as time does."""
    if own := own_time_column(table, channel, taken):
        return own
    free = free_columns(table, channel, taken)
    names = {column: name_and_unit(column) for column in free}
    named = [c for c in free if _TIME.fullmatch(names[c][0])]
    stamped = [c for c in free if is_stamp(first_value(c))]
    numeric = [c for c in free if c not in stamped and first_value(c) != ""]
    for column in (c for c in numeric if c in named):
        # A time that has its name is used even if it is faulty, so that the fault is reported.
        if not stamped:
            return column
        if rises(table, column, channel.rows) and _is_preferred(table, column, stamped):
            return column
    clocks = [column for column in stamped if stamp_parts(first_value(column))[1]]
    for clock in clocks:
        if fraction_beside(table, clock) is not None:
            return clock
    if not clocks and (joined := joined_stamps(table, numeric, beside_date=bool(stamped))):
        return joined
    for column in numeric:
        name, unit = names[column]
        if SECONDS.get(unit) == 1 and fraction_beside(table, column) is not None:
            return column
        is_likely = _PERHAPS_TIME.fullmatch(name) and split_unit(column.label)[0] not in ("T", "Ts")
        is_possible = is_likely or _VAGUE_TIME.fullmatch(name) or unit in SECONDS.keys() - {name}
        # A temperature or a duration may rise all through a record, but not evenly.
        is_sure = is_likely or column.times
        is_time = is_possible and rises(table, column, channel.rows, evenly=not is_sure)
        if is_time and _is_preferred(table, column, stamped):
            return column
    if stamped:
        varying = [c for c in stamped if len({*c.cells[:20], *sample_of(c.cells)}) > 1]
        return max(stamped, key=lambda c: (c in clocks, c in varying, c in named))
    worded = (c for c in free if all(_WORDED.fullmatch(str(x)) for x in sample_of(c.cells)))
    indexes = (c for c in numeric if c is table.columns[0] or (c.alias == "index" and not c.label))
    counters = (c for c in indexes if is_counter(c) and rises(table, c, channel.rows))
    return next(chain(named, worded, counters), None)


def free_columns(table: FileTable, channel: Column, taken: Sequence[Column]) -> list[Column]:
    """The columns that are not channels, and have a cell for each row of this channel."""
    length = len((channel if channel.rows is None else table.columns[0]).cells)
    return [c for c in table.columns if c not in taken and len(c.cells) == length]


def is_named_as_time(column: Column) -> bool:
    name = name_and_unit(column)[0]
    return bool(_TIME.fullmatch(name) or _PERHAPS_TIME.fullmatch(name))


def is_unix_time(seconds: float) -> bool:
    return 1e9 < seconds < 4e9  # 2001 to 2096


def is_counter(column: Column) -> bool:
    return _COUNTER.fullmatch(name_and_unit(column)[0]) is not None


def name_and_unit(column: Column) -> tuple[str, str]:
    """In lower case, from ``Time [ms]``, ``time_ms``, ``TimeUS``, ``t/ms`` or ``log.time``."""
    label = column.label.rpartition(".")[2] if column.variable else column.label
    name, unit = split_unit(label)
    name, _, remark = re.sub(r" ?[(\[](?!\d+\W)", " (", name).partition(" (")
    unit = folded(column.unit or unit or remark.rstrip("])"))
    if unit not in HERTZ and not re.search("[/:]", unit):  # as in "ms since start"
        unit = next((word for word in words_of(unit).split() if word in SECONDS), unit)
    words = re.sub(r"\b(time(?:stamp)?)([mun]s|sec)$", r"\1 \2", words_of(name)).split() or [""]
    if len(words) > 1 and (words[-1] in SECONDS or words[-1] in HERTZ) and not column.unit:
        unit = words.pop() if unit not in SECONDS or unit == words[-1] else unit
    elif not unit and len(words) == 1 < len(words[0]) and words[0] in SECONDS:
        unit = words[0]
    return " ".join(words).removesuffix(" in"), "" if unit in ("utc", "gmt", "local") else unit


def rises(table: FileTable, column: Column, rows: Ints | None, *, evenly: bool = False) -> bool:
    """Whether a column behaves as time does, some faults apart, such as newest rows first."""
    steps = np.diff(known_numbers(table, column, rows))
    if len(steps) == 0 or (usual := np.median(steps)) == 0:
        return False
    is_even = np.mean(np.abs(steps - usual) < JITTER * abs(usual)) >= 0.75
    one_way = np.mean(steps * np.sign(usual) >= 0) > 0.98 or np.count_nonzero(steps <= 0) <= 1
    return bool(is_even or (not evenly and one_way and len(steps) > 1 + (usual < 0)))


def own_time_column(table: FileTable, channel: Column, taken: Sequence[Column]) -> Column | None:
    """The time that a simulation gives it, or the column to its left in an export of such pairs."""
    if channel.time is not None:
        return channel.time if len(channel.time.cells) else None
    free = free_columns(table, channel, taken)
    columns = table.columns[: len(table.columns) // 2 * 2]
    times = columns[::2]
    if len(times) < 2 or channel not in columns[1::2] or not all(c in free for c in times):
        return None
    is_stamped = all(is_stamp(first_value(column)) for column in times)
    names = {re.sub(r" ?\d+$", "", name_and_unit(column)[0]) for column in times}
    is_paired = is_stamped or (len(names) == 1 and is_named_as_time(times[0]))
    return columns[columns.index(channel) - 1] if is_paired else None


def _is_preferred(table: FileTable, column: Column, stamped: list[Column]) -> bool:
    """Numbers are often finer than stamps beside them, but their unit must be known, and right."""
    clocks = [c for c in stamped if stamp_parts(first_value(c))[1]]
    unit = name_and_unit(column)[1]
    if not clocks:
        return True
    if (scale := SECONDS.get(unit)) is None:
        return len(set(head := clocks[0].cells[:50])) < len(head)
    ends = stamp_times(arrow_texts([clocks[0].cells[0], clocks[0].cells[-1]]))
    span, stamped_span = scale * np.ptp(known_numbers(table, column)), np.ptp(ends.values)
    return bool(ends.calendar is None or not stamped_span > 2 or 0.1 < span / stamped_span < 10)
