"""Tables for a terminal and for a notebook, from the same cells."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int  # these come first and align left; numbers align right
    notes: Sequence[str] = ()

    def text(self) -> str:
        grid = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        lines = [self.title]
        for row in grid:
            cells = [
                cell.ljust(width) if column < self.text_columns else cell.rjust(width)
                for column, (cell, width) in enumerate(zip(row, widths, strict=True))
            ]
            lines.append(("  " + "   ".join(cells)).rstrip())
        return "\n".join([*lines, *self.notes])

    def html(self) -> str:
        def row_of(tag: str, cells: Sequence[str]) -> str:
            sides = ["left"] * self.text_columns + ["right"] * (len(cells) - self.text_columns)
            return "".join(
                f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )

        body = "".join(f"<tr>{row_of('td', row)}</tr>" for row in self.rows)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        # The two classes keep the notebook from reading dollar signs in names as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(self.title)}</b></p><table>'
            f"<thead><tr>{row_of('th', self.header)}</tr></thead><tbody>{body}</tbody>"
            f"</table>{notes}</div>"
        )


class Tabular:
    """A result that shows itself as tables."""

    def _tables(self) -> Sequence[Table]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self._tables())

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())


def shortened(rows: Sequence[Sequence[str]], most: int = 30) -> Sequence[Sequence[str]]:
    """The first and the last rows, with a row of dots for those between."""
    if len(rows) <= most:
        return rows
    return [*rows[: most // 2], ["..."] * len(rows[0]), *rows[-(most // 2) :]]
