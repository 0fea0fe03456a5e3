"""From any file to one table: its text or its arrays, one of its curves, or a line of its map."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .. import units
from .._table import number
from ..density.lab import MICRON
from ..errors import InputError
from ..units import Array, Quantity
from . import _headings
from ._arrays import read_arrays
from ._atomic import PathLike
from ._columns import Columns, parse_columns
from ._text import MOST_COLUMNS, lines_of, quoted, read_bytes

# The line that opens a curve, in the exports of Fluent and of CFD-Post.
_CURVE = re.compile(r'^\(\(xy/key/label "(.*)"\)|^\[Name\][ ,]*\n(.*?)[ ,]*$', re.M)
_NOT_A_ROW = re.compile(r"\s*(?:\)|\[Data\][ ,]*)\s*")
_BETWEEN_AXES = re.compile(r"\s*\\\s*|\s+[/|]\s+|\s+vs\.?\s+")  # as in "z (um) \ y (um)"
_NARROW = 8  # a bare matrix with no more rows than this is a table that lies on its side


@dataclass(frozen=True)
class Map:
    """An image, values[across, along], with the positions on its two axes if they are known."""

    name: str
    values: Array
    along: Array | None = None
    across: Array | None = None
    headings: tuple[str, str, str] = ("", "", "")  # along, across, and of the values
    warnings: tuple[str, ...] = ()


def read_source(path: PathLike, curve: str | None = None, *, as_map: bool = False) -> Columns | Map:
    """Read a file as a table, or as a map if it shows itself to be one or is said to be."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the name of a file, not {quoted(path)}.")
    path = Path(os.path.expanduser(path))  # noqa: PTH111, which raises for an unknown user
    name = quoted(path.name)
    raw = read_bytes(path)
    if (arrays := read_arrays(raw, name)) is not None:
        return _from_arrays(name, arrays, as_map)
    lines = lines_of(raw, name, wide=as_map)
    if _CURVE.search("\n".join(lines[:100])):
        return _one_curve(name, lines, curve)
    table = parse_columns(name, lines, wide=as_map)
    return _framed(table) or (_unframed(table) if as_map or _fills_a_plane(table) else table)


def _one_curve(name: str, lines: list[str], curve: str | None) -> Columns:
    """Read one of a CFD export's curves. The others become empty lines, so that none moves."""
    text = "\n".join(lines)
    marks = list(_CURVE.finditer(text))
    labels = [mark[1] or mark[2] or "" for mark in marks]
    wanted = None if curve is None else str(curve).strip().casefold()
    chosen = [i for i, label in enumerate(labels) if wanted in (None, label.casefold())]
    chosen = chosen or [i for i in range(len(labels)) if wanted == str(i + 1)]
    if len(chosen) != 1:
        raise InputError(
            f"{name} has the curves {', '.join(map(quoted, labels[:12]))}. Choose one with "
            "--curve (in Python, curve=), by its name or its number."
        )
    (index,) = chosen
    start = marks[index].end()
    end = [*(mark.start() for mark in marks), len(text)][index + 1]
    own = ["" if _NOT_A_ROW.fullmatch(line) else line for line in text[start:end].split("\n")]
    table = parse_columns(name, [""] * text.count("\n", 0, start) + own)
    if fluent := re.search(r'^\(labels "(.*?)" "(.*?)"\)', text, re.M):
        table = replace(table, headings=[fluent[1], fluent[2], *table.headings[2:]])
    if table.headings == ["Position", "Density"]:
        table = replace(table, default_units=("m", "kg/m^3"))
    order = np.argsort(table.values[:, 0], kind="stable")  # solvers write in the mesh's order
    table = replace(table, values=table.values[order], line_numbers=table.line_numbers[order])
    return replace(table, name=f"the curve {quoted(labels[index])} of {name}")


def _is_axis(values: Array) -> bool:
    steps = np.diff(values)
    return len(values) > 2 and bool((steps > 0).all() or (steps < 0).all())


def _framed(table: Columns) -> Map | None:
    """Read a map whose first row and first column are positions, with a word in its corner."""
    corner, top, body = table.first_line_of_numbers()
    if corner is None or not (_is_axis(top) and _is_axis(body[:, 0])):
        return None
    down, right, *_ = *_BETWEEN_AXES.split(corner.strip(), maxsplit=1), ""
    if _is_along(right, down):
        return Map(table.name, body[:, 1:], top, body[:, 0], (right, down, ""))
    unsure = () if _is_along(down, right) else (_unsure("its first column"),)
    return Map(table.name, body[:, 1:].T, body[:, 0], top, (down, right, ""), unsure)


def _lengths(table: Columns) -> tuple[list[int], list[int]]:
    """List the columns that hold lengths, and those of them that vary."""
    lengths = [c for c in table.candidates() if _headings.unit_of(table.headings[c], "length")]
    return lengths, [c for c in lengths if np.ptp(table.values[:, c]) > 0]


def _fills_a_plane(table: Columns) -> bool:
    """Tell whether a table has one row for each pair of two positions."""
    counts = [len(np.unique(table.values[:, c])) for c in _lengths(table)[1]]
    return len(counts) == 2 and min(counts) > 2 and counts[0] * counts[1] == len(table.values)


def _unframed(table: Columns) -> Map:
    """Read a bare image, or a list of points that fill a grid."""
    lengths, grid = _lengths(table)
    others = [c for c in table.candidates() if c not in lengths]
    if len(grid) != 2:
        return Map(table.name, table.values)
    grid = grid if _is_along(*(table.headings[c] for c in grid)) else grid[::-1]
    others = [c for c in table.named("density", "density") if c in others] or others
    (along, columns), (across, rows) = (
        np.unique(table.values[:, c], return_inverse=True) for c in grid
    )
    if len(others) != 1 or len(along) * len(across) != len(table.values):
        raise InputError(f"The points of {table.name} are not one density on a regular grid.")
    values = np.full((len(across), len(along)), np.nan)
    values[rows, columns] = table.values[:, others[0]]
    first, second, third = (table.headings[c] for c in (*grid, others[0]))
    return Map(table.name, values, along, across, (first, second, third))


def _is_along(heading: str, other: str) -> bool:
    """Tell whether one axis is named more like the laser's than another: z, or else x."""

    def rank(text: str) -> int:
        words = re.findall(r"[^\W\d_]+", text.lower())
        return 2 * ("z" in words) + ("x" in words)

    return rank(heading) > rank(other)


def _unsure(axis: str) -> str:
    return f"Nothing says which way the laser crosses this map. It was taken to run along {axis}."


def _from_arrays(name: str, arrays: dict[str, Array], as_map: bool) -> Columns | Map:
    vectors = {key: array for key, array in arrays.items() if array.ndim == 1}
    matrices = {key: array for key, array in arrays.items() if array.ndim == 2}
    if len(matrices) > 1:
        listed = ", ".join(map(quoted, list(matrices)[:8]))
        raise InputError(f"{name} holds several matrices ({listed}). Save the one that you want.")
    if not matrices:
        longest = max(map(len, vectors.values()))
        columns = {key: vector for key, vector in vectors.items() if len(vector) == longest}
        return Columns.of(name, list(columns), np.transpose(list(columns.values())))
    ((key, matrix),) = matrices.items()
    axes = [axis for axis, v in vectors.items() if len(v) in matrix.shape and _is_axis(v)]
    if len(axes) == 2:
        along, across = axes if _is_along(*axes) else axes[::-1]
        shape = len(vectors[across]), len(vectors[along])
        doubts = [] if _is_along(along, across) else [quoted(along)]
        if shape[0] == shape[1]:
            doubts.append("each row of the square matrix")
        unsure = tuple(map(_unsure, doubts))
        if shape in (matrix.shape, matrix.T.shape):
            values = matrix if matrix.shape == shape else matrix.T
            return Map(name, values, vectors[along], vectors[across], (along, across, key), unsure)
    if as_map or min(matrix.shape) > MOST_COLUMNS:
        along = next((axis for axis in axes if len(vectors[axis]) == matrix.shape[1]), "")
        return Map(name, matrix, vectors.get(along) if along else None, None, (along, "", key))
    table = matrix.T if len(matrix) <= _NARROW and len(matrix) < matrix.shape[1] else matrix
    if table.shape[1] > MOST_COLUMNS:
        return Map(name, matrix, headings=("", "", key))
    return Columns.of(name, [""] * table.shape[1], table)


def line_out(image: Map, at: Quantity, row: int | str | None, z_unit: str | None) -> Columns:
    """Take a map's line at a position across it, interpolated, or its line of a given number."""
    count = len(image.values)
    if (at is None) == (row is None) or (at is not None and units.is_bare(at) and float(at)):
        raise InputError(
            f"{image.name} is a map with {count} lines. Choose one, either by its position, like "
            "--at 500um, or by its number, like --row 6 (in Python, at= or row=)."
        )
    if row is not None:
        place = units.finite(row, "--row") - 1
        if place not in range(count):
            raise InputError(f"--row must be a whole number from 1 to {count}, not {row}.")
    else:
        place = _place_across(image, at, z_unit)
    before = int(place)
    beyond = place % 1
    line = image.values[before]
    if beyond:
        line = (1 - beyond) * line + beyond * image.values[before + 1]
    name = f"{image.name} {f'at {at}' if row is None else f'in row {row}'}"
    along, _, heading = image.headings
    if image.along is None:
        return replace(Columns.of(name, [heading], line[:, None]), warnings=image.warnings)
    table = Columns.of(name, [along, heading], np.c_[image.along, line])
    return replace(table, warnings=image.warnings)


def _place_across(image: Map, at: Quantity, z_unit: str | None) -> float:
    """Return the fractional index of a position. An axis with no unit has that of the other."""
    along, across, _ = image.headings
    unit = _headings.unit_of(across, "length") or _headings.unit_of(along, "length")
    if unit is None and z_unit is not None:
        unit = _headings.stated_unit(z_unit, "--z-unit", "length")
    if unit is None or unit[1] in _headings.MODEL_UNITS:
        raise InputError(
            f"{image.name} gives no unit for its positions. Add --z-unit, or use --row."
        )
    positions = np.arange(len(image.values)) if image.across is None else image.across
    microns = positions * unit[0]
    order = np.argsort(positions)
    wanted = units.length(at, "--at", MICRON, signed=True)
    slack = 1e-9 * np.ptp(microns)
    if not microns.min() - slack <= wanted <= microns.max() + slack:
        reach = f"{number(microns.min())} to {number(microns.max(), 'µm')}"
        raise InputError(f"--at {at} is outside {image.name}, which reaches from {reach}.")
    return round(float(np.interp(wanted, microns[order], order)), 9)
