"""Splitting a line of text into cells, and reading the number in a cell."""

import csv
import re

import numpy as np

from ...units import Array

# A # starts a comment, unless it starts one of Excel's error values, such as #DIV/0! or #N/A.
HASH = r"#(?![A-Z/]+0?[!?]|N/A)"
_COMMENT = rf"(?<![^\W\d_])\s{HASH}"
# This separator marks a table of one column. No text contains it, so no line is ever split.
ONE_COLUMN = "\0"
# This separator marks a table that is separated by spaces, but has cells of several words. Such a
# cell starts with a letter, and continues across single spaces.
PHRASES = "\1"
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
        # If the separator is not a space, "shot #3" is a cell and contains no comment.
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
