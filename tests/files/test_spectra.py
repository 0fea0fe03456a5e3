"""However its columns are headed, scaled or ordered, a spectrum gives the pulse that made it.

A Gaussian pulse of duration τ with a GDD φ₂ lasts √(τ² + (4 ln2 φ₂/τ)²).
"""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lwfa import InputError, read_pulse

TWO_PI_C = 2 * math.pi * 299.792458  # rad/fs times nm
NM = np.linspace(650, 1000, 300)
DETUNING = TWO_PI_C / NM - TWO_PI_C / 800
FS, GDD = 24, 180


def gaussian(x, fwhm):
    return np.exp(-4 * math.log(2) * (x / fwhm) ** 2)


def stretched(fs, gdd):
    return math.hypot(fs, 4 * math.log(2) * gdd / fs)


S = gaussian(DETUNING, 4 * math.log(2) / FS) * (800 / NM) ** 2
T = np.linspace(-150, 150, 300)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("spectra") / "shot.txt"

    def read(header, *columns, separator=",", digits=12, **options):
        header = header.replace(",", separator)
        np.savetxt(path, np.c_[columns], f"%.{digits}g", separator, header=header, comments="")
        return read_pulse(path, a0=2, **options)

    return read


def duration(pulse):
    return pulse.fwhm * pulse.scale.fs


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Group delay (fs)", 3000 + GDD * DETUNING),
        ("GD [ps]", GDD * DETUNING / 1e3),
        ("Group delay (as)", GDD * DETUNING * 1e3),
        ("GD_as", GDD * DETUNING * 1e3),
        ("GDD [as^2]", GDD * 1e6 + 0 * NM),
        ("GroupDelay_s", GDD * DETUNING * 1e-15),
        ("tau_g/fs", np.where(S < 0.05, np.nan, GDD * DETUNING)),
        ("dφ/dω (fs/rad)", np.where(S < 0.05, 0, 40 + GDD * DETUNING)),
        ("GDD (fs^2)", GDD + 0 * NM),
        ("Group delay dispersion [ps²]", np.where(S < 0.05, 0, GDD / 1e6)),
        ("φ(λ)", GDD / 2 * DETUNING**2),
    ],
)
def test_a_derivative_of_the_phase_gives_the_phase(read, heading, values, separator):
    exact = read("lambda_nm,S,phase", NM, S, GDD / 2 * DETUNING**2)
    pulse = read(f"Wavelength (nm),S,{heading}", NM, S, values, separator=separator)
    assert duration(pulse) == pytest.approx(stretched(FS, GDD), rel=2e-3) and not pulse.warnings
    xi = exact.xi_peak + np.array([-0.5, 0, 0.5]) * exact.fwhm
    chirp, expected = (np.diff(np.unwrap(np.angle(p.envelope(xi))), 2) for p in (pulse, exact))
    assert chirp == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    "heading",
    [
        "Wavelength (Å)",
        "λ [\u212b]",
        "lambda_Angstrom",
        "wl/Ångström",
        "Wavelength (A)",
        "lambda_A",
    ],
)
def test_a_wavelength_in_angstroms(read, heading):
    pulse = read(f"{heading},S", 10 * NM, S)
    assert (duration(pulse), pulse.wavelength * 1e9) == pytest.approx((FS, 800), rel=3e-3)


def test_a_word_is_not_taken_for_attoseconds_or_angstroms(read):
    pulse = read("Time as measured (fs),Signal (A)", T, gaussian(T, 30))
    assert duration(pulse) == pytest.approx(30, rel=3e-3) and not pulse.warnings


@pytest.mark.parametrize("heading", ["A", "a", "Channel A", "A (a.u.)", "E", "E (uJ/nm)"])
def test_a_letter_does_not_settle_that_a_spectrum_is_a_field(read, heading):
    header = f"Wavelength (nm),{heading}"
    guessed = read(header, NM, S**0.5)
    assert duration(guessed) == pytest.approx(FS, rel=3e-3)
    assert "--signal intensity" in str(guessed.warnings)
    told = read(header, NM, S, signal="intensity")
    assert duration(told) == pytest.approx(FS, rel=3e-3) and "--signal" not in str(told.warnings)


@pytest.mark.parametrize("heading", ["A", "Current (A)", "a", "E", "Amplitude A"])
def test_against_time_only_a_capital_a_is_doubtful(read, heading):
    pulse = read(f"t_fs,{heading}", T, gaussian(T, 30) ** 0.5)
    assert ("--signal intensity" in str(pulse.warnings)) == (heading in ("A", "Current (A)"))


def test_the_unit_tells_a_phase_from_a_delay(read):
    header = "lambda (nm),I,Phase delay (fs),Phase without GD (rad)"
    pulse = read(header, NM, S, NM, GDD / 2 * DETUNING**2)
    assert duration(pulse) == pytest.approx(stretched(FS, GDD), rel=2e-3)


def test_the_lowest_derivative_is_used_wherever_it_stands(read):
    header = "GD (fs),TOD (fs^3),GDD (fs2),Wavelength (nm),counts/s"
    pulse = read(header, GDD * DETUNING, NM, 0 * NM, NM, S)
    assert duration(pulse) == pytest.approx(stretched(FS, GDD), rel=2e-3)


def test_a_time_beside_a_spectrum_is_a_group_delay_only_if_something_says_so(read):
    columns = NM, S, GDD * DETUNING
    delay, time = (read(f"lambda (nm),I,{name} (fs)", *columns) for name in ("Delay", "Time"))
    told = read("lambda (nm),I,Time (fs)", *columns, phase_column=3)
    assert duration(delay) == duration(told) == pytest.approx(stretched(FS, GDD), rel=2e-3)
    assert duration(time) == pytest.approx(FS, rel=2e-3)
    assert "group delay" in str(delay.warnings) and "--axis-column 3" in str(time.warnings)


def test_a_trace_and_a_spectrum_side_by_side(read):
    table = "t (fs),I,phase,lambda (nm),S,phase", T, gaussian(T, 40), 0 * T, NM, S, 0 * NM
    first, second = read(*table), read(*table, axis_column=4)
    assert (duration(first), duration(second)) == pytest.approx((40, FS), rel=2e-3)
    assert "--axis-column 4" in str(first.warnings) and not second.warnings


@pytest.mark.parametrize(
    ("heading", "values", "options"),
    [
        ("S", S, {}),
        ("S(λ) [a.u.]", S, {}),
        ("Intensity (counts/s)", S, {}),
        ("Irradiance (W/m²/nm)", S, {}),
        ("Spectrum (J/THz)", S * NM**2, {}),
        ("E (V/m)", S**0.5, {}),
        ("|E(ω)|²", S, {}),
        ("amplitude_squared", S, {}),
        ("Power (dB)", 10 * np.log10(S + 1e-6) + 65, {}),
        ("Level [dBm/nm]", 10 * np.log10(S) - 12, {}),
        ("Amplitude (dB)", 20 * np.log10(S**0.5), {}),
        ("log10(I)", np.log10(S), {}),
        ("ln field", np.log(S**0.5), {}),
        ("trace A", 10 * np.log10(S), {"signal": "dB"}),
    ],
)
def test_a_signal_under_any_heading_and_on_any_scale(read, heading, values, options):
    pulse = read(f"Wavelength (nm),{heading}", NM, values, **options)
    assert duration(pulse) == pytest.approx(FS, rel=3e-3)
    assert pulse.wavelength == pytest.approx(800e-9, rel=1e-4)
    assert len(pulse.warnings) == 1  # It warns that there is no phase.


@pytest.mark.parametrize(
    ("header", "columns", "options", "cure"),
    [
        ("Wavelength (nm),I,Group delay", (NM, S, DETUNING), {}, "Group delay \\(fs\\)"),
        ("Wavelength (nm),I,Dispersion (ps/nm)", (NM, S, DETUNING), {}, "GDD \\(fs"),
        ("Wavelength,I,Delay (fs)", (NM, S, DETUNING), {}, "--spectrum-unit nm"),
        ("Wavelength (nm),I,GD (fs)", (NM, S, NM), {"time_unit": "fs"}, "Leave out --time-unit"),
        ("lambda,I", (NM, S), {}, "--spectrum-unit"),
        ("Wavelength (nm),log I", (NM, np.log10(S)), {}, "log10 or ln"),
        ("Wavelength (nm),I", (NM, np.log10(S)), {}, "--signal dB"),
        ("ct (um),I", (NM / 10, S), {}, "is a distance"),
        ("omega (rad/fs),I", (DETUNING + 0.02, S), {}, "not a detuning"),
        ("s,I", (T, gaussian(T, 30)), {}, "--time-unit"),
    ],
)
def test_what_is_unclear_names_its_cure(read, header, columns, options, cure):
    with pytest.raises(InputError, match=cure):
        read(header, *columns, **options)


@given(
    rows=st.sampled_from([128, 512]),
    nm=st.sampled_from([400, 800, 1030]),
    step_fs=st.sampled_from([0.9, 4 / 3, 800 / 299.792458 / 2, 1.7, 3]),
    order=st.sampled_from(["of frequency", "of wavelength", "of the transform"]),
    noise=st.sampled_from([0, 1e-4]),
)
def test_a_frog_programs_spectrum(read, rows, nm, step_fs, order, noise):
    detuning = 2 * math.pi * np.fft.fftfreq(rows, step_fs)
    power = gaussian(detuning, 4 * math.log(2) / FS) + noise * np.random.default_rng(0).random(rows)
    phase = GDD / 2 * detuning**2
    field = np.sqrt(power) * np.exp(-1j * phase)
    with np.errstate(divide="ignore"):
        table = np.c_[TWO_PI_C / (TWO_PI_C / nm + detuning), power, phase, field.real, field.imag]
    key = {"of frequency": detuning, "of wavelength": table[:, 0]}.get(order, np.arange(rows))
    pulse = read("", table[np.argsort(key)], separator="  ", digits=6)
    assert duration(pulse) == pytest.approx(stretched(FS, GDD), rel=0.01)
    assert pulse.wavelength * 1e9 == pytest.approx(nm, rel=1e-4) and not pulse.warnings


def test_five_bare_columns_far_from_zero_may_be_a_spectrum(read):
    thz = np.linspace(-125, 875, 400)
    power = gaussian(2e-3 * math.pi * (thz - 375), 4 * math.log(2) / FS)
    table = "", thz, power, 0 * thz, power**0.5, 0 * thz
    assert "--spectrum-unit" in str(read(*table).warnings)
    assert duration(read(*table, spectrum_unit="THz")) == pytest.approx(FS, rel=2e-3)


def is_clipped(pulse):
    return "saturated" in str(pulse.warnings)


@given(
    level=st.floats(0.2, 0.8),
    noises=st.sampled_from([(0, 0), (0.02, 0), (0.002, 0), (0.002, 0.002)]),
    table=st.sampled_from(
        [
            ("lambda_nm,counts", NM, S),
            ("t_fs,I", T, np.cosh(T / 20) ** -2),
            ("delay_fs,ACF", T, 0.1 + 0.9 * gaussian(T, 50)),
        ]
    ),
)
def test_a_clipped_peak_is_warned_of(read, level, noises, table):
    header, x, signal = table
    of_the_shot, of_the_dark_frame = np.random.default_rng(3).normal(0, noises, (len(x), 2)).T
    signal = signal + of_the_shot
    assert is_clipped(read(header, x, np.minimum(signal, level) - of_the_dark_frame))
    assert not is_clipped(read(header, x, signal - of_the_dark_frame))


FLAT_TOPS = {
    "square": 1.0 * (abs(T) < 50),
    "trapezoid": np.clip((70 - abs(T)) / 30, 0, 1),
    "super-Gaussian": np.exp(-((T / 60) ** 8)),
    "smooth edges": (1 - np.tanh((abs(T) - 60) / 6)) / 2,
    "on a pedestal": np.exp(-((T / 40) ** 6)) + 0.1 * gaussian(T, 120),
    "long wings": 1 / (1 + (T / 30) ** 6),
    "after a pre-pulse": 1.0 * (abs(T) < 40) + 0.2 * gaussian(T + 100, 25),
    "six bits": np.round(63 * gaussian(T, 80)),
}


@pytest.mark.parametrize("name", FLAT_TOPS)
def test_a_true_flat_top_is_not(read, name):
    for step, noise in [(1, 0), (5, 0), (1, 0.003), (1, 0.02)]:
        signal = FLAT_TOPS[name] + np.random.default_rng(4).normal(0, noise, len(T))
        assert not is_clipped(read("t_fs,I", T[::step], signal[::step])), (step, noise)
