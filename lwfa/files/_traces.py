"""From a measured trace to an envelope: the noise floor, the window, the carrier, the spectrum."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..plane._noise import noise_level
from ..units import Array

# A trace is cut where the analytic Gaussian is, so that both count ξ from the same front.
_HALF_LENGTH = 20 / 10.5  # in FWHM
_FAINT = 2 ** (-4 * _HALF_LENGTH**2)
_MOST_ROWS_IN_PEAK = 400


@dataclass(frozen=True)
class Trace:
    """An intensity and a phase against time in fs, or against wavelength."""

    x: Array
    power: Array
    phase: Array
    noise: float = 0.0  # rms, as a part of the peak
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def cleaned(x: Array, signal: Array, phase: Array, *, exponent: int = 1) -> Trace:
    """Remove the floor and the noise from a signal whose ``exponent``-th power is an intensity."""
    if len(x) < 3:
        raise InputError("A pulse needs at least three samples. Give more rows.")
    if signal.max() <= 0 or signal.min() < -0.3 * signal.max():
        raise InputError(
            f"The intensity runs from {signal.min():.3g} to {signal.max():.3g}, and cannot be "
            "negative. If the column holds a field, add --signal field."
        )
    signal = signal / signal.max()
    block = _peak_rows(signal) // _MOST_ROWS_IN_PEAK
    if block > 1:  # averages keep the time linear in the number of rows
        x, signal, wave = (
            a[: len(a) // block * block].reshape(-1, block).mean(axis=1)
            for a in (x, signal, np.exp(1j * phase))
        )
        phase = np.angle(wave)
    lit, floor, noise = _lit_rows(signal)
    signal, notes = signal - floor, []
    if noise > 1e-4:
        signal = _denoised(x, signal, lit, noise)
    peak = signal[lit].max()
    if peak <= 3 * noise:
        raise InputError("No pulse stands out from the noise in this trace. Check its columns.")
    if max(abs(floor), noise) > 1e-4:
        notes.append(
            f"removed a floor of {100 * floor / peak:.2g} % of the peak and noise of "
            f"{100 * noise / peak:.2g} % rms; anything fainter than that noise is lost"
        )
    power = np.where(lit, np.maximum(signal / peak, 0), 0) ** exponent
    bright = power > 0
    if np.ptp(phase[bright]) < 2.001 * math.pi:  # it may be wrapped
        phase = phase.copy()
        phase[bright] = np.unwrap(phase[bright])
    phase = np.interp(x, x[bright], phase[bright])  # in the dark it means nothing
    return Trace(x, power, phase, (noise / peak) ** exponent, tuple(notes))


def _peak_rows(signal: Array) -> int:
    """Count the rows in the FWHM of the highest peak, bridging the dips that noise makes."""
    dark = np.cumsum(signal < signal.min() + 0.3 * np.ptp(signal))
    lobe = signal[dark == dark[signal.argmax()]]
    return int((lobe >= signal.min() + 0.5 * np.ptp(signal)).sum())


def _lit_rows(signal: Array) -> tuple[NDArray[np.bool_], float, float]:
    """Return the rows that hold light, and the level and rms noise of the others."""
    from scipy.ndimage import uniform_filter1d

    everything = np.ones(len(signal), dtype=bool), 0.0, 0.0
    measured = np.flatnonzero(signal)  # zeros at the ends are padding, or a floor already removed
    first, last = measured[0], measured[-1] + 1
    if signal[first:last].min() > 0 and last - first < 3 * _peak_rows(signal):
        return everything
    count = max((last - first) // 20, 4)
    ends = [np.arange(first, last)[:count], np.arange(first, last)[-count:]]
    flat = [end for end in ends if last - first >= 16 and _is_floor(signal[end])]
    if not flat:
        return everything
    dark = np.zeros(len(signal), dtype=bool)
    dark[min(flat, key=lambda end: signal[end].mean())] = True
    width = max(_peak_rows(signal) // 3, 3)
    smooth = uniform_filter1d(signal, width)
    for _ in range(4):
        floor, noise = float(signal[dark].mean()), float(signal[dark].std())
        ripple = max(smooth[dark].std(), noise / math.sqrt(width), 1e-9)
        # Light is whatever rises clear of the noise, followed down until it meets the floor.
        above = smooth - floor > ripple / 2
        region = np.cumsum(~above)
        clear = min(7 * ripple, (smooth.max() - floor) / 2)
        lit = above & np.isin(region, region[smooth - floor >= clear])
        if (~lit[first:last]).sum() < count:
            break
        dark[first:last] = ~lit[first:last]
    return (lit, floor, noise) if lit.any() else everything


def _is_floor(end: Array) -> bool:
    """Tell whether the end of a trace is low and level, unlike the wing of a pulse."""
    trend = abs(end[: len(end) // 2].mean() - end[len(end) // 2 :].mean())
    scatter = np.diff(end, 2).std()
    return bool(end.mean() < 0.5 and trend <= 0.03 * abs(end.mean()) + scatter + _FAINT / 10)


def _denoised(x: Array, signal: Array, lit: NDArray[np.bool_], noise: float) -> Array:
    """Fit quartics over the widest window that removes no more than the noise.

    Otherwise a0 would be given to the highest spike, and the pulse would be too weak.
    """
    from scipy.signal import savgol_filter

    bright = signal > 0.3 * signal.max()
    allowed = 1.2 * max(noise, noise_level(x[bright], signal[bright]))
    widest = min(1.3 * _peak_rows(signal), len(signal) - 2, 4 * _MOST_ROWS_IN_PEAK)
    while widest >= 6:
        fit = savgol_filter(signal, int(widest) | 1, 4)
        if np.sqrt(np.mean((fit - signal)[lit & bright] ** 2)) <= allowed:
            return fit
        widest /= 1.3
    return signal


def windowed(trace: Trace) -> Trace:
    """Cut a trace in time to its light, but no closer to its peaks than a Gaussian is cut."""
    t, power = trace.x, trace.power / trace.power.max()
    warnings = trace.warnings
    if 0.02 < max(power[0], power[-1]) < 0.98:
        warnings += (
            f"The trace is cut off at {100 * max(power[0], power[-1]):.2g} % of its peak "
            "intensity. Light outside its window is missing.",
        )
    hair = 1e-4 * np.diff(t).min()
    t, power = np.r_[t[0] - hair, t, t[-1] + hair], np.r_[0, power, 0]
    rows = np.flatnonzero(np.diff(power >= 0.5))
    half = t[rows] + (0.5 - power[rows]) * (t[rows + 1] - t[rows]) / (power[rows + 1] - power[rows])
    front = half[0] - (_HALF_LENGTH - 0.5) * (half[1] - half[0])
    back = half[-1] + (_HALF_LENGTH - 0.5) * (half[-1] - half[-2])
    lit = np.flatnonzero(power > max(2 * _FAINT, trace.noise / 3))
    front, back = (t[lit[0] - 1] if t[lit[0]] <= front else front), max(back, t[lit[-1]] + hair)
    times: Array = np.r_[front, t[(t > front) & (t < back)], back]
    power = np.interp(times, t, power)
    power[[0, -1]] = np.maximum(power[[0, -1]], 2e-6)  # or Pulse.sampled would cut again
    phase = np.interp(times, trace.x, trace.phase)
    return replace(trace, x=times, power=power, phase=phase, warnings=warnings)


def from_real_field(t: Array, field: Array) -> tuple[Trace, float | None]:
    """Return the envelope of a signed field, and the angular frequency of its carrier, if any."""
    from scipy.signal import hilbert

    swings = np.diff(np.sign(field[abs(field) > 0.3 * abs(field).max()]))
    if np.count_nonzero(swings) < 3:
        field = field * np.sign(field[abs(field).argmax()])
        if field.min() > -0.15 * field.max():
            return cleaned(t, field, 0 * t, exponent=2), None
        return cleaned(t, abs(field), math.pi * (field < 0), exponent=2), None
    if np.ptp(np.diff(t)) > 0.1 * np.diff(t).mean():
        raise InputError("A field with its carrier needs even steps of time. Resample it.")
    t = np.linspace(t[0], t[-1], len(t))
    wave = np.conj(hilbert(field - field.mean()))  # ∝ exp(−iωt)
    omega = -float(np.angle(np.vdot(wave[:-1], wave[1:]))) / (t[1] - t[0])
    return cleaned(t, abs(wave), np.angle(wave * np.exp(1j * omega * t)), exponent=2), omega


def from_spectrum(spectrum: Trace, omega: Array) -> tuple[Trace, float]:
    """Transform a spectrum per unit wavelength into time, and return its carrier too.

    With S(ω) ∝ S(λ)/ω², the envelope is ∫ √S(ω) exp(iφ) exp(−i(ω − ω₀)t) dω. ``omega`` holds the
    rows' frequencies in rad/fs. The carrier ω₀ is their mean.
    """
    from scipy.interpolate import CubicSpline, PchipInterpolator

    lit = np.flatnonzero(spectrum.power > 1e-10)
    rows = np.arange(min(lit[-1] + 1, len(omega) - 1), max(lit[0] - 1, 0) - 1, -1)
    if len(rows) < 8:
        raise InputError("The spectrum has fewer than eight rows with light. Give more rows.")
    omega = omega[rows]
    grid, step = np.linspace(omega[0], omega[-1], min(4 * len(rows) + 256, 2**15), retstep=True)
    amplitude = PchipInterpolator(omega, np.sqrt(spectrum.power[rows]) / omega)(grid)
    phase = CubicSpline(omega, spectrum.phase[rows])(grid)
    weights = amplitude**2
    mean = float(np.average(grid, weights=weights))
    phase -= np.average(np.gradient(phase, step), weights=weights) * grid  # the mean delay
    bandwidth = math.sqrt(np.average((grid - mean) ** 2, weights=weights))
    count = 2 ** math.ceil(math.log2(np.clip(400 * bandwidth / step, 2 * len(grid), 2**21)))
    t = 2 * math.pi * np.fft.fftshift(np.fft.fftfreq(count, step))
    wave = np.fft.fftshift(np.fft.fft(amplitude * np.exp(1j * phase), count))
    wave *= np.exp(-1j * (grid[0] - mean) * t)
    warnings = spectrum.warnings
    if (edge := max(spectrum.power[[0, -1]])) > 0.02:
        warnings += (
            f"The spectrum is cut off at {100 * edge:.2g} % of its peak, which lengthens the "
            "pulse and gives it wings.",
        )
    power, phase = np.abs(wave) ** 2, np.unwrap(np.angle(wave))
    return replace(spectrum, x=t, power=power, phase=phase, warnings=warnings), mean
