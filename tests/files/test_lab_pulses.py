"""Spectrometers, phase retrievals and autocorrelators give the pulse that made their traces."""

import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import constants

from lwfa import InputError, read_pulse

TWO_PI_C = 2 * math.pi * 299.792458  # rad/fs times nm
NM = np.linspace(560, 1080, 2048)


def gaussian(x, fwhm):
    return np.exp(-4 * math.log(2) * (x / fwhm) ** 2)


def spectrum(omega, fs, centre=800):
    """Return the spectrum of a Gaussian pulse, per unit frequency."""
    return gaussian(omega - TWO_PI_C / centre, 4 * math.log(2) / fs)


def spectrometer(fs, centre=800):
    return spectrum(TWO_PI_C / NM, fs, centre) * (centre / NM) ** 2


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pulses")

    def read(header, *columns, name="shot.txt", **options):
        np.savetxt(folder / name, np.c_[columns], header=header, delimiter="\t")
        return read_pulse(folder / name, a0=2, **options)

    return read


def duration(pulse):
    return pulse.fwhm * pulse.scale.fs


@given(
    st.floats(18, 60),
    st.floats(760, 880),
    st.tuples(st.floats(-0.05, 0.05), st.floats(-0.03, 0.03), st.floats(0, 0.1)),
    st.sampled_from([0, 3e-4, 3e-3]),
)
@example(18, 861, (0.0108, -0.0079, 0.0438), 0)  # This baseline bulges, like a signal.
def test_a_spectrum_on_any_baseline_keeps_its_duration(read, fs, centre, baseline, noise):
    x = np.linspace(-1, 1, len(NM))
    counts = spectrometer(fs, centre) + baseline[0] * x + baseline[1] * x**2 + baseline[2]
    counts += np.random.default_rng(1).normal(0, noise, len(NM))
    pulse = read("wavelength (nm)\tcounts", NM, 3e4 * counts)
    warned = any("sensitive to this spectrum's baseline" in warning for warning in pulse.warnings)
    assert not (warned and noise < 1e-3)
    assert duration(pulse) == pytest.approx(fs, rel=0.12 if warned else 0.04)
    assert pulse.wavelength * 1e9 == pytest.approx(centre, abs=1)


def test_the_baseline_is_kept_for_the_figure_and_its_effect_is_noted(read):
    baseline = 0.02 + 1e-4 * (NM - 560)
    counts = spectrometer(27) + baseline + np.random.default_rng(2).normal(0, 2e-3, len(NM))
    pulse = read("wavelength (nm)\tcounts", NM, counts)
    nm, _, found = pulse.measurement.rows
    assert found * counts.max() == pytest.approx(np.interp(nm, NM, baseline), abs=1e-3)
    assert "tilted baseline" in str(pulse.notes) and "with a baseline higher or lower" in str(
        pulse.notes
    )


def test_the_wings_of_a_clean_spectrum_are_not_a_baseline(read):
    omega = np.linspace(-0.15, 0.15, 400)  # This spans a 30 fs sech² spectrum to 0.1 % of its peak
    power = np.cosh(math.pi * omega * 30 / 1.7627 / 2) ** -2
    pulse = read("omega (rad/fs)\tintensity", TWO_PI_C / 800 + omega, power)
    t = np.linspace(0, 40, 4001)
    intensity = abs(np.exp(1j * np.outer(t, omega)) @ np.sqrt(power)) ** 2
    expected = 2 * t[intensity > intensity[0] / 2][-1]  # over 30 fs, as the wings are cut
    assert duration(pulse) == pytest.approx(expected, rel=2e-3)
    assert "removed" not in str(pulse.notes)


OMEGA = np.linspace(2.0, 2.7, 500)
THZ = OMEGA * 1e3 / (2 * math.pi)


@pytest.mark.parametrize(
    ("heading", "axis", "options"),
    [
        ("Frequency (THz)", THZ, {}),
        ("f_PHz", THZ / 1e3, {}),
        ("omega [rad/fs]", OMEGA, {}),
        ("ω (1/fs)", OMEGA, {}),
        ("angular frequency (PHz)", OMEGA, {}),
        ("Photon energy (eV)", OMEGA * 1e15 * constants.hbar / constants.e, {}),
        ("wavenumber (cm⁻¹)", 1e7 * OMEGA / TWO_PI_C, {}),
        ("frequency", THZ, {"spectrum_unit": "THz"}),
    ],
)
def test_a_spectrum_against_frequency(read, heading, axis, options):
    pulse = read(f"{heading}\tintensity", axis, spectrum(OMEGA, 33), **options)
    assert (duration(pulse), pulse.wavelength * 1e9) == pytest.approx((33, 800), rel=2e-3)


def test_a_frequency_is_never_read_as_a_time(read):
    with pytest.raises(InputError, match="Leave out --time-unit"):
        read("f (THz)\tintensity", THZ, spectrum(OMEGA, 33), time_unit="fs")
    with pytest.raises(InputError, match="Add --spectrum-unit"):
        read("frequency\tintensity", THZ, spectrum(OMEGA, 33))


@pytest.mark.parametrize("below", [0.01, 0.1, 0.25])
@pytest.mark.parametrize("filler", ["nan", "zero", "held", "wrapped zero"])
def test_a_blanked_phase_is_continued(read, filler, below):
    power, gdd = spectrum(OMEGA, 28), 500
    phase, dark = 1 + gdd / 2 * (OMEGA - TWO_PI_C / 800) ** 2, power < below
    if filler == "held":
        phase = np.interp(OMEGA, OMEGA[~dark], phase[~dark])
    else:
        phase = np.angle(np.exp(1j * (phase + 1.5))) if "wrapped" in filler else phase
        phase[dark] = np.nan if filler == "nan" else 0
    pulse = read("omega (rad/fs)\tintensity\tphase", OMEGA, power, phase)
    assert duration(pulse) == pytest.approx(math.hypot(28, 4 * math.log(2) * gdd / 28), rel=5e-3)
    assert "was continued" in str(pulse.notes)


def test_a_phase_that_is_meant_to_be_flat_is_left_alone(read):
    pulse = read("omega (rad/fs)\tintensity\tphase", OMEGA, spectrum(OMEGA, 28), 0 * OMEGA)
    assert duration(pulse) == pytest.approx(28, rel=2e-3) and "continued" not in str(pulse.notes)


DELAY = np.arange(-200, 200, 0.1)
INTENSITY = gaussian(DELAY, 30 * math.sqrt(2))
PHASE = TWO_PI_C / 800 * DELAY
FRINGED = 1 + INTENSITY * (2 + np.cos(2 * PHASE)) + 4 * INTENSITY**1.5 * np.cos(PHASE)
X = 1.7627 * (DELAY + 0.01) / 30
OF_SECH = 3 * (X / np.tanh(X) - 1) / np.sinh(X) ** 2


@pytest.mark.parametrize(
    ("header", "trace", "options"),
    [
        ("delay (fs)\tautocorrelation", INTENSITY, {}),
        ("Delay [fs]\tACF (a.u.)", 1 + 2 * INTENSITY, {}),
        ("Intensity autocorrelation, shot 3\ndelay (fs)\tsignal", INTENSITY, {}),
        ("t (fs)\tsignal", INTENSITY, {"name": "autocorr_12.txt"}),
        ("t (fs)\tsignal", INTENSITY, {"signal": "autocorrelation"}),
        ("delay (fs)\tautocorrelation", FRINGED, {}),
        ("delay (fs)\tautocorrelation", OF_SECH, {"shape": "sech2"}),
    ],
)
def test_an_autocorrelation_is_deconvolved(read, header, trace, options):
    pulse = read(header, DELAY, trace, **options)
    assert duration(pulse) == pytest.approx(30, rel=5e-3)
    assert f"a {options.get('shape', 'Gaussian')} pulse was assumed" in str(pulse.notes)


def test_an_unnamed_trace_against_a_delay_may_be_one(read):
    pulse = read("delay (fs)\tsignal", DELAY, INTENSITY)
    assert "--signal autocorrelation" in str(pulse.warnings)
    told = read("delay (fs)\tsignal", DELAY, INTENSITY, name="acf.txt", signal="intensity")
    assert duration(told) == pytest.approx(30 * math.sqrt(2), rel=2e-3) and not told.warnings
