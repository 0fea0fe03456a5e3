"""From a line of text to its cells, and from a cell to its number."""

import csv
import re

import numpy as np

from ...units import Array

HASH = r"#(?![A-Z/]+0?[!?]|N/A)"  # starts a comment, unless it is Excel's #DIV/0! or #N/A
_COMMENT = rf"(?<![^\W\d_])\s{HASH}"
ONE_COLUMN = "\0"  # a separator that no text holds
PHRASES = "\1"  # stands for spaces, where a word starts a cell that runs on over single ones
_PHRASE = re.compile(r"(?!nan\b|inf\b)[^\W\d]\S*(?: \S+)*|\S+", re.I)


def number_in(cell: str) -> float | None:
    """Read a number with a decimal point or comma, a typographic minus, or Fortran's exponent."""
    text = cell.strip().strip("'").lower().replace("−", "-")
    if "_" in text or text.endswith(","):
        return None
    try:
        return float(text.replace(",", ".").replace("d", "e"))
    except ValueError:
        return None


def cells_of(line: str, separator: str) -> list[str]:
    """Split a line into its cells, without any comment."""
    if "#" in line:
        # Between other separators than spaces, "shot #3" is a cell and holds no comment.
        line = re.sub(rf"\s{HASH}.*" if separator == " " else rf"{_COMMENT}.*", "", line)
    if separator == PHRASES:
        return _PHRASE.findall(line)
    if separator == ONE_COLUMN:
        return [line.strip(' \t;,"')]
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    line = " ".join(line.split()) if separator == " " else line
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def trimmed(cells: list[str]) -> list[str]:
    """Strip each cell, and drop the empty ones at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def counts_rows(values: Array) -> bool:
    """Tell whether a column counts in steps of one, as an index does."""
    with np.errstate(invalid="ignore", over="ignore"):
        return bool(values[0] % 1 == 0 and (abs(np.diff(values)) == 1).all())
