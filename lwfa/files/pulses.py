"""Measured pulses: a trace in time, a spectrum with its phase, or a lasy laser."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import constants

from .. import units
from .._table import number
from ..beam import Beam
from ..errors import InputError
from ..pulse import Pulse
from ..units import Array, Quantity, Scale
from . import _lasy, _traces
from ._columns import Columns, read_columns
from ._headings import is_familiar, phase_unit, unit_of
from ._traces import Trace

_OPENPMD = {".h5", ".hdf5", ".bp", ".bp4", ".bp5"}
_TWO_PI_C = 2 * math.pi * constants.c * 1e-9  # ω in rad/fs times λ in µm
_SIGNALS = ("intensity", "field")


def read_pulse(
    source: Any,
    *,
    a0: float | None = None,
    energy: Quantity = None,
    peak_intensity: Quantity = None,
    power: Quantity = None,
    waist: Quantity = None,
    spot_fwhm: Quantity = None,
    focus: Quantity = None,
    wavelength: Quantity = None,
    polarization: str | float | None = None,
    time_unit: str | None = None,
    spectrum_unit: str | None = None,
    signal: str | None = None,
    axis_column: int | str | None = None,
    signal_column: int | str | None = None,
    phase_column: int | str | None = None,
    reverse_time: bool = False,
    carrier_resolved: bool = False,
) -> Pulse:
    """Read a measured or computed pulse.

    The earliest time is the front of the pulse. A noise floor and the empty part of the window
    are removed; pre-pulses that stand clear of the noise are kept. Phases follow
    E = |E| exp(iφ − iωt), so that a spectrum's group delay is +dφ/dω.

    Parameters
    ----------
    source
        A table of intensity or field against time or wavelength, in any form that `read_profile`
        takes; a FROG result of five columns without a header (fs, intensity, phase, Re, Im); a
        lasy ``Laser``; or its openPMD file.
    a0, energy, peak_intensity, power, waist, spot_fwhm, focus
        The strength and the focusing, as for `Pulse.gaussian`. A lasy laser brings its own
        strength, and its profile and phase across the beam, which another waist stretches.
    wavelength, polarization
        By default the source's, or else 0.8 µm and linear.
    time_unit, spectrum_unit
        The unit of a time axis (``"fs"``) or of a spectrum's wavelengths (``"nm"``). One is
        needed if the header does not give it.
    signal
        ``"intensity"`` or ``"field"``, if the header does not say. A field may hold its carrier.
    axis_column, signal_column, phase_column
        A heading, or a number counted from 1. Needed if the header leaves a choice.
    reverse_time
        Take the latest time as the front.
    carrier_resolved
        As for `Pulse.gaussian`.

    Returns
    -------
    Pulse
        Its ``notes`` say what was understood, and its ``warnings`` what is doubtful.
    """
    given = None if wavelength is None else units.to_si(wavelength, "wavelength", "length") * 1e6
    unscaled = all(value is None for value in (a0, energy, peak_intensity, power))
    table_options = (time_unit, spectrum_unit, signal, axis_column, signal_column, phase_column)
    is_file = isinstance(source, str | os.PathLike)
    line = None
    if hasattr(source, "grid") or (is_file and Path(source).suffix.lower() in _OPENPMD):
        if any(option is not None for option in table_options):
            raise InputError("A lasy laser has no columns or units to choose. Drop those options.")
        line = _lasy.from_file(Path(source)) if is_file else _lasy.from_laser(source)
        trace, um = _from_line(line), _TWO_PI_C / (line.omega * 1e-15)
        if given is not None and not math.isclose(given, um, rel_tol=1e-3):
            raise InputError(f"This laser's wavelength is {um:.4g} µm. Drop --wavelength.")
        if unscaled:
            peak_intensity = f"{abs(line.a).max() ** 2 / 2 * Scale(um * 1e-6).w_per_cm2} W/cm^2"
        if waist is None and spot_fwhm is None and line.waist:
            waist = f"{line.waist} m"
        polarization = line.ellipticity if polarization is None else polarization
    else:
        trace, um = _from_table(read_columns(source), given, *table_options)
        if unscaled:
            raise InputError(
                "A table gives only the shape of the pulse. Add --a0, or --energy with --waist, "
                "or --intensity."
            )
    trace = _traces.windowed(trace)
    front, back = trace.x[[-1, 0] if reverse_time else [0, -1]]
    direction = (
        f"time {'is reversed' if reverse_time else 'runs forwards'}: the front of the pulse is at "
        f"t = {number(front, 'fs')} and its back at {number(back, 'fs')}"
    )
    sign = -1 if reverse_time else 1  # E*(−t) has the spectrum of E(t)
    pulse = Pulse.sampled(
        sign * trace.x,
        trace.power,
        phase_rad=sign * trace.phase,
        a0=a0,
        energy=energy,
        peak_intensity=peak_intensity,
        power=power,
        waist=waist,
        spot_fwhm=spot_fwhm,
        focus=focus,
        wavelength=f"{um} um" if wavelength is None else wavelength,
        polarization="linear" if polarization is None else polarization,
        carrier_resolved=carrier_resolved,
    )
    pulse = replace(pulse, notes=(*trace.notes, direction), warnings=trace.warnings)
    return _with_profile(pulse, line, trace, sign) if line and line.around else pulse


def _with_profile(pulse: Pulse, line: _lasy.LineOut, trace: Trace, sign: int) -> Pulse:
    """Give a pulse the profile across the beam of the lasy laser that it was read from."""
    around = line.around
    assert around is not None and line.waist is not None and pulse.samples is not None
    # The pulse's window has been cut from the trace. Their centroids are the same instant.
    centre = np.average(pulse.samples[0], weights=pulse.samples[1] ** 2)
    delay_fs = around.t * 1e15 - np.average(trace.x, weights=trace.power)
    xi = (centre + sign * delay_fs / pulse.scale.fs) / pulse.length
    beam = Beam.from_map(xi, around.r / line.waist, around.a, around.asymmetry)
    if sign < 0:
        beam = replace(beam, xi=beam.xi[::-1], along=beam.along[:, ::-1].conj())
    pulse = replace(pulse, beam=beam)
    note = "the rz model also takes its profile and phase across the beam"
    if to_focus := pulse.caustic.to_focus * pulse.scale.um:
        note += (
            f"; a0 and the waist are those in that plane, {number(abs(to_focus), 'µm', 3)} "
            f"{'before' if to_focus > 0 else 'after'} a focus of about "
            f"{number(pulse.caustic.waist * pulse.scale.um, 'µm', 3)}"
        )
    return replace(pulse, notes=(*pulse.notes, note))


def _from_line(line: _lasy.LineOut) -> Trace:
    notes = (f"{line.source}, along its line of highest fluence, in the plane where it is given",)
    return Trace(line.t * 1e15, np.abs(line.a) ** 2, np.unwrap(np.angle(line.a)), notes=notes)


def _from_table(
    table: Columns,
    um: float | None,
    time_unit: str | None,
    spectrum_unit: str | None,
    signal: str | None,
    axis_column: int | str | None,
    signal_column: int | str | None,
    phase_column: int | str | None,
) -> tuple[Trace, float]:
    """Return a table's envelope in time, and the wavelength in µm, which ``um`` may fix."""
    if signal not in (None, *_SIGNALS):
        raise InputError(f"--signal must be intensity or field, not {signal!r}.")
    if time_unit is not None and spectrum_unit is not None:
        raise InputError("Give --time-unit for a trace in time or --spectrum-unit, not both.")
    table = _with_frog_headings(table)
    times, colours = table.named("time", "duration"), table.named("wavelength", "length")
    if axis_column is not None:
        times = [c for c in times if c == table.find(axis_column, "--axis-column")]
    is_spectrum = spectrum_unit is not None or bool(time_unit is None and colours and not times)
    phases = [table.find(phase_column, "--phase-column")] if phase_column else table.named("phase")
    if len(phases) > 1:
        raise InputError(f"{table.name} has several columns of phase. Add --phase-column.")
    axes = colours if is_spectrum else times
    hints = {kind: [c for c in table.named(kind) if c not in phases + axes] for kind in _SIGNALS}
    parts = table.named("real")[:1] + table.named("imaginary")[:1]
    is_complex = len(parts) == 2 and not hints["intensity"] and signal_column is None
    x_at, y_at = table.pair(
        ("--axis-column", axis_column, axes),
        (
            "--signal-column",
            signal_column,
            parts[:1] if is_complex else _signal_hints(hints, signal),
        ),
        besides=phases,
    )
    flag, unit, kind = ("--time-unit", time_unit, "duration")
    if is_spectrum:
        flag, unit, kind = ("--spectrum-unit", spectrum_unit, "length")
    elif unit is None and not unit_of(table.headings[x_at], kind):
        raise InputError(
            f"{table.name} gives no clear unit for {table.label(x_at)}. Add --time-unit fs, or "
            "--spectrum-unit nm for a spectrum (in Python, time_unit= or spectrum_unit=)."
        )
    ((size, unit),), warnings = table.units((flag, unit, x_at, kind))
    signal = signal or ("field" if is_complex else None)
    signal = signal or next((kind for kind in _SIGNALS if y_at in hints[kind]), None)
    if signal is None:
        warnings.append(
            f"Nothing says what {table.label(y_at)} holds, and it was read as an intensity. If it "
            "is a field, the pulse is shorter: add --signal field."
        )
    extra = parts[1:] if is_complex else phases
    (x, y, *rest), _ = table.take(x_at, y_at, *extra)
    notes = [
        f"{table.name}: {len(x)} rows, from {number(x[0])} to {number(x[-1], unit)}",
        f"{'wavelength' if is_spectrum else 'time'} from {table.label(x_at)}, in {unit}",
        f"{signal or 'intensity'} from {table.label(y_at)}",
    ]
    phase = None
    if is_complex:
        y, phase = np.hypot(y, rest[0]), np.arctan2(rest[0], y)
        notes[-1] += f" and {table.label(extra[0])}"
    elif phases:
        radians, name = phase_unit(table.headings[phases[0]])
        phase = rest[0] * radians
        notes.append(f"phase from {table.label(phases[0])}, in {name}")
    elif is_spectrum:
        warnings.append(
            "The spectrum has no phase, so this is the shortest pulse that it allows. If a column "
            "holds the phase, add --phase-column."
        )
    trace, omega = _envelope(x * size, y, phase, signal == "field", is_spectrum, um)
    if um is None and omega is None:
        notes.append("the wavelength is not in the file, and is the default of 0.8 µm")
    elif um and omega and abs(um * omega / _TWO_PI_C - 1) > 0.05:
        warnings.append(
            f"The file's light is centred on {_TWO_PI_C / omega:.4g} µm, not on {um:.4g} µm."
        )
    if is_spectrum:
        notes.append("the spectrum is per unit wavelength, and its group delay is +dφ/dω")
    notes, warnings = [*notes, *trace.notes], [*table.warnings, *warnings, *trace.warnings]
    trace = replace(trace, notes=tuple(notes), warnings=tuple(warnings))
    return trace, um or (_TWO_PI_C / omega if omega else 0.8)


def _signal_hints(hints: dict[str, list[int]], signal: str | None) -> list[int]:
    return hints[signal or "intensity"] or hints["field"] or hints["intensity"]


def _envelope(
    x: Array, y: Array, phase: Array | None, is_field: bool, is_spectrum: bool, um: float | None
) -> tuple[Trace, float | None]:
    """Return the envelope in time, and the mean angular frequency if the samples tell it."""
    if is_field and phase is None and not is_spectrum:
        trace, omega = _traces.from_real_field(x, y)
    else:
        phase = 0 * x if phase is None else phase
        trace, omega = _traces.cleaned(x, y, phase, exponent=1 + is_field), None
    if is_spectrum:
        if not 1e-3 < x[0] < x[-1] < 1e4:
            raise InputError(
                f"The spectrum runs from {x[0]:.3g} to {x[-1]:.3g} µm, which is no laser's. "
                "Check --spectrum-unit and --axis-column."
            )
        trace, omega = _traces.from_spectrum(trace, _TWO_PI_C / trace.x)
    if um and omega:  # the same light, written on the carrier that was asked for
        trace = replace(trace, phase=trace.phase + (_TWO_PI_C / um - omega) * trace.x)
    return trace, omega


def _with_frog_headings(table: Columns) -> Columns:
    """Name five bare columns if the second is Re² + Im² of the last two, as FROG programs write."""
    if sum(map(is_familiar, table.headings)) > 1 or table.values.shape[1] != 5:
        return table
    with np.errstate(all="ignore"):
        axis, power, _, real, imaginary = table.values.T
        squares = real**2 + imaginary**2
        if (abs(power / np.fmax.reduce(power) - squares / np.fmax.reduce(squares)) > 0.2).any():
            return table
    # The same programs write the spectrum in the same form, so a positive axis may be in nm.
    first = "time or wavelength" if axis.min() > 100 else "time (fs)"
    return replace(table, headings=[first, "intensity", "phase", "Re", "Im"])
