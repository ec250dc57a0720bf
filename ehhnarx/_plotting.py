"""What all plots share. Importing this module does not import matplotlib."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._checks import warn

Choice = str | int | Sequence[str | int] | None

MOST_PANELS = 16  # drawn without being asked for by name
_LETTERS_PER_INCH = 19


def plain(text: str) -> str:
    """Users' text, safe from being read as mathematics."""
    return text.replace("$", r"\$")


def channel_number(choice: Any, names: Sequence[str]) -> int:
    """The place of a channel given by name or by number."""
    if isinstance(choice, str) and choice in names:
        return names.index(choice)
    if isinstance(choice, numbers.Integral) and 0 <= int(choice) < len(names):
        return int(choice)
    raise ValueError(
        f"there is no channel {choice!r}; give one of {list(names)}, "
        f"or a number from 0 to {len(names) - 1}"
    )


def chosen_channels(choice: Choice, names: Sequence[str]) -> list[int]:
    if choice is None:
        if len(names) > MOST_PANELS:
            warn(
                f"only the first {MOST_PANELS} of {len(names)} channels are drawn; choose others "
                f"by name or number, as in channels={list(names[-2:])}"
            )
        return list(range(min(len(names), MOST_PANELS)))
    listed: Any = choice if np.ndim(choice) else [choice]
    if len(listed) == 0:
        raise ValueError("channels is empty; choose at least one")
    return [channel_number(one, names) for one in listed]


def panels(
    ax: Any, count: int, *, columns: int = 1, size: tuple[float, float] = (9, 2.4), **sharing: Any
) -> list[Any]:
    """`count` axes: the user's, or those of a new figure. A single one serves every panel."""
    if ax is None:
        import matplotlib.pyplot as plt

        rows = -(-count // columns)
        figsize = (size[0] * columns, size[1] * rows + 1)
        _, grid = plt.subplots(
            rows, columns, figsize=figsize, layout="constrained", squeeze=False, **sharing
        )
        for spare in grid.flat[count:]:
            spare.remove()
        return list(grid.flat[:count])
    given = list(np.ravel(ax))
    if len(given) not in (1, count):
        raise ValueError(f"this plot has {count} panels, but ax holds {len(given)} axes")
    return given * (count // len(given))


def overlaid(axes: list[Any]) -> bool:
    """Whether several panels share one axes, and so need a legend to tell them apart."""
    return len(axes) > 1 and axes[0] is axes[-1]


def as_returned(axes: list[Any]) -> Any:
    """One axes as itself and several as an array, as `plt.subplots` returns them."""
    return axes[0] if axes[0] is axes[-1] else np.array(axes, dtype=object)


def legend(ax: Any, lines: list[Any]) -> None:
    """A legend above the axes, where it hides no data and needs no search for a free spot."""
    labels = [line.get_label() for line in lines]
    room = _LETTERS_PER_INCH * ax.bbox.width / ax.figure.dpi
    entry = 8 + max(map(len, labels))  # letters, with the sample of the line
    box = ax.legend(
        lines,
        ["-"] * len(lines),  # matplotlib would drop a label that starts with an underscore
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=max(1, min(len(lines), int(room // entry))),
        frameon=False,
        borderaxespad=0.1,
        fontsize="small",
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)


def band(line: Any, lower: Any, upper: Any, level: float) -> list[Any]:
    """Shade the bounds around a line, if it has any. A very wide band leaves the picture."""
    ax, (x, y) = line.axes, line.get_data()
    known = np.asarray(y)[np.isfinite(y)]
    if len(known) == 0 or np.isnan(lower).all():
        return []
    reach = max(np.ptp(known), np.ptp(ax.dataLim.intervaly))
    reach = reach or np.abs(np.nan_to_num(upper, posinf=0.0) - known[0]).max()
    bounds = np.clip([lower, upper], known.min() - 2 * reach, known.max() + 2 * reach)
    style = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0}
    area = ax.fill_between(x, *bounds, label=f"{100 * level:g} % band", **style)
    for side, clipped in enumerate((bounds[0] > lower, bounds[1] < upper)):
        if clipped.any():  # end the axis there, or the cut would pass for the band's edge
            area.sticky_edges.y.append(bounds[side][clipped][0])
    return [area]
