"""The uniform plasma against closed forms, conservation, scaling and scipy."""

import math

import numpy as np
import pytest
import scipy_peer
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import trapezoid
from scipy.special import ellipe

from lwfa import InputError, Pulse, paper
from lwfa.optimize import choose_plateau, scan_densities
from lwfa.plane import wake

K = 4 * math.pi**2
PULSE = paper.pulse()


def test_values_from_independent_solvers():
    plasma, scan = wake(PULSE, paper.NU), scan_densities(PULSE)
    assert (plasma.h, plasma.xi_H) == pytest.approx((1.279133, 18.04198), rel=1e-6)
    assert (1 / scan.nu_j, 1 / scan.nu_h) == pytest.approx((268.79, 796.7), rel=1e-4)
    assert wake(PULSE, scan.nu_h).h == pytest.approx(1.40220, abs=1e-5)


@pytest.mark.parametrize(
    ("a0", "inverse_nu", "F_max"),
    [(1, 345.96, 0.09182), (1.5, 306.17, 0.18348), (3, 210.69, 0.50027), (5, 143.20, 0.92078)],
)
def test_the_best_plateau_at_other_amplitudes(a0, inverse_nu, F_max):
    best = choose_plateau(PULSE.scaled(amplitude=a0 / 2))
    assert (1 / best.nu, best.F_max) == pytest.approx((inverse_nu, F_max), rel=1e-4)


@pytest.mark.parametrize("a0", [0.3, 2, 8])
def test_the_scan_agrees_with_scipy(a0):
    pulse = PULSE.scaled(amplitude=a0 / 2)
    scan = scan_densities(pulse)
    for nu, gain in zip(scan.nu[::57], scan.gain[::57], strict=True):
        exact = scipy_peer.uniform_h(scipy_peer.gaussian_v(pulse), pulse.length, nu, rtol=1e-12) - 1
        assert gain == pytest.approx(exact, rel=2e-6, abs=1e-8)


@pytest.mark.parametrize("a0", [0.5, 2, 4])
def test_a_resonant_square_pulse(a0):
    """With g² = 1 + a0²/2 and k_p L = 2gE(1 − g⁻²): E/E₀ = a0²/2g, ξ_H/λ_p = (2/π)gE(1 − g⁻⁴)."""
    g = math.sqrt(1 + a0**2 / 2)
    k_p = 2 * g * ellipe(1 - g**-2) / 20
    plasma = wake(Pulse.square(a0=a0, intensity_fwhm="20 lambda"), k_p**2 / K)
    assert plasma.F_max / k_p == pytest.approx(a0**2 / 2 / g, rel=1e-7)
    assert plasma.xi_H * k_p == pytest.approx(4 * g * ellipe(1 - g**-4), rel=1e-7)


def test_a_weak_gaussian_pulse():
    """Linear theory gives E/E₀ = √(π/8e) a0² at best."""
    pulse = Pulse.gaussian(a0=0.003, intensity_fwhm="30 fs", full_length="180 fs")
    best = wake(pulse, scan_densities(pulse).nu_h)
    assert best.F_max / math.sqrt(K * best.nu) / 0.003**2 == pytest.approx(
        math.sqrt(math.pi / 8 / math.e), rel=1e-4
    )


@given(st.floats(0.2, 5), st.floats(0.3, 30), st.floats(0.2, 2))
def test_the_averaged_model_has_no_scale(a0, c, density):
    pulse = PULSE.scaled(amplitude=a0 / 2)
    one, other = wake(pulse, density / 300), wake(pulse.scaled(duration=c), density / 300 / c**2)
    assert (other.gain, other.xi_H / c, other.F_max * c) == pytest.approx(
        (one.gain, one.xi_H, one.F_max), rel=1e-6
    )


@given(st.floats(0.5, 5), st.floats(0.3, 2))
def test_the_turning_points_are_those_of_the_motion(a0, density):
    plasma = wake(PULSE.scaled(amplitude=a0 / 2), density / 300)
    xi = plasma.turning_points(3)
    assert plasma.Delta(xi) / plasma.Delta_M == pytest.approx([-1, 0, 1, 0], abs=2e-5)
    assert plasma.s(xi) == pytest.approx([1, plasma.s_m, 1, plasma.s_M], abs=2e-5)


def test_the_energy_is_the_work_of_the_pulse():
    """The energy is h = 1 + ∫v′/2s dξ. The paper's eq. 26 lacks the factor 1/2."""
    pulse = Pulse.sin2(a0=2, intensity_fwhm="28 fs")
    plasma, xi = wake(pulse, paper.NU), np.linspace(0, pulse.length, 4001)
    work = trapezoid(np.gradient(pulse.v(xi), xi) / (2 * plasma.s(xi)), xi)
    assert work == pytest.approx(plasma.gain, rel=1e-5)


def test_the_fields_obey_gauss_law():
    plasma, xi = wake(PULSE, paper.NU), np.linspace(1, 39, 8001)
    dE_dz = -np.gradient(plasma.E_z(xi), xi, edge_order=2)
    assert dE_dz == pytest.approx(K * (plasma.nu - plasma.n_e(xi)), abs=1e-5)


def test_the_carrier_hardly_matters():
    resolved = Pulse.gaussian(a0=2, intensity_fwhm="10.5 lambda", carrier_resolved=True)
    assert 1e-6 < abs(wake(resolved, paper.NU).h - wake(PULSE, paper.NU).h) < 1e-3


def test_only_v_matters_not_the_polarisation():
    circular = Pulse.gaussian(a0=2**0.5, intensity_fwhm="10.5 lambda", polarization="circular")
    assert wake(circular, paper.NU).h == pytest.approx(wake(PULSE, paper.NU).h, rel=1e-9)


def test_the_period_of_a_very_strong_wave():
    """For large h the period tends to (4/π) √(h/2) λ_p. The paper prints 15/8 in place of 4/π."""
    plasma = wake(Pulse.square(a0=40, intensity_fwhm="100 lambda"), (57 / 100) ** 2 / K)
    assert plasma.xi_H * plasma.nu**0.5 == pytest.approx(
        4 / math.pi * (plasma.h / 2) ** 0.5, rel=5e-3
    )


def test_a_square_pulse_gets_its_first_resonance():
    pulse = Pulse.square(a0=2, intensity_fwhm="20 lambda")
    assert choose_plateau(pulse).xi_H > pulse.length


@pytest.mark.parametrize("nu", [0, -1e-3, 1.5, math.nan, "5e18 cm^-3"])
def test_impossible_densities_are_refused(nu):
    with pytest.raises(InputError, match="nu"):
        wake(PULSE, nu)
