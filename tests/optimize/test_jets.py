"""The parts of a jet's design: the families of jets, the objective, one trial, and the search."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np
import pytest
from formula_jets import Formula, gain, gaussians, record_of
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from lwfa import InputError, Profile, Pulse, design_for_beam, load_design, save_design, simulate
from lwfa.files import stored_jet
from lwfa.kinetic.band import Reading
from lwfa.optimize.deviations import ShotChange, shock_knots
from lwfa.optimize.jet import centring, runs
from lwfa.optimize.jet.checks import Change
from lwfa.optimize.jet.goal import Goal
from lwfa.optimize.jet.plan import Effort, family
from lwfa.optimize.jet.runs import Task, Trial, try_jet
from lwfa.optimize.search import sample
from lwfa.regime import reach
from lwfa.workers import driver
from lwfa.workers.journal import Journal

LASER = Pulse.gaussian(energy="1.5 J", waist="18 um", intensity_fwhm="30 fs")
GOAL = Goal.read("150 MeV")
JETS = family(LASER, GOAL, None, {})
POINTS = st.lists(st.floats(0, 1), min_size=7, max_size=7).map(np.array)
BLADE = {"plateau": "2.5e18 cm^-3", "length": "2 mm", "edge": "400 um", "shock_at": "600 um"}
BLADE |= {"peak": 1.6, "width": "5 um", "decay": "150 um"}


@given(
    POINTS,
    st.floats(30, 900),
    st.floats(3, 100),
    st.floats(1.05, 5) | st.just("2e18 cm^-3"),
    st.floats(1.01, 8),
)
def test_every_jet_can_be_built(point, upramp, downramp, peak, room):
    length = 2 * (upramp + downramp) * room
    limits = {
        "min_rise": f"{upramp} um",
        "min_fall": f"{downramp} um",
        "max_length": f"{length} um",
    }
    gas = family(LASER, GOAL, None, limits | {"max_peak": peak})(point).gas
    z, n, slack = gas.z_um, gas.n_cm3, 1 + 1e-9
    assert n[0] == n[-1] == 0 and z[-1] - z[0] <= length * slack
    top, exit = 48, -49  # The upramp ends and the exit ramp starts at these rows.
    assert min(z[top] - z[0], z[-1] - z[exit]) * slack >= upramp
    assert -np.min(np.diff(n[top:exit]) / np.diff(z[top:exit]), initial=0) <= n[top] / downramp
    assert abs(n[exit] - n[top + 1]) / (z[exit] - z[top + 1]) <= n[top + 1] / upramp * slack
    highest = 2e18 if isinstance(peak, str) else peak * n[top : exit + 1].min()
    assert n.max() <= highest * slack


@pytest.mark.parametrize("change", [{"pressure": 0.03}, {"focus": 70.0}, {"shock": 12.0}])
@pytest.mark.parametrize("nozzle", [None, Profile.jet(**BLADE)])
def test_a_shot_with_jitter_is_nearly_the_jet_of_a_neighbouring_point(change, nozzle):
    jets = family(LASER, GOAL, nozzle, {})
    point = np.full(len(jets.axes), 0.4)
    shot = jets(point).in_a_shot(ShotChange(**change))
    neighbour = jets(jets.in_a_shot(point[None], ShotChange(**change))[0])
    assert (neighbour.nu, neighbour.pulse.focus) == approx((shot.nu, shot.pulse.focus))
    tops = [each.gas.z[each.gas.nu.argmax()] for each in (neighbour, shot)]
    assert tops[0] == approx(tops[1], abs=1) and neighbour.end == approx(shot.end, abs=10)


def test_the_shock_of_every_jet_jitters_though_its_plateau_is_short_or_falls():
    for point in sample(7, 256, seed=0):
        point[3] = max(point[3], 0.3)  # The peak is then the highest density, whatever the taper.
        jet = SMALL_JETS(point)
        moved = jet.in_a_shot(ShotChange(shock=5)).gas
        assert moved.z[48] - jet.gas.z[48] == approx(5, rel=0.2)


@pytest.mark.parametrize(
    "shape",
    [
        lambda x: np.exp(-(x**2)),
        lambda x: 1 / (1 + x**2) ** 2,
        lambda x: np.exp(-(x**2) / 4) * (1 + 0.03 * np.cos(40 * x)),  # It has ripples.
    ],
)
def test_a_smooth_jet_has_no_shock_to_move(shape):
    z = np.linspace(0, 2000, 401)
    gas = Profile.from_table(z_um=z, n_cm3=3e18 * shape((z - 1000) / 150))
    assert shock_knots(LASER, gas.for_pulse(LASER)) is None


def test_a_nozzle_of_another_shape_keeps_it_and_its_highest_density():
    measured = Profile.from_table(z_um=[-50, 400, 430, 1500, 1900], n_cm3=[0, 4e18, 2e18, 2e18, 0])
    nozzle = family(LASER, GOAL, measured, {"max_peak": "5e18 cm^-3"})
    for point in sample(2, 8, 0):
        gas, factor = nozzle(point).gas, nozzle(point).settings["pressure_factor"]
        assert gas.z_um == approx(measured.z_um) and gas.n_cm3 == approx(factor * measured.n_cm3)
    highest = nozzle(np.array([1, 0.5]))
    assert (highest.gas.n_cm3.max(), highest.settings["focus_um"]) == approx((5e18, 400))


def test_the_blade_of_a_measured_nozzle_moves_unless_it_is_fixed():
    z = np.arange(-100, 2100, 4.0)
    true = Profile.jet(**BLADE)
    noise = np.random.default_rng(0).normal(0, 3e16, len(z))
    measured = Profile.from_table(z_um=z, n_cm3=abs(np.interp(z, true.z_um, true.n_cm3) + noise))
    nozzle = family(LASER, GOAL, measured, {})
    assert nozzle(nozzle.starts[0]).settings["shock_at_um"] == approx(600, abs=2)
    jet = nozzle(np.array([0.5, 0.5, 0.8]))
    moved = {"shock_at": f"{jet.settings['shock_at_um']} um"}
    expected = Profile.jet(**BLADE | moved, pressure=jet.settings["pressure_factor"])
    expected = expected.for_pulse(LASER)
    assert jet.settings["shock_at_um"] > 1200
    assert jet.gas(expected.z) == approx(expected.nu, abs=0.05 * jet.nu)
    assert list(family(LASER, GOAL, measured, {}, fixed_blade=True).axes) == ["plateau", "focus"]


def test_the_reach_follows_the_scaling_laws_of_a_bubble():
    """Lu et al. (2007): dephasing allows 1.7 GeV (P/100 TW)^⅓ (10¹⁸ cm⁻³/n)^⅔ at 0.8 µm."""
    strong = Pulse.gaussian(energy="200 J", waist="60 um", intensity_fwhm="300 fs")
    thin, dense = reach(strong, 0.002), reach(strong, 0.004)
    assert (thin.cause, dense.cause) == ("dephasing", "dephasing")
    assert thin.energy_mev / dense.energy_mev == approx(2 ** (2 / 3), rel=0.02)
    n_18 = thin.nu * strong.scale.cm3 / 1e18
    lu = 1700 * (strong.power_tw / 100) ** (1 / 3) / n_18 ** (2 / 3)
    assert thin.energy_mev == approx(lu, rel=0.06)  # They round (4/3)/2^⅓ = 1.06 to 1


def test_the_bunch_parameters_are_those_of_the_band_and_of_the_peak_nearest_to_it():
    reading = GOAL.reading(gaussians((156, 80, 0.02), (60, 500, 0.02), (20, 300, 0.02)))
    assert reading.band_charge_pc == approx(80 * 0.6847, rel=0.01)  # This is Φ(1.5/3.12).
    assert (reading.peak_mev, reading.peak_charge_pc) == approx((156, 80 * 0.9876), rel=0.003)
    assert reading.cone_charge_pc == approx(580)


def worth(*peaks, jitter=0.0, goal=GOAL):
    spectrum = gaussians(*peaks)
    return goal.objective(np.array(goal.features(spectrum, spectrum)), jitter, 0.1)


@pytest.mark.parametrize("width", [0.02, 0.05])
@pytest.mark.parametrize("jitter", [0, 0.03, 0.08])
def test_the_objective_is_about_the_mean_charge_in_the_band_over_shots(width, jitter):
    shots = 150 * np.exp(jitter * np.random.default_rng(0).normal(size=2000))
    in_band = [
        math.erf(x / width / 2**0.5) for x in np.ravel([157.5 / shots - 1, 1 - 142.5 / shots])
    ]
    # The formula leaves out the peak's width, and need only rank the jets for shots with jitter.
    assert worth((150, 100, width), jitter=jitter) == approx(100 * np.mean(in_band), rel=0.15)


@pytest.mark.parametrize("width", [0.01, 0.05])
@pytest.mark.parametrize("jitter", [0, 0.03, 0.15])
def test_jitter_widens_a_gaussian_peak_in_quadrature(width, jitter):
    def in_band(rms):
        return math.erf(0.05 / rms / 2**0.5)

    expected = in_band(math.hypot(width, jitter)) / in_band(width)
    assert GOAL.share_kept(gaussians((140, 100, width)), jitter) == approx(expected, rel=0.015)


def test_a_single_peak_on_the_target_has_the_highest_objective():
    alone = worth((150, 40, 0.01))
    assert worth((150, 40, 0.01), (40, 100, 0.1)) == approx(alone, rel=0.01)
    assert worth((150, 400, 0.2)) < 0.8 * alone  # Yet the band holds twice as much of this one.
    missing = [worth((mev, 40, 0.01)) for mev in (150, 125, 60, 30)]
    assert missing == sorted(missing, reverse=True) and missing[-1] > 0


def test_the_narrowest_peak_wins_only_with_enough_charge():
    goal = Goal.read("150 MeV", min_charge="30 pC")
    narrow, wide, faint = (
        worth((150, pc, width), goal=goal) for pc, width in ((40, 0.02), (200, 0.03), (20, 0.01))
    )
    assert narrow > wide > faint


@pytest.mark.parametrize(("mev", "less", "more"), [(50, 60, 300), (450, 5, 30)])
def test_another_main_peak_halves_the_worth_of_the_narrowest_one(mev, less, more):
    goal = Goal.read("150 MeV", min_charge="30 pC")
    alone, beside_less, beside_more = (
        float(worth((150, 40, 0.01), (mev, pc, 0.1), goal=goal)) for pc in (0, less, more)
    )
    assert (beside_less, beside_more) == approx((alone, alone / 2), rel=0.02)


def test_the_narrowest_peak_is_as_wide_as_it_looks_among_the_other_electrons():
    goal = Goal.read("150 MeV", min_charge="30 pC")

    def width_beside(*others):
        own = 150, 40, 0.01
        features = goal.features(gaussians(own, *others), gaussians(own))
        assert features.root_charge**2 == approx(0.98 * 40, rel=0.02)
        return math.exp(features.log_width)

    assert width_beside() == approx(2.355 * 0.01, rel=0.01)
    assert width_beside((152, 1000, 0.04)) > 2.355 * 0.03
    assert width_beside((150, 1e5, 0.35)) == 0.7  # That is no peak at all.


SMALL = Pulse.gaussian(energy="0.4 J", waist="9 um", intensity_fwhm="25 fs")
SMALL_GOAL = Goal.read("25 MeV", "10 %", "40 mrad")
SMALL_JETS = family(SMALL, SMALL_GOAL, None, {"min_rise": "60 um", "min_fall": "10 um"})


def tried(task):
    return Trial(task, try_jet(task))


def test_a_run_of_one_bucket_shows_the_peak_that_simulate_does():
    jet = SMALL_JETS(np.array([0.6, 0.5, 0.5, 0.6, 0, 0, 0.2]))
    trial = tried(Task(jet, SMALL_GOAL, 0.7, 1))
    run = simulate(jet.pulse, jet.gas, model="rz", refine=0.7, cone="40 mrad")
    again = SMALL_GOAL.reading(run.spectrometer())
    assert again.peak_mev == approx(trial.reading.peak_mev, rel=0.03)
    assert again.peak_charge_pc == approx(trial.reading.peak_charge_pc, rel=0.2)
    assert trial.features.root_charge**2 == approx(again.peak_charge_pc, rel=0.2)

    # Electrons from behind the downramp are on the screen, but the search does not count them.
    late = tried(Task(replace(jet, injected_by=20.0), SMALL_GOAL, 0.7, 1))
    assert late.features.root_charge == 0


def test_a_run_that_traps_nothing_stops_behind_its_downramp():
    gentle = SMALL_JETS(np.array([0, 0.5, 1, 0, 0, 1, 0.2]))
    task = Task(gentle, SMALL_GOAL, 0.6, 1)
    trial, model = tried(task), task.model()
    assert not trial.has_failed and trial.reading == Reading()
    assert trial.work < 0.8 * model.seconds(model.steps)


def test_an_open_ended_nozzle_keeps_its_measured_gas_and_its_greatest_length():
    measured = Profile.from_table(z_um=[0, 60, 70, 90], n_cm3=[0, 6e18, 3e18, 3e18])
    nozzle = family(SMALL, SMALL_GOAL, measured, {"min_rise": "50 um", "max_length": "200 um"})
    shortest, longest = (nozzle(np.r_[nozzle.starts[0][:2], x]).gas for x in (0, 1))
    for gas in (shortest, longest):
        assert gas.z_um[:4] == approx(measured.z_um) and gas.n_cm3[:4] == approx(measured.n_cm3)
    assert shortest.z_um[-1] < longest.z_um[-1] == approx(200) and longest.n_cm3[-1] == 0


def test_costlier_runs_get_a_coarser_grid_and_a_higher_effort_gets_more_of_them():
    cheap, costly, thorough = (
        Effort.within(budget, effort, JETS, GOAL)
        for budget, effort in ((1200, 1), (600, 1), (1200, 4))
    )
    assert cheap.coarse / costly.coarse == approx(2 ** (1 / 3), rel=0.02)
    assert (cheap.runs, thorough.runs) == (costly.runs, 2 * costly.runs)
    assert thorough.coarse == costly.coarse < costly.middle < costly.fine


def designed(**options):
    options = {"target": "150 MeV", "effort": 0.2, "workers": 1, "progress": False} | options
    return design_for_beam(LASER, **options)


def cm3(jet):
    return jet.nu * LASER.scale.cm3


def test_jitter_favours_a_sturdy_jet_over_one_with_more_charge(monkeypatch):
    def peak_of(jet, refine):
        # A denser gas traps more, but a shock that moves also changes its energy more.
        shock = min(jet.settings["peak_cm3"] / cm3(jet) - 1, 1)
        return gain(jet), 100 * shock * (cm3(jet) / 2e18) ** 0.2, 0.02

    Formula(monkeypatch, peak_of, has_final_run=True)
    perfect, sturdy = designed(jitter="none"), designed(jitter={"shock": "80 um"})
    assert perfect.jitter is None and perfect.band_charge_pc > 1.15 * sturdy.band_charge_pc
    assert perfect.settings["plateau_cm3"] > 3 * sturdy.settings["plateau_cm3"]
    # The energy is proportional to the length behind the shock, and to the root of the pressure.
    length = sturdy.settings["whole_length_um"] - sturdy.settings["rise_um"]
    scatter = math.hypot(80 / length, 0.01)
    assert sturdy.jitter.peak_rms_mev == approx(150 * scatter, rel=0.2)
    in_band = math.erf(0.05 / math.hypot(0.02, scatter) / 2**0.5) / math.erf(2.5 / 2**0.5)
    assert sturdy.jitter.band_charge_pc == approx(in_band * sturdy.band_charge_pc, rel=0.08)


def test_the_search_aims_at_the_converged_energy_and_advises_on_the_knobs(monkeypatch):
    def peak_of(jet, refine):
        return (
            gain(jet) * (1 + 0.04 / refine**2),
            100 * math.exp(-(math.log(cm3(jet) / 4e18) ** 2)),
            0.02,
        )

    made = Formula(monkeypatch, peak_of, has_final_run=True)
    jet = designed()
    assert jet.reading.peak_mev == approx(150 * (1 + 0.04 / jet.refine**2), rel=0.012)
    assert jet.jitter.peak_mev == approx(150, rel=0.012)
    assert jet.settings["plateau_cm3"] == approx(4e18, rel=0.25)
    assert len({task.key for task in made}) == len(made)  # So the search never saw those shots.

    length = jet.settings["whole_length_um"] - jet.settings["rise_um"]
    assert str(jet.knobs[0]).endswith("upstream") and "the focus" not in str(jet.knobs)
    assert jet.knobs[0].amount == approx(-0.049 * length, rel=0.15)


def test_a_knob_that_lowers_the_peak_in_both_directions_is_not_advised():
    def knobs(*energies):
        names = ("as designed", ""), ("focus", "-100 µm"), ("focus", "+100 µm")
        pairs = zip(names, energies, strict=True)
        drifts = tuple(Change(*name, Reading(50, 90, mev, 50)) for name, mev in pairs)
        return replace(stored_jet("1.5J"), drifts=drifts).knobs

    assert knobs(150, 140, 148) == () and len(knobs(145, 140, 148)) == 1


def test_an_error_that_only_the_coarse_grids_have_is_not_extrapolated(monkeypatch):
    Formula(monkeypatch, lambda jet, refine: (gain(jet) * (1.06 if refine < 0.9 else 1), 50, 0.02))
    jet = designed(effort=0.05)
    assert jet.jitter.peak_mev == approx(150, rel=0.008)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_scatter_of_narrow_peaks_is_not_taken_for_an_error_of_the_grid(monkeypatch, seed):
    def peak_of(jet, refine):
        return gain(jet) * (jet.pulse.energy_j / LASER.energy_j) ** 3, 100, 0.005

    Formula(monkeypatch, peak_of, has_final_run=True)
    jet = designed(effort=0.05, seed=seed)
    assert (jet.jitter.peak_mev, jet.reading.peak_mev) == approx((150, 150), rel=0.012)


def test_the_fine_grid_overrules_a_winner_that_only_the_coarse_grid_has(monkeypatch):
    favourite = []

    def peak_of(jet, refine):
        if refine > 1:
            favourite.append(jet.settings["peak_cm3"])
        return gain(jet), 10 if favourite[:1] == [jet.settings["peak_cm3"]] else 100, 0.02

    Formula(monkeypatch, peak_of)
    monkeypatch.setattr(Task, "rough_cost", lambda _: 0)  # The runs then start in their order.
    assert designed(jitter="none", effort=0.05).band_charge_pc > 90


def test_shots_with_jitter_reveal_a_sensitivity_that_no_slope_of_the_model_shows(monkeypatch):
    def power(settings):
        """Each jet's energy follows that of the laser with another, unpredictable power."""
        return (settings["focus_um"] + settings["peak_cm3"] / 1e15) % 6

    def peak_of(jet, refine):
        return gain(jet) * (jet.pulse.energy_j / LASER.energy_j) ** power(jet.settings), 100, 0.02

    made = Formula(monkeypatch, peak_of)
    jet = designed(jitter="energy=3%,pressure=0%,focus=0um,shock=0um")
    tried = {power(task.jet.settings) for task in made if task.jet.pulse.a0 > 1.01 * LASER.a0}
    assert power(jet.settings) == min(tried) < max(tried) - 2


def test_the_narrowest_peak_has_just_enough_charge_and_the_trade_off_shows_the_rest(monkeypatch):
    def peak_of(jet, refine):
        charge = 40 * (jet.gas.nu.max() / jet.nu - 1)
        return gain(jet), charge, 0.01 + charge / 2000

    Formula(monkeypatch, peak_of, has_final_run=True)
    jet = designed(min_charge="30 pC")
    assert 30 < jet.reading.peak_charge_pc < 45 and jet.warnings == ()
    charges, widths = jet.trials.T
    assert widths == approx(2.355 * (0.01 + charges / 0.98 / 2000), rel=0.03) and len(widths) > 9
    assert "min_charge is not met" in designed(min_charge="1 nC", effort=0.01).warnings[0]


@pytest.mark.parametrize("seed", range(3))
def test_the_narrowest_peak_stays_narrow_while_it_is_centred(monkeypatch, seed):
    def peak_of(jet, refine):
        # The chirp vanishes at an energy that the downramp sets, and the coarse grid is 8 % high.
        chirp = math.log(gain(jet) / 150) - 0.3 * math.log(jet.settings["fall_um"] / 70)
        return gain(jet) * (1 + 0.03 / refine**2), 50, math.hypot(0.01, 0.3 * chirp)

    made = Formula(monkeypatch, peak_of, has_final_run=True)
    jet = designed(min_charge="30 pC", effort=0.5, seed=seed)
    peak = jet.simulation.spectrometer().peak
    # The best FWHM is 2.4 %, and centring by the length alone would give 6.1 %.
    assert peak.fwhm_mev / peak.energy_mev < 0.045
    assert jet.jitter.peak_mev == approx(150, rel=0.015)
    assert len(jet.jitter.fwhm) == len(jet.jitter.shots) and min(jet.jitter.fwhm) > 0.023
    assert max(task.refine for task in made) == jet.refine and made[-1].buckets == 3


@pytest.mark.parametrize("mev", [50, 450])
def test_the_narrowest_peak_says_if_another_one_is_the_main_peak(monkeypatch, mev):
    Formula(monkeypatch, lambda jet, _: (gain(jet), 50, 0.02), has_final_run=True)
    final = gaussians((150, 50, 0.02), (mev, 300, 0.1))
    monkeypatch.setattr("lwfa.optimize.jet.checks.Checks.spectrum", final)
    [warning] = [
        each for each in designed(min_charge="30 pC", effort=0.01).warnings if "pC" in each
    ]
    assert f"main peak is another one, of 290 pC at {mev} MeV" in warning


def test_the_widths_of_the_shots_are_shown_and_stored(tmp_path):
    jet = stored_jet("1.5J")
    jet = replace(jet, jitter=replace(jet.jitter, fwhm=(0.02, 0.05, 0.03)), saved=None)
    again = load_design(save_design(jet, tmp_path))
    assert again.jitter == jet.jitter and "median 3.0 %, from 2.0 to 5.0 %" in str(again)


def test_the_narrowest_peak_is_not_claimed_without_a_final_run(monkeypatch):
    Formula(monkeypatch, lambda jet, _: (gain(jet), 50, 0.02))
    assert "since there was no final run" in str(designed(min_charge="30 pC", effort=0.01))


def test_the_centring_keeps_the_run_whose_fullest_band_it_has_centred(monkeypatch):
    def with_self_injection(task):
        mev = gain(task.jet)
        return record_of(task, (mev, 50, 0.02), (0.88 * mev, 90, 0.02))

    Formula(monkeypatch, None)
    monkeypatch.setattr(runs, "try_jet", with_self_injection)
    assert designed(effort=0.02).reading.peak_mev == approx(150, rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_the_narrowest_peak_is_centred_though_a_narrower_one_lies_outside(monkeypatch, seed):
    def peak_of(jet, refine):
        return gain(jet), 50, math.hypot(0.002, 0.3 * math.log(gain(jet) / 159))

    Formula(monkeypatch, peak_of)
    jet = designed(min_charge="30 pC", effort=0.1, seed=seed)
    assert jet.reading.peak_mev == approx(150, rel=0.02)


def test_the_narrowest_peak_is_chosen_on_the_fine_grid(monkeypatch):
    def peak_of(jet, refine):
        # The coarse grid shows a thin plateau's peak a little wider, and its real width is less.
        thinner = 4e18 / cm3(jet)
        return gain(jet), 50, 0.03 * thinner ** (0.05 if refine < 0.9 else -1)

    made = Formula(monkeypatch, peak_of)
    jet = designed(min_charge="30 pC", effort=1)
    compared = [cm3(task.jet) for task in made if task.refine > 0.9][:8]
    assert jet.settings["plateau_cm3"] < 1.3 * min(compared) < max(compared) / 1.5


def test_the_peak_in_the_band_is_the_one_that_must_have_the_least_charge(monkeypatch):
    Formula(monkeypatch, lambda jet, _: (gain(jet), 50, 0.02), has_final_run=True)
    final = gaussians((155, 20, 0.005), (175, 60, 0.02))
    monkeypatch.setattr("lwfa.optimize.jet.checks.Checks.spectrum", final)
    warnings = " ".join(designed(min_charge="30 pC", effort=0.01).warnings)
    assert "another one, of 59 pC at 175 MeV" in warnings and "has 20 pC, not 30" in warnings


def test_the_centring_turns_another_knob_if_the_gas_is_as_long_as_it_may_be():
    jets = family(LASER, GOAL, None, {"max_length": "0.9 mm"})
    point, rising = np.full(7, 0.5), np.array([0.5, 0, 1.8, 0, 0, 0, 0])
    reached, moved = centring._moved(jets, lambda x: x @ rising, point, 0.05, 0.12)
    assert reached == approx(0.05) and list(compress(jets.axes, moved != point)) == ["plateau"]
    free = family(LASER, GOAL, None, {})
    _, moved = centring._moved(free, lambda x: x @ rising, point, 0.05, 0.12)
    assert list(compress(free.axes, moved != point)) == ["length"]


@pytest.mark.parametrize(("most", "cause"), [(100, "ends the acceleration"), (None, "gains more")])
def test_a_target_that_no_jet_reaches_is_named_with_its_cause(monkeypatch, most, cause):
    Formula(
        monkeypatch, lambda jet, _: (min(gain(jet), most) if most else 200 + gain(jet), 50, 0.02)
    )
    warning = designed(effort=0.02).warnings[0]
    assert "150 MeV is out of reach" in warning and cause in warning


def test_a_bunch_behind_the_first_bucket_is_found(monkeypatch):
    made = Formula(monkeypatch, lambda jet, _: (gain(jet), 50 * (made[-1].buckets > 1), 0.02))
    assert designed(effort=0.02).band_charge_pc > 40 and made[0].buckets == 1


def test_only_a_nozzle_without_a_clear_shock_counts_its_self_injection():
    def counted_until_um(**changes):
        nozzle = family(LASER, GOAL, Profile.jet(**BLADE | changes), {}, fixed_blade=True)
        return nozzle(nozzle.starts[0]).injected_by * LASER.scale.um

    assert 610 < counted_until_um() < 660  # A period of the wake is about 25 µm.
    assert counted_until_um(peak=1.05) == counted_until_um(peak=1) == math.inf


def test_self_injection_counts_if_the_shock_of_a_nozzle_traps_nothing(monkeypatch):
    def peak_of(jet, refine):
        return 150 * (cm3(jet) / 4e18) ** 0.5, 50 * math.isinf(jet.injected_by), 0.02

    made = Formula(monkeypatch, peak_of)
    assert designed(profile=Profile.jet(**BLADE), effort=0.05).band_charge_pc > 45
    assert len({task.key for task in made}) == len(made)  # A journal tells the two runs apart.


def test_a_nozzle_without_a_shock_does_not_repeat_a_sample_that_traps_nothing(monkeypatch):
    made = Formula(monkeypatch, lambda jet, _: (150, 0, 0.02))
    jet = designed(profile=Profile.jet(**BLADE | {"peak": 1}), fixed_blade=True, effort=0.05)
    assert "nothing is trapped" in jet.warnings[0]
    assert jet.runs < len(made) + len(made) // 4  # The journal supplies any run that is repeated.


def test_the_shock_of_a_shot_still_injects_the_electrons_that_count():
    jet = SMALL_JETS(SMALL_JETS.starts[0])
    for shift in (-150, -30, 30, 150):  # The shock has no room to move 150 λ upstream.
        shot = jet.in_a_shot(ShotChange(shock=shift))
        assert shot.injected_by - shot.gas.z[49] > 0.99 * (jet.injected_by - jet.gas.z[49])


def test_the_blade_centres_the_peak_of_a_nozzle(monkeypatch):
    def peak_of(jet, refine):
        length = jet.end - jet.gas.z[jet.gas.nu.argmax()]
        return (
            3 * math.sqrt(jet.nu) * length,
            100 * math.exp(-(math.log(cm3(jet) / 3e18) ** 2)),
            0.02,
        )

    Formula(monkeypatch, peak_of)
    jet = designed(profile=Profile.jet(**BLADE), jitter="none", effort=0.2)
    assert jet.settings["pressure_factor"] == approx(1.2, rel=0.15)
    assert jet.reading.peak_mev == approx(150, rel=0.01) and jet.settings["shock_at_um"] > 800


def test_an_active_constraint_is_relaxed_and_its_peak_centred(monkeypatch):
    Formula(monkeypatch, lambda jet, _: (gain(jet), 3e4 / jet.gas.z_um[48], 0.02))
    jet = designed(jitter="none")
    [relaxed] = [change for change in jet.relaxed if change.name == "min_rise"]
    assert relaxed.amount == "to 200 µm" and relaxed.reading.peak_mev == approx(150, rel=0.015)
    assert relaxed.reading.band_charge_pc == approx(1.5 * jet.band_charge_pc, rel=0.03)


def test_each_case_of_the_sensitivity_changes_the_parameter_that_it_names(monkeypatch):
    def peak_of(jet, refine):
        settings = jet.pulse.energy_j, math.exp(jet.pulse.focus / 1e4), jet.nu**2, jet.gas.z[48]
        return gain(jet), 1e4 * math.prod(settings), 0.01

    Formula(monkeypatch, peak_of)
    jet = designed(jitter="none", effort=0.02)
    as_designed, *others = jet.drifts
    factors = {
        f"{each.name} {each.amount}": each.reading.peak_charge_pc
        / as_designed.reading.peak_charge_pc
        for each in others
    }
    names = "laser energy -5 %", "focus +100 µm", "density +3 %", "shock position +25 µm"
    expected = 0.95, math.exp(125 / 1e4), 1.03**2, 1 + 25 / jet.settings["rise_um"]
    assert len(factors) == 8 and [factors[name] for name in names] == approx(expected, rel=0.003)


def test_a_killed_search_resumes_from_its_journal_and_ends_alike(monkeypatch, tmp_path):
    made = Formula(monkeypatch, lambda jet, _: (gain(jet), 1e4 * jet.nu, 0.02))
    journal = tmp_path / "search.jsonl"
    whole, count = designed(effort=0.02, journal=journal), len(made)
    lines = journal.read_text().splitlines(keepends=True)
    damages = {"work": ["NaN", "null", '"a"'], "top_MeV": [0], "charge_pC": [[], [[1, 2], [3, 4]]]}
    for key, value in [(name, each) for name in damages for each in damages[name]]:
        third = lines[3].replace(f'"{key}": ', f'"{key}": {value}, "was": ')
        journal.write_text("".join([*lines[:3], third, *lines[4:21], lines[21][:40]]))
        before = len(made)
        assert designed(effort=0.02, journal=journal).settings == whole.settings
        assert len(made) - before == count - 19


def test_a_time_limit_shortens_the_search_and_still_centres_its_peak(monkeypatch):
    made = Formula(monkeypatch, lambda jet, _: (gain(jet), 1e4 * jet.nu, 0.02))
    monkeypatch.setattr(driver, "monotonic", lambda: 60.0 * len(made))
    jet = designed(time_limit="15 min")
    assert len(made) <= 15 and not jet.is_complete and "time limit" in " ".join(jet.warnings)
    assert jet.reading.peak_mev == approx(150, rel=0.015)


def test_a_file_that_is_no_journal_is_left_alone(tmp_path):
    (path := tmp_path / "search.jsonl").write_text("my notes\n")
    with pytest.raises(InputError, match="Move it away"):
        Journal(path, "search")
    assert path.read_text() == "my notes\n"


@pytest.mark.parametrize(
    ("new", "old", "is_better"),
    [
        (
            Reading(45, 90, 150, 45),
            Reading(30, 90, 145, 50),
            False,
        ),  # The peak is only better centred.
        (Reading(35, 90, 145, 55), Reading(50, 90, 150, 50), False),  # The band has less charge.
        (Reading(52, 90, 148, 55), Reading(50, 90, 150, 50), True),
        (Reading(0, 900, 100, 500), Reading(50, 90, 150, 50), False),  # It is far off the target.
        (Reading(0, 40, 125, 20), Reading(0, 90, 100, 50), True),  # It is nearer to the target.
        (Reading(0.1, 40, 150, 0.1), Reading(0, 90, 100, 50), False),  # Its charge is negligible.
        (Reading(8, 40, 150, 8), Reading(11, 90, 133, 14), False),  # The band has less charge.
        (Reading(), Reading(0, 90, 100, 50), False),
    ],
)
def test_a_gain_is_more_charge_on_the_target_or_a_peak_nearer_to_it(new, old, is_better):
    assert GOAL.prefers(new, old) == is_better
