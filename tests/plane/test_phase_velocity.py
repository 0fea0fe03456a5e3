"""The speed of the wake's crests, against linear theory and against the Jacobian."""

import numpy as np
import pytest
from pytest import approx

import lwfa
from lwfa import paper, plane


def test_on_a_plateau_the_crests_keep_up_with_the_pulse():
    assert plane.phase_velocity(paper.pulse(), paper.profile(3), [90, 200]) == approx(1, abs=1e-6)


@pytest.mark.parametrize("bucket", [2, 3, 5])
def test_a_weak_wave_follows_linear_theory(bucket):
    """Δ ∝ cos k_p(ξ − ξ_peak), so crest k is at k_p(ξ − ξ_peak) = 2π(k − 1/4)."""
    pulse, nu, slope = paper.pulse().scaled(amplitude=0.01), 0.002, -1e-5
    profile = lwfa.Profile([0, 100], [nu - 50 * slope, nu + 50 * slope])
    dxi_dz = -(bucket - 1 / 4) / np.sqrt(nu) * slope / (2 * nu)
    speed = plane.phase_velocity(pulse, profile, 50, bucket=bucket)
    assert 1 / speed - 1 == approx(dxi_dz, rel=1e-3)


def test_the_wave_breaks_where_a_crest_is_as_slow_as_its_electrons():
    result = lwfa.design(paper.pulse(), bucket=3).evaluation
    pulse, profile, ramp = result.pulse, result.profile, result.downramp.ramp
    Z = np.linspace(ramp.z_B + 2, ramp.z_s + 2, 40)
    electrons = np.array([np.sqrt(1 - plane.orbit(pulse, profile, z).h ** -2) for z in Z])
    lead = electrons - plane.phase_velocity(pulse, profile, Z, bucket=3)
    breaks = plane.breaking_time(pulse, profile, Z) < result.xi_b + result.plateau.xi_H / 2
    clear = abs(lead) > 0.002  # The minimum of J is slightly off the crest, so we skip close calls.
    assert 5 < breaks.sum() < 35 and clear.sum() > 35
    assert (lead > 0)[clear].tolist() == breaks[clear].tolist()


def test_there_is_no_crest_in_vacuum_or_in_bucket_zero():
    assert np.isnan(plane.phase_velocity(paper.pulse(), paper.profile(3), -5))
    with pytest.raises(lwfa.InputError, match="bucket"):
        plane.phase_velocity(paper.pulse(), paper.profile(3), 50, bucket=0)
