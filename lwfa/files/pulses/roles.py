"""Identifying the axis, the signal and the phase in a pulse's table, from its headings."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...units import Array
from ..tables.columns import Columns
from ..tables.headings import (
    dispersion_order,
    dispersion_unit,
    is_familiar,
    logarithmic_scale,
    names,
    phase_unit,
    unit_of,
)
from ..tables.maps import is_axis

# The kind of an axis's unit determines the quantity on that axis.
AXES = {"duration": "time", "length": "wavelength", "frequency": "frequency"}
# The index is the order of the derivative of the spectral phase with respect to ω.
PHASES = ("phase", "group delay", "GDD")

_SIGNALS = ("intensity", "field")
_AUTOCORRELATION = re.compile(r"auto[-_ ]?[ck]orr|(?<![a-z])(?:acf?|iac|frac)(?![a-z])", re.I)
# The letter A may stand for a channel or for amperes, and in a spectrum E may stand for an energy
# or an irradiance. Against time, E and a small a are the usual symbols of the field.
_DOUBTFUL_IN_TIME = re.compile(r"(?<![^\W\d_])A(?![^\W\d_])")
_DOUBTFUL_IN_SPECTRUM = re.compile(r"(?<![^\W\d_])[AE](?![^\W\d_])", re.I)
_FIELD_UNIT = re.compile(r"V ?/ ?[cm]?m")
# In a FROG file, the intensity and Re² + Im² agree to within this fraction of their peaks.
_FROG_TOLERANCE = 0.2
# A laser's wavelength lies between these two numbers only if it is given in nm.
_FROG_NM = (100, 20_000)
# FROG programs relabel the axis as a wavelength but leave |E(ω)|² as it is, so their spectrum is
# per unit frequency.
_FROG_SPECTRUM = "intensity per Hz"
# An axis is even in 1/x if the unevenness of 1/x is below this fraction of that of x, which
# rounding alone does not cause.
_UNEVENNESS_RATIO = 0.5


@dataclass(frozen=True)
class ColumnOptions:
    """The options of `read_pulse` that say how to read a table."""

    time_unit: str | None
    spectrum_unit: str | None
    signal: str | None
    shape: str | None
    axis_column: int | str | None
    signal_column: int | str | None
    phase_column: int | str | None

    def __post_init__(self) -> None:
        if self.signal not in (None, *_SIGNALS, "autocorrelation", "dB"):
            raise InputError(
                f"--signal must be intensity or field, or autocorrelation or dB, not "
                f"{self.signal!r}."
            )
        if self.time_unit is not None and self.spectrum_unit is not None:
            raise InputError("Give --time-unit for a trace in time or --spectrum-unit, not both.")


@dataclass(frozen=True)
class Column:
    """A column's index, and the size and name of its unit."""

    at: int
    size: float
    unit: str


@dataclass(frozen=True)
class Roles:
    """The columns of a pulse, and what they hold.

    Attributes
    ----------
    kind, axis
        What the axis measures, as a key of `AXES`, and its column.
    signal, signal_at, scale
        Intensity, field or autocorrelation; its column; and its logarithmic scale, if any.
    imaginary_at
        The column of the imaginary part, if the signal is the real part of a field.
    phase, order
        The column of the phase, or of its derivative of that order with respect to ω.
    """

    kind: str
    axis: Column
    signal: str
    signal_at: int
    scale: str | None
    imaginary_at: int | None
    phase: Column | None
    order: int
    warnings: tuple[str, ...]


def find_roles(table: Columns, how: ColumnOptions) -> Roles:
    """Choose the columns of the axis, the signal and the phase, and determine their units."""
    warnings: list[str] = []
    kind, axes, block = _axis(table, how, warnings)
    phase_at, order, ignored = _phase(table, how, kind, block, warnings)
    free = [c for c in block if c not in (*axes, phase_at, *ignored)]
    hints = {each: [c for c in free if names(table.headings[c], each)] for each in _SIGNALS}
    if not axes:  # A column that only rises or falls is not a signal, even if it is headed s.
        hints["intensity"] = [c for c in hints["intensity"] if not is_axis(table.values[:, c])]
    parts = [c for part in ("real", "imaginary") for c in table.named(part)[:1] if c in free]
    is_complex = len(parts) == 2 and not hints["intensity"] and how.signal_column is None
    signals = hints.get(how.signal or "") or hints["intensity"] or hints["field"]
    x_at, y_at = table.pair(
        ("--axis-column", how.axis_column, axes),
        ("--signal-column", how.signal_column, parts[:1] if is_complex else signals),
        besides=[c for c in table.candidates() if c not in (*free, *axes)],
    )
    axis = _axis_unit(table, how, x_at, kind, warnings)
    scale = "dB" if how.signal == "dB" else logarithmic_scale(table.headings[y_at])
    signal = how.signal or ("field" if is_complex else None)
    if kind == "duration" and signal is None and phase_at is None:
        signal = _maybe_autocorrelation(table, x_at, y_at, warnings)
    if scale == "dB" and signal != "autocorrelation":
        signal = (
            "intensity"  # Decibels of a field and of an intensity agree: 20 log |E| = 10 log I.
        )
    signal = signal or _signal_by_heading(table, y_at, kind, warnings)
    return Roles(
        kind,
        axis,
        signal,
        y_at,
        scale,
        parts[1] if is_complex else None,
        None if is_complex or phase_at is None else _phase_unit(table, phase_at, order),
        order,
        tuple(warnings),
    )


def sounds_like_a_signal(heading: str) -> bool:
    """Tell whether a heading names an intensity, a field or an autocorrelation."""
    is_named = any(names(heading, each) for each in (*_SIGNALS, "autocorrelation"))
    return is_named and not _axis_kind(heading)[1]


def _signal_by_heading(table: Columns, at: int, kind: str, warnings: list[str]) -> str:
    """Tell an intensity from a field by its heading, and warn if that leaves a doubt."""
    heading = table.headings[at]
    if names(heading, "intensity"):
        return "intensity"
    if not names(heading, "field"):
        # Squaring narrows a trace, and a narrower spectrum makes a longer pulse.
        warnings.append(
            f"Nothing says what {table.label(at)} holds, and it was read as an intensity. If it "
            f"is a field, the pulse is {'shorter' if kind == 'duration' else 'longer'}: add "
            "--signal field."
        )
        return "intensity"
    letters = _DOUBTFUL_IN_TIME if kind == "duration" else _DOUBTFUL_IN_SPECTRUM
    if not (names(letters.sub(" ", heading), "field") or _FIELD_UNIT.search(heading)):
        warnings.append(
            f"Only a letter says what {table.label(at)} holds, and it was read as a field. If it "
            "is an intensity, as a detector records, add --signal intensity, and otherwise "
            "--signal field."
        )
    return "field"


def _axis_kind(heading: str) -> tuple[str | None, bool]:
    """Return the kind of axis that a heading stands for, if any, and whether it has a unit."""
    if dispersion_order(heading) or names(heading, "phase") or names(heading, "instantaneous"):
        return None, False
    by_name = [kind for kind, name in AXES.items() if names(heading, name)]
    by_unit = [kind for kind in AXES if unit_of(heading, kind)]
    if by_unit and (by_unit[0] in by_name or not names(heading, "intensity")):
        return by_unit[0], True
    return (by_name[0] if by_name and not names(heading, "intensity") else None), False


def _axis(
    table: Columns, how: ColumnOptions, warnings: list[str]
) -> tuple[str, list[int], list[int]]:
    """Return the kind of the axis, the columns that may hold it, and those that belong to it."""
    columns = table.candidates()
    found = {c: _axis_kind(table.headings[c]) for c in columns if table.varies(c)}
    with_unit = {c: kind for c, (kind, has_unit) in found.items() if kind and has_unit}
    kinds = with_unit or {c: kind for c, (kind, _) in found.items() if kind}
    if columns and (first := found.get(columns[0], (None,))[0]) in ("length", "frequency"):
        kinds = {columns[0]: first} if set(kinds.values()) == {"duration"} else kinds
    if how.axis_column is not None:
        chosen = table.find(how.axis_column, "--axis-column")
        kind = _axis_kind(table.headings[chosen])[0] or "duration"
    else:  # The first axis decides between time and spectrum, and a wavelength is preferred.
        kind = next(iter(kinds.values()), "duration")
        kind = "length" if kind == "frequency" and "length" in kinds.values() else kind
    if how.time_unit is not None:
        kind = "duration"
    elif how.spectrum_unit is not None:
        kind = "frequency" if unit_of(str(how.spectrum_unit), "frequency") else "length"
    axes = [c for c in kinds if kinds[c] == kind] or [c for c in found if found[c][0] == kind]
    axes = [c for c in axes if names(table.headings[c], AXES[kind])] or axes or [*kinds][:1]
    if how.axis_column is not None:
        axes = [chosen]

    # A trace in time and a spectrum may stand side by side, each after its own axis.
    others = [c for c in with_unit if (with_unit[c] == "duration") != (kind == "duration")]
    others = [c for c in others if c not in axes]
    if not (axes and others):
        return kind, axes, columns
    start = axes[0] if others[0] < axes[0] else 0
    end = next((c for c in others if c > axes[0]), len(table.headings))
    inside = [c for c in columns if start <= c < end]
    signals = [c for c in columns if sounds_like_a_signal(table.headings[c])]
    side_by_side = 0 < sum(c in inside for c in signals) < len(signals)
    is_specified = any(x is not None for x in (how.axis_column, how.time_unit, how.spectrum_unit))
    if not is_specified and (side_by_side or not names(table.headings[others[0]], "delay")):
        warnings.append(
            f"The axis was taken to be {table.label(axes[0])}. If it is "
            f"{table.label(others[0])}, add --axis-column {others[0] + 1}."
        )
    return kind, axes, inside if side_by_side else columns


def _phase(
    table: Columns, how: ColumnOptions, kind: str, block: list[int], warnings: list[str]
) -> tuple[int | None, int, list[int]]:
    """Find the column of the phase, or else of its lowest derivative.

    Return that column, the order of the derivative, and all columns that describe the phase.
    """
    orders = {c: 0 for c in block if names(table.headings[c], "phase")}
    # A phase delay is not a phase. It is ignored, like a derivative of too high an order.
    orders |= {c: len(PHASES) for c in orders if unit_of(table.headings[c], "duration")}
    delays = []
    if kind != "duration":
        orders |= {c: order for c in block if (order := dispersion_order(table.headings[c]))}
        delays = [c for c in block if c not in orders and names(table.headings[c], "delay")]
    if how.phase_column is not None:
        at = table.find(how.phase_column, "--phase-column")
        is_delay = kind != "duration" and _axis_kind(table.headings[at]) == ("duration", True)
        return at, orders.get(at, int(is_delay)), [*orders, *delays]
    if not orders and len(delays) == 1:
        orders = {delays[0]: 1}
        warnings.append(
            f"{table.label(delays[0])} was read as the group delay. If it is something else, "
            "remove it."
        )
    lowest = min(orders.values(), default=len(PHASES))
    if lowest >= len(PHASES):
        return None, 0, [*orders]
    at, *more = (c for c, order in orders.items() if order == lowest)
    if more:
        raise InputError(
            f"{table.name} has several columns of {PHASES[lowest]}. Add --phase-column."
        )
    return at, lowest, [*orders, *delays]


def _phase_unit(table: Columns, at: int, order: int) -> Column:
    heading = table.headings[at]
    unit = dispersion_unit(heading, order) if order else phase_unit(heading)
    if unit is None or order >= len(PHASES):
        raise InputError(
            f"{table.label(at)} of {table.name} is neither a group delay in fs or ps, nor a GDD "
            "in fs² or ps². Give it a heading like 'Group delay (fs)' or 'GDD (fs^2)', or remove "
            "it."
        )
    return Column(at, *unit)


def _axis_unit(
    table: Columns, how: ColumnOptions, at: int, kind: str, warnings: list[str]
) -> Column:
    heading = table.headings[at]
    label = table.label(at)
    is_wavelength = names(heading, "wavelength")
    flag, unit = "--spectrum-unit", how.spectrum_unit
    if kind == "duration":
        flag, unit = "--time-unit", how.time_unit
        if unit_of(heading, "frequency") or (is_wavelength and unit_of(heading, "length")):
            raise InputError(f"{label} is a spectrum's axis. Leave out --time-unit.")
        if unit is None and not unit_of(heading, kind):
            raise InputError(
                f"{table.name} gives no clear unit for {label}. Add --time-unit fs, or for a "
                "spectrum --spectrum-unit nm or THz (in Python, time_unit= or spectrum_unit=)."
            )
    elif kind == "length" and unit is None and names(heading, "distance") and not is_wavelength:
        raise InputError(
            f"{label} of {table.name} is a distance. Give the time that one unit of it stands "
            "for, like --time-unit 3.336fs for ct in µm, or for a wavelength --spectrum-unit."
        )
    ((size, name),), overruled = table.units((flag, unit, at, kind))
    warnings += overruled
    if name == "λ":
        raise InputError(f"{label} of {table.name} needs a unit. Add --spectrum-unit, like nm.")
    if names(heading, "angular") and name.endswith(("Hz", "fs⁻¹")):
        return Column(at, size / (2 * math.pi), f"{name}, as an angular frequency")
    return Column(at, size, name)


def _maybe_autocorrelation(table: Columns, x_at: int, y_at: int, warnings: list[str]) -> str | None:
    """Recognise an autocorrelation by name. Warn that any trace against a delay may be one."""
    heading = table.headings[y_at]
    if _AUTOCORRELATION.search(heading):
        return "autocorrelation"
    if _AUTOCORRELATION.search(f"{table.name} {table.preamble}"):
        warnings.append(
            "By its name or title, this trace is an autocorrelation. If it is the pulse itself, "
            "add --signal intensity."
        )
        return "autocorrelation"
    if "delay" in table.headings[x_at].lower() and "intens" not in heading.lower():
        warnings.append(
            "If this trace against a delay is an autocorrelation, the pulse is shorter: add "
            "--signal autocorrelation."
        )
    return None


def with_frog_headings(table: Columns, how: ColumnOptions) -> Columns:
    """Name five bare columns if the second is Re² + Im² of the last two, as FROG programs write.

    They write the pulse on even steps of time, and its spectrum in the same form on even steps of
    frequency, against the wavelength.
    """
    if sum(map(is_familiar, table.headings)) > 1 or table.values.shape[1] != 5:
        return table
    with np.errstate(all="ignore"):
        axis, power, _, real, imaginary = table.values.T
        squares = real**2 + imaginary**2
        if (
            abs(power / np.fmax.reduce(power) - squares / np.fmax.reduce(squares)) > _FROG_TOLERANCE
        ).any():
            return table
    light = axis[power > np.fmax.reduce(power) / 2]
    peak = np.median(light) if len(light) else 0
    first, second = "time (fs)", "intensity"
    if is_even_in_reciprocal(axis):
        first = "wavelength (nm)" if _FROG_NM[0] < peak < _FROG_NM[1] else "wavelength"
        second = _FROG_SPECTRUM
    elif axis.min() > _FROG_NM[0] or how.spectrum_unit is not None:
        first = "time or wavelength"
    elif peak > _FROG_NM[0] and how.time_unit is None:
        warning = (
            "The first column was read as a time in fs, although the pulse lies far from zero. If "
            "this is a spectrum, add --spectrum-unit, like nm or THz."
        )
        table = replace(table, warnings=(*table.warnings, warning))
    return replace(table, headings=[first, second, "phase", "Re", "Im"])


def is_even_in_reciprocal(axis: Array) -> bool:
    """Tell whether 1/x is more evenly spaced than x, whatever the order of the rows."""

    def unevenness(values: Array) -> float:
        # Steps of a quarter of the axis are long enough that the rounding of its values does not
        # matter.
        steps = np.diff(np.quantile(values, np.linspace(0, 1, 5)))
        return float(np.ptp(steps) / steps.mean())

    axis = axis[~np.isnan(axis)]
    with np.errstate(all="ignore"):
        finite = axis[np.isfinite(axis)]
        reciprocal = 1 / axis[axis != 0]
        return min(len(finite), len(reciprocal)) > 4 and (
            unevenness(reciprocal) < _UNEVENNESS_RATIO * unevenness(finite)
        )
