"""The frozen and the envelope model, against closed forms and the hydrodynamic solver."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import trapezoid

from lwfa import Profile, Pulse, evaluate, paper, plane
from lwfa.kinetic import simulate
from lwfa.units import K

PULSE, THIRD, NU = paper.pulse(), paper.profile(3), paper.NU
UNIFORM = Profile([0], [NU])
# Cutting the tails at the usual length would add a little light at all frequencies.
UNCUT = {"full_length": "60 lambda"}
TIMES = np.linspace(-60, 60, 400)


def run(pulse, profile, ct, model="envelope", **options):
    return simulate(pulse, profile, until=f"{ct} lambda", model=model, progress=False, **options)


def gaussian(a0, fwhm=10.5, **options):
    return Pulse.gaussian(a0=a0, intensity_fwhm=f"{fwhm} lambda", **options)


def chirped(a0, rad_per_fs2):
    intensity = np.exp(-4 * np.log(2) * (TIMES / 28) ** 2)
    return Pulse.sampled(TIMES, intensity, phase_rad=rad_per_fs2 * TIMES**2, a0=a0)


def centroid(result):
    return np.average(result.xi, weights=result.a**2)


def sheet_errors(pulse, profile, ct, **options):
    """Compare Δ and s of the sheets ahead of the first breaking with the hydrodynamic solver's."""
    sheets = run(pulse, profile, ct, "frozen", **options).electrons
    sheets = sheets[(sheets.xi > 0) & (sheets.xi < 32) & (sheets.Z > 10)][::7]
    exact = plane.follow_sheets(pulse, profile, sheets.Z, sheets.xi)
    Delta, s = ct - sheets.xi - sheets.Z, sheets.gamma - sheets.u_z
    return abs(Delta - np.diag(exact.Delta)).max(), abs(s - np.diag(exact.s)).max()


@pytest.mark.parametrize(
    "pulse",
    [PULSE, replace(PULSE, carrier_resolved=True), gaussian(2, polarization="circular")],
    ids=["averaged", "carrier", "circular"],
)
def test_frozen_sheets_are_hydrodynamic_before_they_break(pulse):
    assert max(sheet_errors(pulse, THIRD, 95)) < 1e-3


def test_frozen_sheets_converge_at_high_order():
    coarse, fine = (sheet_errors(PULSE, UNIFORM, 150, refine=r)[0] for r in (0.5, 1))
    assert coarse / fine > 10


def test_square_pulse_drives_the_closed_form_wake_and_injects_nothing_on_a_plateau():
    """At the best length, k_p L = 2g E(1 − g⁻²), the field is k_p (g² − 1)/g, g² = 1 + a0²/2."""
    from scipy.special import ellipe

    g = np.sqrt(3)
    k_p = 2 * g * ellipe(1 - g**-2) / 10
    pulse = Pulse.square(a0=2, intensity_fwhm="10 lambda")
    result = run(pulse, Profile([0, 60], [0, k_p**2 / K]), 200, "frozen")
    assert abs(result.E_z[result.xi < 40]).max() == approx(k_p * (g**2 - 1) / g, rel=3e-3)
    assert not (result.bunch.electrons.Z > 65).any()


def test_fields_and_buckets_are_those_of_the_uniform_wake():
    result, wake = run(PULSE, Profile([0, 100], [0, NU]), 250, "frozen"), plane.wake(PULSE, NU)
    assert result.E_z == approx(wake.E_z(result.xi), abs=2e-3 * wake.F_max)
    assert np.median(abs(result.n_e / wake.n_e(result.xi) - 1)) < 0.01
    assert result.bucket_ends == approx([wake.turning_points(k)[1] for k in (1, 2, 3)], abs=0.1)


def test_leading_sheet_is_the_first_self_injected_one():
    result, first = run(PULSE, THIRD, 380, "frozen", refine=2), evaluate(PULSE, THIRD)
    bunch, history = result.bucket(2).electrons, result.history
    late = history.ct > 200
    assert history.uz_max[late] == approx(first.u_z(history.ct[late]), abs=0.3)
    assert bunch.Z[bunch.u_z.argmax()] == approx(first.Z_b, abs=0.15)
    assert bunch.xi.min() == approx(first.xi_f, abs=0.06)


def test_bunch_loads_the_wake():
    """By Gauss's law, the bunch adds about K times the charge ahead to the unloaded field."""
    result, wake = run(PULSE, THIRD, 400, "frozen"), plane.wake(PULSE, NU)
    bunch = result.bucket(2).electrons
    xi = bunch.xi.min() + 0.4
    extra = np.interp(xi, result.xi, result.E_z) - wake.E_z(xi)
    assert extra == approx(K * bunch.weight[bunch.xi < xi].sum(), rel=0.1)


def test_frozen_model_has_no_scale():
    """l′ → c l′ with ν(z) → ν(z/c)/c² keeps u_z and multiplies the charge in n̄λ by c."""
    small = run(PULSE, THIRD, 300, "frozen")
    large = run(PULSE.scaled(duration=3), Profile(3 * THIRD.z, THIRD.nu / 9), 900, "frozen")
    assert large.uz_max == approx(small.uz_max, rel=2e-3)
    assert large.bucket(2).charge == approx(3 * small.bucket(2).charge, rel=0.02)


@settings(max_examples=6)
@given(st.floats(-1e4, 1e4))
def test_moving_the_profile_moves_only_the_origins(shift):
    here, there = (run(PULSE, Profile(THIRD.z + z, THIRD.nu), 200) for z in (0, shift))
    assert there.uz_max == approx(here.uz_max, rel=1e-3)
    assert there.bucket(2).electrons.Z.min() - shift == approx(
        here.bucket(2).electrons.Z.min(), abs=0.02
    )
    assert there.z[0] == approx(200 + shift)


@pytest.mark.parametrize("nu", [0.001, 0.01])
def test_weak_pulse_moves_at_the_group_velocity(nu):
    """1 − v_g = ν/2k², where k = 1 − ν/2 is the wavenumber inside, over that in vacuum."""
    early, late = (run(gaussian(0.01, **UNCUT), Profile([0], [nu]), ct) for ct in (100, 400))
    assert (centroid(late) - centroid(early)) / 300 == approx(nu / 2 / (1 - nu / 2) ** 2, rel=2e-3)
    assert late.depletion == approx(nu / 2, rel=0.02)  # This energy is in the electrons' quiver.


def test_chirp_stretches_or_compresses_the_pulse():
    """Red light is slower. To first order the width changes by the factor 1 + ν t φ″/k."""

    def width(result):
        return np.sqrt(np.average((result.xi - centroid(result)) ** 2, weights=result.a**2))

    up, down = (run(chirped(0.01, c), Profile([0], [0.01]), 300) for c in (-1e-3, 1e-3))
    bend = 2e-3 * PULSE.scale.fs**2
    expected = 0.01 * (300 - up.pulse.xi_peak) * bend / (2 * np.pi)
    assert (width(down) - width(up)) / (width(down) + width(up)) == approx(expected, rel=0.03)


def test_envelope_follows_the_closed_form_back_reaction():
    """The closed form is of first order, so it misses a tenth of the change that it predicts."""
    pulse, xi = gaussian(2, **UNCUT), np.arange(14, 43, 2.0)
    result = run(pulse, UNIFORM, 300)
    exact = np.array([abs(plane.back_reaction(pulse, NU, x, 2 * (300 - x))) for x in xi])
    change = abs(exact - pulse.amplitude(xi)).max()
    assert np.interp(xi, result.xi, result.a) == approx(exact, abs=0.12 * change)


@pytest.mark.parametrize("pulse", [PULSE, gaussian(3, polarization="circular")])
def test_what_the_pulse_loses_the_plasma_gains(pulse):
    """Until electrons leave the window, the pulse's loss of energy is Σ w(γ − 1) + ∫E²/2K dξ."""
    result = run(pulse, Profile([0, 30], [0, NU]), 70)
    kinetic = result.electrons.weight @ (result.electrons.gamma - 1)
    field = trapezoid(result.E_z**2, result.xi) / (2 * K)
    assert result.depletion * pulse.v_integral == approx(kinetic + field, rel=0.01)


def test_depletion_starts_at_the_rate_of_the_frozen_wake():
    history = run(PULSE, UNIFORM, 100).history
    rate = -np.polyfit(history.ct[history.ct > 45], history.pulse_energy[history.ct > 45], 1)[0]
    assert rate == approx(NU * plane.wake(PULSE, NU).gain / PULSE.v_integral, rel=0.03)


CASES = {
    "paper": (PULSE, THIRD, 400),
    "weak": (gaussian(1.5), Profile.from_knots([60, 63.2], [1.6 / 306, 1 / 306]), 400),
    "strong": (gaussian(3), Profile.from_knots([60, 77], [1.3 / 211, 1 / 211]), 300),
    "chirped": (chirped(2, 2e-3), THIRD, 300),
    "abrupt edge": (PULSE, Profile([-300], [NU]), 300),
    "back to vacuum": (
        PULSE,
        Profile([-100, -40, -34, 150, 200], np.r_[0, 1.42, 1, 1, 0] * NU),
        400,
    ),
}


@pytest.mark.parametrize("model", ["frozen", "envelope"])
@pytest.mark.parametrize("case", CASES)
def test_defaults_are_converged(case, model):
    default, fine = (run(*CASES[case], model, refine=r) for r in (1, 2.5))
    assert default.uz_max == approx(fine.uz_max, rel=0.01)
    assert default.bunch.charge == approx(fine.bunch.charge, rel=0.05)
