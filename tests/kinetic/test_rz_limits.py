"""Each warning of the rz model, from a run that passes its limit and a nearby one that does not."""

import numpy as np
import pytest

import lwfa
from lwfa import Profile, Pulse, simulate

SHOCK = Profile([0, 30, 50], [0, 0.012, 0.008])


def laser(a0, waist, fwhm=6, focus=0):
    lengths = {"waist": waist, "intensity_fwhm": fwhm, "focus": focus}
    return Pulse.gaussian(a0, **{name: f"{size} lambda" for name, size in lengths.items()})


def plateau(nu):
    return Profile([0, 20], [0, nu])


def rz(pulse, profile, ct, refine=0.4, **options):
    return simulate(pulse, profile, until=f"{ct} lambda", model="rz", refine=refine, **options)


def warns(run, words):
    return any(words in text for text in run.warnings)


def test_a_depleted_pulse_warns_at_half_of_its_energy_and_stops_the_run_at_70_per_cent():
    early, late, stopped = (rz(laser(2, 12), plateau(0.028), ct) for ct in (300, 500, 900))
    assert early.depletion < 0.5 < late.depletion < 0.7
    assert not warns(early, "depleted")
    assert warns(late, "depleted") and not warns(late, "stopped early") and late.ct == 500
    assert stopped.ct < 900 and stopped.depletion == pytest.approx(0.7, abs=0.02)
    assert warns(stopped, f"stopped early, at ct = {round(0.8 * stopped.ct, -1):.0f} µm")


def test_a_plasma_above_3_per_cent_of_the_critical_density_warns():
    assert rz(laser(0.3, 10), plateau(0.028), 30).warnings == ()
    (warning,) = rz(laser(0.3, 10), plateau(0.032), 30).warnings
    assert "0.032 of the critical density" in warning


def test_a_spot_of_a_few_radial_cells_warns_until_refine_is_raised():
    coarse, fine = (rz(laser(0.3, 10, fwhm=15), plateau(0.001), 60, x) for x in (0.25, 0.35))
    (warning,) = coarse.warnings
    assert "radial cells" in warning and fine.warnings == ()


def elliptical(aspect):
    """Return a Gaussian beam from lasy whose waists along x and y are in a given ratio."""
    from lasy.laser import Laser
    from lasy.profiles import GaussianProfile

    waist = 16e-6
    profile = GaussianProfile(0.8e-6, (1, 0), 1e-3, waist, 25e-15, 0.0)
    source = Laser("xyt", (-5e-5, -5e-5, -1e-13), (5e-5, 5e-5, 1e-13), (81, 81, 80), profile)
    x = source.grid.axes[0][:, None, None]
    narrowing = np.exp(-(aspect**2 - 1) * (x / waist) ** 2)
    source.grid.set_temporal_field(source.grid.get_temporal_field() * narrowing)
    return lwfa.read_pulse(source)


def test_an_elliptical_laser_beam_warns_of_the_energy_that_is_not_symmetric():
    """The part of exp(−x²/w_x² − y²/w_y²) with m = 0 is exp(−r²) I₀(εr²), up to the scale of r.

    With ε = (w_y² − w_x²)/(w_y² + w_x²), it holds the share (2/π) K(ε²) √(1 − ε²) of the energy.
    """
    from scipy.special import ellipk

    assert rz(elliptical(1.3), plateau(0.002), 40).warnings == ()
    (warning,) = rz(elliptical(2), plateau(0.002), 40).warnings
    symmetric = 2 / np.pi * ellipk(0.6**2) * np.sqrt(1 - 0.6**2)
    assert "not symmetric" in warning
    assert int(warning.partition("%")[0]) == pytest.approx(100 * (1 - symmetric), abs=1)


def test_charge_in_the_last_bucket_warns_until_more_buckets_are_followed():
    two, five = (rz(laser(3, 9, focus=30), SHOCK, 130, 0.5, buckets=n) for n in (2, 5))
    assert warns(two, "Bucket 2, the last") and not warns(five, "the last")
    assert five.bunch.charge_pc > 1.3 * two.bunch.charge_pc  # The warning was right.


def test_charge_behind_the_leading_bucket_warns():
    one, several = (rz(laser(a0, 9, focus=30), SHOCK, 130, 0.5) for a0 in (1.8, 3))
    assert one.bunch.charge_pc == pytest.approx(one.bucket(3).charge_pc, rel=0.02) != 0
    assert warns(several, "behind bucket 1") and not warns(one, "behind bucket 1")


def test_self_injection_warns_and_downramp_injection_does_not():
    pulse = laser(4, 10, focus=30)
    with_ramp, without = rz(pulse, SHOCK, 130, 0.5), rz(pulse, plateau(0.01), 220, 0.5)
    assert warns(without, "100% of the charge was injected away from")
    assert with_ramp.bunch.charge_pc > 10 and not warns(with_ramp, "away from")
