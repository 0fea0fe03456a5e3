"""The parts of a design for a real laser: its jets, its measure, a trial, and the search."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from tqdm import tqdm

from lwfa import InputError, Profile, Pulse, simulate
from lwfa.kinetic import Electrons
from lwfa.optimize.jet import changes, runs
from lwfa.optimize.jet.goal import Goal, Reading, Spectrum
from lwfa.optimize.jet.journal import Journal
from lwfa.optimize.jet.plan import family
from lwfa.optimize.jet.progress import Progress
from lwfa.optimize.jet.stages import Candidate, Search
from lwfa.optimize.jet.trial import Effort, Trial, try_jet
from lwfa.optimize.search import sample
from lwfa.regime import reach
from lwfa.units import ELECTRON_MEV

LASER = Pulse.gaussian(energy="1.5 J", waist="18 um", intensity_fwhm="30 fs")
GOAL = Goal.read("150 MeV")
JETS = family(LASER, GOAL, None, {})
POINTS = st.lists(st.floats(0, 1), min_size=9, max_size=9).map(np.array)


@given(
    POINTS,
    st.floats(0, 1),
    st.floats(30, 900),
    st.floats(3, 100),
    st.floats(1.05, 5) | st.just("2e18 cm^-3"),
    st.floats(1.01, 8),
)
def test_every_jet_can_be_built(point, along, rise, fall, peak, room):
    length = 2 * (rise + fall) * room
    limits = {"min_rise": f"{rise} um", "min_fall": f"{fall} um", "max_length": f"{length} um"}
    jet = family(LASER, GOAL, None, limits | {"max_peak": peak})(point)
    gas = jet.ending_at(jet.first_exit + along * (jet.last_exit - jet.first_exit))
    z, n, slack = gas.z_um, gas.n_cm3, 1 + 1e-9
    assert n[0] == n[-1] == 0 and z[-1] - z[0] <= length * slack
    top, exit = 48, -49  # the rows at which the edges end
    assert min(z[top] - z[0], z[-1] - z[exit]) * slack >= rise
    assert np.all(np.diff(z[top : top + 2]) * slack >= fall)
    assert -np.min(np.diff(n[top:exit]) / np.diff(z[top:exit]), initial=0) <= n[top] / fall
    highest = 2e18 if isinstance(peak, str) else peak * n[top : exit + 1].min()
    assert n.max() <= highest * slack


def test_a_nozzle_keeps_its_shape_and_its_highest_density():
    measured = Profile.from_table(z_um=[-50, 400, 430, 1500, 1900], n_cm3=[0, 4e18, 2e18, 2e18, 0])
    nozzle = family(LASER, GOAL, measured, {"max_peak": "5e18 cm^-3"})
    for point in sample(2, 8, 0):
        jet = nozzle(point)
        gas = jet.closed_at(jet.last_exit).gas
        factor = nozzle.settings(point, jet)["pressure_factor"]
        assert gas.z_um == approx(measured.z_um) and gas.n_cm3 == approx(factor * measured.n_cm3)
    assert nozzle([1, 0.5]).gas.n_cm3.max() == approx(5e18)
    assert nozzle([1, 0.5]).pulse.focus * 0.8 == approx(400)


def test_the_reach_follows_the_scaling_laws_of_a_bubble():
    """Lu et al. (2007): dephasing allows 1.7 GeV (P/100 TW)^⅓ (10¹⁸ cm⁻³/n)^⅔ at 0.8 µm."""
    strong = Pulse.gaussian(energy="200 J", waist="60 um", intensity_fwhm="300 fs")
    thin, dense = reach(strong, 0.002), reach(strong, 0.004)
    assert (thin.cause, dense.cause) == ("dephasing", "dephasing")
    assert thin.energy_mev / dense.energy_mev == approx(2 ** (2 / 3), rel=0.02)
    n_18 = thin.nu * strong.scale.cm3 / 1e18
    lu = 1700 * (strong.power_tw / 100) ** (1 / 3) / n_18 ** (2 / 3)
    assert thin.energy_mev == approx(lu, rel=0.06)  # they round (4/3)/2^⅓ = 1.06 to 1


def test_the_reading_counts_what_is_in_the_band_and_the_cone():
    mev = np.array([150, 143, 157, 140, 150, 31, 29.0])
    mrad = np.array([0, 9.9, 5, 0, 10.1, 0, 0])
    gamma = 1 + mev / ELECTRON_MEV
    u, angle, zero = np.sqrt(gamma**2 - 1), mrad / 1e3, np.zeros(7)
    count = 2.0 ** np.arange(7)
    u_r, u_theta = u * np.sin(angle) * [[0.6], [0.8]]
    electrons = Electrons(zero, u * np.cos(angle), gamma, zero, zero, count, zero, u_r, u_theta)
    reading = GOAL.in_cone(electrons, pc=10).reading()
    assert reading.band_charge_pc == approx(10 * (1 + 2 + 4))
    assert reading.cone_charge_pc == approx(10 * (1 + 2 + 4 + 8 + 32))


def test_a_pure_line_on_the_target_has_the_most_merit():
    def merit(*lines):
        return Spectrum(GOAL, *np.array(lines, dtype=float).T).line(150, 0.05).merit

    assert merit((150, 40)) == approx(40, rel=0.01)
    assert merit((150, 40), (20, 500)) == approx(merit((150, 40)), rel=0.01)  # too slow to matter
    assert merit((150, 80), (70, 200)) < merit((150, 40)) / 3
    assert merit((150, 40)) > merit((125, 40)) > merit((60, 40)) > merit((30, 40)) > 0


SMALL = Pulse.gaussian(energy="0.4 J", waist="9 um", intensity_fwhm="25 fs")
SMALL_GOAL = Goal.read("25 MeV", "10 %", "40 mrad")


def test_an_exit_chosen_on_the_way_gives_what_a_run_of_that_jet_gives():
    jets = family(SMALL, SMALL_GOAL, None, {"min_rise": "60 um", "min_fall": "10 um"})
    jet = jets(np.array([0.6, 0.6, 0, 1, 0, 0.2, 0.5, 0, 0]))
    trial = try_jet((jet, SMALL_GOAL, Effort(0.7, 3, exits=4, latitude=0.03)))
    assert trial.reading.peak_mev == approx(25, rel=0.05)
    gas = jet.ending_at(trial.exit)
    run = simulate(jet.pulse, gas, until=f"{gas.z[-1] + 80} lambda", model="rz", refine=0.7)
    again = SMALL_GOAL.in_cone(run.bunch.electrons, SMALL.scale.pc).reading()
    assert again.peak_mev == approx(trial.reading.peak_mev, rel=0.05)
    assert again.peak_charge_pc == approx(trial.reading.peak_charge_pc, rel=0.3)


@pytest.mark.parametrize(("plateau", "peak", "focus"), [(0.45, 0.4, 0.75), (0.35, 0.35, 0.7)])
def test_the_exit_of_a_short_jet_is_about_as_good_as_any_other(plateau, peak, focus):
    # Its line gains a third of the target from one look at the bunch to the next.
    laser = Pulse.gaussian(energy="0.3 J", waist="9 um", intensity_fwhm="25 fs")
    goal = Goal.read("40 MeV")
    jet = family(laser, goal, None, {})(np.array([plateau, peak, 0, 1, 0, 0.1, focus, 0, 0]))
    effort = Effort(0.7, 3)
    exits = jet.first_exit + np.array([0, 50, 100, 150])
    merits = [try_jet((jet.closed_at(exit), goal, effort)).merit for exit in exits]
    assert try_jet((jet, goal, effort)).merit > 0.6 * max(merits) > 1


def test_a_run_aims_as_much_higher_as_it_is_told():
    jets = family(SMALL, SMALL_GOAL, None, {"min_rise": "60 um", "min_fall": "10 um"})
    jet = jets(np.array([0.6, 0.6, 0, 1, 0, 0.2, 0.5, 0, 0]))
    trial = try_jet((jet, SMALL_GOAL, Effort(0.7, 3, exits=4, latitude=0.03, excess=1.15)))
    assert trial.reading.peak_mev == approx(1.15 * 25, rel=0.05)


def test_half_of_the_samples_have_the_sharpest_shape_and_both_halves_cover_the_plateaus():
    points = JETS.samples(32, seed=0)
    shapes = [JETS.shape(point) for point in points]
    shortest = JETS.limits.min_rise, JETS.limits.min_fall, 0, JETS.limits.min_rise
    is_sharpest = np.array([(s.rise, s.fall, s.foot, s.exit_length) == shortest for s in shapes])
    assert is_sharpest.sum() == 16 and is_sharpest[:8].sum() == 4
    for half in (points[is_sharpest], points[~is_sharpest]):
        assert np.histogram(half[:, 0], 8, (0, 1))[0].tolist() == [2] * 8


def no_runs(budget=300.0, journal=None):
    return runs.Runs(None, Journal(journal), Progress(tqdm(disable=True)), budget, math.inf)


def pretend(monkeypatch, merit_of):
    """Replace rz by a function of the jet and the effort, at one second a run."""
    made = []

    def trial(task):
        made.append(task)
        merit = merit_of(task[0], task[2])
        return Trial(task[0].first_exit, merit, Reading(merit, merit, 150, merit), work=1.0)

    monkeypatch.setattr(runs, "try_jet", trial)
    return made


def hill(jet, plateau, focus):
    x = math.log(jet.nu * LASER.scale.cm3 / plateau) / 0.3
    return math.exp(-(x**2) - ((jet.pulse.focus - focus) / 400) ** 2)


def searched(seed=0, **options):
    search = Search(JETS, GOAL, no_runs(**options), 1, seed)
    search.run()
    return search.best()


@pytest.mark.parametrize("seed", [0, 1])
def test_the_search_climbs_the_true_hill_and_not_one_of_the_coarse_grid(monkeypatch, seed):
    def merit(jet, effort):
        return hill(jet, 1.2e18, 0) + 3 * hill(jet, 4e18, 1200) * (effort.refine < 0.8)

    pretend(monkeypatch, merit)
    best = searched(seed)
    assert best.refine == 1.22 and hill(best.jet, 1.2e18, 0) > 0.98


def test_the_search_follows_a_hill_that_moves_with_the_grid(monkeypatch):
    pretend(monkeypatch, lambda jet, effort: hill(jet, 1.2e18 if effort.refine < 0.8 else 2e18, 0))
    assert hill(searched().jet, 2e18, 0) > 0.95


def test_a_cloud_that_gets_nowhere_gives_way_to_another(monkeypatch):
    def merit(jet, effort):  # two flat hills, and the best sample is on the lower one
        is_high = jet.pulse.focus > 1400
        if len(made) > 150:
            return 3.0 * is_high + 0.3 * (jet.pulse.focus < 600)
        return 0.5 * is_high + 1.0 * (jet.nu == first.nu and jet.pulse.focus == first.pulse.focus)

    first = JETS(JETS.starts[0])
    made = pretend(monkeypatch, merit)
    searched(budget=600.0)
    foci = np.array([jet.pulse.focus for jet, _, effort in made[150:] if effort.refine < 0.8])
    assert np.mean(foci > 1000) > 0.5


def test_the_search_aims_at_where_a_line_will_lie_on_the_fine_grid(monkeypatch):
    def energy(jet, refine):  # no exit can tune it, and a coarse grid overrates it
        return 150 * (jet.nu * LASER.scale.cm3 / 2e18) ** 0.3 * (1 + 0.06 / refine**2)

    def trial(task):
        jet, goal, effort = task
        mev = energy(jet, effort.refine)
        merit = math.exp(-((math.log(mev / goal.target_mev / effort.excess) / 0.08) ** 2) / 2)
        return Trial(jet.first_exit, merit, Reading(merit, merit, mev, merit), work=1.0)

    monkeypatch.setattr(runs, "try_jet", trial)
    search = Search(JETS, GOAL, no_runs(), 1, 0)
    search.run()
    best = search.best()
    assert energy(best.jet, search.grids.fine) == approx(150, rel=0.01)
    assert energy(best.jet, search.grids.coarse) > 157


@pytest.mark.parametrize("cost", [3.0, 12.0, 40.0])
def test_a_search_takes_the_grids_that_its_budget_pays_for(monkeypatch, cost):
    def trial(task):
        jet, _, effort = task
        merit = hill(jet, 2e18, 500)
        reading = Reading(merit, merit, 150, merit)
        return Trial(jet.first_exit, merit, reading, work=cost * effort.refine**3)

    monkeypatch.setattr(runs, "try_jet", trial)
    made = no_runs(budget=1500.0)
    search = Search(JETS, GOAL, made, 1, 0)
    search.run()
    assert 0.5 < sum(trial.work for _, trial in made.made) / made.budget < 1
    assert search.grids.middle == approx(min((1500 / 90 / cost) ** (1 / 3), 1.5), abs=0.01)


@pytest.mark.parametrize(("middle_mev", "cause"), [(100, "dephasing"), (150, "")])
def test_a_target_is_out_of_reach_only_if_no_finer_run_has_hit_it(monkeypatch, middle_mev, cause):
    def trial(task):
        jet, _, effort = task
        mev = 100 if effort.refine > 1.1 else middle_mev if effort.refine > 0.8 else 150
        merit = 9 * hill(jet, 2e18, 500) * (1 if jet.exit_length else 2)  # a closed finalist wins
        ended_by = "dephasing" if jet.exit_length else "the length of the gas"
        return Trial(jet.first_exit, merit, Reading(merit, merit, mev, merit), ended_by, 1.0)

    monkeypatch.setattr(runs, "try_jet", trial)
    search = Search(JETS, GOAL, made := no_runs(), 1, 0)
    search.run()
    best = search.best()
    beyond_the_limits = Trial(0, 9, Reading(9, 9, 150, 9))
    made.made.append(((best.jet, GOAL, Effort(2, 3)), beyond_the_limits))
    assert best.trial.ended_by == "the length of the gas"
    assert search.obstacle(best) == cause


def test_a_killed_search_resumes_from_its_journal_and_ends_alike(monkeypatch, tmp_path):
    made = pretend(monkeypatch, lambda jet, effort: hill(jet, 2e18, 500))
    journal = tmp_path / "search.jsonl"
    whole, count = searched(budget=80, journal=journal), len(made)
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(lines[:31]) + lines[31][:40])
    assert searched(budget=80, journal=journal).point.tolist() == whole.point.tolist()
    assert len(made) == 2 * count - 30
    searched(budget=80, journal=journal)
    assert len(made) == 2 * count - 30


@pytest.mark.parametrize("damage", ["NaN", "null", '"n/a"'])
def test_a_run_whose_record_is_damaged_is_made_again(monkeypatch, tmp_path, damage):
    made = pretend(monkeypatch, lambda jet, effort: 7.0)
    journal, tasks = tmp_path / "search.jsonl", [(JETS(JETS.starts[1]), GOAL, Effort(1, 3))]
    first = no_runs(journal=journal)(tasks)
    journal.write_text(journal.read_text().replace("7.0", damage, 1))
    assert no_runs(journal=journal)(tasks) == first and len(made) == 2


def test_a_file_that_is_no_journal_is_left_alone(tmp_path):
    (path := tmp_path / "search.jsonl").write_text("my notes\n")
    with pytest.raises(InputError, match="Move it away"):
        Journal(path)
    assert path.read_text() == "my notes\n"


@pytest.mark.parametrize(("last", "needed"), [(2, 3), (4, 5), (7, 8)])
def test_as_many_buckets_are_followed_as_fill_the_cone(monkeypatch, last, needed):
    pretend(monkeypatch, lambda jet, effort: min(effort.buckets, last))
    assert changes.count_buckets(no_runs(), JETS(JETS.starts[1]), GOAL, 0.7) == needed


def test_each_drift_changes_what_it_names(monkeypatch):
    made = pretend(monkeypatch, lambda jet, effort: 1.0)
    jet = JETS(JETS.starts[1]).closed_at(2000)
    drifts = changes.fragility(no_runs(), jet, GOAL, Effort(1, 3))
    jets = {(d.name, d.amount): task[0] for d, task in zip(drifts, made, strict=True)}
    assert len(jets) == 9 and made[0][0] is jet
    assert jets["laser energy", "-5 %"].pulse.energy_j == approx(0.95 * 1.5)
    assert (jets["focus", "+100 µm"].pulse.focus - jet.pulse.focus) * 0.8 == approx(100)
    assert jets["density", "+3 %"].gas.nu == approx(1.03 * jet.gas.nu)
    moved = jets["shock position", "+25 µm"].gas.z_um - jet.gas.z_um
    assert moved[[0, 48, 49, -1]] == approx([0, 25, 25, 0], abs=0.5)


def test_a_limit_binds_only_where_the_jet_touches_it(monkeypatch):
    pretend(monkeypatch, lambda jet, effort: 1e3 / jet.gas.z_um[48])  # a shorter rise is better
    best = searched(budget=40)
    free = replace(best, point=np.full(9, 0.5))
    assert changes.binding(JETS, free) == ()
    assert "min_rise" in changes.binding(JETS, best)
    relaxed, _ = changes.relax(no_runs(), JETS, best, GOAL, Effort(1, 3), "min_rise", 2)
    assert relaxed.amount == "to 150 µm"
    assert relaxed.reading.band_charge_pc == approx(2 * best.merit, rel=0.1)


def relaxed_jets(monkeypatch, jets, point, name):
    """Return a design's jet, and the two that are tried with a limit relaxed twofold."""
    made = pretend(monkeypatch, lambda jet, effort: 1.0)
    jet = jets(np.array(point, dtype=float))
    best = Candidate(np.array(point, dtype=float), jet, Trial(jet.last_exit), 1.0, 1.0)
    changes.relax(no_runs(), jets, best, GOAL, Effort(1, 3), name, 2)
    return jet, *(task[0] for task in made)


def test_a_relaxed_limit_moves_only_the_lengths_that_touch_it(monkeypatch):
    long_rise_and_foot = [0.5, 0.5, 0, 0.5, 0.8, 0.5, 0.7, 0.8, 0]
    jet, short_exit, _ = relaxed_jets(monkeypatch, JETS, long_rise_and_foot, "min_rise")
    assert short_exit.exit_length == approx(jet.exit_length / 2)
    assert short_exit.gas.z == approx(jet.gas.z) and short_exit.pulse.focus == jet.pulse.focus

    jet, sharp, lower = relaxed_jets(monkeypatch, JETS, long_rise_and_foot, "min_fall")
    assert np.diff(sharp.gas.z)[47:] == approx(np.diff(jet.gas.z)[47:] * [1, 0.5, 1, 1])
    assert sharp.gas.nu == approx(jet.gas.nu)
    assert lower.nu == jet.nu < lower.gas.nu.max() < jet.gas.nu.max()


def test_a_relaxed_peak_or_length_is_used_in_full_and_no_more(monkeypatch):
    jets = family(LASER, GOAL, None, {"max_peak": 2, "max_length": "1 mm"})
    highest = [0.5, 1, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5]
    jet, *higher = relaxed_jets(monkeypatch, jets, highest, "max_peak")
    assert [each.gas.nu.max() / each.nu for each in (jet, *higher)] == approx([2, 3, 3])

    jet, longer, thinner = relaxed_jets(monkeypatch, jets, highest, "max_length")
    assert (longer.last_exit + longer.exit_length) * LASER.scale.um == approx(2000)
    assert longer.gas.z == approx(jet.gas.z) and thinner.nu < longer.nu == jet.nu


@pytest.mark.parametrize(
    ("new", "old", "is_better"),
    [
        (Reading(45, 90, 150, 45), Reading(30, 90, 145, 50), False),  # merely centred
        (Reading(35, 90, 145, 55), Reading(50, 90, 150, 50), False),  # less in the band
        (Reading(52, 90, 148, 55), Reading(50, 90, 150, 50), True),
        (Reading(0, 900, 100, 500), Reading(50, 90, 150, 50), False),  # more, but elsewhere
        (Reading(0, 40, 125, 20), Reading(0, 90, 100, 50), True),  # nearer to a far target
        (Reading(0.1, 40, 150, 0.1), Reading(0, 90, 100, 50), False),  # but a mere trace
        (Reading(8, 40, 150, 8), Reading(11, 90, 133, 14), False),  # nearer, with less in the band
        (Reading(), Reading(0, 90, 100, 50), False),
    ],
)
def test_a_gain_is_more_charge_on_the_target_or_a_line_nearer_to_it(new, old, is_better):
    assert GOAL.prefers(new, old) == is_better
