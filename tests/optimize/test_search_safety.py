"""A search for a jet never overwrites finished work, keeps to its limits, and shows progress."""

import io
import json
import subprocess
import sys
import time
from contextlib import nullcontext
from itertools import pairwise

import numpy as np
import pytest
from formula_jets import Formula
from pytest import approx
from tqdm import tqdm

import lwfa
from lwfa import InputError, Profile, Pulse, design_for_beam
from lwfa._util.deadline import OutOfTime, ending_by
from lwfa.kinetic.rz import Axisymmetric
from lwfa.optimize.jet import checks, design, plan, runs
from lwfa.optimize.jet.goal import Goal
from lwfa.optimize.jet.runs import Task, try_jet
from lwfa.workers import driver

LASER = Pulse.gaussian(energy="0.4 J", waist="9 um", intensity_fwhm="25 fs")
SHORT = {"min_rise": "60 um", "min_fall": "10 um", "max_length": "300 um"}
REQUEST = {"target": "20 MeV", "effort": 0.001, "workers": 1, **SHORT}
WORDS = [
    *("design", "--energy=0.4J", "--waist=9um", "--duration=25fs", "--out=jet"),
    *(f"--{name.replace('_', '-')}={value}" for name, value in REQUEST.items()),
]


@pytest.fixture
def trials(monkeypatch):
    """Replace the runs by a formula, which favours dense gas."""
    return Formula(monkeypatch, lambda jet, refine: (20, 1e3 * jet.nu, 0.02))


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def test_an_interrupted_search_spares_a_finished_design_and_resumes(trials, command, tmp_path):
    command(*WORDS)
    finished = (tmp_path / "jet/design.json").read_bytes()
    trials.stop_after(6)
    assert "complete design, which is kept" in command(*WORDS, "--seed=1", status=130)
    assert (tmp_path / "jet/design.json").read_bytes() == finished
    assert not lwfa.load_design("jet/unfinished").is_complete

    before = len(trials)
    result = command(*WORDS, "--seed=1", "--json")
    assert len(trials) - before <= result["model"]["search"]["runs"] - 6
    assert lwfa.load_design("jet").is_complete and "search.jsonl" not in names_in(tmp_path / "jet")


def test_an_interrupted_search_replaces_its_like_or_anything_by_force(trials, command, tmp_path):
    for count in (2, 3):
        trials.stop_after(count)
        command(*WORDS, status=130)
    assert lwfa.load_design("jet").runs == 5
    command(*WORDS)
    trials.stop_after(2)
    command(*WORDS, "--force", status=130)
    assert lwfa.load_design("jet").runs == 2 and "unfinished" not in names_in(tmp_path / "jet")


def test_a_search_that_runs_out_of_time_spares_a_finished_design(
    trials, command, monkeypatch, tmp_path
):
    def too_slow(*_, **__):
        raise OutOfTime

    command(*WORDS)
    monkeypatch.setattr(checks, "simulate", too_slow)
    assert "which is kept" in command(*WORDS, "--time-limit=1hour")
    assert lwfa.load_design("jet").is_complete
    assert not lwfa.load_design("jet/unfinished").is_complete


def test_python_spares_a_finished_design_too(trials, tmp_path):
    lwfa.save_design(lwfa.design(LASER), tmp_path)
    trials.stop_after(3)
    interrupted = design_for_beam(LASER, **REQUEST, progress=False)
    with pytest.raises(InputError, match="finished design"):
        lwfa.save_design(interrupted, tmp_path)
    assert lwfa.load_design(tmp_path).goal == "acceleration"
    lwfa.save_design(interrupted, tmp_path, overwrite=True)


def test_an_interrupted_report_goes_beside_a_finished_one(trials, monkeypatch, tmp_path):
    def write(subject, out, settings, overwrite):
        return out / "report.html"

    monkeypatch.setattr("lwfa.report.page._write_report_on", write)
    lwfa.save_design(lwfa.design(LASER), tmp_path).rename(tmp_path / "report.json")
    trials.stop_after(3)
    page = lwfa.write_report(LASER, tmp_path, design_options=REQUEST | {"progress": False})
    assert page == tmp_path / "unfinished/report.html"


@pytest.mark.parametrize("other", ["--target=22MeV", "--seed=1"])
def test_a_search_that_ends_leaves_the_runs_of_another(trials, command, tmp_path, other):
    journal = tmp_path / "jet/search.jsonl"
    trials.stop_after(7)
    command(*WORDS, other, status=130)
    theirs = journal.read_text()
    command(*WORDS)
    assert journal.read_text() == theirs and theirs.count("\n") == 8
    command(*WORDS, other)
    assert names_in(tmp_path / "jet") == ["design.json", "profile.csv"]


def test_force_also_removes_the_runs_of_another_and_of_an_earlier_release(
    trials, command, tmp_path
):
    (tmp_path / "jet").mkdir()
    reading = {"band_charge_pc": 1.0, "cone_charge_pc": 2.0, "peak_mev": 3.0, "peak_charge_pc": 1.0}
    old = {"key": "0" * 24, "exit": 1.0, "merit": 1.0, "reading": reading, "work": 1.0}
    text = '{"format": "lwfa-search", "version": 1}\n' + json.dumps(old) + "\n"
    (tmp_path / "jet/search.jsonl").write_text(text)
    command(*WORDS)
    assert (tmp_path / "jet/search.jsonl").read_text() == text
    command(*WORDS, "--force")
    assert names_in(tmp_path / "jet") == ["design.json", "profile.csv"]


def test_a_journal_is_refused_while_another_process_has_it(trials, command, tmp_path):
    holder = (
        "from lwfa.workers.journal import open_journal\n"
        "with open_journal('jet/search.jsonl', 'search', 'other'):\n"
        "    print(flush=True)\n"
        "    input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", holder], **pipes) as process:
        process.stdout.readline()
        assert "Another search is running" in command(*WORDS, "--force", status=2)
        assert trials == []
        process.kill()  # A killed process must not leave the journal locked.
    command(*WORDS)
    assert names_in(tmp_path / "jet") == ["design.json", "profile.csv"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--duration=25ps"], "MB"),
        (["--time-limit=1ms"], "raise --time-limit"),
        (
            ["--energy=3000J", "--waist=500um", "--duration=400fs", "--target=200GeV"],
            "give a --time-limit",
        ),
    ],
)
def test_a_search_that_cannot_fit_is_refused_before_any_run(
    trials, command, tmp_path, words, cause
):
    unlimited = [word for word in WORDS if "max-length" not in word]
    message = command(*unlimited, *words, status=2)
    assert "too large" in message and cause in message
    assert trials == [] and names_in(tmp_path) == []


def test_a_jet_that_is_too_large_is_a_failed_trial(monkeypatch):
    monkeypatch.setattr("lwfa.optimize.jet.runs.MOST_BYTES", 1e3)
    jets = plan.family(LASER, goal := Goal.read("20 MeV"), None, SHORT)
    assert try_jet(Task(jets(jets.starts[0]), goal, 0.5, 3)).keys() == {"error"}


def is_doomed(jet):
    """Mark the densest jets, which the formula in `trials` would rank highest, as ones to fail."""
    return jet.nu * LASER.scale.cm3 > 6e18


def assert_that_the_failed_runs_were_passed_over(result, failed, journal):
    records = [json.loads(line) for line in journal.read_text().splitlines()[1:]]
    assert records and all("features" in record for record in records)  # So a resumed one retries.
    assert failed and any("runs failed" in warning for warning in result.warnings)
    assert 2e18 < result.settings["plateau_cm3"] <= 6e18
    assert result.reading.peak_mev == approx(20, rel=1e-3) and result.drifts


def test_a_search_continues_after_an_unstable_run(trials, monkeypatch, tmp_path):
    unstable = []

    def blow_up(model, z):
        unstable.append(model)
        raise InputError("The run is unstable.")

    monkeypatch.setattr(Axisymmetric, "advance_to", blow_up)
    monkeypatch.setattr(runs, "try_jet", lambda t: try_jet(t) if is_doomed(t[0]) else trials(t))
    journal = tmp_path / "search.jsonl"
    result = design_for_beam(LASER, **REQUEST, journal=journal, progress=False)
    assert_that_the_failed_runs_were_passed_over(result, unstable, journal)


def test_a_search_whose_runs_all_fail_does_not_say_that_nothing_is_trapped(monkeypatch):
    monkeypatch.setattr(runs, "try_jet", lambda task: {"error": "It is unstable."})
    with pytest.raises(InputError, match="Every run of this search failed"):
        design_for_beam(LASER, **REQUEST, progress=False)


def test_a_search_continues_after_a_lost_worker(trials, monkeypatch, tmp_path):
    killed = []

    class Workers:
        def results(self, function, tasks, lost):
            # Real workers finish in any order, so these return the last task first.
            for index, task in reversed(list(tasks)):
                if is_doomed(task[0]):
                    killed.append(task)
                    yield lost((index, task), "Its worker died.")
                else:
                    yield function((index, task))

    monkeypatch.setattr(design, "workers_for_a_search", lambda *_: nullcontext(Workers()))
    journal = tmp_path / "search.jsonl"
    result = design_for_beam(LASER, **REQUEST | {"workers": 2}, journal=journal, progress=False)
    assert_that_the_failed_runs_were_passed_over(result, killed, journal)


def test_the_design_for_an_open_ended_nozzle_ends_its_gas_and_says_where(trials):
    measured = Profile.from_table(z_um=[0, 60, 70, 90], n_cm3=[0, 6e18, 3e18, 3e18])
    request = {name: value for name, value in REQUEST.items() if name != "min_fall"}
    result = design_for_beam(LASER, profile=measured, **request, progress=False)
    start, length = result.settings["exit_from_um"], result.settings["exit_um"]
    assert 90 <= start <= 240 and length == approx(60)
    z, n = result.profile.z_um, result.profile.n_cm3 / result.settings["pressure_factor"]
    assert np.interp([60, 70, start, start + 30], z, n) == approx([6e18, 3e18, 3e18, 1.5e18])
    assert (z[-1], n[-1]) == (approx(start + 60), 0) and "shock stays" in " ".join(result.warnings)


def test_the_deadline_stops_a_run_that_is_under_way(monkeypatch):
    ticks = iter(range(10**6))
    monkeypatch.setattr(
        "lwfa._util.deadline.time", type("Clock", (), {"time": lambda: next(ticks)})
    )
    jets = plan.family(LASER, goal := Goal.read("20 MeV"), None, SHORT)
    with pytest.raises(OutOfTime), ending_by(5):
        try_jet(Task(jets(jets.starts[0]), goal, 0.5, 3))
    assert next(ticks) == 7


def test_the_time_limit_holds_for_the_first_run_though_its_estimate_fits(
    command, monkeypatch, tmp_path
):
    monkeypatch.setattr(plan.Effort, "check", lambda *_, **__: None)
    assert "before its first run" in command(*WORDS, "--time-limit=1ms", status=2)
    assert names_in(tmp_path) == []


def test_a_final_run_that_meets_the_deadline_leaves_the_best_so_far(trials, monkeypatch):
    def too_slow(*_, **__):
        raise OutOfTime

    monkeypatch.setattr(checks, "simulate", too_slow)
    result = design_for_beam(LASER, **REQUEST, progress=False)
    assert (
        not result.is_complete
        and result.error is None
        and result.reading.peak_mev == approx(20, rel=1e-3)
    )


@pytest.mark.parametrize("work", [1, 1e-4])  # Cheap runs let the search make more than planned.
def test_the_bar_moves_with_nearly_every_run_at_a_low_effort(trials, monkeypatch, work):
    monkeypatch.setattr(runs, "try_jet", lambda task: trials(task) | {"work": work})
    shares = []

    class Bar(tqdm):
        def update(self, step):
            super().update(step)
            shares.append(self.n)

    monkeypatch.setattr(driver, "tqdm", lambda **options: Bar(file=io.StringIO(), **options))
    result = design_for_beam(LASER, **REQUEST | {"effort": 0.05})
    moves = [later > earlier + 1e-3 for earlier, later in pairwise(shares)]
    assert len(shares) == result.runs > 20 and np.mean(moves) > 0.9 and 0.8 < shares[-1] < 1


def test_the_clock_of_the_bar_goes_on_during_a_long_run(capsys, monkeypatch):
    monkeypatch.setattr(driver, "_TICK_SECONDS", 0.01)
    with driver.showing_progress(True):
        shown = ""
        for _ in range(500):
            time.sleep(0.01)
            if (shown := shown + capsys.readouterr().err).count("0%") > 3:
                break
    assert shown.count("0%") > 3


@pytest.mark.parametrize("words", [["design"], ["report"], ["export", "fbpic", "p.csv"]])
@pytest.mark.parametrize("out", ["x" * 300, "new/" + "x" * 300 + "/run"])
def test_a_name_that_is_too_long_is_refused(command, tmp_path, words, out):
    (tmp_path / "p.csv").write_text("z_um,n_cm3\n0,0\n60,8e18\n65,6e18\n")
    assert "too long" in command(*words, "--out", out, status=2)
    assert names_in(tmp_path) == ["p.csv"]
