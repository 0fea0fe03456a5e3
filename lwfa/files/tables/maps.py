"""Two-dimensional maps of the density, and the line-out along the laser's path through one."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ... import units
from ..._util.table import number
from ...density.lab import MICRON
from ...errors import InputError
from ...units import Array, Quantity
from . import headings as _headings
from .columns import Columns, without_unit
from .text import quoted

# The first index of a matrix runs down its rows, and the second along each row.
INDICES = ("first", "second")

# This separates the names of the two axes in a map's corner, as in "z (um) \ y (um)".
_BETWEEN_AXES = re.compile(r"\s*\\\s*|\s+[/|]\s+|\s+vs\.?\s+")
# The higher its rank, the more likely an axis of this name is to be the laser's. Any other name has
# the rank 0.
_AXIS_RANKS = {"z": 2, "x": 1, "y": -1, "r": -1, "radius": -1}
# The steps of an even grid may differ by this fraction, because its positions are rounded.
_STEP_TOLERANCE = 0.01
# A map is usually longest along the laser. An axis below this fraction of the other one's length is
# more likely to be the height above the nozzle.
_MUCH_SHORTER = 0.5
# A laser that crosses a jet finds less than this fraction of the peak density at both ends, whereas
# the gas stays dense towards the nozzle.
_THIN_END = 0.5
# An axis whose heading has only these words is a position, even if it has no unit.
_POSITION_WORDS = {*_AXIS_RANKS, "pos", "position", "height", "radial", "transverse", "axis"}


@dataclass(frozen=True)
class MapAxis:
    """The heading of one of a map's two axes, and its positions if they are known."""

    heading: str = ""
    positions: Array | None = None

    @property
    def rank(self) -> int:
        """How strongly its name suggests that the laser runs along it."""
        ranks = (_AXIS_RANKS[word] for word in _words(self.heading) & _AXIS_RANKS.keys())
        return max(ranks, default=0)

    @property
    def extent(self) -> float | None:
        """Its length in µm, if it has positions in a laboratory unit."""
        unit = _headings.unit_of(self.heading, "length")
        if self.positions is None or unit is None or unit[1] in _headings.MODEL_UNITS:
            return None
        return float(np.ptp(self.positions)) * unit[0]

    def is_named(self, name: str) -> bool:
        """Tell whether a name is its heading, with or without the unit, or a word of it."""
        heading = self.heading.casefold()
        return name.strip().casefold() in {heading, without_unit(heading), *_words(heading)}


@dataclass(frozen=True)
class Map:
    """A matrix as the file has it, the heading of its values, and the axis of each index.

    A square matrix may leave it open which axis has which index. Then it ``may_be_transposed``.
    """

    name: str
    values: Array
    axes: tuple[MapAxis, MapAxis] = (MapAxis(), MapAxis())
    heading: str = ""
    may_be_transposed: bool = False
    usual_index: int = 1  # The laser runs along this index, unless something says otherwise.


def is_axis(values: Array) -> bool:
    """Tell whether some numbers rise or fall throughout, as positions do."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(values)
    return len(values) > 2 and bool((steps > 0).all() or (steps < 0).all())


def map_in(table: Columns, density_column: int | str | None, *, is_expected: bool) -> Map | None:
    """Return the map in a table of text, if it has a map's layout or the options expect a map."""
    corner, top, body = table.first_line_of_numbers()
    if corner is None and is_expected:  # Some programs put a number in the corner.
        top, body = table.values[0, 1:], table.values[1:]
        corner = "" if _is_even(top) and _is_even(body[:, 0]) else None
    if corner is not None and is_axis(top) and is_axis(body[:, 0]):
        down, right, *_ = *_BETWEEN_AXES.split(corner.strip(), maxsplit=1), ""
        axes = MapAxis(down, body[:, 0]), MapAxis(right, top)
        return Map(table.name, body[:, 1:], axes, usual_index=0)
    if points := _from_points(table, density_column, is_expected):
        return points
    is_table = sum(map(_headings.is_familiar, table.headings)) > 1
    return Map(table.name, table.values) if is_expected and not is_table else None


def _is_even(values: Array) -> bool:
    return is_axis(values) and bool(
        np.ptp(np.diff(values)) < _STEP_TOLERANCE * abs(values[1] - values[0])
    )


def _words(heading: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", re.sub("x ?10", "", heading.casefold())))


def _from_points(table: Columns, choice: int | str | None, is_expected: bool) -> Map | None:
    """Read a map that is given as a list of points, which must fill a grid."""
    columns = table.candidates()
    lengths = [
        c
        for c in columns
        if _headings.unit_of(table.headings[c], "length") or MapAxis(table.headings[c]).rank
    ]
    if not any(table.headings) and len(columns) == 3:
        lengths = columns[:2]
    grid = [c for c in lengths if table.varies(c)]
    if len(grid) != 2:
        return None
    (first, rows), (second, places) = (
        np.unique(table.values[:, c], return_inverse=True) for c in grid
    )
    is_filled = len(first) * len(second) == len(table.values)
    if not (is_filled and (is_expected or min(len(first), len(second)) > 2)):
        if is_expected and any(table.headings):
            table.filled_rows(*grid)  # If a line is damaged, this raises an error that names it.
            raise InputError(
                f"The points of {table.name} do not fill a regular grid. Export one line of them."
            )
        return None
    others = [c for c in columns if c not in lengths]
    others = [c for c in table.named("density", "density") if c in others] or others
    if choice is not None:
        others = [table.find(choice, "--density-column")]
    if len(others) != 1:
        raise InputError(
            f"{table.name} is a map with {len(others)} columns of values. Choose one with "
            "--density-column."
        )
    table.filled_rows(*grid)
    table.check_decimal_marks(*grid, *others)
    values = np.full((len(first), len(second)), np.nan)
    values[rows, places] = table.values[:, others[0]]
    axes = MapAxis(table.headings[grid[0]], first), MapAxis(table.headings[grid[1]], second)
    return Map(table.name, values, axes, table.headings[others[0]], usual_index=0)


def line_out(
    image: Map,
    at: Quantity,
    row: int | str | None,
    z_unit: str | None,
    laser_axis: str | None,
    z_column: int | str | None,
) -> Columns:
    """Return a line-out of a map, interpolated at the position ``at`` or taken from ``row``."""
    z_name = None if z_column is None or str(z_column).strip().isdigit() else str(z_column)
    lines, along, across, warnings = _oriented(image, laser_axis, z_name)
    if (at is None) == (row is None) or (units.is_bare(at) and units.finite(at, "--at")):
        raise InputError(
            f"{image.name} is a map with {len(lines)} lines. Choose one, either by its position, "
            "like --at 500um, or by its number, like --row 6 (in Python, at= or row=)."
        )
    if row is not None:
        place = units.whole(row, "--row", 1, len(lines)) - 1.0
    else:
        microns = _positions_across(image.name, len(lines), along, across, z_unit, warnings)
        place = _fractional_index(image.name, microns, at)
    before = int(place)
    beyond = place % 1
    line = lines[before]
    if beyond:
        line = (1 - beyond) * line + beyond * lines[before + 1]
    name = f"{image.name} {f'at {at}' if row is None else f'in row {row}'}"
    if along.positions is None:
        table = Columns.of(name, [image.heading], line[:, None])
    else:
        table = Columns.of(name, [along.heading, image.heading], np.c_[along.positions, line])
    return replace(table, warnings=tuple(warnings))


def _oriented(
    image: Map, laser_axis: str | None, z_name: str | None
) -> tuple[Array, MapAxis, MapAxis, list[str]]:
    """Return the lines along the laser, the axes along it and across it, and any warnings."""
    stated = None if laser_axis is None else str(laser_axis).strip().casefold()
    stated = {"1": "first", "2": "second"}.get(stated or "", stated)
    index = INDICES.index(stated) if stated in INDICES else None
    name = z_name if stated is None or index is not None else stated
    ranks = [axis.rank for axis in image.axes]
    if name is not None:
        ranks = [axis.is_named(name) for axis in image.axes]
        if sum(ranks) != 1:
            known = "".join(f"{quoted(axis.heading)}, " for axis in image.axes if axis.heading)
            raise InputError(
                f"{quoted(name)} is not an axis of {image.name}. Give --laser-axis as "
                f"{known}first (down the rows) or second (along each row)."
            )
    elif ranks[0] == ranks[1]:  # If only one axis has positions, it is the laser's.
        ranks = [axis.positions is not None for axis in image.axes]
    chosen = image.usual_index if ranks[0] == ranks[1] else int(ranks[1] > ranks[0])

    warnings = []
    if index is None:
        index = chosen
        if image.may_be_transposed:
            warnings.append(
                f"The matrix in {image.name} is square, and the laser was taken to run along its "
                f"{INDICES[index]} index. For the other, add --laser-axis {INDICES[1 - index]}."
            )
    elif not image.may_be_transposed:
        chosen = index
    along, across = image.axes[chosen], image.axes[1 - chosen]
    lines = image.values if index else image.values.T
    is_bare = along.positions is None and across.positions is None
    is_clear = len(lines) < lines.shape[1] if is_bare else along.rank > across.rank
    # A radius may be the distance from the laser's axis, or from that of the nozzle.
    is_clear = is_clear and not _headings.names(across.heading, "radius")
    doubt = _doubt_about(lines, along, across, image.heading)
    if (doubt or not is_clear) and name is None and (stated is None or image.may_be_transposed):
        taken = quoted(along.heading) if along.heading else f"its {INDICES[index]} index"
        other = without_unit(across.heading) or INDICES[1 - index]
        warnings.append(
            f"Nothing says which way the laser crosses this map. It was taken to run along "
            f"{taken}{doubt}. For the other way, add --laser-axis {other}. If this way is right, "
            f"add --laser-axis {without_unit(along.heading) or INDICES[index]}."
        )
    return lines, along, across, warnings


def _doubt_about(lines: Array, along: MapAxis, across: MapAxis, heading: str) -> str:
    """Return a clause that says why the laser may not run along a map's lines, or empty text."""
    if _headings.other_than_position(across.heading):
        return ""
    length, width = along.extent, across.extent
    if length is None or width is None:
        width, length = lines.shape
    if length < _MUCH_SHORTER * width:
        return ", although that is much the shorter axis"
    decades = _headings.DECADES.get(_headings.logarithmic_scale(heading) or "")
    with np.errstate(all="ignore"):
        gas = np.nansum(10 ** (decades * lines) if decades else lines, axis=0)
    if max(gas[0], gas[-1]) > _THIN_END * gas.max():
        return ", although the gas does not fall off towards both ends of that axis"
    return ""


def _positions_across(
    name: str, count: int, along: MapAxis, across: MapAxis, z_unit: str | None, warnings: list[str]
) -> Array:
    """Return the positions of a map's lines, in µm."""
    stated = None if z_unit is None else _headings.stated_unit(z_unit, "--z-unit", "length")
    if quantity := _headings.other_than_position(across.heading):
        raise InputError(
            f"{quoted(across.heading)} of {name} is a {quantity}, not a position, so --at cannot "
            f"find a line. Choose one by its number, with --row from 1 to {count}."
        )
    positions = across.positions
    if positions is None:
        if along.positions is not None or stated is None:
            raise InputError(
                f"{name} has no positions across the laser's path, so --at cannot find a line. "
                f"Choose one by its number, with --row from 1 to {count}."
            )
        positions = np.arange(count, dtype=float)
        warnings.append("--at was counted from the image's first line, with square pixels.")
    unit = _headings.unit_of(across.heading, "length")
    if unit is None:
        unit = stated or _headings.unit_of(along.heading, "length")
        if unit and not stated:
            warnings.append(
                f"The positions across {name} have no unit, and were read in {unit[1]}, like "
                "those along it."
            )
        elif unit and _words(across.heading) - _words(along.heading) - _POSITION_WORDS:
            warnings.append(
                f"{quoted(across.heading)} of {name} was read as positions in {unit[1]}, as "
                "--z-unit asks. If it is something else, choose the line with --row."
            )
    if unit is None or unit[1] in _headings.MODEL_UNITS:
        raise InputError(f"{name} gives no unit for its positions. Add --z-unit, or use --row.")
    return positions * unit[0]


def _fractional_index(name: str, microns: Array, at: Quantity) -> float:
    """Return the fractional index of a position among others."""
    order = np.argsort(microns)
    wanted = units.length(at, "--at", MICRON, signed=True)
    tolerance = 1e-9 * np.ptp(microns)
    if not microns.min() - tolerance <= wanted <= microns.max() + tolerance:
        reach = f"{number(microns.min())} to {number(microns.max(), 'µm')}"
        raise InputError(f"--at {at} is outside {name}, which reaches from {reach}.")
    return round(float(np.interp(wanted, microns[order], order)), 9)
