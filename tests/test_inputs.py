"""Pulses, profiles and units: conventions against closed forms, and clear refusals."""

import math

import numpy as np
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants
from scipy.integrate import quad

import lwfa
from lwfa import InputError, Profile, Pulse, paper, units

SHAPES = [Pulse.gaussian, Pulse.sin2, Pulse.square]


@pytest.mark.parametrize("make", SHAPES)
def test_the_duration_is_the_intensity_fwhm(make):
    pulse = make(a0=2, intensity_fwhm="40 fs", wavelength="1.03 um")
    xi = np.linspace(-1, pulse.length + 1, 200_001)
    bright = xi[pulse.v_average(xi) >= pulse.v_peak / 2]
    assert np.ptp(bright) * 1.03e-6 / constants.c == pytest.approx(40e-15, rel=1e-4)


@pytest.mark.parametrize(("polarization", "mean"), [("linear", 2), ("circular", 4), (0.5, 2.5)])
def test_a0_is_the_peak_and_v_average_the_mean_of_the_carrier(polarization, mean):
    pulse = Pulse.square(
        a0=2, intensity_fwhm="9 lambda", polarization=polarization, carrier_resolved=True
    )
    xi = np.linspace(3, 4, 1000, endpoint=False)
    assert np.hypot(*pulse.a_perp(xi)).max() == pytest.approx(2)
    assert pulse.v(xi).mean() == pytest.approx(mean) == pulse.v_peak


@pytest.mark.parametrize("um", [0.8, 10.6])
def test_intensity_follows_the_textbook_rule(um):
    """a0 = 0.855 λ[µm] √(I/10¹⁸ W/cm²) for linear polarisation."""
    pulse = Pulse.gaussian(
        peak_intensity="4e17 W/cm^2", intensity_fwhm="20 lambda", wavelength=f"{um} um"
    )
    assert pulse.a0 == pytest.approx(0.855 * um * math.sqrt(0.4), rel=1e-3)


def test_energy_and_waist_give_the_gaussian_beams_intensity():
    pulse = Pulse.gaussian(
        energy="5 J", waist="40 um", intensity_fwhm="30 fs", polarization="circular"
    )
    power = 2 * math.sqrt(math.log(2) / math.pi) * 5 / 30e-15
    assert pulse.peak_intensity_w_cm2 == pytest.approx(2 * power / (math.pi * 40e-4**2), rel=1e-4)


def test_a_sampled_gaussian_is_the_analytic_one():
    t = np.linspace(-90, 90, 361)
    sampled = Pulse.sampled(t, 7 * np.exp(-4 * math.log(2) * (t / 30) ** 2), a0=2)
    analytic = Pulse.gaussian(a0=2, intensity_fwhm="30 fs")
    assert sampled.fwhm == pytest.approx(analytic.fwhm, rel=1e-3)
    h = [lwfa.plane.wake(pulse, 1 / 300).h for pulse in (sampled, analytic)]
    assert h[0] == pytest.approx(h[1], abs=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "5e18cm^-3",
        "5e18 /cm^3",
        "5e18 cm-3",
        "5e24 m⁻³",
        "5e18 1/cm**3",
        pint.Quantity(5e18, "cm^-3"),
    ],
)
def test_spellings_of_a_density(text):
    assert units.to_si(text, "plateau", "density") == pytest.approx(5e24)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"intensity_fwhm": 28}, "no unit"),
        ({"intensity_fwhm": "28 kg"}, "not a unit of duration"),
        ({"intensity_fwhm": "nan fs"}, "finite"),
        ({"intensity_fwhm": "-3 fs"}, "above zero"),
        ({"intensity_fwhm": "2 fs"}, "shorter than one optical cycle"),
        ({"intensity_fwhm": "28 s"}, "unit of its duration"),
        ({"wavelength": "0.8 fs"}, "not a unit of length"),
        ({"wavelength": "800 m"}, "No laser"),
        ({"a0": math.nan}, "finite"),
        ({"a0": -2}, "above zero"),
        ({"a0": "two"}, "plain number"),
        ({"a0": None, "energy": "1 J"}, "waist"),
        ({"energy": "1 J"}, "exactly one"),
        ({"polarization": "radial"}, "linear, circular"),
        ({"carrier_resolved": "false"}, "True or False"),
    ],
)
def test_a_bad_pulse_is_refused_with_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        Pulse.gaussian(**{"a0": 2, "intensity_fwhm": "28 fs"} | change)


@pytest.mark.parametrize("kind", ["length", "density", "duration", "mass density", "pressure"])
def test_the_table_of_units_is_pints(kind):
    for unit, size in units.SIZES[kind].items():
        in_si = pint.Quantity(1.0, unit.replace("Torr", "torr")).to_base_units().magnitude
        assert size == pytest.approx(in_si, rel=1e-12, abs=0)


@given(st.text(max_size=20))
def test_any_text_is_a_quantity_or_a_clear_error(text):
    try:
        assert units.to_si("3" + text, "waist", "length") > 0
    except InputError as error:
        assert "waist" in str(error)


@pytest.mark.parametrize(
    ("z", "nu", "cause"),
    [
        ([0, 1], [0.1, -0.1], "negative"),
        ([0, 1], [0.1, math.nan], "NaN"),
        ([1, 0], [0.1, 0.1], "must rise"),
        ([0, 1], [0, 0], "no plasma"),
        ([0, 1], [0.1], "equally many"),
        ([0, 1], [0.1, 1.2], "overdense"),
    ],
)
def test_a_bad_profile_is_refused_with_its_cause(z, nu, cause):
    with pytest.raises(InputError, match=cause):
        lwfa.evaluate(paper.pulse(), Profile(z, nu))


def test_a_real_gas_keeps_its_size_when_the_laser_changes():
    gas = Profile.ramp(plateau="5e18 cm^-3", peak=1.5, upramp="50 um", downramp="6 um")
    for um in (0.8, 1.03):
        seen = gas.for_pulse(Pulse.gaussian(a0=2, intensity_fwhm="30 fs", wavelength=f"{um} um"))
        assert (seen.z_um[-1], seen.n_cm3[-1], seen.n_cm3.max()) == pytest.approx(
            (56, 5e18, 7.5e18)
        )
        assert seen.nu[-1] == pytest.approx(5e18 * um**2 / 1.1149e21, rel=1e-4)


def test_mixed_units_need_a_wavelength():
    mixed = {"plateau": "5e18 cm^-3", "peak": 1.5, "upramp": "60 lambda", "downramp": "6 um"}
    with pytest.raises(InputError, match="wavelength"):
        Profile.ramp(**mixed)
    assert Profile.ramp(**mixed, wavelength="2 um").z_um[-1] == pytest.approx(126)


def test_a_function_is_tabulated_with_its_jump_and_its_column():
    def jet(z):
        return 4e18 * math.sin(z / 80) ** 2 * (1 if z < 130.0123 else 0.5)

    profile = Profile.from_function(jet, length="200 um", z_unit="um", density_unit="cm^-3")
    z = np.linspace(0, 200, 777)
    assert np.interp(z, profile.z_um, profile.n_cm3) == pytest.approx([jet(x) for x in z], abs=1e14)
    column = profile.column(profile.z[-1]) * profile.n_cm3[-1] / profile.nu[-1]
    assert column == pytest.approx(quad(jet, 0, 200, points=[130.0123])[0], rel=1e-5)


def test_a_shock_is_a_tanh():
    shock = Profile.shock(plateau="0.004 n_cr", peak=2, upramp="50 lambda", width="3 lambda")
    z = np.linspace(50, 100, 99)
    assert shock(z) == pytest.approx(0.004 * (1.5 - np.tanh((z - 62) / 3) / 2), rel=5e-4)


def test_text_in_a_table_stays_text():
    page = lwfa.Table([("<script>", "a&b")], warnings=["<img>"])._repr_html_()
    assert "<script>" not in page and "<img>" not in page and "a&amp;b" in page


@pytest.mark.parametrize(
    ("text", "kind", "si"),
    [
        ("30FS", "duration", 30e-15),
        ("27,5fs", "duration", 27.5e-15),
        ("0,8um", "length", 0.8e-6),
        ("0,800 UM", "length", 0.8e-6),
        ("5x10^18 cm^-3", "density", 5e24),
        ("2,5×10¹⁸ cm⁻³", "density", 2.5e24),
        ("10^19/cm3", "density", 1e25),
        ("5e18Wcm-2", "intensity", 5e22),
        ("50tw", "power", 50e12),
        ("3mJ", "energy", 3e-3),
        ("3MJ", "energy", 3e6),
    ],
)
def test_quantities_as_people_type_them(text, kind, si):
    assert units.to_si(text, "it", kind) == pytest.approx(si, rel=1e-12, abs=0)


@pytest.mark.parametrize(("text", "cause"), [("1,500 mJ", "1500 or 1.500"), ("3mj", "not a unit")])
def test_what_could_mean_two_things_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        units.to_si(text, "it", "energy")
