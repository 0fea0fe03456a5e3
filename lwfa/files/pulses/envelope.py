"""Turning the columns of a pulse's table into its envelope in time."""

import math
from dataclasses import replace

import numpy as np
from scipy import constants

from ..._util.table import number
from ...errors import InputError
from ...pulse import Measurement
from ...units import Array
from ..tables.columns import Columns
from ..tables.headings import density_axis
from . import traces as _traces
from .roles import (
    AXES,
    PHASES,
    ColumnOptions,
    Roles,
    find_roles,
    is_even_in_reciprocal,
    with_frog_headings,
)
from .saturation import clipping
from .traces import Trace

# This is 2πc in µm·rad/fs, the product of an angular frequency in rad/fs and its wavelength in µm.
TWO_PI_C = 2 * math.pi * constants.c * 1e-9

# We warn if the uncertainty of the baseline changes the duration by more than this fraction.
_MAX_DURATION_CHANGE = 0.1
# At most this many samples of the raw trace are kept for the figure that shows its baseline.
_PLOTTED_SAMPLES = 500
# This wavelength, in µm, is assumed if neither the file nor the user gives one.
_DEFAULT_UM = 0.8
# We warn if the file's central wavelength differs from the given one by more than this fraction.
_WAVELENGTH_TOLERANCE = 0.05
# A spectrum outside this range of wavelengths, in µm, must have been read in the wrong unit.
_PLAUSIBLE_UM = (1e-3, 1e4)
# Samples below this fraction of the peak's frequency are dropped. Even a single-cycle pulse has
# almost no light there.
_LOWEST_FREQUENCY = 0.2
# A sample above this fraction of the signal's range is signal, and cannot be noise.
_SIGNAL_LEVEL = 0.3


def from_table(
    table: Columns, um: float | None, how: ColumnOptions
) -> tuple[Trace, float, Measurement | None]:
    """Return the envelope in time, the wavelength in µm, and the raw trace with its baseline.

    If ``um`` is given, it fixes the wavelength. The raw trace is None if nothing was removed from
    it.
    """
    table = with_frog_headings(table, how)
    roles = find_roles(table, how)
    kind, signal = roles.kind, roles.signal
    if how.shape is not None and signal != "autocorrelation":
        raise InputError("--pulse-file fixes the shape. Leave out --shape.")
    if signal == "autocorrelation" and kind != "duration":
        raise InputError("An autocorrelation is a trace in time. Give --time-unit.")
    table = table.linear(roles.signal_at, roles.scale, relative=True)
    x, y, phase, notes = _samples(table, roles)
    warnings = [*roles.warnings, *clipping(x, y)]

    omega = None
    if kind != "duration":
        if phase is None:
            warnings.append(
                "The spectrum has no phase, so this is the shortest pulse that it allows. If a "
                "column holds the phase, add --phase-column."
            )
        per = density_axis(table.headings[roles.signal_at]) or kind
        trace, omega = _from_spectrum(x, y, phase, roles, per_wavelength=per == "length")
        notes.append(f"the spectrum is per unit {AXES[per]}, and its group delay is +dφ/dω")
    elif signal == "autocorrelation":
        carrier = TWO_PI_C / (um or _DEFAULT_UM)
        trace = _traces.from_autocorrelation(x, y, how.shape or "gaussian", carrier)
    elif signal == "field" and phase is None:
        trace, omega = _traces.from_real_field(x, y)
    else:
        phase = 0 * x if phase is None else phase
        trace = _traces.cleaned(x, y, phase, exponent=1 + (signal == "field"))
    if um and omega:  # Express the same field relative to the carrier that the user asked for.
        trace = replace(trace, phase=trace.phase + (TWO_PI_C / um - omega) * trace.x)
        if abs(um * omega / TWO_PI_C - 1) > _WAVELENGTH_TOLERANCE:
            warnings.append(
                f"The file's light is centred on {TWO_PI_C / omega:.4g} µm, not on {um:.4g} µm."
            )
    if um is None and omega is None:
        notes.append(f"the wavelength is not in the file, and is the default of {_DEFAULT_UM} µm")
    notes = [*notes, *trace.notes]
    warnings = [*table.warnings, *warnings, *trace.warnings]
    trace = replace(trace, notes=tuple(notes), warnings=tuple(warnings))
    return trace, um or (TWO_PI_C / omega if omega else _DEFAULT_UM), _measurement(trace, kind)


def _samples(table: Columns, roles: Roles) -> tuple[Array, Array, Array | None, list[str]]:
    """Return the axis, the signal and any phase in working units, and notes on their source."""
    count = len(table.values)
    if roles.kind != "duration":
        table = _without_lowest_frequencies(table, roles)
    imaginary_at = [] if roles.imaginary_at is None else [roles.imaginary_at]
    (x, y, *imaginary), rows = table.take(roles.axis.at, roles.signal_at, *imaginary_at)
    scale = f", converted from {roles.scale}" if roles.scale else ""
    notes = [
        f"{table.name}: {len(x)} rows, from {number(x[0])} to {number(x[-1], roles.axis.unit)}",
        f"{AXES[roles.kind]} from {table.label(roles.axis.at)}, in {roles.axis.unit}",
        f"{roles.signal} from {table.label(roles.signal_at)}{scale}",
    ]
    phase = None
    if imaginary:
        y, phase = np.hypot(y, imaginary[0]), np.arctan2(imaginary[0], y)
        notes[-1] += f" and {table.label(imaginary_at[0])}"
    elif column := roles.phase:
        phase = table.values[rows, column.at] * column.size
        notes.append(f"{PHASES[roles.order]} from {table.label(column.at)}, in {column.unit}")
    if dropped := count - len(table.values):
        notes.append(f"left out {dropped} rows without signal, near or below zero frequency")
    return x * roles.axis.size, y, phase, notes


def _without_lowest_frequencies(table: Columns, roles: Roles) -> Columns:
    """Drop the rows where the grid of a Fourier transform nears or passes zero frequency.

    Written as wavelengths, these rows are huge or negative, and out of order.
    """
    x, y = table.values[:, [roles.axis.at, roles.signal_at]].T
    valid = np.flatnonzero(~np.isnan(x) & np.isfinite(y))
    if len(valid) == 0:
        return table
    with np.errstate(all="ignore"):
        frequency = np.where(x == 0, 0, 1 / x) if roles.kind == "length" else x
        height = abs(y - y[valid].min()) if roles.imaginary_at is None else abs(y)
    peak = valid[height[valid].argmax()]
    low = frequency <= _LOWEST_FREQUENCY * max(frequency[peak], 0)
    if low[peak] or (height[low] > _SIGNAL_LEVEL * height[peak]).any():
        raise InputError(
            f"{table.name} has light near or below zero frequency, which a laser's spectrum "
            "cannot have. Check --spectrum-unit and --axis-column, and give absolute values, not "
            "a detuning."
        )
    rows = np.flatnonzero(~low)
    # The rows may still be in the order that the Fourier transform gave them.
    if roles.kind == "length" and is_even_in_reciprocal(x):
        rows = rows[np.argsort(x[rows], kind="stable")]
    return table.only(rows)


def _from_spectrum(
    x: Array, y: Array, phase: Array | None, roles: Roles, *, per_wavelength: bool
) -> tuple[Trace, float]:
    """Transform a spectrum against µm or rad/fs into time, and test how its baseline matters.

    The baseline is raised and lowered by the rms noise, and a note gives both durations.
    """
    is_wavelength = roles.kind == "length"
    microns = x if is_wavelength else TWO_PI_C / x[::-1]
    if not _PLAUSIBLE_UM[0] < microns.min() < microns.max() < _PLAUSIBLE_UM[1]:
        raise InputError(
            f"The spectrum runs from {microns[0]:.3g} to {microns[-1]:.3g} µm, which is not "
            "plausible for a laser. Check --spectrum-unit and --axis-column."
        )
    phase = 0 * x if phase is None else phase
    omega, y, phase = (TWO_PI_C / x[::-1], y[::-1], phase[::-1]) if is_wavelength else (x, y, phase)
    spectrum = _traces.cleaned(
        omega,
        y,
        phase,
        exponent=1 + (roles.signal == "field"),
        degree=3,
        reciprocal=is_wavelength and not is_even_in_reciprocal(x),
        order=roles.order if roles.phase else 0,
    )
    trace, carrier = _traces.from_spectrum(spectrum, per_wavelength=per_wavelength)
    if spectrum.rows is None:
        return trace, carrier
    step = max(spectrum.noise, _traces.NEGLIGIBLE)
    moved = (_traces.with_baseline_raised(spectrum, share) for share in (step, -step))
    durations = [
        _traces.fwhm(_traces.from_spectrum(each, per_wavelength=per_wavelength)[0])
        for each in moved
    ]
    text = (
        f"the duration, {_traces.fwhm(trace):.3g} fs, would be {durations[0]:.3g} or "
        f"{durations[1]:.3g} fs with a baseline higher or lower by {100 * step:.2g} % of the peak"
    )
    trace = replace(trace, notes=(*trace.notes, text))
    if max(abs(np.divide(durations, _traces.fwhm(trace)) - 1)) > _MAX_DURATION_CHANGE:
        warning = (
            f"The duration is sensitive to this spectrum's baseline: {text}. Subtract a dark "
            "spectrum if you have one."
        )
        trace = replace(trace, warnings=(*trace.warnings, warning))
    return trace, carrier


def _measurement(trace: Trace, kind: str) -> Measurement | None:
    if trace.rows is None:
        return None
    x, signal, baseline = trace.rows[:, :: trace.rows.shape[1] // _PLOTTED_SAMPLES + 1]
    if kind == "duration":
        return Measurement("time (fs)", np.array([x, signal, baseline]))
    return Measurement("wavelength (nm)", np.array([1e3 * TWO_PI_C / x, signal, baseline]))
