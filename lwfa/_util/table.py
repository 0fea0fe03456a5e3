"""Results that show as a table, in Jupyter and in a terminal."""

import html
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

Row = Sequence[str]


def number(value: float | None, unit: str = "", digits: int = 4) -> str:
    """Format a value with its unit, or a dash for one that does not exist.

    >>> number(6.4812e18, "cm⁻³", 3), number(21526.0, "λ"), number(None)
    ('6.48e+18 cm⁻³', '21530 λ', '—')
    """
    if value is None:
        return "—"
    text = f"{value:.{digits}g}"
    if 1 <= abs(value) < 1e6:
        text = f"{float(text):.12g}"
    return f"{text} {unit}".strip()


def typeset(text: str) -> str:
    """Escape text for HTML, and set its powers of ten and the model's subscripts.

    >>> typeset("n_B < 6.5e+18")
    'n<sub>B</sub> &lt; 6.5×10<sup>18</sup>'
    """
    text = re.sub(r"(?<![\w.])(\d(?:\.\d+)?)e\+0?(\d+)\b", r"\1×10<sup>\2</sup>", html.escape(text))
    return re.sub(r"\b([nzsuZFξΔ])_([BbsHMmfz]|max|cr|dp)\b", r"\1<sub>\2</sub>", text)


class Tabular:
    """The base of results that print as a table.

    A subclass gives its title and rows, and may have ``warnings``, which are printed below them.
    """

    def __init_subclass__(cls) -> None:
        # IPython prefers a dataclass's own repr to a method that it only inherits.
        cls._repr_pretty_ = Tabular._repr_pretty_  # type: ignore[method-assign]

    def _title(self) -> str:
        return type(self).__name__

    def _header(self) -> Row:
        return ()

    def _rows(self) -> Iterable[Row]:
        raise NotImplementedError

    def _grid(self) -> list[list[str]]:
        rows = [list(row) for row in (self._header(), *self._rows()) if row]
        width = max(map(len, rows), default=0)
        return [row + [""] * (width - len(row)) for row in rows]

    def __str__(self) -> str:
        grid = self._grid()
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        lines = [self._title()] if self._title() else []
        lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in grid]
        for warning in getattr(self, "warnings", ()):
            lines.append(textwrap.fill(f"Warning: {warning}", 100, subsequent_indent="  "))
        return "\n".join(lines)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        # The classes keep MathJax away from dollar signs in a user's text.
        parts = ['<div class="lwfa tex2jax_ignore mathjax_ignore" style="overflow-x:auto">']
        if self._title():
            parts.append(f"<p><b>{typeset(self._title())}</b></p>")
        parts.append('<table style="margin-left:0">')
        for index, row in enumerate(self._grid()):
            tag = "th" if index == 0 and self._header() else "td"
            # HTML would drop the spaces that indent a row under its heading.
            texts = (re.sub("^  ", "&emsp;", typeset(cell)) for cell in row)
            cells = (f'<{tag} style="text-align:left">{text}</{tag}>' for text in texts)
            parts.append(f"<tr>{''.join(cells)}</tr>")
        parts.append("</table>")
        for warning in getattr(self, "warnings", ()):
            style = "border-left:4px solid #E69F00;padding-left:0.6em"
            parts.append(f'<p style="{style}">{typeset(warning)}</p>')
        return "".join(parts) + "</div>"


@dataclass(frozen=True)
class Table(Tabular):
    """A table of ready-made text, for a notebook's own comparisons.

    >>> print(Table([("h", "1.279")], title="Uniform plasma"))
    Uniform plasma
      h  1.279

    Attributes
    ----------
    rows, header
        The cells of each row, and those of a heading if there is one.
    title, warnings
        A line above the table, and the warnings to print below it.
    """

    rows: Sequence[Row]
    header: Row = ()
    title: str = ""
    warnings: Sequence[str] = ()

    def _title(self) -> str:
        return self.title

    def _header(self) -> Row:
        return self.header

    def _rows(self) -> Iterable[Row]:
        return ([str(cell) for cell in row] for row in self.rows)
