"""Sheets, breaking, injection and the limits of the plane model."""

import json
import math

import numpy as np
import pytest
import scipy_peer
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import trapezoid

from lwfa import InputError, Profile, Pulse, ValidityWarning, evaluate, paper, plane

K = 4 * math.pi**2
PULSE, NU, THIRD = paper.pulse(), paper.NU, paper.profile(3)


def ramp(ratio, length, nu=NU, z_B=60):
    return Profile.from_knots([z_B, z_B + length], [ratio * nu, nu])


@pytest.mark.parametrize(
    ("number", "Z_b", "xi_b", "k1", "xi_0", "delta_s", "xi_f", "upramp"),
    [
        (1, 121.48, 66.006, 3, 67.50, -0.996, 68.06, 76),
        (2, 63.66, 47.876, 2, 49.36, -1.012, 49.97, 60),
        (3, 61.86, 47.871, 2, 49.35, -1.013, 49.96, 61),
    ],
)
def test_the_three_profiles_against_independent_solvers(
    number, Z_b, xi_b, k1, xi_0, delta_s, xi_f, upramp
):
    result = evaluate(PULSE, paper.profile(number))
    assert (result.Z_b, result.xi_0, result.xi_f) == pytest.approx((Z_b, xi_0, xi_f), abs=0.01)
    assert (result.xi_b, result.delta_s) == pytest.approx((xi_b, delta_s), abs=1.5e-3)
    assert (result.k1, result.F) == (k1, pytest.approx(0.2863, abs=1e-4))
    assert result.upramp_breaking.xi == pytest.approx(upramp, abs=0.5)
    assert result.warnings == ()


def test_another_pulse_and_ramp_against_scipy():
    pulse, profile = PULSE.scaled(amplitude=1.25), ramp(1.3, 8, nu=1 / 237)
    result, peer = evaluate(pulse, profile), scipy_peer.Direct(pulse, profile)
    Z_b, xi_b = peer.first_breaking(np.linspace(60, 68, 9), 80)
    xi_0, delta_s = peer.delta_s(Z_b, xi_b, 68 + result.plateau.Delta_M)
    assert result.Z_b == pytest.approx(Z_b, abs=0.01)
    assert (result.xi_b, result.xi_0, result.delta_s) == pytest.approx(
        (xi_b, xi_0, delta_s), abs=2e-3
    )


def test_the_jacobian_is_the_derivative_of_the_sheets():
    sheets = plane.follow_sheets(PULSE, THIRD, [62.99, 63, 63.01], np.linspace(0, 47, 40))
    assert sheets.J[1] == pytest.approx((sheets.z[2] - sheets.z[0]) / 0.02, abs=2e-4)
    assert sheets.sigma[1] == pytest.approx((sheets.s[2] - sheets.s[0]) / 0.02, abs=2e-4)


@pytest.mark.parametrize("Z", [30, 61.86, 65.5])
def test_the_motion_is_periodic_and_the_jacobian_drifts(Z):
    """Eq. 43 says J(ξ + kξ_H) = J(ξ) − kΦΔ′(ξ). Here ξ_H and Φ come from eq. 28, not the ODE."""
    orbit, xi = plane.orbit(PULSE, THIRD, Z), np.linspace(41, 55, 15)
    now, later = (plane.follow_sheets(PULSE, THIRD, Z, xi + k * orbit.xi_H) for k in (0, 2))
    assert later.Delta == pytest.approx(now.Delta, abs=1e-4)
    assert later.J == pytest.approx(now.J - 2 * orbit.Phi * now.u_z / now.s, abs=3e-3)


def test_an_orbit_on_the_plateau_is_the_uniform_one():
    orbit, plasma = plane.orbit(PULSE, THIRD, 90), plane.wake(PULSE, NU)
    assert (orbit.h, orbit.xi_H, -orbit.Delta_m) == pytest.approx(
        (plasma.h, plasma.xi_H, plasma.Delta_M)
    )
    assert abs(orbit.Phi) < 1e-4


def test_eulerian_fields_obey_gauss_law_and_become_the_travelling_wave():
    early = plane.snapshot(PULSE, THIRD, 90, points=4000)
    ramps = (early.z > 50) & (early.z < 85)
    charge = K * (THIRD(early.z) - early.n_e)
    assert np.gradient(early.E_z, early.z)[ramps] == pytest.approx(charge[ramps], abs=1e-3)
    late = plane.snapshot(PULSE, THIRD, 150)
    plateau = late.z > 90
    assert late.n_e[plateau] == pytest.approx(
        plane.wake(PULSE, NU).n_e(150 - late.z[plateau]), rel=1e-4
    )


@given(st.floats(1.15, 2), st.floats(2, 25), st.floats(1.5, 3.5))
def test_no_sheet_breaks_before_the_first_breaking(ratio, length, a0):
    pulse, profile = PULSE.scaled(amplitude=a0 / 2), ramp(ratio, length)
    brute = np.fmin.reduce(plane.breaking_time(pulse, profile, np.linspace(60, 62 + length, 400)))
    found = evaluate(pulse, profile).xi_b
    assert (np.isnan(brute) and found is None) or found <= brute + 1e-3


@given(st.floats(0.4, 20), st.floats(-1e3, 1e3))
def test_the_direct_problem_scales_and_shifts(c, shift):
    one = evaluate(PULSE, THIRD)
    other = evaluate(PULSE.scaled(duration=c), Profile(THIRD.z * c + shift, THIRD.nu / c**2))
    assert (other.Z_b - shift) / c == pytest.approx(one.Z_b, abs=0.01)
    assert (other.xi_b / c, other.delta_s, other.F * c) == pytest.approx(
        (one.xi_b, one.delta_s, one.F), abs=1e-3
    )


@pytest.mark.parametrize("delta_s", [-0.3, -0.6, -1.0, -1.7])
def test_a_test_electron_keeps_its_phase_and_is_trapped_below_minus_s_m(delta_s):
    plasma = plane.wake(PULSE, NU)
    xi_0 = plasma.turning_points(1)[3]
    path = plane.follow_test_electron(PULSE, THIRD, xi=xi_0, z=90, s=plasma.s_M + delta_s, ct=3000)
    assert path.s - plasma.s(path.xi) == pytest.approx(delta_s, abs=2e-5)
    if delta_s > -plasma.s_m:
        assert plasma.xi_f(xi_0, delta_s) is None and path.gamma.max() < 5
    else:
        assert path.xi[-1] == pytest.approx(plasma.xi_f(xi_0, delta_s), abs=0.01)
        assert np.diff(path.gamma)[-1] / np.diff(path.z)[-1] == pytest.approx(
            plasma.F(delta_s), rel=3e-3
        )


def test_the_first_sheets_momentum_and_the_warning_past_the_limit():
    result = evaluate(PULSE, THIRD)
    assert result.u_z([0, 200, 400]) == pytest.approx([0, 26.3, 83.5], abs=0.1)
    with pytest.warns(ValidityWarning, match="extrapolation"):
        assert result.u_z(600) == pytest.approx(140.5, abs=0.5)
    assert result.trajectory(400).xi[-1] == pytest.approx(49.93, abs=0.02)


def test_a_first_breaking_that_traps_nothing_and_a_later_one_that_does():
    result = evaluate(PULSE.scaled(amplitude=1.5), ramp(1.5, 13, nu=1 / 210.69))
    assert result.xi_b == pytest.approx(33.8, abs=0.05)
    assert (result.trapped, result.F, result.xi_f) == (False, None, None)
    assert result.downramp.later.breaking.k == 2
    assert "later breaking" in result.warnings[0]


def test_the_steepening_that_is_advised_does_inject():
    gentle = evaluate(PULSE, ramp(1.5, 300))
    assert gentle.Z_b is None and "steeper" in gentle.warnings[0]
    factor = gentle.downramp.steepening
    assert evaluate(PULSE, ramp(1.5, 300 / factor)).downramp.injection.bucket <= 3
    assert (
        evaluate(PULSE, ramp(1.5, 330 / factor)).k1 > 3
        or not evaluate(PULSE, ramp(1.5, 330 / factor)).trapped
    )


def test_an_abrupt_edge_is_reported_separately_from_the_ramp():
    result = evaluate(PULSE, Profile([0, 60, 66.2], [1.42 * NU, 1.42 * NU, NU]))
    assert result.edge_breaking.Z < 2 and result.edge_breaking.xi < result.xi_b
    assert result.trapped and result.Z_b == pytest.approx(61.86, abs=0.2)
    assert "edge" in result.warnings[0]


def test_a_steep_upramp_and_a_breaking_inside_the_pulse_are_reported():
    assert any(
        "upramp breaks first" in text for text in evaluate(PULSE, ramp(1.42, 6.2, z_B=12)).warnings
    )
    tall = evaluate(PULSE, ramp(3, 3.2))
    assert (
        tall.downramp.breaking.during_pulse
        and not evaluate(PULSE, THIRD).downramp.breaking.during_pulse
    )
    assert evaluate(PULSE, THIRD).validity.essentially_short
    long = evaluate(Pulse.square(a0=2, intensity_fwhm="60 lambda"), THIRD)
    assert any("self-modulation" in text for text in long.warnings)
    tailed = Pulse.sampled([0, 5, 20, 25, 150], [0, 1, 1, 0.05, 0.05], a0=2)
    assert not evaluate(tailed, THIRD).validity.essentially_short


def test_a_profile_without_a_downramp_is_an_answer():
    result = evaluate(PULSE, Profile.uniform("6e18 cm^-3"))
    model = json.loads(json.dumps(result.summary(), allow_nan=False))["model"]
    assert (model["trapped"], model["Z_b"], model["F"]) == (False, None, None)
    with pytest.raises(InputError, match="does not break"):
        result.u_z(100)


def test_depletion_follows_the_closed_form():
    """For a Gaussian pulse, the paper's eq. 41 gives |ΔE|/E = (z/l′) 4√(ln2/π) ν(h − 1)/a0²."""
    rate = 4 * math.sqrt(math.log(2) / math.pi) * NU * plane.wake(PULSE, NU).gain / 4 / 10.5
    assert plane.depletion(PULSE, Profile([0], [NU]), 500) == pytest.approx(500 * rate, rel=1e-4)
    assert plane.depletion_length(PULSE, NU) == pytest.approx(21526 / 20, rel=1e-4)


def test_a_weak_pulse_slips_at_the_group_velocity():
    """After a distance z = ξ₊/2 the centroid has fallen back by zν/2, to first order in ν."""
    pulse, xi = Pulse.gaussian(a0=0.01, intensity_fwhm="10.5 lambda"), np.linspace(0, 40, 801)
    power = abs(plane.back_reaction(pulse, NU, xi, 800)) ** 2
    assert trapezoid(power * xi, xi) / trapezoid(power, xi) - 20 == pytest.approx(
        400 * NU / 2, rel=0.01
    )


def test_the_back_reaction_solves_its_wave_equation():
    """Eq. 20 is ∂²A/∂ξ∂ξ₊ = −(M/4s)A. For the envelope it reads (∂_ξ − 2πi)∂₊â = −(M/4s)â."""
    xi = np.linspace(10, 30, 201)
    before, now, after = (plane.back_reaction(PULSE, NU, xi, x) for x in (399, 400, 401))
    rate = (after - before) / 2
    source = K * NU / 4 / plane.wake(PULSE, NU).s(xi) * now
    assert (
        abs(np.gradient(rate, xi) - 2j * math.pi * rate + source).max() < 0.01 * abs(source).max()
    )


def test_z_M_is_where_the_pulse_has_changed_by_seven_per_cent():
    z_M, xi = plane.frozen_length(PULSE, NU), np.linspace(0, 40, 401)
    change = abs(abs(plane.back_reaction(PULSE, NU, xi, 2 * z_M)) ** 2 - PULSE.amplitude(xi) ** 2)
    assert change.sum() / (PULSE.amplitude(xi) ** 2).sum() == pytest.approx(0.07, rel=0.02)
    assert plane.frozen_length(PULSE.scaled(duration=10), NU / 100) == pytest.approx(
        1e3 * z_M, rel=0.04
    )


def test_a_narrow_waist_is_warned_of_and_diffraction_limits_the_distance():
    narrow = evaluate(Pulse.gaussian(a0=2, intensity_fwhm="10.5 lambda", waist="12 lambda"), THIRD)
    assert narrow.validity.smallest_waist == pytest.approx(3 * (narrow.xi_b - 20))
    assert narrow.validity.z_limit == pytest.approx(math.pi * 144 / 3)
    assert any("waist" in text for text in narrow.warnings)
