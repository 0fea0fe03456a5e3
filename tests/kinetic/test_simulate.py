"""What `simulate` promises its user: statistics, costs, progress, warnings and refusals."""

import json
import signal
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from lwfa import InputError, Profile, Pulse, paper
from lwfa.kinetic import Electrons, Simulation, simulate

PULSE, THIRD = paper.pulse(), paper.profile(3)


def made_up(xi, u_z, weight):
    """Make a result with some electrons, in a sinusoidal wake with crests at ξ = 30, 50, 70, 90."""
    grid, (xi, u_z, weight) = np.linspace(0, 100, 2001), np.array([xi, u_z, weight], dtype=float)
    return Simulation(
        model="fbpic",
        pulse=PULSE,
        nu=0.004,
        ct=400.0,
        xi=grid,
        E_z=np.sin(np.pi * (grid - 10) / 10),
        n_e=0 * grid,
        a=0 * grid,
        electrons=Electrons(xi, u_z, np.hypot(1, u_z), weight),
    )


def test_bunch_is_the_fast_electrons_of_three_buckets():
    result = made_up(
        [28, 48, 49, 49, 68, 88], [10, 20, 40, 4, 30, 99], [0.004, 0.002, 0.006, 1, 0.004, 1]
    )
    assert result.bucket_ends == approx([30, 50, 70], abs=0.06)
    assert [result.bucket(k).charge for k in (1, 2, 3)] == approx([1, 2, 1])
    assert (result.bucket(2).uz_mean, result.bucket(2).uz_rms) == approx((35, np.sqrt(75)))
    assert result.bucket(2).length == approx(np.sqrt(3) / 4)
    model = result.summary()["model"]
    assert (model["uz_max"], model["charge"], model["uz_mean"]) == approx((40, 4, 27.5))
    # The charge is 4 × 0.004 × 1.742e21 cm⁻³ × 0.8 µm × e.
    assert result.summary()["lab"]["charge_pC_um2"] == approx(3.572, rel=1e-3)
    with pytest.raises(InputError, match="buckets 1 to 3"):
        result.bucket(4)


@given(st.floats(6, 500), st.floats(1e-6, 1))
def test_one_sheet_has_no_spread(u_z, weight):
    result = made_up([48], [u_z], [weight])
    assert result.bunch.uz_rms == result.bunch.energy_rms_mev == result.bunch.length == 0
    assert "too few particles" in str(result)


@given(st.lists(st.tuples(st.floats(0, 100), st.floats(-3, 500), st.floats(1e-6, 1)), min_size=1))
def test_buckets_and_spectrum_add_up_to_the_bunch(rows):
    result = made_up(*zip(*rows, strict=True))
    assert sum(result.bucket(k).charge for k in (1, 2, 3)) == approx(result.bunch.charge)
    per_mev, edges = result.bunch.spectrum(np.linspace(0, 300, 20))
    assert per_mev @ np.diff(edges) == approx(result.bunch.charge_pc_per_um2)
    json.dumps(result.summary(), allow_nan=False)


@pytest.mark.parametrize("model", ["frozen", "envelope", "pic"])
def test_no_bunch_is_an_answer(model):
    result = simulate(PULSE.scaled(amplitude=0.4), THIRD, until="100 um", model=model)
    summary = json.loads(json.dumps(result.summary(), allow_nan=False))["model"]
    assert [summary[key] for key in ("uz_max", "charge", "uz_mean", "uz_rms")] == [
        None,
        0,
        None,
        None,
    ]
    assert "none" in str(result)
    assert result.history.ct[-1] == approx(125)


def test_convergence_is_the_change_at_twice_the_resolution():
    checked = simulate(PULSE, THIRD, until="250 lambda", check_convergence=True)
    finer = simulate(PULSE, THIRD, until="250 lambda", refine=2)
    assert checked.convergence["uz_max"] == approx(finer.uz_max / checked.uz_max - 1, rel=0.01)
    assert "twice the resolution" in str(checked)
    assert not checked.warnings
    crude = simulate(
        PULSE, THIRD, until="250 lambda", model="pic", refine=0.25, check_convergence=True
    )
    assert any("Not converged" in warning for warning in crude.warnings)


def test_memory_does_not_grow_with_distance():
    def peak(until):
        tracemalloc.start()
        simulate(PULSE, THIRD, until=until, model="frozen")
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak("0.5 mm")  # The first run compiles the kernels.
    assert peak("10 mm") < 1.2 * peak("0.5 mm")


def test_only_long_runs_show_progress_and_on_stderr(capsys):
    simulate(PULSE, THIRD, until="200 lambda")
    assert tuple(capsys.readouterr()) == ("", "")
    simulate(PULSE, THIRD, until="200 lambda", progress=True)
    out, err = capsys.readouterr()
    assert not out and "envelope" in err


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
def test_a_long_run_shows_a_bar_and_can_be_interrupted(capsys):
    simulate(PULSE, THIRD, until="5 lambda", model="pic")  # The first run compiles the kernels.
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.5)
    try:
        with pytest.raises(KeyboardInterrupt):
            simulate(PULSE, THIRD, until="3 cm", model="pic")
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert "pic:" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": "400"}, "no unit"),
        ({"until": "-3 um"}, "above zero"),
        ({"until": "1 nm"}, "Check its unit"),
        ({"model": "fluid"}, "frozen, envelope, pic or rz"),
        ({"refine": 0}, "above zero"),
        ({"refine": 0.01}, "between"),
        ({"until": "10 m", "model": "pic"}, r"estimated \d+ hours.*envelope model"),
        ({"until": "1000 km"}, "years"),
        ({"refine": 900}, "lower refine"),
        ({"time_limit": "1 ms"}, "raise time_limit"),
    ],
)
def test_bad_and_oversize_runs_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        simulate(PULSE, THIRD, **{"until": "400 lambda"} | options)


def test_a_window_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="Check the densities"):
        simulate(PULSE, Profile.uniform("1e8 cm^-3"), until="2 lambda", model="pic")


@pytest.mark.parametrize(
    ("pulse", "model", "within", "beyond", "message"),
    [
        (PULSE, "frozen", "300 lambda", "800 lambda", "frozen pulse holds only"),
        (PULSE, "envelope", "1000 lambda", "6000 lambda", "agrees with pic only"),
        (replace(PULSE, waist=100.0), "envelope", "300 lambda", "4000 lambda", "diffracts"),
    ],
)
def test_a_model_says_when_it_is_out_of_range(pulse, model, within, beyond, message):
    near, far = (simulate(pulse, THIRD, until=until, model=model) for until in (within, beyond))
    assert message not in " ".join(near.warnings)
    assert message in " ".join(far.summary()["warnings"])


def test_warnings_of_the_inputs_are_passed_on():
    pulse = Pulse.gaussian(a0=1, intensity_fwhm="3 lambda")
    result = simulate(pulse, replace(THIRD, warnings=("noisy",)), until="50 lambda")
    assert result.warnings[0] == "noisy"
    assert "4 cycles" in result.warnings[1]


def test_an_envelope_run_stops_when_its_pulse_is_depleted():
    short = PULSE.scaled(duration=0.4)
    result = simulate(short, Profile(THIRD.z * 0.4, THIRD.nu / 0.16), until="3000 lambda")
    assert result.ct == result.history.ct[-1] < 3000 and 0.5 < result.depletion < 1
    assert "stopped early" in result.warnings[0]


def test_electrons_from_an_abrupt_edge_are_named():
    edge = simulate(PULSE.scaled(amplitude=1.25), Profile([0], [paper.NU]), until="200 lambda")
    assert any("starts abruptly" in text for text in edge.warnings)
    assert not simulate(PULSE, THIRD, until="200 lambda").warnings
