"""Artefacts, noise and other stages do not take the place of a profile's main downramp."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.ndimage import gaussian_filter1d

from lwfa import Profile, Pulse
from lwfa.density.doubts import layout_warnings
from lwfa.density.focus import find_focus
from lwfa.evaluation import plateau_density

LASER = Pulse.gaussian(energy="0.5 J", waist="11 um", intensity_fwhm="27 fs")
PLATEAU = 4.5e18


def found(z, share):
    """Return the plateau as a share, the default focus in µm, and the warnings."""
    profile = Profile.from_table(z_um=z, n_cm3=PLATEAU * np.array(share)).for_pulse(LASER)
    plateau = plateau_density(LASER, profile) * LASER.scale.cm3 / PLATEAU
    focus = find_focus(LASER, profile).z * LASER.scale.um
    return plateau, focus, " ".join(layout_warnings(LASER, profile))


@given(st.integers(35, 80), st.sampled_from([(0,), (0, 1), (0, 2), (0, 1, 2)]), st.floats(1.5, 6))
def test_hot_pixels_on_the_slope_of_a_jet_are_named_and_move_nothing(row, offsets, factor):
    z = np.arange(0, 1400, 12.0)
    clean = np.exp(-(((z - 700) / 300) ** 2))
    hot = clean.copy()
    hot[row + np.array(offsets)] *= factor
    plateau, focus, warnings = found(z, hot)
    assert (plateau, focus) == approx(found(z, clean)[:2], rel=0.025)
    assert "narrow spike" in warnings


@pytest.mark.parametrize("seed", range(12))
def test_an_exit_ramp_that_smoothed_noise_cuts_up_is_still_the_exit(seed):
    z = np.arange(0, 1800, 5.0)
    jet = np.maximum(np.sin(np.pi / 2 * np.clip(np.minimum(z, 1500 - z) / 300, 0, 1)) ** 2, 0.05)
    noise = gaussian_filter1d(np.random.default_rng(seed).normal(size=len(z)), 2)
    plateau, _, _ = found(z, np.maximum(jet + 0.03 * noise / noise.std(), 0))
    assert plateau == approx(1, abs=0.15)  # The foot of a ripple may lie a few sigmas low.


def test_a_spike_that_is_resolved_and_has_no_rival_is_the_injector():
    z, share = [0, 80, 393, 400, 407, 700, 780], [0, 1, 1, 2.2, 1, 1, 0]
    assert found(z, share) == (approx(1), approx(400), "")
    _, focus, warnings = found([0, 80, 399, 400, 401, 700, 780], share)
    assert focus == approx(80) and "give --focus 400um" in warnings


def test_a_shock_outranks_a_bump_at_the_entrance():
    _, focus, warnings = found([0, 90, 110, 350, 450, 470], [0, 1.2, 1, 1, 1.5, 1])
    assert focus == approx(450) and "competes" in warnings


@pytest.mark.parametrize("denser", [3, 6])
def test_a_denser_stage_behind_the_injector_does_not_make_it_a_ripple(denser):
    z = [0, 100, 120, 500, 560, 900, 960]
    assert found(z, [0, 1.7, 1, 1, denser, denser, 0]) == (approx(1), approx(100), "")


def test_a_last_downramp_that_may_be_the_exit_is_named():
    assert "really the exit ramp" in found([0, 80, 400, 460], [0, 1, 1, 0.15])[2]
    assert found([0, 80, 400, 460], [0, 1, 1, 0.5])[2] == ""
    z = np.arange(0, 1000, 10.0)
    assert "the table ends on it" in found(z, np.exp(-(((z - 700) / 300) ** 2)))[2]


def test_a_jet_that_is_cropped_low_on_uneven_rows_has_its_bulk_for_a_plateau():
    z = 1090 * np.linspace(0, 1, 120) ** 0.6
    assert found(z, np.exp(-(((z - 700) / 300) ** 2)))[0] == approx(0.81, abs=0.02)
