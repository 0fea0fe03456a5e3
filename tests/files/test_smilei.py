"""The namelist for Smilei, and its output.

Most tests execute the namelist against stand-ins for Smilei's blocks, and read files that are
written here in Smilei's layout. The last one runs Smilei itself, if it is installed.
"""

import json
import runpy
from collections import defaultdict
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from pic_scripts import NO_SMILEI, SMILEI, edit, run_in

import lwfa
from lwfa import InputError, Profile, Pulse, paper
from lwfa.files import export, read_openpmd

PULSE = Pulse.gaussian(
    1.5, intensity_fwhm="4 lambda", waist="10 lambda", focus="150 lambda", polarization=0.5
)
GAS = Profile([50, 70, 80, 84], [0, 0.012, 0.012, 0.008])
UNTIL = 60
BLOCKS = "Main CurrentFilter MovingWindow LaserEnvelope Species DiagTrackParticles DiagProbe"
# Smilei measures lengths in 1/k, so this is one wavelength.
K = 2 * np.pi


def execute(script):
    """Return the namelist's variables, and the arguments of its blocks under their names."""
    blocks = defaultdict(list)

    def record(block, /, **arguments):
        blocks[block].append(SimpleNamespace(**arguments))

    stand_ins = {block: partial(record, block) for block in BLOCKS.split()}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(script.parent)
        return SimpleNamespace(**runpy.run_path(script.name, stand_ins) | blocks)


def exported(folder, pulse=PULSE, gas=GAS):
    return export("smilei", pulse, gas, folder / "run.py", until=f"{UNTIL} lambda", buckets=1)


@pytest.fixture(scope="module")
def namelist(tmp_path_factory):
    return execute(exported(tmp_path_factory.mktemp("smilei")))


def test_the_laser_has_the_pulses_intensity_and_comes_to_its_focus(namelist):
    """The envelope at t = 0 is carried to the focus by the paraxial equation 2i ∂A/∂x = −∇²A."""
    laser = namelist.LaserEnvelope[0].envelope_profile
    x = namelist.front - K * PULSE.xi_peak
    y = K * np.linspace(-60, 60, 256, endpoint=False)
    k_squared = np.add.outer(*[(K * np.fft.fftfreq(len(y), y[1] - y[0])) ** 2] * 2)
    r = np.hypot.outer(y, y)
    to_focus = K * (150 - (GAS.start - PULSE.xi_peak))
    focus = np.fft.ifft2(np.fft.fft2(laser(x, r, x)) * np.exp(-0.5j * k_squared * to_focus))
    expected = 1.5 * np.hypot(1, 0.5) * np.exp(-((r / (10 * K)) ** 2))
    assert abs(focus - expected).max() < 1e-3

    xi = np.linspace(1, PULSE.length - 1, 50)
    along = abs(laser(x, 0, namelist.front - K * xi) / laser(x, 0, x))
    assert along == pytest.approx(PULSE.amplitude(xi) / 1.5, abs=1e-6)


def test_a_chirp_keeps_its_sign(tmp_path):
    """Both codes write a = Re(â exp(−ikξ)), so the namelist's envelope is ours."""
    t = np.linspace(-20, 20, 200)
    pulse = Pulse.sampled(t, np.exp(-((t / 6) ** 2)), phase_rad=0.01 * t**2, a0=1, waist="10 um")
    namelist = execute(exported(tmp_path, pulse))
    xi = np.linspace(1, pulse.length - 1, 50)
    at_focus = namelist.front + namelist.k * (namelist.FOCUS - namelist.Z[0])
    theirs = namelist.laser(at_focus, 0, namelist.front - K * xi)
    assert theirs == pytest.approx(pulse.envelope(xi), abs=1e-3)


def test_the_species_add_up_to_the_profile_and_the_ramp_has_the_most_particles(namelist):
    z = np.linspace(40, 100, 241)[:, None] + 0.01
    r = np.linspace(0, namelist.k * namelist.RADIUS, 50)
    x = namelist.front + K * (z - GAS.start)
    species = {each.name: each for each in namelist.Species}
    total = sum(each.number_density(x, r) for each in species.values())
    assert total == pytest.approx(GAS(z) * (r < namelist.k * namelist.PLASMA_RADIUS), rel=1e-6)

    on_downramp = namelist.front + K * (np.linspace(80, 84, 9) - GAS.start)
    assert species["ramp"].number_density(on_downramp, 0 * on_downramp).all()
    ramp, core, outer = (species[name].particles_per_cell for name in ("ramp", "core", "outer"))
    assert ramp > core > outer
    assert all(np.prod(each.regular_number) == each.particles_per_cell for each in species.values())


@pytest.mark.parametrize(("polarization", "is_circular"), [("linear", 0), ("circular", 1)])
def test_a_dopant_becomes_ions_in_the_pulses_own_field(tmp_path, polarization, is_circular):
    pulse = Pulse.gaussian(2, intensity_fwhm="4 lambda", waist="8 um", polarization=polarization)
    namelist = execute(exported(tmp_path, pulse, GAS.doped("He+2%CO2")))
    species = {each.name: each for each in namelist.Species}
    x = namelist.front + K * (75 - GAS.start)
    outer = 0.98 * 2 + 0.02 * (4 + 2 * 6)
    for name, charge, atoms in ("ionsC", 4, 0.02), ("ionsO", 6, 0.04):
        assert (species[name].charge, species[name].ionization_electrons) == (charge, "freed")
        assert species[name].number_density(x, 0) == pytest.approx(0.012 * atoms / outer)
    assert species["freed"].number_density(x, 0) == 0
    (laser,) = namelist.LaserEnvelope
    at_focus = namelist.front + namelist.k * (namelist.FOCUS - namelist.Z[0])
    assert abs(laser.envelope_profile(at_focus, 0, namelist.front - K * pulse.xi_peak)) == (
        pytest.approx(2)
    )
    assert laser.ellipticity == is_circular


def test_the_grid_is_stable_holds_the_wake_and_ends_with_an_output(namelist):
    (main,), (probe,) = namelist.Main, namelist.DiagProbe
    (dx, dr), (nx, _) = main.cell_length, main.number_of_cells
    # This is the stability limit of Terzani's stencil, with that of the cell on the axis.
    courant = main.timestep / dx
    assert courant <= 0.9  # The envelope needs this in its absorbing layer.
    assert (courant * (7 - courant**2) / 6) ** 2 + 1.21 * (main.timestep / dr) ** 2 < 1
    assert not np.remainder(main.number_of_cells, main.number_of_patches).any()
    shortest_window = (namelist.front - nx * dx / main.number_of_patches[0]) / K
    assert shortest_window > PULSE.xi_peak + lwfa.plane.wake(PULSE, 0.008).xi_H
    steps = int(main.simulation_time / main.timestep)
    assert steps * main.timestep == pytest.approx(K * UNTIL)
    assert {each.every for each in (probe, *namelist.DiagTrackParticles)} == {steps / 20}


def test_numerical_cherenkov_radiation_is_suppressed(namelist):
    """With the Yee solver and no filter, it widens a spectral peak from 5 % to 30 %."""
    (main,), (current_filter,) = namelist.Main, namelist.CurrentFilter
    assert main.maxwell_solver == "Terzani" and main.use_BTIS3_interpolation
    assert {each.pusher for each in namelist.Species} == {"ponderomotive_borisBTIS3"}
    assert current_filter.passes[0] >= 6 and main.timestep > 0.88 * main.cell_length[0]
    # With two radii in a cell, the bunch forms microbunches that radiate in spite of the filter.
    (ramp,) = (each for each in namelist.Species if each.name == "ramp")
    assert ramp.regular_number[1] >= 8


def test_a_long_table_stays_in_the_namelist(tmp_path):
    z = np.linspace(0, 60, 2000)
    script = exported(tmp_path, gas=Profile(z, 0.008 * (1 + 0.01 * np.sin(9 * z))))
    assert list(tmp_path.glob("*.*")) == [script] and len(execute(script).Z) == len(z)


def test_a_pulse_without_a_waist_is_refused(tmp_path):
    with pytest.raises(InputError, match="needs the waist"):
        export("smilei", paper.pulse(), paper.profile(3), tmp_path / "run.py")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("in_second", "words"), [(0, "one bucket"), (5, "2 buckets")])
def test_the_window_ends_with_the_bucket_of_the_peak(tmp_path, monkeypatch, in_second, words):
    """The pilot run is replaced by one with a bunch in the first bucket, and maybe the second."""
    run = read_openpmd(write_output(tmp_path, execute(exported(tmp_path))), PULSE, GAS)
    both = run.electrons[np.tile(np.arange(len(run.electrons)), 2)]
    is_copy = np.arange(len(both)) >= len(run.electrons)
    both = replace(
        both,
        xi=both.xi + 12 * is_copy,
        gamma=both.gamma / (1 + is_copy),
        count=both.count * np.where(is_copy, in_second, 1),
    )
    pilot = replace(run, electrons=both, last_crests=(18.0, 30.0), buckets=3)
    monkeypatch.setattr("lwfa.files.pic.smilei_script.simulate", lambda *_, **__: pilot)
    script = export("smilei", PULSE, GAS, tmp_path / "run.py", until=f"{UNTIL} lambda")
    assert f"holds the pulse and {words}" in script.read_text("utf-8")


# The synthetic bunch has this charge in pC, this u_z, and this ξ in λ.
CHARGE, UZ, XI = 20.0, 200.0, 14.0


def wake_of(xi, r):
    """Return a wake in mc²/eλ whose first crest is at ξ = 18."""
    return 0.3 * np.sin(K * (xi - 6) / 12) * (xi > 6) * np.exp(-((r / 8) ** 2))


def write_output(folder, namelist, outputs=(0, 10, 20)):
    """Write the namelist's diagnostics as Smilei 5.1 does, for a known wake and a known bunch."""
    (main,), (probe,) = namelist.Main, namelist.DiagProbe
    cells = np.indices(probe.number).reshape(2, -1).T
    # Smilei lists the points patch by patch.
    patches = cells // (np.array(probe.number) // main.number_of_patches)
    positions = probe.origin[:2] + cells[np.lexsort(patches.T)] * main.cell_length
    steps = [output * probe.every for output in outputs]
    with h5py.File(folder / "diags/Probes0.h5", "w") as file:
        file.attrs.update(name=np.bytes_(probe.name), fields=np.bytes_(",".join(probe.fields)))
        file["p0"] = probe.origin
        file["positions"] = np.c_[positions, 0 * positions[:, 0]].astype("f")
        for step in steps:
            moved = 0.97 * step * main.timestep
            xi = (namelist.front + step * main.timestep - moved - positions[:, 0]) / K
            r = positions[:, 1] / K
            laser = np.hypot(1, 0.5) * PULSE.amplitude(xi) * np.exp(-((r / 10) ** 2))
            fields = {"Ex": wake_of(xi, r) / K, "Rho": 0 * r - 0.008, "Env_A_abs": laser}
            fields["Env_E_abs"] = laser * np.sqrt(1 - 0.1 * step / namelist.steps)
            rows = [fields.get(name, 0 * r) for name in probe.fields]
            file.create_dataset(f"{step:010}", data=rows, dtype="f").attrs["x_moved"] = moved
    for track in namelist.DiagTrackParticles:
        with h5py.File(folder / f"diags/TrackParticlesDisordered_{track.species}.h5", "w") as file:
            file.create_group("data")
            for step in steps:
                count = 400 if step and track.species == "ramp" else 0
                group = file.create_group(f"data/{step:010}/particles/{track.species}")
                group.update(bunch_records(namelist.front + step * main.timestep, count))
    return folder


def bunch_records(front, count):
    """Return a ring of radius 1 λ, with u_r = 0.4 and u_θ = 0.3, in Smilei's axes and units."""
    outwards = np.exp(1j * np.arange(count))
    position, momentum = K * outwards, (0.4 + 0.3j) * outwards
    electrons_per_weight = 1.742e27 * (0.8e-6 / K) ** 3
    return {
        "position/x": front - K * (XI + np.linspace(-0.1, 0.1, count)),
        "position/y": position.real,
        "position/z": position.imag,
        "momentum/x": UZ * (1 + np.linspace(-0.02, 0.02, count)),
        "momentum/y": momentum.real,
        "momentum/z": momentum.imag,
        "weight": np.full(count, CHARGE / 1.602e-7 / electrons_per_weight) / count,
    }


@pytest.fixture
def output(namelist, tmp_path):
    (tmp_path / "diags").mkdir()
    return write_output(tmp_path, namelist)


def test_the_output_is_read_in_our_units(output):
    run = read_openpmd(output, PULSE, GAS)
    assert (run.model, run.ct, run.buckets) == ("smilei", pytest.approx(UNTIL), 1)
    assert run.maps.E_z == pytest.approx(wake_of(run.xi[:, None], run.maps.r), abs=1e-6)
    assert run.a == pytest.approx(PULSE.amplitude(run.xi), abs=1e-3)
    assert run.n_e == pytest.approx(0.008)
    assert run.depletion == pytest.approx(0.1, abs=1e-3)
    assert run.history.charge_pc == pytest.approx([0, CHARGE, CHARGE], rel=1e-3)

    peak = run.spectrometer().peak
    assert (peak.charge_pc, peak.energy_mev) == pytest.approx((CHARGE, 0.511 * (UZ - 1)), rel=1e-3)
    assert peak.bunch.xi_mean == pytest.approx(XI)
    electrons = peak.bunch.electrons
    for values, expected in (electrons.r, 1), (electrons.u_r, 0.4), (electrons.u_theta, 0.3):
        assert values == pytest.approx(expected)
    assert read_openpmd(output / "diags", PULSE, GAS, at="30 lambda").ct == pytest.approx(30)


def test_a_second_run_does_not_overwrite_the_first(output):
    with pytest.raises(SystemExit, match="earlier run"):
        execute(exported(output))


def test_a_run_that_was_stopped_is_read_up_to_its_last_whole_output(output, namelist):
    with h5py.File(output / "diags/TrackParticlesDisordered_outer.h5", "a") as file:
        del file[f"data/{namelist.steps:010}"]
    run = read_openpmd(output, PULSE, GAS)
    assert run.ct == pytest.approx(UNTIL / 2) and "50% of the way" in run.warnings[0]
    with pytest.raises(InputError, match="not yet written"):
        read_openpmd(write_output(output, namelist, outputs=()), PULSE, GAS)


@pytest.mark.parametrize("name", ["Probes0.h5", "TrackParticlesDisordered_ramp.h5"])
def test_a_damaged_file_is_named(output, name):
    path = output / "diags" / name
    content = path.read_bytes()
    for size, state in (len(content) // 2, "cut short"), (0, "empty"):
        path.write_bytes(content[:size])
        with pytest.raises(InputError, match=f"{name} is {state}"):
            read_openpmd(output, PULSE, GAS)
    path.unlink()
    with pytest.raises(InputError, match=f"has no {name}"):
        read_openpmd(output, PULSE, GAS)


def test_a_half_written_bunch_is_refused(output, namelist):
    with h5py.File(output / "diags/TrackParticlesDisordered_ramp.h5", "a") as file:
        file[f"data/{namelist.steps:010}/particles/ramp/weight"][-50:] = 0
    with pytest.raises(InputError, match="ct = 60 λ is half-written"):
        read_openpmd(output, PULSE, GAS)
    assert read_openpmd(output, PULSE, GAS, at="30 lambda").bunch.charge_pc > 0


def test_the_wrong_inputs_are_refused(output):
    redder = Pulse.gaussian(1, intensity_fwhm="4 lambda", waist="10 lambda", wavelength="1 um")
    for pulse, cause in (None, "Give its pulse"), (paper.pulse(), "waist"), (redder, "0.8 µm"):
        with pytest.raises(InputError, match=cause):
            read_openpmd(output, pulse, GAS)


def test_diverged_fields_and_foreign_runs_are_refused(output, namelist):
    with h5py.File(output / "diags/Probes0.h5", "a") as file:
        file[f"{namelist.steps:010}"][0, 5] = np.nan
    with pytest.raises(InputError, match="diverged by ct = 60"):
        read_openpmd(output, PULSE, GAS)
    for name, cause in (json.dumps({"lwfa": 2}), "later version"), ("mine", "lwfa exported"):
        with h5py.File(output / "diags/Probes0.h5", "a") as file:
            file.attrs["name"] = np.bytes_(name)
        with pytest.raises(InputError, match=cause):
            read_openpmd(output, PULSE, GAS)


@pytest.mark.skipif(SMILEI is None, reason=NO_SMILEI)
def test_smilei_has_the_laser_and_the_wake_of_rz(tmp_path):
    pulse, gas = replace(PULSE, focus=60.0), Profile([50, 60], [0, 0.008])
    script = export("smilei", pulse, gas, tmp_path / "run.py", until="30 lambda", buckets=1)
    edit(script, CELL_LENGTH=1e-7, CELL_WIDTH=3e-7, UZ_WRITTEN=-9.0, OUTPUTS=2)
    run_in(SMILEI, script)
    theirs = read_openpmd(tmp_path, pulse, gas)
    ours = lwfa.simulate(pulse, gas, until="30 lambda", model="rz", buckets=1)
    for name, tolerance in ("a", 0.01), ("E_z", 0.08):
        expected = getattr(ours, name)
        found = np.interp(ours.xi, theirs.xi, getattr(theirs, name))
        assert found == pytest.approx(expected, abs=tolerance * abs(expected).max())
    electrons = theirs.electrons
    at_rest = (abs(electrons.xi - 1) < 1) & (electrons.r < 9)
    assert electrons.count[at_rest].sum() == pytest.approx(0.008 * 2 * np.pi * 9**2, rel=0.02)
