"""The direct problem on measured profiles: the ramps are found, and noise is called noise."""

import ast
import json
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

import lwfa
from lwfa import Profile, paper
from lwfa.density.noise import noise_level
from lwfa.density.ramps import find_ramps
from lwfa.evaluation import plateau_density
from lwfa.files import read_profile, read_pulse, write_samples
from lwfa.report.upload import _Form

PULSE = paper.pulse()
DESIGNED = paper.profile(3).for_pulse(PULSE)
PLATEAU = DESIGNED.n_cm3[-1]


def measured(z, n, noise=0.0, seed=0):
    scatter = noise * PLATEAU * np.random.default_rng(seed).normal(size=len(z))
    return Profile.from_table(z_um=z, n_cm3=np.maximum(n + scatter, 0)).for_pulse(PULSE)


def designed(z):
    return np.interp(z, DESIGNED.z_um, DESIGNED.n_cm3)


def jet(z):
    return PLATEAU * np.exp(-((z / 700) ** 2))


def doubts(result):
    return [text for text in result.warnings if "may be" in text]


def test_the_noise_level_of_uneven_rows_is_the_true_one():
    random = np.random.default_rng(0)
    x = np.cumsum(random.uniform(0.2, 1, 5000))
    smooth = 2 + np.sin(x / 5)
    assert noise_level(x, smooth) == 0
    assert noise_level(x, smooth + random.normal(0, 0.03, 5000)) == pytest.approx(0.03, rel=0.06)


@pytest.mark.parametrize(
    "profile",
    [
        *(paper.profile(number) for number in (1, 2, 3)),
        Profile.shock(plateau="6e18 cm^-3", peak=1.4, upramp="60 um", width="2 um"),
        Profile.ramp(plateau="6e18 cm^-3", peak=1.4, upramp="480 um", downramp="5 um"),
        measured(np.arange(300.0), designed(np.arange(300.0))),
    ],
)
def test_a_clean_profile_has_one_ramp_and_raises_no_doubt(profile):
    result = lwfa.evaluate(PULSE, profile)
    assert len(result.downramps) == 1
    assert not result.downramp.ramp.last_row_only
    assert doubts(result) == []


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("noise", [0.005, 0.03])
def test_a_ramp_is_found_under_noise_which_is_reported(noise, seed):
    z = np.arange(0, 2000, 0.5)
    result = lwfa.evaluate(PULSE, measured(z, designed(z), noise, seed))
    (ramp,) = (downramp.ramp for downramp in result.downramps)
    assert (ramp.z_B, ramp.z_s) == pytest.approx((DESIGNED.z[-2], DESIGNED.z[-1]), abs=2)
    assert ramp.nu == pytest.approx(DESIGNED.nu[-1], rel=0.005)
    (doubt,) = doubts(result)
    assert "noise" in doubt and "without that noise, it injects" in doubt


def test_noise_alone_is_no_downramp():
    z = np.arange(0, 1500.0)
    result = lwfa.evaluate(PULSE, measured(z, PLATEAU * np.minimum(z / 300, 1), 0.05))
    assert (result.downramps, result.trapped) == ((), False)
    assert result.nu == pytest.approx(DESIGNED.nu[-1], rel=0.01)
    assert "noise" in doubts(result)[0]


def test_filtered_noise_is_suspected_by_its_many_ramps():
    z = np.arange(0, 250, 0.5)
    ripple = gaussian_filter1d(np.random.default_rng(0).normal(size=len(z)), 4)
    result = lwfa.evaluate(PULSE, measured(z, designed(z) * (1 + 0.04 * ripple / ripple.std())))
    assert "noise" in doubts(result)[0]


def test_a_coarse_table_is_suspected():
    z = np.arange(0, 300, 10.0)
    assert "sampling artefact" in doubts(lwfa.evaluate(PULSE, measured(z, designed(z))))[0]


def test_rounding_does_not_cut_a_ramp_into_steps():
    z = np.arange(0, 1000.0)
    n = np.round(np.interp(z, [0, 100, 300, 800], [0, 9e18, 9e18, 6e18]), -17)
    (ramp,) = find_ramps(PULSE, measured(z, n))
    assert ramp.nu / ramp.nu_B == pytest.approx(2 / 3, rel=0.01)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_shock_on_the_flank_of_a_jet_is_a_ramp_of_its_own(noise):
    z = np.arange(-1500, 1500.0)
    profile = measured(z, jet(z) * (1.2 - 0.2 * np.tanh((z - 200) / 3)), noise)
    *_, shock, leaving = find_ramps(PULSE, profile)
    assert leaving.ends_in_vacuum and not shock.ends_in_vacuum
    assert 185 < shock.z_B * 0.8 < 200 < shock.z_s * 0.8 < 215
    assert plateau_density(PULSE, profile) * PULSE.scale.cm3 == pytest.approx(jet(207), rel=0.03)


def shocked_jet(downramp, plateau, taper):
    """Return a jet whose density halves from z = 400 µm on, and whose exit ramp is 400 µm long."""
    x, end = np.linspace(0, 1, 49), 400 + downramp + plateau
    z = np.r_[400 * x, 400 + downramp, end + 400 * x]
    rounded = np.sin(np.pi / 2 * x) ** 2
    return measured(z, PLATEAU * np.r_[2 * rounded, 1, taper * rounded[::-1]])


@given(st.floats(10, 300), st.floats(400, 1500), st.floats(0.85, 1.2))
def test_a_sloping_plateau_parts_the_shock_from_the_exit_ramp(downramp, plateau, taper):
    shock, *_, leaving = find_ramps(PULSE, shocked_jet(downramp, plateau, taper))
    assert (0.8 * shock.z_B, 0.8 * shock.z_s) == pytest.approx((400, 400 + downramp))
    assert not shock.incidental and leaving.ends_in_vacuum


@pytest.mark.parametrize("taper", [0.99, 1.02])
@pytest.mark.parametrize("downramp", [20, 120, 200])
def test_the_rounded_top_of_the_exit_ramp_serves_a_shock_as_its_plateau(downramp, taper):
    shock, *_, leaving = find_ramps(PULSE, shocked_jet(downramp, 10, taper))
    assert not shock.incidental and leaving.ends_in_vacuum
    assert 0.8 * shock.z_s == pytest.approx(400 + downramp, abs=30)


def test_each_of_several_ramps_does_what_it_does_alone():
    z = np.arange(0, 900.0)
    gentle = np.interp(z, [300, 400, 500, 700], [0, 0.4, 0.4, 0]) * PLATEAU
    result = lwfa.evaluate(PULSE, measured(z - 5000, designed(z) + gentle))
    steep, slow = result.downramps
    assert result.Z_b * 0.8 + 5000 == pytest.approx(
        lwfa.evaluate(PULSE, DESIGNED).Z_b * 0.8, abs=0.1
    )
    assert steep.trapped and not slow.trapped
    assert result.validity.z_limit < slow.ramp.z_B
    length = 200 / slow.steepening / 1.02
    steeper = Profile.from_table(
        z_um=[0, 100, 200, 200 + length], n_cm3=PLATEAU * np.r_[0, 1.4, 1.4, 1]
    )
    assert lwfa.evaluate(PULSE, steeper).trapped


def test_an_abrupt_edge_and_last_row_are_reported_apart_from_the_ramp():
    z = np.arange(0, 700, 7.0)
    n = PLATEAU * np.interp(z, [100, 600], [1.3, 1])
    n[-1] /= 2
    result = lwfa.evaluate(PULSE, measured(z, n))
    real, artefact = result.downramps
    assert result.downramp is real and not result.trapped
    assert "artefact" in artefact.verdict
    assert result.edge_breaking.Z < 3


def test_a_gentle_ramp_does_not_claim_the_breaking_of_its_steep_neighbour():
    z = np.arange(-1500, 1500.0)
    result = lwfa.evaluate(PULSE, measured(z, jet(z) * (1.2 - 0.2 * np.tanh((z - 200) / 3))))
    flank, shock, _ = result.downramps
    assert flank.breaking is None and shock.breaking.k <= 3


def test_a_million_noisy_rows_give_the_clean_answer():
    z = np.linspace(0, 200, 1_000_000)
    result = lwfa.evaluate(PULSE, measured(z, designed(z), 0.03))
    assert len(result.profile.z) < 1000
    assert result.F == pytest.approx(lwfa.evaluate(PULSE, DESIGNED).F, rel=0.01)


@given(st.lists(st.floats(0, 1).map(lambda x: round(x, 3)), min_size=1, max_size=60).filter(any))
def test_the_ramps_of_any_table_fall_and_do_not_overlap(shares):
    ramps = find_ramps(PULSE, measured(5.0 * np.arange(len(shares)), PLATEAU * np.array(shares)))
    assert all(ramp.nu < ramp.nu_B and ramp.z_B < ramp.z_s for ramp in ramps)
    assert (np.diff([z for ramp in ramps for z in (ramp.z_B, ramp.z_s)]) >= 0).all()


def test_the_samples_are_labelled_and_go_through_evaluate(tmp_path):
    samples = write_samples(tmp_path)
    assert all("SYNTHETIC" in path.read_text(encoding="utf-8") for path in samples.values())
    profile = read_profile(samples["profile"], smooth="5 um")
    for name in ("frog", "spectrum"):
        result = lwfa.evaluate(read_pulse(samples[name], a0=2), profile)
        assert abs(result.Z_b) < 20  # at the shock, in the file's own coordinates
        assert "synthetic_lineout" in json.dumps(result.summary(), allow_nan=False)
    for width in ("2 um", "3 um"):  # here the ripples on the jet's far flank break early
        assert abs(lwfa.evaluate(PULSE, read_profile(samples["profile"], smooth=width)).Z_b) < 20
    assert "ripples" in result.downramp_table().title
    assert "scatter by 1" in " ".join(read_profile(samples["profile"]).warnings)


def test_measured_files_go_through_design_simulate_and_export(tmp_path):
    samples = write_samples(tmp_path)
    pulse, profile = read_pulse(samples["spectrum"], a0=2), read_profile(samples["profile"])
    analytic = lwfa.Pulse.gaussian(a0=2, intensity_fwhm=f"{pulse.fwhm} lambda")
    ours, theirs = (lwfa.design(each).evaluation for each in (pulse, analytic))
    assert (ours.nu, ours.F) == pytest.approx((theirs.nu, theirs.F), rel=3e-3)
    assert lwfa.simulate(pulse, profile, until="300 um", model="frozen").uz_max > 5
    named = samples["profile"].rename(tmp_path / "a''' print(1) #.csv")
    lwfa.files.export("fbpic", pulse, read_profile(named), tmp_path / "run.py")
    code = ast.parse((tmp_path / "run.py").read_text(encoding="utf-8"))
    assert "print(1)" not in [ast.unparse(n) for n in ast.walk(code) if isinstance(n, ast.Call)]


def test_the_upload_form_asks_for_a_unit_and_then_answers(tmp_path):
    def choose(button, name, content):
        file = {"name": name, "type": "", "size": len(content), "content": memoryview(content)}
        button.value = [file | {"last_modified": datetime.now(UTC)}]

    form = _Form(PULSE)
    rows = "".join(f"{z} {n}\n" for z, n in zip(DESIGNED.z_um, DESIGNED.n_cm3, strict=True))
    choose(form.controls["profile"], "a&b.txt", rows.encode())
    text, figure = form.answer()
    assert figure is None and "z_unit" in text and "a&amp;b" in text
    form.controls["z_unit"].value, form.controls["density_unit"].value = "um", "cm^-3"
    choose(form.controls["pulse"], "s.txt", write_samples(tmp_path)["spectrum"].read_bytes())
    text, figure = form.answer()
    assert figure.axes and "injects into bucket 2" in text and "sampled, a0 = 2" in text
