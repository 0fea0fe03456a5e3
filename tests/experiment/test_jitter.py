"""Jitter gives the statistics of a known linear response, and scans take the same knobs."""

from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lwfa
from lwfa import InputError, Profile, Pulse, plots
from lwfa.optimize.deviations import ShotChange, normal_sample
from lwfa.scan.plan import read_plan

LASER = {"energy": "0.1 J", "waist": "6 um", "duration": "15 fs"}
NOZZLE = {"plateau": "8e18 cm^-3", "length": "200 um", "edge": "40 um", "shock_at": "70 um"}
NOZZLE |= {"peak": 1.7, "width": "2 um", "decay": "30 um"}
PULSE = Pulse.gaussian(energy="0.1 J", waist="6 um", intensity_fwhm="15 fs")
GAS = Profile.jet(**NOZZLE).for_pulse(PULSE)


def shock_um(gas):
    steepest = np.argmin(np.diff(gas.nu) / np.diff(gas.z))
    return gas.z_um[steepest]


def test_a_change_moves_only_what_it_names():
    nominal, _ = ShotChange().applied_to(PULSE, GAS)
    pulse, gas = ShotChange(0.1, -0.05, 0, 10).applied_to(PULSE, GAS)
    assert (pulse.energy_j, pulse.focus) == pytest.approx((0.11, nominal.focus))
    assert shock_um(gas) == pytest.approx(shock_um(GAS) + 8)
    assert (gas.nu.max(), gas.z[-1]) == pytest.approx((0.95 * GAS.nu.max(), GAS.z[-1]))
    assert shock_um(ShotChange(shock=-1e4).applied_to(PULSE, GAS)[1]) > 0


class LinearWorkers:
    """The peak falls by 0.5 MeV per µm of the shock, and its charge follows the laser's energy."""

    def results(self, function, tasks, lost):
        mev = np.arange(0.1, 200, 0.2)
        for index, case in tasks:
            centre = 100 - 0.5 * (shock_um(case.profile) - shock_um(GAS))
            charges = np.exp(-((mev - centre) ** 2) / 2)
            charges *= 500 * case.pulse.energy_j / charges.sum()
            record = {"top_MeV": 200, "charge_pC": charges, "cone_mrad": 10, "buckets": 1}
            yield index, record | {"warnings": []}


def test_the_statistics_are_those_of_a_linear_response(monkeypatch, command):
    toy = nullcontext(LinearWorkers())
    monkeypatch.setattr("lwfa.experiment.shots.open_workers", lambda *_: toy)
    lwfa.write_profile(GAS, "jet.csv")
    laser = [word for name, value in LASER.items() for word in (f"--{name}", value)]
    options = "--jitter", "energy=4%,shock=10um", "--shots", "64"
    found = command("jitter", "jet.csv", *laser, *options, "--json")["lab"]["jitter"]
    assert (found["peak_MeV"], found["peak_rms_MeV"]) == pytest.approx((100, 5), rel=0.01)
    assert found["peak_charge_rms_pC"] == pytest.approx(0.04 * found["peak_charge_pC"], rel=0.01)
    assert found["in_band"] == pytest.approx(0.683, abs=0.03)  # The band is ± 1 σ.
    assert found["main_cause"] == {"peak_MeV": "shock", "peak_charge_pC": "energy"}
    assert found["causes"]["peak_MeV"]["shock"] == pytest.approx(-5, rel=0.01)
    assert "Name each cause" in command("jitter", "jet.csv", *laser, "--jitter", "z=1", status=2)

    shots = lwfa.jitter(PULSE, GAS, target="120 MeV", shots=8, focus=0)
    assert shots.in_band == 0 and "focus" not in shots.causes["peak_MeV"]
    assert "shock position  laser energy" in str(shots) and len(plots.jitter(shots).axes) == 4


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"energy": 2}, "between 0% and 20%"),
        ({"shock": "-1 um"}, "negative"),
        ({"focus": 5}, "no unit"),
        ({"energy": 0, "pressure": 0, "focus": 0, "shock": 0}, "Every jitter is zero"),
        ({"shots": 3}, "from 8"),
    ],
)
def test_bad_jitter_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        lwfa.jitter(PULSE, GAS, **options)


@given(st.integers(5, 16), st.integers(0, 2**32 - 1))
def test_even_a_few_shots_give_the_exact_scatter_of_a_linear_response(count, seed):
    deviations = normal_sample(count, seed)
    for slopes in [1, 1, 1, 1], [3, 0, -4, 0], [0, 2, 1, -2]:
        response = deviations @ slopes
        assert response.mean() == pytest.approx(0, abs=1e-12)
        assert response.std() == pytest.approx(np.linalg.norm(slopes))


def test_a_key_of_a_scan_may_be_normally_distributed():
    laser = LASER | {"energy": {"mean": "0.1 J", "rms": "2 %"}}
    gas = NOZZLE | {"shock_at": {"mean": "0.07 mm", "rms": "3 um"}}
    table = {"run": "simulate", "pulse": laser, "profile": gas}
    cells = [point.cells for point in read_plan(table | {"samples": 256}).points(range(256))]
    for name, mean, rms in ("energy_J", 0.1, 0.002), ("shock_at_um", 70, 3):
        values = [each[name] for each in cells]
        assert (np.mean(values), np.std(values)) == pytest.approx((mean, rms), abs=0.03 * rms)
    with pytest.raises(InputError, match="samples = 64"):
        read_plan(table)


def test_a_blade_scan_of_a_measured_nozzle_ends_past_the_gas_and_draws_a_waterfall(tmp_path):
    z = np.arange(-20.0, 230, 0.5)
    lineout = Profile.from_table(z_um=z + 1000, n_cm3=np.interp(z, GAS.z_um, GAS.n_cm3) / 1.25)
    lwfa.write_profile(lineout, tmp_path / "nozzle.csv")
    gas = {"file": str(tmp_path / "nozzle.csv"), "pressure": 1.25}
    plan = {
        "run": "simulate",
        "pulse": LASER | {"focus": "1070 um", "strehl": 0.9, "gdd": 0},
        "profile": gas | {"shock_at": ["1060 um", "1300 um", "1090 um"]},
        "simulate": {"model": "rz", "refine": 0.6, "buckets": 1, "cone": "30 mrad"},
    }
    scan = lwfa.scan(plan, tmp_path / "scan", workers=1)
    assert list(scan["status"]) == ["ok", "failed", "ok"] and "outside" in scan["error"][1]
    assert scan["plateau_cm3"][0] == pytest.approx(8e18, rel=0.01) and scan["ct_um"][0] > 200
    assert scan["peak_MeV"][0] > 1.1 * scan["peak_MeV"][2]  # A later shock leaves less gas.
    axes = plots.waterfall(scan).axes[0]
    assert axes.get_xlabel() == "shock_at (µm)"
    assert axes.lines[0].get_ydata()[:2] == pytest.approx(scan["peak_MeV"][::2], rel=0.02)


@pytest.mark.parametrize(
    ("gas", "cause"),
    [
        ({key: NOZZLE[key] for key in NOZZLE if key != "decay"}, "incomplete: add decay"),
        (NOZZLE | {"upramp": "9 um"}, "upramp has no use"),
        (NOZZLE | {"plateau": {"fit": ["1e18 cm^-3", "2e18 cm^-3"]}}, "lwfa fit"),
        (NOZZLE | {"peak": {"mean": 1.5}}, "both its mean and its rms"),
    ],
)
def test_a_bad_nozzle_in_a_plan_is_refused(gas, cause):
    with pytest.raises(InputError, match=cause):
        read_plan({"run": "simulate", "pulse": LASER, "profile": gas})
