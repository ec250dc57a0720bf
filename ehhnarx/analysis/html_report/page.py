"""The HTML of a report. Every text is escaped here, and every picture is held in the file."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterable
from html import escape
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

_WIDTH = 9.6  # inches, at which a picture's letters are as large as the page's small print
_MARGINS = (0.8, 0.25, 0.5, 0.4)  # inches left of, right of, below and above each panel
_TIGHT = 0.1  # above a low panel, which has no legend
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")
# The browser draws the letters, so names show in any script. A fixed salt keeps ids the same.
_PICTURES = {
    "svg.fonttype": "none",
    "svg.hashsalt": "ehhnarx",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 9,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2329; background: #fff;
       max-width: 920px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere; }
h1 { font-size: 1.6em; margin-bottom: 0; }
h2 { font-size: 1.2em; margin-top: 1.8em; border-bottom: 1px solid #d5dae0; break-after: avoid; }
h1 + p, table ~ p { color: #57606a; margin: 0.3em 0; }
table { border-collapse: collapse; margin: 0.5em 0; font-variant-numeric: tabular-nums; }
th, td { padding: 0.15em 1.1em 0.15em 0; border-bottom: 1px solid #e6e9ed; overflow-wrap: normal; }
section div, pre { overflow-x: auto; }
pre { font-size: 0.85em; }
img { max-width: 100%; break-inside: avoid; }
.verdict { border-left: 6px solid; padding: 0.3em 1.2em; margin: 1.2em 0; }
.verdict h2 { border: 0; margin: 0.5em 0 0; }
.good { border-color: #2e7d32; background: #edf7ee; }
.caution { border-color: #d98200; background: #fff6e5; }
.bad { border-color: #c62828; background: #fdeeee; }
"""


def page(title: str, subtitle: str, parts: Iterable[str]) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>{paragraph(subtitle)}\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def section(title: str, parts: Iterable[str]) -> str:
    return f"<section><h2>{escape(title)}</h2>{''.join(parts)}</section>"


def verdict_box(grade: str, headline: str, reasons: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(reason)}</li>" for reason in reasons)
    return (
        f'<div class="verdict {grade}"><h2>Verdict: {escape(headline)}</h2><ul>{items}</ul></div>'
    )


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def folded(title: str, text: str) -> str:
    return f"<details><summary>{escape(title)}</summary><pre>{escape(text)}</pre></details>"


def picture(
    description: str, draw: Callable[[Any], Any], count: int, columns: int = 1, height: float = 2.5
) -> str:
    """`draw` fills `count` panels. Fixed margins cost half the time of a computed layout."""
    rows, (left, right, below, above) = -(-count // columns), _MARGINS
    width, above = _WIDTH / columns, above if height > 2 else _TIGHT
    size = (_WIDTH, height * rows)
    spacing = {
        "left": left / size[0],
        "right": 1 - right / size[0],
        "bottom": below / size[1],
        "top": 1 - above / size[1],
        "wspace": (left + right) / (width - left - right),
        "hspace": (below + above) / (height - below - above),
    }
    text = io.StringIO()
    with rc_context(_PICTURES), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        is_crowded = columns > 2  # legends and colour bars then need measured room
        figure = Figure(size, layout="constrained" if is_crowded else None)
        grid = figure.add_gridspec(rows, columns, **({} if is_crowded else spacing))
        draw([figure.add_subplot(grid[place]) for place in range(count)])
        figure.savefig(text, format="svg", metadata=dict.fromkeys(["Date", "Creator"]))
    encoded = base64.b64encode(_NOT_IN_XML.sub(" ", text.getvalue()).encode()).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{encoded}">'
