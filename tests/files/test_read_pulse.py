"""A measured pulse is the pulse that was measured: against closed forms, and against lasy."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.constants import c

import lwfa
from lwfa import InputError, paper
from lwfa.files import read_pulse

ANALYTIC = lwfa.Pulse.gaussian(a0=2, intensity_fwhm="28 fs")
T = np.arange(-150, 150.1, 0.5)
OMEGA = 2 * math.pi * c / 0.8e-6 * 1e-15


def gaussian(x, fwhm=28.0):
    return np.exp(-4 * math.log(2) * (x / fwhm) ** 2)


@pytest.fixture
def read(tmp_path):
    def read(header, *columns, **options):
        np.savetxt(tmp_path / "pulse.txt", np.c_[columns], header=header, delimiter="\t")
        return read_pulse(tmp_path / "pulse.txt", **{"a0": 2} | options)

    return read


def assert_analytic(pulse, tolerance=1e-3):
    xi = np.linspace(0, ANALYTIC.length, 200)
    assert_allclose(pulse.v(xi), ANALYTIC.v(xi), atol=2 * tolerance * ANALYTIC.v_peak)
    assert pulse.v_integral == pytest.approx(ANALYTIC.v_integral, rel=tolerance)


def chirp(pulse):
    """Return dω/dt at the peak, in rad/fs²."""
    xi = pulse.xi_peak + np.linspace(-0.4, 0.4, 41) * pulse.fwhm
    return -2 * np.polyfit(xi * pulse.scale.fs, np.unwrap(np.angle(pulse.envelope(xi))), 2)[0]


@pytest.mark.parametrize(
    ("header", "columns", "options"),
    [
        ("t_fs\tintensity", (T, gaussian(T)), {}),
        ("Delay [ps]\tI (a.u.)", (T[::-1] / 1e3 + 5, 7e3 * gaussian(T)), {}),
        ("Time (s)\tE (V/m)", (T * 1e-15, 1e12 * gaussian(T) ** 0.5), {}),
        ("t (fs)\tRe\tIm", (T, *np.outer([0.6, -0.8], gaussian(T) ** 0.5)), {}),
        ("", (T, gaussian(T) ** 0.5), {"time_unit": "fs", "signal": "field"}),
        ("", (T, gaussian(T), 0 * T, gaussian(T) ** 0.5, 0 * T), {}),
        ("Shot 7\t\t\t\t", (T, gaussian(T), 0 * T, gaussian(T) ** 0.5, 0 * T), {}),
        ("", (T, T**2, gaussian(T)), {"time_unit": "fs", "axis_column": 1, "signal_column": 3}),
    ],
)
def test_every_table_gives_the_analytic_pulse(read, header, columns, options):
    assert_analytic(read(header, *columns, **options))


def test_a_sampled_gaussian_injects_like_the_analytic_one(read):
    t = np.arange(-200, 200, 2.0)
    sampled, analytic = (
        lwfa.evaluate(pulse, paper.profile(3))
        for pulse in (read("t_fs\tI", t, gaussian(t)), ANALYTIC)
    )
    assert pytest.approx(analytic.F, rel=1e-3) == sampled.F
    assert (sampled.xi_b, sampled.Z_b) == pytest.approx((analytic.xi_b, analytic.Z_b), abs=0.05)


def test_energy_and_waist_fix_a0(read):
    strength = {
        "energy": "3 J",
        "waist": "30 um",
        "wavelength": "1.03 um",
        "polarization": "circular",
    }
    pulse = read("t_fs\tI", T, gaussian(T), a0=None, **strength)
    assert pulse.a0 == pytest.approx(
        lwfa.Pulse.gaussian(intensity_fwhm="28 fs", **strength).a0, 1e-4
    )


@pytest.mark.parametrize("half_window", [45, 100, 20_000])
@pytest.mark.parametrize("baseline", [0, 0.02, -0.01])
def test_the_window_and_a_level_baseline_change_nothing(read, half_window, baseline):
    t = np.arange(-half_window - 40 * bool(baseline), half_window + 0.1)
    assert_analytic(read("t_fs\tI", t, gaussian(t) + baseline), 2e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["normal", "clipped", "uniform", "exponential"])
def test_noise_of_one_percent_changes_little(read, kind, seed):
    t, random = np.arange(-3000, 3000.0), np.random.default_rng(seed)
    draw = getattr(random, kind, random.normal)
    power = gaussian(t) + 0.01 * draw(size=len(t))
    pulse = read("t_fs\tI", t, np.maximum(power, 0) if kind == "clipped" else power)
    assert pulse.v_integral == pytest.approx(ANALYTIC.v_integral, rel=0.02)
    assert pulse.length == pytest.approx(ANALYTIC.length, rel=0.15)
    assert "removed a baseline" in " ".join(pulse.notes)


@pytest.mark.parametrize(("height", "noise"), [(1e-3, 0), (0.03, 0.003), (1, 0.01)])
def test_pre_pulses_and_double_pulses_are_kept_and_come_first(read, height, noise):
    t = np.arange(-1500, 1500.0)
    power = (
        gaussian(t) + height * gaussian(t + 300) + np.random.default_rng(1).normal(0, noise, 3000)
    )
    for reverse in (False, True):
        pulse = read("t_fs\tI", t, power, reverse_time=reverse)
        first, second = pulse.v(np.linspace(0, pulse.length, 4000)).reshape(2, -1).sum(axis=1)
        assert (second / first if reverse else first / second) == pytest.approx(height, rel=0.1)
        assert ("reversed" in pulse.notes[-1]) == reverse


def test_a_flat_top_is_not_a_baseline(read):
    pulse = read("t_fs\tI", np.linspace(0, 30, 61), np.ones(61))
    assert pulse.v_integral / pulse.v_peak * pulse.scale.fs == pytest.approx(30, rel=1e-3)


def test_a_field_with_its_carrier(read):
    t = np.arange(-120, 120, 0.1)
    pulse = read("t (fs)\tfield", t, gaussian(t) ** 0.5 * np.cos(OMEGA * t + 1e-3 * t**2 + 0.3))
    assert pulse.wavelength == pytest.approx(0.8e-6, rel=1e-4)
    assert chirp(pulse) == pytest.approx(2e-3, rel=1e-2)
    assert_analytic(pulse)


def spectrum(fwhm, gdd=0.0, tod=0.0, delay=0.0):
    nm = 1000 - 330 * np.linspace(0, 1, 400) ** 1.3  # descending and uneven
    detuning = OMEGA * (800 / nm - 1)
    phase = delay * detuning + gdd / 2 * detuning**2 + tod / 6 * detuning**3
    return nm, gaussian(detuning, 4 * math.log(2) / fwhm) / nm**2, phase


@pytest.mark.parametrize("wrapped", [False, True])
@pytest.mark.parametrize("gdd", [0, 150, -400])
def test_a_chirped_spectrum_gives_the_textbook_duration_and_chirp(read, gdd, wrapped):
    nm, power, phase = spectrum(20, gdd, delay=300)
    phase = np.angle(np.exp(1j * phase)) if wrapped else phase
    pulse = read("Wavelength (nm)\tSpectrum\tPhase (rad)", nm, power, phase)
    spread = 20**2 / (4 * math.log(2))
    assert pulse.wavelength == pytest.approx(0.8e-6, rel=1e-5)
    assert pulse.fwhm * pulse.scale.fs == pytest.approx(20 * math.hypot(1, gdd / spread), rel=1e-3)
    assert chirp(pulse) == pytest.approx(gdd / (gdd**2 + spread**2), abs=2e-5)


def test_positive_third_order_dispersion_puts_the_satellites_behind(read):
    nm, power, phase = spectrum(20, tod=2e4)
    pulse = read("lambda_nm\tI\tphase_deg", nm, power, np.degrees(phase))
    assert pulse.xi_peak < 0.3 * pulse.length


def test_a_noisy_spectrum(read):
    nm, power, phase = spectrum(28)
    random = np.random.default_rng(2)
    power = power / power.max()
    phase = np.where(power < 1e-3, random.uniform(-3, 3, 400), phase)
    pulse = read("lambda_nm\tI\tphase", nm, power + random.normal(0.02, 0.003, 400), phase)
    assert pulse.v_integral == pytest.approx(ANALYTIC.v_integral, rel=0.03)
    assert pulse.length < 2 * ANALYTIC.length


def test_doubtful_input_gives_warnings(read):
    assert "--signal field" in read("", T, gaussian(T), time_unit="fs").warnings[0]
    assert "cut off" in read("t_fs\tI", T[260:], gaussian(T[260:])).warnings[0]
    nm, power, _ = spectrum(28)
    assert "no phase" in read("lambda_nm\tI", nm, power).warnings[0]
    assert "centred on 0.8" in read("lambda_nm\tI", nm, power, wavelength="1 um").warnings[1]


@pytest.mark.parametrize(
    ("header", "columns", "options", "message"),
    [
        ("", (T, gaussian(T)), {}, "--time-unit"),
        ("", (T + 800, gaussian(T), 0 * T, gaussian(T) ** 0.5, 0 * T), {}, "--spectrum-unit"),
        ("", (T, gaussian(T), T, T, T), {}, "--axis-column and --signal-column"),
        ("t_fs\tI", (T, gaussian(T)), {"a0": None}, "--a0"),
        ("t_fs\tI", (T, gaussian(T)), {"signal": "power"}, "intensity or field"),
        ("t_fs\tI", (T, gaussian(T) * np.cos(T)), {}, "--signal field"),
        ("t_fs\tI", (T / 1e3, gaussian(T)), {}, "shorter than one optical cycle"),
        ("t_fs\tI", (T, 0 * T), {}, "intensity runs from 0 to 0"),
        ("t_fs\tI", (T[:2], T[:2] ** 2), {}, "three samples"),
    ],
)
def test_refusals_name_the_cause(read, header, columns, options, message):
    with pytest.raises(InputError, match=message):
        read(header, *columns, **options)


def make_laser(dim, pol=(1, 0), gdd=0.0, x_offset=0.0):
    pytest.importorskip("lasy")
    from lasy.laser import Laser
    from lasy.optical_elements import PolynomialSpectralPhase
    from lasy.profiles import CombinedLongitudinalTransverseProfile
    from lasy.profiles.longitudinal import GaussianLongitudinalProfile
    from lasy.profiles.transverse import GaussianTransverseProfile

    along = GaussianLongitudinalProfile(0.8e-6, 28e-15 / math.sqrt(2 * math.log(2)), 0.0)
    across = GaussianTransverseProfile(30e-6)
    across.set_offset(x_offset, x_offset / 2)
    profile = CombinedLongitudinalTransverseProfile(0.8e-6, pol, along, across, laser_energy=3.0)
    if dim == "rt":
        modes = 5 if x_offset else 1
        laser = Laser(dim, (0, -2e-13), (1.2e-4, 2e-13), (121, 401), profile, modes)
    else:
        laser = Laser(dim, (-1e-4, -1e-4, -2e-13), (1e-4, 1e-4, 2e-13), (21, 41, 401), profile)
    if gdd:
        laser.apply_optics(PolynomialSpectralPhase(profile.omega0, gdd=gdd * 1e-30))
    return laser


@pytest.mark.parametrize(
    ("dim", "pol", "ellipticity", "x_offset"),
    [
        ("rt", (0, 1), 0, 0),
        ("rt", (1, 1j), 1, 1e-5),
        ("xyt", (1, 1), 0, 2e-5),
        ("xyt", (2, 1j), 0.5, 0),
    ],
)
def test_a_lasy_laser_and_its_files_give_the_analytic_pulse(
    tmp_path, dim, pol, ellipticity, x_offset
):
    laser = make_laser(dim, pol, x_offset=x_offset)
    laser.write_to_file("field", write_dir=str(tmp_path))
    laser.write_to_file("potential", write_dir=str(tmp_path), save_as_vector_potential=True)
    exact = lwfa.Pulse.gaussian(
        energy="3 J", waist="30 um", intensity_fwhm="28 fs", polarization=ellipticity
    )
    for source in (laser, *tmp_path.iterdir()):
        pulse = read_pulse(source)
        for name in ("a0", "fwhm", "length", "waist", "energy_j", "ellipticity", "wavelength"):
            assert getattr(pulse, name) == pytest.approx(getattr(exact, name), rel=2e-3), name


def test_a_chirp_agrees_with_lasy_in_both_normalisations_and_with_a_spectrum(tmp_path, read):
    laser = make_laser("rt", gdd=300)
    from lasy.utils.laser_utils import field_to_vector_potential

    laser.write_to_file("a", write_dir=str(tmp_path), save_as_vector_potential=True)
    from_field, from_potential = read_pulse(laser), read_pulse(tmp_path / "a_00000.h5")
    a = field_to_vector_potential(laser.grid, laser.profile.omega0)
    assert from_field.a0 == pytest.approx(abs(a).max(), rel=1e-9)
    assert_allclose(from_field.samples[:2], from_potential.samples[:2], atol=1e-8)
    from_spectrum = read("lambda_nm\tI\tphase", *spectrum(28, gdd=300))
    assert chirp(from_field) == pytest.approx(chirp(from_spectrum), rel=1e-2)
    assert read_pulse(laser, a0=1.5).a0 == 1.5
    with pytest.raises(InputError, match="Drop --wavelength"):
        read_pulse(laser, wavelength="1 um")


def test_a_file_that_is_not_lasy(tmp_path):
    pytest.importorskip("openpmd_api")
    (tmp_path / "laser.h5").write_text("not HDF5")
    with pytest.raises(InputError, match="not an openPMD laser"):
        read_pulse(tmp_path / "laser.h5")


@pytest.mark.parametrize(
    ("heading", "radians"),
    [("phase (waves)", 2 * np.pi), ("phase/pi", np.pi), ("phase [mrad]", 1e-3)],
)
def test_a_phase_is_read_in_the_unit_of_its_heading(tmp_path, heading, radians):
    t = np.linspace(-100, 100, 401)
    phases = []
    for name, size in (("phase (rad)", 1), (heading, radians)):
        rows = np.c_[t, np.exp(-((t / 20) ** 2)), t**2 / 800 / size]
        np.savetxt(tmp_path / "p.csv", rows, delimiter=",", header=f"t (fs),intensity,{name}")
        phases.append(read_pulse(tmp_path / "p.csv", a0=2).samples[2])
    assert np.ptp(phases[0]) > 1 and phases[1] == pytest.approx(phases[0], abs=1e-6)


def laguerre_gauss(dim, winding, modes=1, p=0):
    pytest.importorskip("lasy")
    from lasy.laser import Laser
    from lasy.profiles import CombinedLongitudinalTransverseProfile
    from lasy.profiles.longitudinal import GaussianLongitudinalProfile
    from lasy.profiles.transverse import LaguerreGaussianTransverseProfile

    along = GaussianLongitudinalProfile(0.8e-6, 25e-15, 0.0)
    across = LaguerreGaussianTransverseProfile(15e-6, p, winding, 0.8e-6)
    profile = CombinedLongitudinalTransverseProfile(0.8e-6, (1, 0), along, across, laser_energy=1)
    if dim == "rt":
        return Laser(dim, (0, -8e-14), (7e-5, 8e-14), (60, 30), profile, modes)
    return Laser(dim, (-6e-5, -7e-5, -8e-14), (7e-5, 6e-5, 8e-14), (48, 41, 30), profile)


@pytest.mark.parametrize(("dim", "modes"), [("xyt", 1), ("rt", 6), ("rt", 1)])
@pytest.mark.parametrize(("winding", "p"), [(1, 0), (2, 0), (5, 0), (1, 1)])
def test_a_vortex_is_refused_even_if_its_grid_has_lost_the_phase(tmp_path, dim, modes, winding, p):
    laser = laguerre_gauss(dim, winding, modes, p)
    laser.write_to_file("vortex", write_dir=str(tmp_path))
    for source in (laser, *tmp_path.iterdir()):
        with pytest.raises(InputError, match="vortex"):
            read_pulse(source)


@pytest.mark.parametrize("dim", ["rt", "xyt"])
def test_hollow_beams_without_a_winding_are_read(dim):
    laser = laguerre_gauss(dim, 0, p=1)
    assert read_pulse(laser).energy_j == pytest.approx(1, rel=0.02)
    axes = np.meshgrid(*laser.grid.axes[:-1], indexing="ij")
    outside_a_hole = sum(axis**2 for axis in axes)[..., None] > 14e-6**2
    laser.grid.set_temporal_field(laser.grid.get_temporal_field() * outside_a_hole)
    assert abs(read_pulse(laser).beam(np.array([0.5]), np.zeros(1))) < 0.05
