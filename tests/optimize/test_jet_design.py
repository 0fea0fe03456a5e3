"""Whole designs of a jet, for a small laser and a short jet so that they take seconds."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.patches import StepPatch
from pytest import approx

import lwfa
from lwfa import InputError, Profile, Pulse, ValidityWarning, design_for_beam, plots
from lwfa.optimize.jet import runs

LASER = Pulse.gaussian(energy="0.4 J", waist="9 um", intensity_fwhm="25 fs")
REQUEST = {"target": "25 MeV", "band": "10 %", "cone": "40 mrad"}
SHORT = {"min_rise": "60 um", "min_fall": "10 um", "max_length": "400 um"}
QUICK = {"effort": 0.005, "workers": 1, "progress": False}
LASER_FLAGS = ["--energy", "0.4J", "--waist", "9um", "--duration", "25fs"]


def flags(options):
    pairs = ((name, value) for name, value in options.items() if name != "progress")
    return [word for name, value in pairs for word in (f"--{name.replace('_', '-')}", str(value))]


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    return tmp_path_factory.mktemp("jet") / "search.jsonl"


@pytest.fixture(scope="module")
def jet(journal):
    return design_for_beam(LASER, **REQUEST, **SHORT, **QUICK, journal=journal)


def test_the_bunch_is_on_the_target_and_the_jet_within_its_limits(jet):
    assert jet.reading.peak_mev == approx(25, rel=0.1) and jet.band_charge_pc > 3
    assert jet.profile.n_cm3[-1] == 0 and np.ptp(jet.profile.z_um) <= 400.001
    assert jet.simulation.ct > np.ptp(jet.profile.z) + jet.simulation.bunch.xi_mean
    assert jet.is_complete and jet.pulse.energy_j == approx(0.4)


def test_the_figures_are_those_of_a_final_run_that_anyone_can_repeat(jet):
    grid = {"refine": jet.refine, "buckets": jet.buckets}
    run = lwfa.simulate(jet.pulse, jet.profile, until=jet.until, model="rz", **grid)
    e = run.bunch.electrons
    counted = (abs(e.energy_mev - 25) <= 2.5) & (np.arctan(abs(e.u_r) / e.u_z) < 0.04)
    # The spectrum is smoothed, which moves a little charge across the band's edges.
    assert jet.band_charge_pc == approx(e.count[counted].sum() * LASER.scale.pc, rel=0.05)
    shown = run.spectrometer(cone="40 mrad").charge_between("22.5 MeV", "27.5 MeV")
    assert jet.band_charge_pc == approx(shown)
    per_mev, edges = jet.spectrum()
    assert per_mev @ np.diff(edges) >= 0.95 * jet.reading.cone_charge_pc


def test_its_mean_over_shots_is_what_jitter_finds_with_other_shots(jet):
    shots = lwfa.jitter(jet, shots=8, seed=1, refine=jet.refine, buckets=1, workers=1)
    # Each mean has only eight shots, and only that of the design is corrected to an exact grid.
    assert jet.jitter.band_charge_pc == approx(shots.band_charge_pc.mean(), rel=0.3)
    assert jet.jitter.peak_mev == approx(25, rel=0.1) and 0 < jet.jitter.peak_rms_mev < 5
    assert jet.summary()["lab"]["jitter"]["band_charge_rms_pC"] == jet.jitter.band_charge_rms_pc


def test_it_reports_its_sensitivity_and_its_active_constraints(jet):
    names = {change.name for change in jet.drifts[1:]}
    assert names == {"laser energy", "focus", "density", "shock position"}
    assert len({change.reading.peak_mev for change in jet.drifts}) == 9
    assert tuple(change.name for change in jet.relaxed) == jet.binding
    assert all(name in str(jet.limits()) for name in jet.binding)


def test_its_figures_draw_its_own_gas_and_bunch_in_laboratory_units(jet):
    gas, spectrum = plots.jet(jet).axes
    profile, focus = gas.lines
    assert profile.get_xdata()[-1] == approx(jet.settings["whole_length_um"])
    assert profile.get_ydata().max() == approx(jet.settings["peak_cm3"])
    assert focus.get_xdata()[0] == approx(0.8 * jet.pulse.focus)
    [(per_mev, edges, _)] = [p.get_data() for p in spectrum.patches if isinstance(p, StepPatch)]
    below = np.r_[0, np.cumsum(per_mev * np.diff(edges))]
    assert np.ptp(np.interp([22.5, 27.5], edges, below)) == approx(jet.band_charge_pc, rel=0.05)

    energies, charges = plots.fragility(jet).axes
    in_band = [bar.get_width() for bar in charges.containers[-1]]
    assert in_band == approx([change.reading.band_charge_pc for change in jet.drifts])
    assert energies.lines[0].get_xdata() == approx([c.reading.peak_mev for c in jet.drifts])
    tried, front, _ = plots.trade_off(jet).axes[0].lines
    assert tried.get_xydata() == approx(jet.trials * [1, 100]) and len(front.get_xdata())
    plt.close("all")


def test_it_is_stored_whole_and_repeats_its_own_result(jet, command, tmp_path):
    loaded = lwfa.load_design(lwfa.save_design(jet, "first"))
    assert loaded.summary() == json.loads(json.dumps(jet.summary()))
    assert str(loaded) == str(jet) and str(loaded.fragility()) == str(jet.fragility())
    again = lwfa.save_design(loaded, "second")
    assert json.loads(again.read_text())["lab"] == loaded.saved["lab"]

    lab = command("simulate", "first/design.json", "--json")["lab"]
    for key in ("band_charge_pC", "peak_MeV", "charge_pC"):
        assert lab[key] == approx(loaded.saved["lab"][key], rel=1e-9)
    assert lab["ct_um"] == approx(loaded.summary()["lab"]["until_um"])
    assert lab["pulse"]["focus_um"] == approx(loaded.summary()["lab"]["focus_um"])
    command("export", "fbpic", "first/design.json", "--out", "run.py")
    until = (tmp_path / "run.py").read_text("utf-8").split("UNTIL = ")[1].split()[0]
    assert 1e6 * float(until) == approx(lab["ct_um"])


@pytest.mark.parametrize(
    "key",
    ["until_um", "target_MeV", "fragility", "cone_spectrum", "settings", "jitter", "trade_off"],
)
def test_a_damaged_one_is_refused(jet, tmp_path, key):
    path = lwfa.save_design(jet, tmp_path)
    record = json.loads(path.read_text())
    record["lab"][key] = "x"
    path.write_text(json.dumps(record))
    with pytest.raises(InputError, match="damaged"):
        lwfa.load_design(path)


@pytest.mark.parametrize(
    "damage",
    [
        lambda lab: lab.update(jitter=[]),
        lambda lab: lab["jitter"].update(shots=[]),
        lambda lab: lab["jitter"]["rms"].pop("energy"),
        lambda lab: lab["trade_off"]["fwhm"].__setitem__(0, None),
    ],
)
def test_one_that_could_not_be_printed_or_saved_again_is_refused(tmp_path, damage):
    path = lwfa.save_design(lwfa.files.stored_jet("0.3J"), tmp_path)
    record = json.loads(path.read_text())
    damage(record["lab"])
    path.write_text(json.dumps(record))
    with pytest.raises(InputError, match="damaged"):
        lwfa.load_design(path)


def test_one_whose_sensitivities_were_renamed_says_that_its_advice_ignores_them(tmp_path):
    stored = lwfa.files.stored_jet("1.5J")
    path = lwfa.save_design(stored, tmp_path)
    assert lwfa.load_design(path).warnings == stored.warnings
    path.write_text(path.read_text().replace('"shock position"', '"Shock position"'))
    edited = lwfa.load_design(path)
    assert "'Shock position' is unknown" in edited.warnings[-1]
    assert (
        lwfa.load_design(lwfa.save_design(edited, tmp_path / "again")).warnings == edited.warnings
    )


def test_the_report_on_its_file_leads_with_the_charge(jet, command, tmp_path):
    command("report", "--profile", str(lwfa.save_design(jet, "jet")), "--out", "report")
    page = (tmp_path / "report/report.html").read_text("utf-8")
    assert f"{jet._with_error('band_charge_pc', 'pC')} leave the gas" in page
    assert "shock position" in page and page.count("<img") >= 5
    assert "Where the two disagree" in page


def test_ctrl_c_keeps_the_best_and_the_same_command_goes_on(
    jet, journal, command, monkeypatch, tmp_path
):
    made, real = [], runs.try_jet

    def until_the_sixth(task):
        made.append(task)
        if len(made) == 6:
            raise KeyboardInterrupt
        return real(task)

    monkeypatch.setattr(runs, "try_jet", until_the_sixth)
    words = "design", *LASER_FLAGS, *flags(REQUEST | SHORT | QUICK), "--out", "jet"
    assert "interrupted" in command(*words, status=130)
    kept = lwfa.load_design("jet")
    assert kept.error is None and kept.reading.peak_mev > 0 and not kept.is_complete

    # To save time, skip to near the end. Two processes then find what one did.
    lines = journal.read_text().splitlines(keepends=True)
    assert (tmp_path / "jet/search.jsonl").read_text() == "".join(lines[:6])
    (tmp_path / "jet/search.jsonl").write_text("".join(lines[:-4]))
    result = command(*words, "--workers", "2", "--json")
    assert result["lab"] == json.loads(json.dumps(jet.summary()["lab"]))
    assert sorted(path.name for path in (tmp_path / "jet").iterdir()) == [
        "design.json",
        "profile.csv",
    ]


def test_a_scan_tunes_the_pressure_and_the_focus_of_a_nozzle(tmp_path):
    nozzle = Profile.from_table(z_um=[0, 60, 70, 200, 260], n_cm3=[0, 6e18, 3e18, 3e18, 0])
    lwfa.write_profile(nozzle, tmp_path / "nozzle.csv")
    plan = {
        "run": "design",
        "pulse": {"energy": "0.4 J", "waist": "9 um", "duration": "25 fs"},
        "profile": {"file": str(tmp_path / "nozzle.csv")},
        "design": REQUEST | {"effort": 0.005},
    }
    row = {name: column[0] for name, column in dict(lwfa.scan(plan, tmp_path / "out")).items()}
    assert row["status"] == "ok", row["error"]
    assert row["peak_cm3"] == approx(2 * row["plateau_cm3"]) and row["z_B_um"] == approx(60)
    assert row["target_MeV"] == 25 and row["peak_MeV"] == approx(25, rel=0.2)
    assert min(row["band_charge_pC"], row["mean_band_charge_pC"]) > 0 and np.isfinite(
        row["focus_um"]
    )


@pytest.mark.parametrize(
    ("laser", "options", "reason"),
    [
        (LASER, {"target": "2 GeV", **SHORT}, "the length of the gas"),
        (LASER.scaled(amplitude=0.1), {"target": "25 MeV", **SHORT}, "nothing is trapped"),
    ],
)
def test_a_target_out_of_reach_is_known_before_any_run(laser, options, reason, monkeypatch):
    with pytest.warns(ValidityWarning, match=reason):
        result = design_for_beam(laser, **options, cone="40 mrad", workers=1, progress=False)
    assert reason in result.warnings[0] and result.runs <= 6 and result.band_charge_pc == 0
    assert (result.reading.peak_mev > 10) == (laser is LASER)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--a0", "2", "--duration", "30fs", "--target", "150MeV"], "--waist 18um"),
        ([*LASER_FLAGS, "--target", "150"], "150MeV"),
        ([*LASER_FLAGS, "--goal", "beam"], "--target"),
        ([*LASER_FLAGS, "--min-rise", "200um"], "Add --target"),
        ([*LASER_FLAGS, "--target", "40MeV", "--band", "5"], "like 5%"),
        ([*LASER_FLAGS, "--target", "40MeV", "--cone", "10"], "10mrad"),
        ([*LASER_FLAGS, "--target", "40MeV", "--max-length", "0.5mm"], "leaves no room"),
        ([*LASER_FLAGS, "--target", "40MeV", "--goal", "spread"], "--min-charge 30pC"),
        ([*LASER_FLAGS, "--target", "40MeV", "--goal", "spread", "--min-charge", "30"], "30pC"),
        ([*LASER_FLAGS, "--target", "40MeV", "--jitter", "wind=3%"], "energy=2%"),
        ([*LASER_FLAGS, "--target", "40MeV", "--fixed-blade"], "--profile"),
        ([*LASER_FLAGS, "--target", "40MeV", "--bucket", "1"], "--goal acceleration"),
        ([*LASER_FLAGS, "--target", "40MeV", "--profile", "p.csv", "--min-fall", "9um"], "fixes"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(command, tmp_path, words, message):
    (tmp_path / "p.csv").write_text("z_um,n_cm3\n0,0\n300,6e18\n330,3e18\n900,3e18\n1200,0\n")
    assert message in command("design", *words, "--out", "jet", status=2)
    assert not (tmp_path / "jet").exists()


def test_the_papers_procedure_points_a_narrow_beam_to_a_target(command):
    assert "--target" in command("design", *LASER_FLAGS)
    assert "--target" not in command("design")


def test_a_design_counts_a_dopant_and_chooses_its_share(command):
    """With so low a shock, nearly all that this laser traps comes from the nitrogen."""
    gas = {"gas": "He+4%N2", "dopant_range": "60um:140um", "max_peak": 1.05}
    words = [
        *LASER_FLAGS,
        *flags(REQUEST | SHORT | QUICK | gas),
        "--free-dopant",
        "--jitter",
        "none",
    ]
    lab = command("design", *words, "--out", "jet", "--json")["lab"]
    assert 0.2 <= lab["settings"]["dopant_percent"] <= 4
    assert lab["sources"]["ionization"] > lab["band_charge_pC"] > 1
    stored = lwfa.load_design("jet").profile.composition
    assert 100 * stored.dopant_share == approx(lab["settings"]["dopant_percent"])
