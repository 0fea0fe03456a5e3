"""What a table says of a pulse: which column is what, and the envelope in time that they give."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
from scipy import constants

from .._table import number
from ..errors import InputError
from ..pulse import Measurement
from ..units import Array
from . import _traces
from ._columns import Columns
from ._headings import is_familiar, names, phase_unit, unit_of
from ._traces import Trace

TWO_PI_C = 2 * math.pi * constants.c * 1e-9  # ω in rad/fs times λ in µm

_SIGNALS = ("intensity", "field")
_AUTOCORRELATION = re.compile(r"auto[-_ ]?[ck]orr|(?<![a-z])(?:acf?|iac|frac)(?![a-z])", re.I)
_SENSITIVE = 0.1  # of the duration: its change with the floor, from which on we warn
_SHOWN_ROWS = 500
_DEFAULT_UM = 0.8
_OFF_CENTRE = 0.05  # the share by which a file's wavelength may differ from the one given
_LASER_UM = (1e-3, 1e4)  # a spectrum outside it has the wrong unit
_FROG_MISMATCH = 0.2  # of the peak, between the intensity and Re² + Im²


@dataclass(frozen=True)
class Reading:
    """The options of `read_pulse` that say how to read a table."""

    time_unit: str | None
    spectrum_unit: str | None
    signal: str | None
    shape: str | None
    axis_column: int | str | None
    signal_column: int | str | None
    phase_column: int | str | None

    def __post_init__(self) -> None:
        if self.signal not in (None, *_SIGNALS, "autocorrelation"):
            raise InputError(
                f"--signal must be intensity or field, or autocorrelation, not {self.signal!r}."
            )
        if self.time_unit is not None and self.spectrum_unit is not None:
            raise InputError("Give --time-unit for a trace in time or --spectrum-unit, not both.")


def from_table(
    table: Columns, um: float | None, how: Reading
) -> tuple[Trace, float, Measurement | None]:
    """Return the envelope in time, the wavelength in µm (which ``um`` may fix), and the floor."""
    table = _with_frog_headings(table)
    kind, axes = _axis(table, how)
    x_at, y_at, extra, signal, is_complex = _columns(table, how, axes)
    size, unit, warnings = _axis_unit(table, how, x_at, kind)
    if kind == "duration" and not extra and how.signal is None:
        signal = _maybe_autocorrelation(table, x_at, y_at, how, warnings) or signal
    if signal is None:
        warnings.append(
            f"Nothing says what {table.label(y_at)} holds, and it was read as an intensity. If it "
            "is a field, the pulse is shorter: add --signal field."
        )
    if how.shape is not None and signal != "autocorrelation":
        raise InputError("--pulse-file fixes the shape. Leave out --shape.")
    if signal == "autocorrelation" and kind != "duration":
        raise InputError("An autocorrelation is a trace in time. Give --time-unit.")

    (x, y, *imaginary), rows = table.take(x_at, y_at, *(extra if is_complex else []))
    axis = {"duration": "time", "length": "wavelength", "frequency": "frequency"}[kind]
    notes = [
        f"{table.name}: {len(x)} rows, from {number(x[0])} to {number(x[-1], unit)}",
        f"{axis} from {table.label(x_at)}, in {unit}",
        f"{signal or 'intensity'} from {table.label(y_at)}",
    ]
    phase = None
    if is_complex:
        y, phase = np.hypot(y, imaginary[0]), np.arctan2(imaginary[0], y)
        notes[-1] += f" and {table.label(extra[0])}"
    elif extra:
        radians, name = phase_unit(table.headings[extra[0]])
        phase = table.values[rows, extra[0]] * radians
        notes.append(f"phase from {table.label(extra[0])}, in {name}")
    elif kind != "duration":
        warnings.append(
            "The spectrum has no phase, so this is the shortest pulse that it allows. If a column "
            "holds the phase, add --phase-column."
        )

    omega = None
    if kind != "duration":
        trace, omega = _from_spectrum(x * size, y, phase, signal == "field", kind == "length")
        notes.append(f"the spectrum is per unit {axis}, and its group delay is +dφ/dω")
    elif signal == "autocorrelation":
        carrier = TWO_PI_C / (um or _DEFAULT_UM)
        trace = _traces.from_autocorrelation(x * size, y, how.shape or "gaussian", carrier)
    elif signal == "field" and phase is None:
        trace, omega = _traces.from_real_field(x * size, y)
    else:
        phase = 0 * x if phase is None else phase
        trace = _traces.cleaned(x * size, y, phase, exponent=1 + (signal == "field"))
    if um and omega:  # the same light, written on the carrier that was asked for
        trace = replace(trace, phase=trace.phase + (TWO_PI_C / um - omega) * trace.x)
        if abs(um * omega / TWO_PI_C - 1) > _OFF_CENTRE:
            warnings.append(
                f"The file's light is centred on {TWO_PI_C / omega:.4g} µm, not on {um:.4g} µm."
            )
    if um is None and omega is None:
        notes.append(f"the wavelength is not in the file, and is the default of {_DEFAULT_UM} µm")
    notes = [*notes, *trace.notes]
    warnings = [*table.warnings, *warnings, *trace.warnings]
    trace = replace(trace, notes=tuple(notes), warnings=tuple(warnings))
    return trace, um or (TWO_PI_C / omega if omega else _DEFAULT_UM), _measurement(trace, kind)


def _axis(table: Columns, how: Reading) -> tuple[str, list[int]]:
    """Return the kind of quantity on the axis, and the columns that may hold it."""
    hints = {
        "duration": table.named("time", "duration"),
        "length": table.named("wavelength", "length"),
        "frequency": table.named("frequency", "frequency"),
    }
    if how.axis_column is not None:
        chosen = table.find(how.axis_column, "--axis-column")
        hints = {kind: [c for c in columns if c == chosen] for kind, columns in hints.items()}
    if how.time_unit is not None:
        kind = "duration"
    elif how.spectrum_unit is not None:
        kind = "frequency" if unit_of(str(how.spectrum_unit), "frequency") else "length"
    else:
        with_unit = [k for k in hints if any(unit_of(table.headings[c], k) for c in hints[k])]
        kind = (with_unit or [k for k in hints if hints[k]] or ["duration"])[0]
    return kind, hints[kind]


def _columns(
    table: Columns, how: Reading, axes: list[int]
) -> tuple[int, int, list[int], str | None, bool]:
    """Return the columns of the axis, the signal and any phase or imaginary part.

    Return too what the signal is, if that is known, and whether it is a complex field.
    """
    phases = table.named("phase")
    if how.phase_column:
        phases = [table.find(how.phase_column, "--phase-column")]
    if len(phases) > 1:
        raise InputError(f"{table.name} has several columns of phase. Add --phase-column.")
    hints = {kind: [c for c in table.named(kind) if c not in phases + axes] for kind in _SIGNALS}
    parts = table.named("real")[:1] + table.named("imaginary")[:1]
    is_complex = len(parts) == 2 and not hints["intensity"] and how.signal_column is None
    signals = hints.get(how.signal or "") or hints["intensity"] or hints["field"]
    x_at, y_at = table.pair(
        ("--axis-column", how.axis_column, axes),
        ("--signal-column", how.signal_column, parts[:1] if is_complex else signals),
        besides=phases,
    )
    signal = how.signal or ("field" if is_complex else None)
    signal = signal or next((kind for kind in _SIGNALS if y_at in hints[kind]), None)
    return x_at, y_at, parts[1:] if is_complex else phases, signal, is_complex


def _axis_unit(table: Columns, how: Reading, x_at: int, kind: str) -> tuple[float, str, list[str]]:
    heading = table.headings[x_at]
    flag = "--spectrum-unit"
    unit = how.spectrum_unit
    if kind == "duration":
        flag = "--time-unit"
        unit = how.time_unit
        if unit_of(heading, "frequency"):
            raise InputError(f"{table.label(x_at)} is a spectrum's axis. Leave out --time-unit.")
        if unit is None and not unit_of(heading, kind):
            raise InputError(
                f"{table.name} gives no clear unit for {table.label(x_at)}. Add --time-unit fs, or "
                "for a spectrum --spectrum-unit nm or THz (in Python, time_unit= or "
                "spectrum_unit=)."
            )
    ((size, name),), warnings = table.units((flag, unit, x_at, kind))
    if names(heading, "angular") and name.endswith(("Hz", "fs⁻¹")):
        return size / (2 * math.pi), f"{name}, as an angular frequency", warnings
    return size, name, warnings


def _maybe_autocorrelation(
    table: Columns, x_at: int, y_at: int, how: Reading, warnings: list[str]
) -> str | None:
    """Know an autocorrelation by a word for it, and suspect any even trace against a delay."""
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


def _from_spectrum(
    x: Array, y: Array, phase: Array | None, is_field: bool, per_wavelength: bool
) -> tuple[Trace, float]:
    """Transform a spectrum against µm or rad/fs, and say how much its floor matters."""
    with np.errstate(divide="ignore"):
        microns = x if per_wavelength else TWO_PI_C / x[::-1]
    if not _LASER_UM[0] < microns.min() < microns.max() < _LASER_UM[1]:
        raise InputError(
            f"The spectrum runs from {microns[0]:.3g} to {microns[-1]:.3g} µm, which is no "
            "laser's. Check --spectrum-unit and --axis-column."
        )
    phase = 0 * x if phase is None else phase
    omega, order = (TWO_PI_C / x, slice(None, None, -1)) if per_wavelength else (x, slice(None))
    spectrum = _traces.cleaned(
        omega[order],
        y[order],
        phase[order],
        exponent=1 + is_field,
        degree=3,
        reciprocal=per_wavelength,
    )
    trace, carrier = _traces.from_spectrum(spectrum, per_wavelength=per_wavelength)
    if spectrum.rows is None:
        return trace, carrier
    step = max(spectrum.noise, _traces.CLEAN)
    moved = (_traces.with_floor_moved(spectrum, share) for share in (step, -step))
    durations = [
        _traces.fwhm(_traces.from_spectrum(each, per_wavelength=per_wavelength)[0])
        for each in moved
    ]
    text = (
        f"the duration, {_traces.fwhm(trace):.3g} fs, would be {durations[0]:.3g} or "
        f"{durations[1]:.3g} fs with a floor higher or lower by {100 * step:.2g} % of the peak"
    )
    trace = replace(trace, notes=(*trace.notes, text))
    if max(abs(np.divide(durations, _traces.fwhm(trace)) - 1)) > _SENSITIVE:
        warning = (
            f"This spectrum's floor matters: {text}. Subtract a dark spectrum if you have one."
        )
        trace = replace(trace, warnings=(*trace.warnings, warning))
    return trace, carrier


def _measurement(trace: Trace, kind: str) -> Measurement | None:
    if trace.rows is None:
        return None
    x, signal, floor = trace.rows[:, :: trace.rows.shape[1] // _SHOWN_ROWS + 1]
    if kind == "duration":
        return Measurement("time (fs)", np.array([x, signal, floor]))
    return Measurement("wavelength (nm)", np.array([1e3 * TWO_PI_C / x, signal, floor]))


def _with_frog_headings(table: Columns) -> Columns:
    """Name five bare columns if the second is Re² + Im² of the last two, as FROG programs write."""
    if sum(map(is_familiar, table.headings)) > 1 or table.values.shape[1] != 5:
        return table
    with np.errstate(all="ignore"):
        axis, power, _, real, imaginary = table.values.T
        squares = real**2 + imaginary**2
        if (
            abs(power / np.fmax.reduce(power) - squares / np.fmax.reduce(squares)) > _FROG_MISMATCH
        ).any():
            return table
    # The same programs write the spectrum in the same form, so a positive axis may be in nm.
    first = "time or wavelength" if axis.min() > 100 else "time (fs)"
    return replace(table, headings=[first, "intensity", "phase", "Re", "Im"])
