"""The particle-in-cell code, against closed forms and against the sheets."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import trapezoid
from scipy.optimize import curve_fit

from lwfa import Profile, Pulse, paper
from lwfa.kinetic import simulate
from lwfa.units import K

PULSE, THIRD = paper.pulse(), paper.profile(3)


def run(pulse, profile, ct, model="pic", **options):
    return simulate(pulse, profile, until=f"{ct} lambda", model=model, progress=False, **options)


def gaussian(a0, fwhm, **options):
    return Pulse.gaussian(a0=a0, intensity_fwhm=f"{fwhm} lambda", **options)


def test_light_crosses_vacuum_unchanged():
    result = run(PULSE, Profile([0, 500, 501], [0, 0, 0.004]), 100)
    # The tolerance is the size of the amplitude where the pulse's tails are cut.
    assert result.a == approx(PULSE.amplitude(result.xi), abs=0.02)
    assert result.depletion == 0
    assert result.uz_max is None


@pytest.mark.parametrize(("polarization", "v"), [("linear", 0.5), ("circular", 1), (0.5, 0.625)])
def test_weak_pulse_drives_the_linear_wake_at_the_plasma_frequency(polarization, v):
    """Linear theory gives the wake E = (k_p²/2) |∫v exp(ik_p ξ) dξ| cos(k_p ξ/v_g + φ)."""
    nu, a0, fwhm = 0.004, 0.05, 6
    result = run(gaussian(a0, fwhm, polarization=polarization), Profile([0], [nu]), 100)
    k_p, sigma = np.sqrt(K * nu), fwhm / np.sqrt(8 * np.log(2))
    field = k_p**2 / 2 * v * a0**2 * np.sqrt(2 * np.pi) * sigma * np.exp(-((k_p * sigma) ** 2) / 2)
    behind = result.xi > 25
    fit, _ = curve_fit(
        lambda xi, size, k, centre: size * np.cos(k * (xi - centre)),
        result.xi[behind],
        result.E_z[behind],
        [field, k_p, result.pulse.xi_peak],
    )
    assert fit[0] == approx(field, rel=0.01)
    assert fit[1] == approx(k_p / np.sqrt(1 - nu), rel=1e-3)


def test_weak_pulse_moves_at_the_group_velocity():
    """v_g = √(1 − ν), which at ν = 0.1 lags 2.6 % more than the envelope model's 1 − ν/2."""
    nu, pulse = 0.1, gaussian(0.01, 8, full_length="60 lambda")
    early, late = (run(pulse, Profile([0, 20], [0, nu]), ct) for ct in (90, 190))
    lag = np.diff([np.average(r.xi, weights=r.a**4) for r in (early, late)])[0] / 100
    assert lag == approx(1 - np.sqrt(1 - nu), rel=0.008)


def test_energy_is_conserved():
    """The pulse loses ∫E_z²/2K dξ + Σ w(γ − 1) to a slab of plasma that is still in the window."""
    slab = Profile([0, 10, 20, 30], [0, 0.004, 0.004, 0])
    result = run(PULSE, slab, 70, refine=2)
    kinetic = result.electrons.weight @ (result.electrons.gamma - 1)
    field = trapezoid(result.E_z**2, result.xi) / (2 * K)
    assert result.depletion * PULSE.v_integral == approx(kinetic + field, rel=0.015)


def test_convergence_is_of_second_order():
    xi, pulse, profile = np.linspace(20, 30, 200), gaussian(1.5, 5), Profile([0, 20], [0, 0.01])
    runs = [run(pulse, profile, 70, refine=r) for r in (0.5, 1, 2)]
    coarse, middle, fine = (np.interp(xi, r.xi, r.E_z) for r in runs)
    assert np.log2(np.std(coarse - middle) / np.std(middle - fine)) == approx(2, abs=0.25)


def test_default_is_converged():
    change = run(PULSE, THIRD, 200, check_convergence=True).convergence
    assert abs(change["uz_max"]) < 0.01
    assert abs(change["charge"]) < 0.05


def test_pic_and_envelope_agree_on_the_papers_bunch():
    pic, envelope = run(PULSE, THIRD, 400), run(PULSE, THIRD, 400, "envelope", refine=2)
    assert pic.uz_max == approx(envelope.uz_max, rel=0.01)
    assert pic.depletion == approx(envelope.depletion, rel=0.04)
    assert pic.bucket(2).charge == approx(envelope.bucket(2).charge, rel=0.08)
    assert pic.bucket(2).uz_mean == approx(envelope.bucket(2).uz_mean, rel=0.04)
    ahead = pic.xi < 49
    assert pic.E_z[ahead] == approx(np.interp(pic.xi, envelope.xi, envelope.E_z)[ahead], abs=0.01)


def test_pic_and_envelope_agree_on_the_sense_of_a_chirp():
    time = np.linspace(-50, 50, 300)
    intensity = np.exp(-4 * np.log(2) * (time / 25) ** 2)
    pulse = Pulse.sampled(time, intensity, phase_rad=-3e-3 * time**2, a0=0.1)
    pic, envelope = (run(pulse, Profile([0, 10], [0, 0.02]), 200, m) for m in ("pic", "envelope"))
    assert pic.a.max() > 1.01 * pulse.a0
    assert pic.a.max() == approx(envelope.a.max(), rel=4e-3)
