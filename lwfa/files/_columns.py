"""The one table reader: find the numbers and the header in a file, then choose among columns."""

import csv
import itertools
import math
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..options import example_of
from ..units import Array
from . import _headings
from ._text import MOST_CELLS, MOST_COLUMNS, WIDEST_MAP, quoted, too_large

_SEPARATORS = (";", "\t", ",", " ", "|")
_HASH = r"#(?![A-Z/]+0?[!?]|N/A)"  # starts a comment, unless it is Excel's #DIV/0! or #N/A
_COMMENT = rf"(?<![^\W\d_])\s{_HASH}"
_NO_DATA = re.compile(rf'[\s,;|"]*(?:$|{_HASH}|[%!]|//)')
_LONGEST_CELL = 50  # characters, on average in a line
_WIDE = "Give one sample to a line or, if it is a map, choose a line of it with --at or --row."
_ONE_COLUMN = "\0"  # a separator that no text holds
_PHRASES = "\1"  # stands for spaces, where a word starts a cell that runs on over single ones
_PHRASE = re.compile(r"(?!nan\b|inf\b)[^\W\d]\S*(?: \S+)*|\S+", re.I)
_HEADING_WORD = re.compile(  # with the space before it
    r'(\s?)("[^"]*"|\([^()]*\)|\[[^\[\]]*\]|(?:spectral |group )?(?:delay (?=disp))?[^\s(\["]+)',
    re.I,
)
_IN_ORDER = 0.6  # of the rows. The leading digits of densities like 1,5e18 mostly repeat
_MOST_STEPS = 8  # more positions than this, given twice, have just lost their last digits


@dataclass(frozen=True)
class Columns:
    """A table as it stands in a file. Columns count from 0 here, and from 1 in messages."""

    name: str
    headings: list[str]  # empty strings if there is no header
    values: Array  # rows by columns; NaN where a cell is no number
    line_numbers: NDArray[np.int64]
    lines: list[str]
    separator: str
    warnings: tuple[str, ...]
    default_units: tuple[str, ...] = ()  # of the program that wrote it

    @classmethod
    def of(cls, name: str, headings: list[str], values: Array) -> Self:
        """Make a table that has no text."""
        return cls(name, headings, values, np.arange(len(values)) + 1, [], "", ())

    @property
    def preamble(self) -> str:
        """The text above the numbers."""
        return " ".join(self.lines[: self.line_numbers.min() - 1][-200:])

    def numbered(self, heading: str) -> Self:
        """Return this table with a first column that counts its rows from 0."""
        values = np.c_[np.arange(len(self.values)), self.values]
        return replace(self, headings=[heading, *self.headings], values=values, lines=[])

    def only(self, rows: NDArray[np.intp]) -> Self:
        """Return this table with some of its rows, in their given order."""
        return replace(self, values=self.values[rows], line_numbers=self.line_numbers[rows])

    def linear(self, column: int, scale: str | None, *, relative: bool = False) -> Self:
        """Return this table with a column converted from a logarithmic scale, if it has one."""
        if scale is None:
            return self
        if scale not in _headings.DECADES:
            raise InputError(
                f"{self.label(column)} of {self.name} is a logarithm, and does not say to which "
                "base. Write log10 or ln in its heading."
            )
        values = self.values.copy()
        logarithm = values[:, column] - (np.fmax.reduce(values[:, column]) if relative else 0)
        with np.errstate(over="ignore"):
            values[:, column] = 10 ** (_headings.DECADES[scale] * logarithm)
        return replace(self, values=values)

    def first_line_of_numbers(self) -> tuple[str | None, Array, Array]:
        """Return the word and the numbers of a header like "z,0,100,200", and the rows below."""
        first = int(self.line_numbers[0]) - 1
        for index in (first, first - 1)[: first + 1]:
            corner, *rest = _trimmed(_split(self.lines[index], self.separator)) or [""]
            word = _number(corner) is None or corner.lower() == "nan"
            if word and len(rest) == self.values.shape[1] - 1:
                top = np.array([_number(cell) for cell in rest], dtype=float)
                return corner, top, self.values[int(index == first) :]
        return None, self.values[0], self.values

    def label(self, column: int) -> str:
        """Name a column for a message."""
        heading = self.headings[column]
        return f"column {column + 1}" + (f" ({quoted(heading)})" if heading else "")

    def place(self, row: int) -> str:
        """Name a row for a message."""
        return f"{self.name}, {'line' if self.separator else 'row'} {self.line_numbers[row]}"

    def candidates(self) -> list[int]:
        """List the columns of numbers that are neither an index nor an error."""
        found = []
        for column, heading in enumerate(self.headings):
            values = self.values[:, column]
            counts = any(self.headings) and _counts(values) and self.values.shape[1] > 2
            index = counts and (len(heading) < 2 or _headings.names(heading, "index"))
            index = index and not any(_headings.names(heading, q) for q in ("position", "time"))
            if not (index or np.isnan(values).all() or _headings.names(heading, "error")):
                found.append(column)
        return found

    def varies(self, column: int) -> bool:
        """Tell whether a column has more than one value."""
        return bool(np.fmin.reduce(self.values[:, column]) < np.fmax.reduce(self.values[:, column]))

    def named(self, quantity: str, kind: str | None = None) -> list[int]:
        """List the candidates that the header marks as a quantity: by unit, name or both."""
        headings = {column: self.headings[column] for column in self.candidates()}
        by_unit = [c for c, text in headings.items() if kind and _headings.unit_of(text, kind)]
        by_name = [c for c, text in headings.items() if _headings.names(text, quantity)]
        return [column for column in by_unit if column in by_name] or by_unit or by_name

    def find(self, choice: int | str, flag: str) -> int:
        """Find the column that an option gives by its heading, or by its number from 1."""
        wanted = str(choice).strip().casefold()
        columns = range(len(self.headings))
        headings = [heading.casefold() for heading in self.headings]
        for keys in (headings, [str(c + 1) for c in columns], map(without_unit, headings)):
            matches = [column for column, key in enumerate(keys) if key == wanted]
            if len(matches) == 1:
                return matches[0]
        raise InputError(
            f"{flag} {quoted(choice)} does not pick one column of {self.name}, which has "
            f"{self._list(list(columns))}. Give a heading, or a number from 1."
        )

    def pair(
        self, *wanted: tuple[str, int | str | None, list[int]], besides: Sequence[int] = ()
    ) -> tuple[int, int]:
        """Choose two columns, each from its flag, the option's value and the header's hints."""
        chosen = {flag: self.find(choice, flag) for flag, choice, _ in wanted if choice is not None}
        doubtful = False
        for flag, _, hints in wanted:
            hints = [column for column in hints if column not in chosen.values()]
            if flag not in chosen and len(hints) == 1:
                chosen[flag] = hints[0]
            doubtful |= flag not in chosen and len(hints) > 1
        missing = [flag for flag, _, _ in wanted if flag not in chosen]
        left = [
            column for column in self.candidates() if column not in (*chosen.values(), *besides)
        ]
        if missing and (doubtful or len(left) != len(missing)):
            raise InputError(
                f"It is not clear which columns of {self.name} to use: it has "
                f"{self._list(list(range(len(self.headings))))}. Add {_options(missing)}, "
                "with a heading or a number from 1."
            )
        chosen |= dict(zip(missing, left, strict=False))
        first, second = (chosen[flag] for flag, _, _ in wanted)
        if first == second:
            raise InputError(f"{_options(list(chosen))} pick the same column. Change one.")
        return first, second

    def units(
        self, *wanted: tuple[str, str | None, int, str]
    ) -> tuple[list[tuple[float, str]], list[str]]:
        """Settle units, each from its flag, the option's value, a column and a kind.

        Returns their sizes and names, and a warning wherever an option overrules the header.
        """
        found = []
        missing = {}
        warnings = []
        for flag, option, column, kind in wanted:
            written = _headings.unit_of(self.headings[column], kind)
            unit = written if option is None else _headings.stated_unit(option, flag, kind)
            if unit is None and self.default_units:
                unit = _headings.unit_of(f"({self.default_units[column]})", kind)
                if unit is not None:
                    warnings.append(
                        f"{self.label(column)} has no unit, and was read in {unit[1]}, as Fluent "
                        f"writes by default. If you changed that, add {flag}."
                    )
            if unit is None:
                example = "THz" if kind == "frequency" else example_of(flag)
                missing[flag] = self.label(column), f"{flag} {example}"
                continue
            if written and not math.isclose(written[0], unit[0]):
                warnings.append(
                    f"The header gives {self.label(column)} in {written[1]}, but it was read in "
                    f"{unit[1]}, as {flag} asks."
                )
            found.append(unit)
        if missing:
            labels, examples = zip(*missing.values(), strict=True)
            raise InputError(
                f"{self.name} gives no clear unit for {' or '.join(labels)}. "
                f"Add {_options(list(missing))}, as in {' '.join(examples)}."
            )
        return found, warnings

    def take(self, *columns: int, steps: bool = False) -> tuple[Array, NDArray[np.intp]]:
        """Return columns of finite numbers, sorted by the first, and the row of each entry.

        With ``steps``, the first may have a value twice, where the others jump.
        """
        values = self.values[:, columns].T
        rows = self.filled_rows(*columns)
        rows = rows[np.r_[True, np.diff(values[:, rows]).any(axis=0)]]  # a line written twice
        moves = np.diff(values[0, rows])
        falling = (moves < 0).sum() > (moves > 0).sum()
        twice = moves == 0
        is_staircase = not np.diff(values[1:, rows])[:, ~twice].any()
        if steps and (twice.sum() <= _MOST_STEPS or is_staircase) and not twice.all():
            twice &= np.r_[False, twice[:-1]]  # only a third time is wrong
        wrong = np.flatnonzero(twice | (moves > 0 if falling else moves < 0))
        if len(wrong):
            row = rows[wrong[0] + 1]
            fault = "repeats the line before" if moves[wrong[0]] == 0 else "is out of order"
            raise InputError(
                f"{self.place(row)}: {quoted(self._cell(row, columns[0]))} in "
                f"{self.label(columns[0])} {fault}. Sort the rows by that column, and give each "
                "value once, without thousands separators."
            )
        rows = rows[::-1] if falling else rows
        return values[:, rows], rows

    def filled_rows(self, *columns: int) -> NDArray[np.intp]:
        """Return the rows that some columns fill, having checked that each cell is a number."""
        values = self.values[:, columns].T
        good = np.isfinite(values)
        for row in map(int, np.flatnonzero(~good.all(axis=0))):
            cells = [self._cell(row, column) for column in columns]
            if any(cells):  # otherwise the row belongs to other, longer columns
                bad = int(good[:, row].argmin())
                what = f"holds {quoted(cells[bad])}" if cells[bad] else "is empty"
                raise InputError(
                    f"{self.place(row)}: {self.label(columns[bad])} {what}, where a finite number "
                    "is needed. Mend or remove that line."
                )
        rows = np.flatnonzero(good.all(axis=0))
        if len(rows) == 0:
            raise InputError(f"{self.label(columns[0])} of {self.name} is empty. Choose another.")
        if abs(values[:, rows]).max() > 1e100:
            row = rows[abs(values[:, rows]).max(axis=0).argmax()]
            raise InputError(f"{self.place(row)}: a number is beyond 1e100. Mend that line.")
        self.check_decimal_marks(*columns)
        return rows

    def _cell(self, row: int, column: int) -> str:
        if not self.lines:
            return f"{self.values[row, column]:g}"
        cells = _split(self.lines[self.line_numbers[row] - 1], self.separator)
        return cells[column].strip() if column < len(cells) else ""

    def check_decimal_marks(self, *columns: int) -> None:
        """Refuse 1,250 beside 2.5, or 1.250 beside 2,5: the first may well group thousands."""
        text = "\n".join(self.lines[self.line_numbers.min() - 1 : self.line_numbers.max()])
        with_comma = r'"-?\d+,\d' if self.separator == "," else r"\d,\d"
        if not ("." in text and re.search(with_comma, text)):
            return
        grouped: dict[str, str] = {}  # by the mark in the cell
        marked: dict[str, str] = {}
        for row, column in itertools.product(range(len(self.values)), columns):
            cell = self._cell(row, column)
            for mark, other in (",.", ".,"):
                if mark in cell:
                    marked[mark] = cell
                    if re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", cell):
                        grouped[mark] = cell
                if mark in grouped and other in marked:
                    raise InputError(
                        f"{self.place(row)}: the table mixes {quoted(grouped[mark])} with "
                        f"{quoted(marked[other])}. Use one decimal mark, and no thousands "
                        "separators."
                    )

    def _list(self, columns: list[int]) -> str:
        if not any(self.headings):
            return f"{len(columns)} columns and no header"
        listed = ", ".join(f"{c + 1} {quoted(self.headings[c])}" for c in columns[:8])
        return listed + (", ..." if len(columns) > 8 else "")


def parse_columns(name: str, lines: list[str], *, wide: bool = False) -> Columns:
    """Read a table of numbers with any separator, decimal mark, header and comments."""
    widest = WIDEST_MAP if wide else MOST_COLUMNS
    if max(map(len, lines), default=0) > _LONGEST_CELL * widest:
        raise InputError(
            f"{name} has a line of over {_LONGEST_CELL * widest:,} characters. {_WIDE}"
        )
    filled = [index for index, line in enumerate(lines) if not _NO_DATA.match(line)]
    sample = [lines[i] for i in filled[:: len(filled) // 200 + 1]]
    separator, numeric = _layout(sample, name)
    if len(numeric) > widest:
        raise InputError(f"{name} has over {widest} columns. {_WIDE}")
    if separator == " " and not all(numeric) and (phrased := _phrased_layout(sample, lines)):
        separator, numeric = _PHRASES, phrased
    first = _first_row(lines, filled, separator, numeric)
    last = len(filled)
    while all(_number(cell) is None for cell in _split(lines[filled[last - 1]], separator)):
        last -= 1
    warnings = [
        f"The text after the table in {name} was skipped, from line {index + 1}: "
        f"{quoted(lines[index])}."
        for index in filled[last : last + 1]
    ]
    body = filled[first:last]
    # A last column that is mostly empty still has its separators.
    widths = Counter(len(_split(lines[i], separator)) for i in body[:: len(body) // 200 + 1])
    width = min(max(widths.most_common(1)[0][0], len(numeric)), widest)
    values = _parse(lines, body, separator, width, name)
    width = int(np.flatnonzero(~np.isnan(values).all(axis=0)).max(initial=len(numeric) - 1)) + 1
    above = lines[max(body[0] - 200, 0) : body[0]]
    headings = _header(above, separator, width, indexed=_counts(values[:, 0]))
    values = np.pad(values[:, :width], ((0, 0), (0, len(headings) - width)), constant_values=np.nan)
    return Columns(name, headings, values, np.array(body) + 1, lines, separator, tuple(warnings))


def _number(cell: str) -> float | None:
    """Read a number with a decimal point or comma, a typographic minus, or Fortran's exponent."""
    text = cell.strip().strip("'").lower().replace("−", "-")
    if "_" in text or text.endswith(","):
        return None
    try:
        return float(text.replace(",", ".").replace("d", "e"))
    except ValueError:
        return None


def _split(line: str, separator: str) -> list[str]:
    if "#" in line:
        # Between other separators than spaces, "shot #3" is a cell and holds no comment.
        line = re.sub(rf"\s{_HASH}.*" if separator == " " else rf"{_COMMENT}.*", "", line)
    if separator == _PHRASES:
        return _PHRASE.findall(line)
    if separator == _ONE_COLUMN:
        return [line.strip(' \t;,"')]
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    line = " ".join(line.split()) if separator == " " else line
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _layout(sample: list[str], name: str) -> tuple[str, list[bool]]:
    """Find the separator that makes most numbers of a sample, and which columns hold them."""
    best = 0.0
    layout = None
    for separator in _SEPARATORS:
        rows = [_trimmed(_split(line, separator)) for line in sample]
        score, numeric = _numeric_columns(rows)
        if separator != " " and _is_well_split(rows):  # so the numbers in a remark do not count
            layout = (separator, numeric)
            break
        if score > best + 1e-9:
            best = score
            layout = (separator, numeric)
    if _is_one_column(sample, layout):
        return _ONE_COLUMN, [True]
    if layout is None:
        raise InputError(
            f"{name} holds no table: no line has two numbers. Give columns of numbers separated "
            "by commas, semicolons, tabs or spaces."
        )
    return layout


def _numeric_columns(rows: list[list[str]]) -> tuple[float, list[bool]]:
    """Return the sum of the rows' shares of numbers, and the columns that mostly hold them."""
    patterns: defaultdict[tuple[bool, ...], float] = defaultdict(float, {(): 0})
    for row in rows:
        mask = tuple(_number(cell) is not None for cell in row)
        if sum(mask) > 1:
            patterns[mask] += sum(mask) / sum(map(bool, row))
    return sum(patterns.values()), list(max(patterns, key=patterns.__getitem__))


def _is_well_split(rows: list[list[str]]) -> bool:
    """Tell whether most rows have two numbers, and no cell that starts with two of them."""

    def is_good(row: list[str]) -> bool:
        numbers = sum(_number(cell) is not None for cell in row)
        starts = (words[:2] for cell in row if len(words := cell.split()) > 1)
        return numbers > 1 and all(None in map(_number, start) for start in starts)

    return sum(map(is_good, rows)) > len(rows) / 2


def _phrased_layout(sample: list[str], lines: list[str]) -> list[bool] | None:
    """Return the columns of numbers if, between spaces, some cells are text of several words.

    That shows in lines with different numbers of words, or in a header that has too few.
    """
    rows = [row for line in sample if _numeric_columns([row := _split(line, _PHRASES)])[0]]
    if len(rows) <= len(sample) / 2:
        return None
    numeric = _numeric_columns(rows)[1]
    first = next(i for i, line in enumerate(lines) if _split(line, _PHRASES) == rows[0])
    counts = {sum(len(cell.split()) for cell in row) for row in rows}
    header = _header(lines[max(first - 200, 0) : first], " ", len(numeric), indexed=False)
    return numeric if len(counts) > 1 or any(header) else None


def _is_one_column(sample: list[str], layout: tuple[str, list[bool]] | None) -> bool:
    """Tell whether each line is one number. 1,5 is two, if the first numbers are in order."""
    single = [line for line in sample if _number(line.strip(" \t;,")) is not None]
    if len(single) < max(0.6 * len(sample), 3):
        return False
    if layout is None or layout[0] != ",":
        return True
    if any("," in line.strip(" \t;,") for line in sample if _number(line.split(",")[0]) is None):
        return False  # a header of two cells
    moves = np.diff([_number(line.split(",")[0]) or 0 for line in single])
    return bool(max(np.mean(moves > 0), np.mean(moves < 0)) < _IN_ORDER)


def _first_row(lines: list[str], filled: list[int], separator: str, numeric: list[bool]) -> int:
    """Find where the table starts, counting in damaged rows so that they get reported."""

    def numbers(at: int) -> list[bool]:
        return [
            _number(cell) is not None for cell in _trimmed(_split(lines[filled[at]], separator))
        ]

    whole = first = next(at for at in range(len(filled)) if numbers(at) == numeric)
    while first and any(a and b for a, b in zip(numbers(first - 1), numeric, strict=False)):
        first -= 1
    if first == 0:  # no header above, so a line such as "Shot 12" is a title
        while first < whole and re.match(r'\s*"?(?!nan|inf)[^\W\d]{2}', lines[filled[first]], re.I):
            first += 1
    return first


def _parse(lines: list[str], body: list[int], separator: str, width: int, name: str) -> Array:
    if len(body) * width > MOST_CELLS:
        raise too_large(name)
    flat = array("d")
    for index in body:
        cells = _split(lines[index], separator)
        if len(cells) != width:
            # Between spaces or commas, a cell more or less may have shifted the others.
            surplus = any(_number(cell) is not None for cell in cells[width:])
            if (surplus and separator in ", ") or (len(cells) < width > 2 and separator == " "):
                raise InputError(
                    f"{name}, line {index + 1}: {quoted(lines[index])} has {len(cells)} cells, "
                    f"where other lines have {width}. Mend or remove that line."
                )
            cells = (cells + [""] * width)[:width]
        try:
            if "_" in lines[index]:  # Python would read 1_0 as ten
                raise ValueError
            flat.extend(list(map(float, cells)))
        except ValueError:
            flat.extend([math.nan if (x := _number(cell)) is None else x for cell in cells])
    return np.frombuffer(flat).reshape(-1, width)


def _header(above: list[str], separator: str, width: int, *, indexed: bool) -> list[str]:
    """Choose the line above the numbers that best describes them, commented or not."""
    separator = " " if separator == _PHRASES else separator
    if separator == _ONE_COLUMN:  # a name and its unit may have a line each
        return [" ".join([line.strip("#%!/ \t;,") for line in above if line.strip(" \t;,")][-2:])]
    best = 0.0
    header = [""] * width
    previous = None
    for line in above:
        text = re.sub(r"^\s*(?:[#%!]+|//)[ ]*(?:columns?\s*[:=])?", "", line, flags=re.I)
        cells = _heading_cells(text, separator, width, indexed)
        if cells is None or not any(re.search(r"[^\W\d_]", cell) for cell in cells[1:]):
            continue  # a title may fill the first cell of a spreadsheet's row
        bare = [_headings.is_bare_unit(cell) for cell in cells if _headings.is_familiar(cell)]
        if previous and bare and all(bare):  # a line of units under a line of names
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
    splits = [_split(text, mark) for mark in (separator, *_SEPARATORS) if mark != " "]
    if separator != " " and width < len(own := _trimmed(splits[0])) <= MOST_COLUMNS:
        return own  # the last columns are empty, or hold text
    # A bare s or m may be the unit of the heading before it, or a heading of its own.
    splits += [re.split(r"\s{2,}", text.strip()), _words(text, 2), _words(text, 1)]
    splits.append(_split(text, " "))
    for missing in range(1 + indexed):  # an index column often has no heading
        for cells in splits:
            cells = [cell.strip().strip("'") for cell in cells]
            if len(cells) + missing >= width >= len(_trimmed(cells)) + missing and len(cells) > 1:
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


def _counts(values: Array) -> bool:
    with np.errstate(invalid="ignore", over="ignore"):
        return bool(values[0] % 1 == 0 and (abs(np.diff(values)) == 1).all())


def without_unit(heading: str) -> str:
    """Cut a heading off before any bracket or slash."""
    return re.split(r"[(\[/]", heading)[0].strip()


def _options(flags: list[str]) -> str:
    """Name options for both the command line and Python."""
    keywords = ", ".join(flag.removeprefix("--").replace("-", "_") + "=" for flag in flags)
    return f"{' and '.join(flags)} (in Python, {keywords})"
