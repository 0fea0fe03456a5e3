"""Ionisation injection: the rate and the birth against the carrier, and a bunch against Smilei."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import constants
from scipy.special import gamma

import lwfa
from lwfa import Profile, Pulse, paper, simulate
from lwfa.evaluation import plateau_density
from lwfa.files.pic.resampling import resample
from lwfa.kinetic.rz import Axisymmetric
from lwfa.kinetic.rz.maxwell import E_R, E_Z
from lwfa.kinetic.setup import Setup

# Each shell has its first ion's charge, its orbital number, and its binding energies in eV.
SHELLS = {
    "N2": [(5, 0, [552.1, 667.0])],
    "O2": [(6, 0, [739.3, 871.4])],
    "Ar": [(8, 1, [422.6, 479.8, 540.4, 619.0, 685.5, 755.1]), (14, 0, [855.5, 918.4])],
}
STRONG = Pulse.gaussian(3, waist="9 lambda", intensity_fwhm="6 lambda", focus="40 lambda")
SHOCK = Profile([0, 40, 60, 130, 160], [0, 0.012, 0.008, 0.008, 0])


def rz(pulse, gas, until=None, **options):
    return simulate(pulse, gas, until=until, model="rz", progress=False, **options)


def started(pulse, gas, ct):
    model = Axisymmetric(Setup.of(pulse, gas, plateau_density(pulse, gas), ct, 1))
    model.start()
    return model


def over_the_carrier(pulse, gas, amplitudes):
    """Return the mean number of electrons that plane waves free from an ion, and ⟨u_x²⟩ and ⟨u_y²⟩.

    The waves are the pulse times some amplitudes, each at eight phases of the carrier. The static
    rate is integrated through every cycle.
    """
    xi, h = np.linspace(0, pulse.length, 3000, retstep=True)
    phase = 2 * math.pi * (xi + np.arange(8)[:, None] / 16)
    a = pulse.amplitude(xi) * np.array([np.cos(phase), pulse.ellipticity * np.sin(phase)])
    a = np.hstack([factor * a for factor in amplitudes])
    per_a = constants.m_e * constants.c**2 / constants.e / pulse.wavelength / 5.14221e11
    E = np.hypot(*np.gradient(a, h, axis=2)) * per_a + 1e-9
    dt = h * pulse.wavelength / constants.c / 2.41888e-17
    arriving, freed = np.zeros_like(E), np.zeros_like(E)
    arriving[:, 0] = 1
    for first, l, energies in SHELLS[gas]:
        for Z, ev in enumerate(energies, first + 1):
            I = ev / 27.2114
            n, x = Z / math.sqrt(2 * I), 2 * (2 * I) ** 1.5 / E
            rate = (2 * l + 1) * 4**n / (n * gamma(2 * n)) * I * x ** (2 * n - 1) * np.exp(-x / 3)
            waiting, chances = np.zeros(len(E)), -np.expm1(-rate * dt)
            for step in range(len(xi)):
                waiting += arriving[:, step]
                arriving[:, step] = waiting * chances[:, step]
                waiting -= arriving[:, step]
            freed += arriving
    return freed.sum() / len(E), (a**2 * freed).sum(axis=(1, 2)) / freed.sum()


@pytest.mark.parametrize(
    ("gas", "a0", "polarization"),
    [
        ("N2", 1.5, "linear"),
        ("N2", 1.8, "linear"),
        ("N2", 2.4, "linear"),
        ("N2", 1.5, "circular"),
        ("N2", 1.7, 0.8),
        ("O2", 3, "linear"),
        ("Ar", 1.2, "linear"),
    ],
)
def test_a_plane_pulse_frees_what_its_carrier_does(gas, a0, polarization):
    """In gas too thin for a wake, the electrons behind a wide pulse keep the momenta of birth."""
    pulse = Pulse.gaussian(a0, waist="2000 lambda", intensity_fwhm="28 fs", focus="0 lambda")
    pulse = replace(pulse, ellipticity={"linear": 0, "circular": 1}.get(polarization, polarization))
    nu = 1e-9
    model = started(pulse, Profile([0, 1], [0, nu]).doped(gas), 400)
    model.advance(model.steps)
    e = model.plasma.freed.select()
    e = e[(e.Z > 10) & (e.Z < 350)]

    # A Gaussian beam is a plane wave of the local amplitude at each radius. Here (r/w)² < 0.7.
    share, squares = over_the_carrier(pulse, gas, np.exp(-0.7 * (np.arange(20) + 0.5) / 20))
    ions = nu / SHELLS[gas][0][0] * 340 * math.pi * 0.7 * 2000**2
    assert e.count[e.r**2 < 0.7 * 2000**2].sum() / ions == approx(share, rel=0.03)
    u = (e.u_r + 1j * e.u_theta) * np.exp(1j * e.azimuth)
    ours = [np.average(part**2, weights=e.count) for part in (u.real, u.imag)]
    assert np.sqrt(ours) == approx(np.sqrt(squares), rel=0.05, abs=0.01)
    behind = e[e.xi > pulse.length]
    assert behind.gamma - behind.u_z == approx(1, abs=0.03)


@pytest.mark.parametrize("gas", ["He+10%N2", "N2"])
def test_gausss_law_holds_to_rounding_through_births_and_changes_of_the_grid(gas):
    model = started(STRONG, Profile(SHOCK.z[:4], SHOCK.nu[:4]).doped(gas), 220)
    levels = set()
    while model.step < model.steps:
        model.advance(1)
        levels.add(model.window.level)
    fields = model.plasma.wakefield.astype(float)
    residual = (model.plasma.E_z_from_gauss(fields[E_R]) - fields[E_Z])[: -model.window.rows // 10]
    assert len(levels) > 1 and model.snapshot().sources["ionization"] > 5
    assert abs(residual).max() < 3e-4 * abs(fields[E_Z]).max()


def test_the_bunch_is_smileis():
    """Smilei 5.1's envelope model has 215 pC with u_z > 20, with a mean of 81 and a top of 143."""
    pulse = Pulse.gaussian(2, waist="14 um", intensity_fwhm="28 fs", focus="300 um")
    z = np.linspace(0, 200, 101)
    gas = Profile.from_table(z_um=z, n_cm3=3.5e18 * np.sin(math.pi * z / 400) ** 2)
    run = rz(pulse, gas.doped("He+3%N2"), "700 um", buckets=1)
    bunch = run.injected_by("ionization")
    bunch = replace(bunch, electrons=(e := bunch.electrons[bunch.electrons.u_z > 20]))
    assert run.sources["ionization"] == approx(run.bunch.charge_pc)
    assert bunch.charge_pc == approx(215, rel=0.2)
    assert bunch.uz_mean == approx(81, rel=0.1)
    assert np.quantile(e.u_z, 0.99, weights=e.count, method="inverted_cdf") == approx(143, rel=0.08)
    assert bunch.emittances_um == approx((2.7, 0.73), rel=0.15)
    assert "along the polarisation" in str(run)
    assert not any("inner" in text or "self-injection" in text for text in run.warnings)


@pytest.fixture(scope="module")
def run():
    return rz(STRONG, SHOCK.doped("He+4%N2"), buckets=1)


def test_both_kinds_of_electron_are_counted(run):
    assert min(run.sources["ionization"], run.sources["downramp"]) > 2
    assert sum(run.sources.values()) == approx(run.bunch.charge_pc)
    freed = run.spectrometer(cone="150 mrad", source="ionization")
    assert freed.charge_pc.sum() == approx(run.sources["ionization"], rel=0.2)
    along, across = run.injected_by("ionization").emittances_um
    assert along > 1.5 * across
    shock = run.injected_by("downramp")
    assert shock.emittances_um == approx((shock.emittance_um,) * 2)


def test_circular_polarisation_gives_the_two_planes_one_emittance():
    pulse = replace(STRONG, a0=2.3, ellipticity=1)
    along, across = rz(pulse, SHOCK.doped("He+4%N2")).injected_by("ionization").emittances_um
    assert along == approx(across, rel=0.15)


def test_a_gas_without_inner_shells_and_a_dopant_out_of_reach_change_nothing():
    pulse = replace(STRONG, a0=0.5)
    pure = rz(pulse, SHOCK, buckets=1)
    for gas in "He", "He+5%N2":
        run = rz(pulse, SHOCK.doped(gas), buckets=1)
        assert np.array_equal(run.E_z, pure.E_z) and run.sources == pure.sources


def test_one_thread_and_two_give_the_same_bunch(run):
    other = rz(STRONG, run.profile, buckets=1, threads=2)
    assert np.array_equal(other.electrons.u_z, run.electrons.u_z)


def test_a_trace_of_dopant_gives_a_charge_in_proportion_and_smooth_in_the_laser():
    def charge(share, a0=3):
        gas = Profile([0, 30], [0, 0.005]).doped("He+N2", dopant_share=share)
        return rz(replace(STRONG, a0=a0), gas, "120 lambda", buckets=1).sources["ionization"]

    assert charge(2e-5) == approx(2 * charge(1e-5), rel=0.005)
    a0 = np.linspace(3, 3.2, 5)
    charges = [charge(1e-5, each) for each in a0]
    assert charges == approx(np.polyval(np.polyfit(a0, charges, 1), a0), rel=0.03)


@settings(max_examples=5)
@given(st.floats(5, 70), st.floats(10, 40))
def test_electrons_are_born_only_where_the_dopant_is(start, length):
    between = f"{start} lambda", f"{start + length} lambda"
    e = rz(STRONG, SHOCK.doped("He+4%N2", dopant_range=between), "110 lambda", refine=0.5).electrons
    born = e.Z[np.isfinite(e.azimuth)]
    # Births are spread over a step of the laser, which is 4 λ long here.
    assert start - 3 < born.min() and born.max() < start + length + 3


def test_a_range_shorter_than_a_step_frees_as_much_wherever_it_falls():
    def freed(start):
        gas = Profile([0, 1], [0, 0.004]).doped(
            "He+1%N2", dopant_range=(f"{start} lambda", f"{start + 2} lambda")
        )
        e = rz(STRONG, gas, "55 lambda", refine=0.6).electrons
        return e.count[np.isfinite(e.azimuth)].sum()

    assert [freed(31), freed(32.2)] == approx([freed(30)] * 2, rel=0.05)


def test_a_stored_run_keeps_its_gas_its_sources_and_both_emittances(run, tmp_path):
    lwfa.files.write_openpmd(run, tmp_path)
    again = lwfa.read_openpmd(tmp_path)
    assert again.profile.composition == run.profile.composition
    assert again.sources == approx(run.sources)
    assert again.bunch.emittances_um == approx(run.bunch.emittances_um)


def test_the_particles_for_a_tracking_code_keep_both_emittances(run):
    points = resample(run.bunch.electrons, 2000)
    planes = [math.sqrt(np.linalg.det(np.cov(points[k : k + 2], ddof=0))) for k in (2, 4)]
    assert np.multiply(planes, STRONG.scale.um) == approx(run.bunch.emittances_um)


def test_the_plane_models_warn_that_they_leave_the_inner_electrons_out():
    gas = paper.profile(3).doped("He+3%N2")
    plane = lwfa.evaluate(paper.pulse(), gas), simulate(paper.pulse(), gas, until="100 lambda")
    for result in plane:
        assert sum("only the model rz has ionisation" in text for text in result.warnings) == 1
