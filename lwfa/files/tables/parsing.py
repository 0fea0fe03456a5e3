"""Finding the table in some text: its separator, its rows of numbers and its header."""

import itertools
import math
import re
from array import array
from collections import Counter, defaultdict

import numpy as np

from ...errors import InputError
from ...units import Array
from . import headings as _headings
from .cells import HASH, ONE_COLUMN, PHRASES, cells_of, counts_rows, number_in, trimmed
from .columns import Columns
from .text import MAX_CELLS, MAX_COLUMNS, MAX_MAP_COLUMNS, quoted, too_large

_SEPARATORS = (";", "\t", ",", " ", "|")
_NO_DATA = re.compile(rf'[\s,;|"]*(?:$|{HASH}|[%!]|//)')
# A line may have this many characters for each column that is allowed.
_LONGEST_CELL = 50
_ADVICE_IF_WIDE = (
    "Give one sample to a line or, if it is a map, choose a line of it with --at or --row."
)
# This matches one word of a header, together with the space before it.
_HEADING_WORD = re.compile(
    r'(\s?)("[^"]*"|\([^()]*\)|\[[^\[\]]*\]|(?:spectral |group )?(?:delay (?=disp))?[^\s(\["]+)',
    re.I,
)
# A line such as "1,5" holds two numbers if the parts before the comma rise, or fall, in at least
# this fraction of the rows. Otherwise it holds one number with a decimal comma: the leading digits
# of densities such as 1,5e18 mostly repeat.
_ORDERED_FRACTION = 0.6


def parse_columns(name: str, lines: list[str], *, wide: bool = False) -> Columns:
    """Read a table of numbers with any separator, decimal mark, header and comments."""
    widest = MAX_MAP_COLUMNS if wide else MAX_COLUMNS
    if max(map(len, lines), default=0) > _LONGEST_CELL * widest:
        raise InputError(
            f"{name} has a line of over {_LONGEST_CELL * widest:,} characters. {_ADVICE_IF_WIDE}"
        )
    filled = [index for index, line in enumerate(lines) if not _NO_DATA.match(line)]
    sample = [lines[i] for i in filled[:: len(filled) // 200 + 1]]
    separator, numeric = _layout(sample, name)
    if len(numeric) > widest:
        raise InputError(f"{name} has over {widest} columns. {_ADVICE_IF_WIDE}")
    if separator == " " and not all(numeric) and (phrased := _phrased_layout(sample, lines)):
        separator, numeric = PHRASES, phrased
    first = _first_row(lines, filled, separator, numeric)
    last = len(filled)
    while all(number_in(cell) is None for cell in cells_of(lines[filled[last - 1]], separator)):
        last -= 1
    warnings = [
        f"The text after the table in {name} was skipped, from line {index + 1}: "
        f"{quoted(lines[index])}."
        for index in filled[last : last + 1]
    ]
    body = filled[first:last]
    # A last column that is mostly empty still has its separators.
    widths = Counter(len(cells_of(lines[i], separator)) for i in body[:: len(body) // 200 + 1])
    width = min(max(widths.most_common(1)[0][0], len(numeric)), widest)
    values = _parse(lines, body, separator, width, name)
    width = int(np.flatnonzero(~np.isnan(values).all(axis=0)).max(initial=len(numeric) - 1)) + 1
    above = lines[max(body[0] - 200, 0) : body[0]]
    headings = _header(above, separator, width, indexed=counts_rows(values[:, 0]))
    values = np.pad(values[:, :width], ((0, 0), (0, len(headings) - width)), constant_values=np.nan)
    return Columns(name, headings, values, np.array(body) + 1, lines, separator, tuple(warnings))


def _layout(sample: list[str], name: str) -> tuple[str, list[bool]]:
    """Find the separator that yields the most numbers in some lines, and the numeric columns."""
    best = 0.0
    layout = None
    for separator in _SEPARATORS:
        rows = [trimmed(cells_of(line, separator)) for line in sample]
        score, numeric = _numeric_columns(rows)
        # Accept this separator at once, or spaces could win by the numbers in a column of remarks.
        if separator != " " and _is_well_split(rows):
            layout = (separator, numeric)
            break
        if score > best + 1e-9:
            best = score
            layout = (separator, numeric)
    if _is_one_column(sample, layout):
        return ONE_COLUMN, [True]
    if layout is None:
        raise InputError(
            f"{name} holds no table: no line has two numbers. Give columns of numbers separated "
            "by commas, semicolons, tabs or spaces."
        )
    return layout


def _numeric_columns(rows: list[list[str]]) -> tuple[float, list[bool]]:
    """Return the sum over rows of the fraction of numeric cells, and the numeric columns."""
    patterns: defaultdict[tuple[bool, ...], float] = defaultdict(float, {(): 0})
    for row in rows:
        mask = tuple(number_in(cell) is not None for cell in row)
        if sum(mask) > 1:
            patterns[mask] += sum(mask) / sum(map(bool, row))
    return sum(patterns.values()), list(max(patterns, key=patterns.__getitem__))


def _is_well_split(rows: list[list[str]]) -> bool:
    """Tell whether most rows have two numbers, and no cell that starts with two of them."""

    def is_good(row: list[str]) -> bool:
        numbers = sum(number_in(cell) is not None for cell in row)
        starts = (words[:2] for cell in row if len(words := cell.split()) > 1)
        return numbers > 1 and all(None in map(number_in, start) for start in starts)

    return sum(map(is_good, rows)) > len(rows) / 2


def _phrased_layout(sample: list[str], lines: list[str]) -> list[bool] | None:
    """Return the numeric columns of a space-separated table that has cells of several words.

    Such cells show in lines with different numbers of words, or in a header with fewer words than
    the lines. If there are none, return None.
    """
    rows = [row for line in sample if _numeric_columns([row := cells_of(line, PHRASES)])[0]]
    if len(rows) <= len(sample) / 2:
        return None
    numeric = _numeric_columns(rows)[1]
    first = next(i for i, line in enumerate(lines) if cells_of(line, PHRASES) == rows[0])
    counts = {sum(len(cell.split()) for cell in row) for row in rows}
    header = _header(lines[max(first - 200, 0) : first], " ", len(numeric), indexed=False)
    return numeric if len(counts) > 1 or any(header) else None


def _is_one_column(sample: list[str], layout: tuple[str, list[bool]] | None) -> bool:
    """Tell whether each line is one number. "1,5" is two numbers if the first are in order."""
    single = [line for line in sample if number_in(line.strip(" \t;,")) is not None]
    if len(single) < max(0.6 * len(sample), 3):
        return False
    if layout is None or layout[0] != ",":
        return True
    if any("," in line.strip(" \t;,") for line in sample if number_in(line.split(",")[0]) is None):
        return False  # The header has two cells.
    moves = np.diff([number_in(line.split(",")[0]) or 0 for line in single])
    return bool(max(np.mean(moves > 0), np.mean(moves < 0)) < _ORDERED_FRACTION)


def _first_row(lines: list[str], filled: list[int], separator: str, numeric: list[bool]) -> int:
    """Find the table's first row. Damaged rows are included, so that they get reported."""

    def numbers(at: int) -> list[bool]:
        return [
            number_in(cell) is not None for cell in trimmed(cells_of(lines[filled[at]], separator))
        ]

    whole = first = next(at for at in range(len(filled)) if numbers(at) == numeric)
    while first and any(a and b for a, b in zip(numbers(first - 1), numeric, strict=False)):
        first -= 1
    if first == 0:  # There is no header above, so a line such as "Shot 12" is a title.
        while first < whole and re.match(r'\s*"?(?!nan|inf)[^\W\d]{2}', lines[filled[first]], re.I):
            first += 1
    return first


def _parse(lines: list[str], body: list[int], separator: str, width: int, name: str) -> Array:
    if len(body) * width > MAX_CELLS:
        raise too_large(name)
    flat = array("d")
    for index in body:
        cells = cells_of(lines[index], separator)
        if len(cells) != width:
            # Between spaces or commas, a cell more or less may have shifted the others.
            surplus = any(number_in(cell) is not None for cell in cells[width:])
            if (surplus and separator in ", ") or (len(cells) < width > 2 and separator == " "):
                raise InputError(
                    f"{name}, line {index + 1}: {quoted(lines[index])} has {len(cells)} cells, "
                    f"where other lines have {width}. Correct or remove that line."
                )
            cells = (cells + [""] * width)[:width]
        try:
            if "_" in lines[index]:  # Python would read 1_0 as ten.
                raise ValueError
            flat.extend(list(map(float, cells)))
        except ValueError:
            flat.extend([math.nan if (x := number_in(cell)) is None else x for cell in cells])
    return np.frombuffer(flat).reshape(-1, width)


def _header(above: list[str], separator: str, width: int, *, indexed: bool) -> list[str]:
    """Choose the line above the numbers that best describes them, commented or not."""
    separator = " " if separator == PHRASES else separator
    if separator == ONE_COLUMN:  # The name and its unit may have a line each.
        return [" ".join([line.strip("#%!/ \t;,") for line in above if line.strip(" \t;,")][-2:])]
    best = 0.0
    header = [""] * width
    previous = None
    for line in above:
        text = re.sub(r"^\s*(?:[#%!]+|//)[ ]*(?:columns?\s*[:=])?", "", line, flags=re.I)
        cells = _heading_cells(text, separator, width, indexed)
        if cells is None or not any(re.search(r"[^\W\d_]", cell) for cell in cells[1:]):
            continue  # A title may fill the first cell of a spreadsheet's row.
        bare = [_headings.is_bare_unit(cell) for cell in cells if _headings.is_familiar(cell)]
        if previous and bare and all(bare):  # This is a line of units under a line of names.
            cells = [
                f"{a} {b}".strip() for a, b in itertools.zip_longest(previous, cells, fillvalue="")
            ]
        previous = cells
        familiar = sum(map(_headings.is_familiar, cells))
        plain = text == line and line is next(x for x in reversed(above) if x.strip(" \t,;"))
        score = (familiar if familiar > 1 or plain else 0) + 0.5 * plain
        if score >= best and score > 0:
            best = score
            header = cells
    return header


def _heading_cells(text: str, separator: str, width: int, indexed: bool) -> list[str] | None:
    """Split a line into one heading for each column, if that can be done."""
    text = text.replace("#", "")
    splits = [cells_of(text, mark) for mark in (separator, *_SEPARATORS) if mark != " "]
    if separator != " " and width < len(own := trimmed(splits[0])) <= MAX_COLUMNS:
        return own  # The last columns are empty, or hold text.
    # A bare s or m may be the unit of the heading before it, or a heading of its own.
    splits += [re.split(r"\s{2,}", text.strip()), _words(text, 2), _words(text, 1)]
    splits.append(cells_of(text, " "))
    for missing in range(1 + indexed):  # An index column often has no heading.
        for cells in splits:
            cells = [cell.strip().strip("'") for cell in cells]
            if len(cells) + missing >= width >= len(trimmed(cells)) + missing and len(cells) > 1:
                return ([""] * missing + cells)[:width]
    return None


def _words(text: str, shortest_unit: int) -> list[str]:
    """Split a header at its spaces, keeping units and names like "group delay" together."""
    words: list[str] = []
    for gap, word in _HEADING_WORD.findall(text):
        is_unit = len(word) >= shortest_unit and _headings.is_bare_unit(word)
        follows = bool(words) and words[-1].endswith((" in", "/"))
        if words and (is_unit or follows or word[0] in "([/" or word == "in" or word[0].isdigit()):
            words[-1] += gap + word
        else:
            words.append(word.strip('"'))
    return words
