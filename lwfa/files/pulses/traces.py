"""Processing a measured trace: its baseline, noise, window, carrier and Fourier transform."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...density.noise import noise_level
from ...errors import InputError
from ...pulse.shapes import FAINTEST, Gaussian, full_width_at_half_maximum
from ...units import Array
from .baseline import find_baseline, samples_in_fwhm

# A trace is cut where the analytic Gaussian is, so that both count ξ from the same front. This is
# the distance from the peak to that cut, in units of the FWHM.
_HALF_LENGTH = Gaussian.length_per_fwhm / 2
# At the cut, the intensity of a Gaussian is this fraction of its peak.
_INTENSITY_AT_CUT = 2 ** (-4 * _HALF_LENGTH**2)
# A trace with at least twice this many samples in its FWHM is averaged in blocks.
_MAX_SAMPLES_IN_FWHM = 400
# A constant phase may be a filler only where the intensity is below this fraction of the peak.
# Under brighter light it is taken to be measured.
_BLANKED_BELOW = 0.5

# A baseline or a noise level below this fraction of the peak changes no result.
NEGLIGIBLE = 1e-4
# Noise does not reach this fraction of the peak, either above or below zero.
_SIGNAL_LEVEL = 0.3
# A trace that ends above this fraction of its peak is missing some light, unless it is a flat top.
_CUT_OFF = 0.02
# A field without a carrier has changed its sign if it dips below zero by more than this fraction of
# its peak.
_UNDERSHOOT = 0.15

# Smoothing may leave an rms residual of this many times the noise.
_MAX_RESIDUAL_OVER_NOISE = 1.2
# The first smoothing window is this many FWHM wide, and each further one is narrower by this
# factor.
_WINDOW_STEP = 1.3
# The time steps of an evenly sampled field may differ by this fraction.
_STEP_TOLERANCE = 0.1
# An autocorrelation is interferometric if more than this fraction of its spectral power lies above
# half the carrier frequency.
_FRINGE_POWER = 0.3
# An autocorrelation is deconvolved by assuming one of these intensity profiles.
_SHAPES = {
    "gaussian": lambda x: np.exp(-(x**2)),
    "sech2": lambda x: np.cosh(x) ** -2.0,
    "sin2": lambda x: np.cos(np.minimum(abs(x) / 2, math.pi / 2)) ** 4,
    "square": lambda x: 1.0 * (abs(x) <= 1),
}


@dataclass(frozen=True)
class Trace:
    """An intensity and a phase against time in fs, or against ω in rad/fs."""

    x: Array
    power: Array
    phase: Array
    noise: float = 0.0  # This is the rms noise, as a fraction of the peak.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    # If a baseline or noise was removed, these rows hold x, the raw signal and the baseline.
    rows: Array | None = None


def cleaned(
    x: Array,
    signal: Array,
    phase: Array,
    *,
    exponent: int = 1,
    degree: int = 1,
    reciprocal: bool = False,
    order: int = 0,
) -> Trace:
    """Remove the baseline and noise from a signal whose ``exponent``-th power is an intensity.

    The baseline is a polynomial in x of at most ``degree``. With ``reciprocal`` it is a polynomial
    in 1/x, for a detector whose own axis is the wavelength. If ``order`` is not zero, ``phase``
    holds that derivative of the phase, and is integrated.
    """
    if len(x) < 3:
        raise InputError("A pulse needs at least three samples. Give more rows.")
    if signal.max() <= 0 or signal.min() < -_SIGNAL_LEVEL * signal.max():
        raise InputError(
            f"The intensity runs from {signal.min():.3g} to {signal.max():.3g}, and cannot be "
            "negative. If the column holds a field, add --signal field; if decibels, --signal dB."
        )
    signal = signal / signal.max()
    block = samples_in_fwhm(signal) // _MAX_SAMPLES_IN_FWHM
    if block > 1:  # Averaging keeps the computing time linear in the number of rows.
        with np.errstate(invalid="ignore"):  # A phase that is NaN stays NaN.
            wave = phase if order else np.exp(1j * phase)
        x, signal, wave = (
            a[: len(a) // block * block].reshape(-1, block).mean(axis=1) for a in (x, signal, wave)
        )
        phase = wave if order else np.angle(wave)
    baseline = find_baseline(1 / x if reciprocal else x, signal, degree)
    light = baseline.has_signal
    noise = baseline.noise
    rows = np.array([x, signal, baseline.level])
    signal = signal - baseline.level
    notes = []
    if noise > NEGLIGIBLE:
        signal = _denoised(x, signal, light, noise)
    peak = signal[light].max()
    if peak <= 3 * noise:
        raise InputError("No pulse stands out from the noise in this trace. Check its columns.")
    if max(abs(baseline.level).max(), noise) > NEGLIGIBLE:
        low, high = (
            f"{100 * level / peak:.2g}" for level in (baseline.level.min(), baseline.level.max())
        )
        form = ("a baseline", "a tilted baseline", "a curved baseline")[min(baseline.degree, 2)]
        height = f"{low} to {high}" if baseline.degree else high
        notes.append(
            f"removed {form} of {height} % of the peak and noise of "
            f"{100 * noise / peak:.2g} % rms; anything fainter than that noise is lost"
        )
    power = np.where(light, np.maximum(signal / peak, 0), 0) ** exponent
    phase, continued = _continued(x, phase, power, may_wrap=not order)
    # Each integral starts from the peak, since neither a constant phase nor a delay matters.
    for _ in range(order):
        phase = np.r_[0, np.cumsum(np.diff(x) * (phase[1:] + phase[:-1]) / 2)]
        phase -= phase[power.argmax()]
    return Trace(
        x,
        power,
        phase,
        (noise / peak) ** exponent,
        (*notes, *continued),
        rows=rows if notes else None,
    )


def _continued(x: Array, phase: Array, power: Array, *, may_wrap: bool) -> tuple[Array, list[str]]:
    """Continue a phase where it was blanked, by the cubic that fits it where it was not.

    Programs blank it where the light is weak: with NaN, with zeros, or with its last value.
    """
    run = np.cumsum(np.r_[True, np.diff(phase) != 0]) - 1
    brightest = np.maximum.reduceat(power, np.flatnonzero(np.r_[True, np.diff(run) > 0]))
    is_filler = (np.bincount(run)[run] > 1) & ((phase == 0) | (run == 0) | (run == run[-1]))
    blank = is_filler & (brightest[run] < _BLANKED_BELOW)
    # A phase that is flat, or that only marks the sign of the field, has not been blanked.
    if may_wrap and not np.nan_to_num(np.diff(phase[~blank])).any():
        blank[:] = False
    blank |= ~np.isfinite(phase)
    known = (power > 0) & ~blank
    if not known.any():
        raise InputError("The phase is blank wherever there is light. Remove its column.")
    measured = phase[known]
    if may_wrap and np.ptp(measured) < 2.001 * math.pi:
        measured = np.unwrap(measured)
    missing = power[blank].sum() / power.sum()
    if missing < 1e-6:  # Where there is no light, the phase does not matter.
        return np.interp(x, x[known], measured), []
    degree = min(3, known.sum() // 4)
    curve = np.polynomial.Polynomial.fit(x[known], measured, degree, w=np.sqrt(power[known]))
    phase = curve(x) + np.interp(x, x[known], measured - curve(x[known]))
    return phase, [
        f"the phase was blank under {100 * missing:.2g} % of the light, and was continued"
    ]


def _denoised(x: Array, signal: Array, light: NDArray[np.bool_], noise: float) -> Array:
    """Smooth with the widest quartic Savitzky–Golay filter that removes no more than the noise.

    Otherwise a0 would be assigned to the highest spike of noise, and the pulse would be too weak.
    """
    from scipy.signal import savgol_filter

    bright = signal > _SIGNAL_LEVEL * signal.max()
    allowed = _MAX_RESIDUAL_OVER_NOISE * max(noise, noise_level(x[bright], signal[bright]))
    widest = min(_WINDOW_STEP * samples_in_fwhm(signal), len(signal) - 2, 4 * _MAX_SAMPLES_IN_FWHM)
    while widest >= 6:
        fit = savgol_filter(signal, int(widest) | 1, 4)
        if np.sqrt(np.mean((fit - signal)[light & bright] ** 2)) <= allowed:
            return fit
        widest /= _WINDOW_STEP
    return signal


def windowed(trace: Trace) -> Trace:
    """Crop a trace in time to its signal, but no closer to its peaks than a Gaussian is cut."""
    t = trace.x
    power = trace.power / trace.power.max()
    warnings = trace.warnings
    if _CUT_OFF < max(power[0], power[-1]) < 1 - _CUT_OFF:
        warnings += (
            f"The trace is cut off at {100 * max(power[0], power[-1]):.2g} % of its peak "
            "intensity. Light outside its window is missing.",
        )
    epsilon = 1e-4 * np.diff(t).min()
    t = np.r_[t[0] - epsilon, t, t[-1] + epsilon]
    power = np.r_[0, power, 0]
    rows = np.flatnonzero(np.diff(power >= 0.5))
    half = t[rows] + (0.5 - power[rows]) * (t[rows + 1] - t[rows]) / (power[rows + 1] - power[rows])
    front = half[0] - (_HALF_LENGTH - 0.5) * (half[1] - half[0])
    back = half[-1] + (_HALF_LENGTH - 0.5) * (half[-1] - half[-2])
    light = np.flatnonzero(power > max(2 * _INTENSITY_AT_CUT, trace.noise / 3))
    front = t[light[0] - 1] if t[light[0]] <= front else front
    back = max(back, t[light[-1]] + epsilon)
    times: Array = np.r_[front, t[(t > front) & (t < back)], back]
    power = np.interp(times, t, power)
    # Keep both ends above the level at which Pulse.sampled would crop the trace again.
    power[[0, -1]] = np.maximum(power[[0, -1]], 2 * FAINTEST)
    phase = np.interp(times, trace.x, trace.phase)
    return replace(trace, x=times, power=power, phase=phase, warnings=warnings)


def from_real_field(t: Array, field: Array) -> tuple[Trace, float | None]:
    """Return the envelope of a signed field, and the angular frequency of its carrier, if any."""
    from scipy.signal import hilbert

    swings = np.diff(np.sign(field[abs(field) > _SIGNAL_LEVEL * abs(field).max()]))
    if np.count_nonzero(swings) < 3:
        field = field * np.sign(field[abs(field).argmax()])
        if field.min() > -_UNDERSHOOT * field.max():
            return cleaned(t, field, 0 * t, exponent=2), None
        return cleaned(t, abs(field), math.pi * (field < 0), exponent=2), None
    if np.ptp(np.diff(t)) > _STEP_TOLERANCE * np.diff(t).mean():
        raise InputError("A field with its carrier needs even steps of time. Resample it.")
    t = np.linspace(t[0], t[-1], len(t))
    wave = np.conj(hilbert(field - field.mean()))  # ∝ exp(−iωt)
    omega = -float(np.angle(np.vdot(wave[:-1], wave[1:]))) / (t[1] - t[0])
    return cleaned(t, abs(wave), np.angle(wave * np.exp(1j * omega * t)), exponent=2), omega


def from_autocorrelation(t: Array, signal: Array, shape: str, omega: float) -> Trace:
    """Return the pulse of a given shape whose autocorrelation has the measured FWHM.

    The fringes of an interferometric autocorrelation, at ω and 2ω, are filtered out first.
    """
    from scipy import fft

    if shape not in _SHAPES:
        raise InputError(f"--shape must be one of {', '.join(_SHAPES)} here, not {shape!r}.")
    t_even, step = np.linspace(t[0], t[-1], len(t), retstep=True)
    cosines = fft.dct(np.interp(t_even, t, signal))
    fringes = math.pi * np.arange(len(t)) / (len(t) * step) > omega / 2
    if np.sum(cosines[fringes] ** 2) > _FRINGE_POWER * np.sum(cosines[1:] ** 2):
        t = t_even
        signal = fft.idct(np.where(fringes, 0, cosines))
    measured = cleaned(t, signal, 0 * t)
    width = fwhm(measured)
    x = np.linspace(-8, 8, 1601)
    form = _SHAPES[shape](x)
    model = Trace(x, np.correlate(form, form, "same"), 0 * x)
    own = Trace(x, form, 0 * x)
    stretch = width / fwhm(model)
    note = (
        f"it is an autocorrelation, {width:.3g} fs wide; a {shape.replace('gaussian', 'Gaussian')} "
        f"pulse was assumed, which is {fwhm(model) / fwhm(own):.3f} times shorter (see --shape)"
    )
    notes = (*measured.notes, note)
    return replace(measured, x=x * stretch, power=form, phase=0 * x, noise=0.0, notes=notes)


def fwhm(trace: Trace) -> float:
    """Return the width of a trace at half its highest intensity."""
    return full_width_at_half_maximum(trace.x, trace.power / trace.power.max())


def with_baseline_raised(spectrum: Trace, share: float) -> Trace:
    """Return a cleaned spectrum with its baseline raised by the fraction ``share`` of the peak."""
    return replace(spectrum, power=np.maximum(spectrum.power - share, 0) * (spectrum.power > 0))


def from_spectrum(spectrum: Trace, *, per_wavelength: bool) -> tuple[Trace, float]:
    """Transform a spectrum against ω in rad/fs into time, and return its carrier too.

    The envelope is ∫ √S(ω) exp(iφ) exp(−i(ω − ω₀)t) dω, and S(ω) ∝ S(λ)/ω². The carrier ω₀ is the
    mean frequency.
    """
    from scipy.interpolate import CubicSpline, PchipInterpolator

    light = np.flatnonzero(spectrum.power > 1e-10)
    rows = np.arange(max(light[0] - 1, 0), min(light[-1] + 2, len(spectrum.x)))
    if len(rows) < 8:
        raise InputError("The spectrum has fewer than eight rows with light. Give more rows.")
    omega = spectrum.x[rows]
    grid, step = np.linspace(omega[0], omega[-1], min(4 * len(rows) + 256, 2**15), retstep=True)
    amplitude = PchipInterpolator(omega, np.sqrt(spectrum.power[rows]) / omega**per_wavelength)(
        grid
    )
    phase = CubicSpline(omega, spectrum.phase[rows])(grid)
    weights = amplitude**2
    mean = float(np.average(grid, weights=weights))
    phase -= np.average(np.gradient(phase, step), weights=weights) * grid  # Remove the mean delay.
    bandwidth = math.sqrt(np.average((grid - mean) ** 2, weights=weights))
    count = 2 ** math.ceil(math.log2(np.clip(400 * bandwidth / step, 2 * len(grid), 2**21)))
    t = 2 * math.pi * np.fft.fftshift(np.fft.fftfreq(count, step))
    wave = np.fft.fftshift(np.fft.fft(amplitude * np.exp(1j * phase), count))
    wave *= np.exp(-1j * (grid[0] - mean) * t)
    warnings = spectrum.warnings
    if (edge := max(spectrum.power[[0, -1]])) > _CUT_OFF:
        warnings += (
            f"The spectrum is cut off at {100 * edge:.2g} % of its peak, which lengthens the "
            "pulse and gives it wings.",
        )
    power = np.abs(wave) ** 2
    phase = np.unwrap(np.angle(wave))
    return replace(spectrum, x=t, power=power, phase=phase, warnings=warnings), mean
