"""A bunch is resampled to equal particles with its own moments, and tracking codes read them."""

import sys
from dataclasses import replace

import h5py
import numpy as np
import pytest
from beamphysics import ParticleGroup
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.constants import c
from wake_t.diagnostics import analyze_bunch
from wake_t.utilities.bunch_generation import get_from_file

import lwfa
from lwfa import InputError
from lwfa.files import write_bunch
from lwfa.files.pic.beamphysics import FEWEST_PARTICLES
from lwfa.files.pic.resampling import resample
from lwfa.kinetic import Bunch
from lwfa.kinetic.bunch import Electrons
from lwfa.units import ELECTRON_MEV, Scale


def rings_of(xi, r, u_r, u_theta, u_z, count):
    xi, r, u_r, u_theta, u_z, count = np.array(
        np.broadcast_arrays(np.atleast_1d(xi), r, u_r, u_theta, u_z, count), float
    )
    gamma = np.sqrt(1 + u_r**2 + u_theta**2 + u_z**2)
    return Electrons(xi, u_z, gamma, count, None, count, r, u_r, u_theta)


def bunch_of(rings):
    return Bunch(rings, 0.004, Scale(0.8e-6))


def peak_and_tail(seed=0):
    """Return a chirped peak that is 1 % wide at u_z = 300, and slow electrons a bucket behind."""
    random = np.random.default_rng(seed)
    u_z = np.r_[random.normal(300, 3, 200), random.uniform(10, 100, 300)]
    xi = np.r_[40 - (u_z[:200] - 300) / 5, random.normal(65, 1, 300)]
    r = random.rayleigh(1, 500)
    u_r, u_theta = random.normal([0.3 * r, 0.1 * r], 0.4)
    return rings_of(xi, r, u_r, u_theta, u_z, r / 500)


def moments(e):
    """Return the means and covariances of u_z, z, x, u_x, y and u_y, averaged around the rings."""
    along = np.array([e.u_z, -e.xi])
    products = e.r**2, e.r * e.u_r, e.r * e.u_theta, e.u_r**2 + e.u_theta**2
    xx, xu, spin, uu = np.average(products, axis=1, weights=e.count) / 2
    covariance = np.zeros((6, 6))
    covariance[:2, :2] = np.cov(along - along[:, :1], aweights=e.count, ddof=0)
    covariance[2:, 2:] = [
        [xx, xu, 0, spin],
        [xu, uu, -spin, 0],
        [0, -spin, xx, xu],
        [spin, 0, xu, uu],
    ]
    return np.r_[np.average(along, axis=1, weights=e.count), 0, 0, 0, 0], covariance


def thousandths(least, most):
    """Draw from a lattice, on which ties and zeros, and so singular covariances, are common."""
    return st.integers(1000 * least, 1000 * most).map(lambda n: n / 1000)


ANY_RINGS = st.lists(
    st.tuples(
        thousandths(0, 200),
        thousandths(0, 20),
        thousandths(-5, 5),
        thousandths(-5, 5),
        thousandths(5, 5000),
        thousandths(-6, 2).map(lambda power: 10**power),
    ),
    min_size=1,
    max_size=40,
).map(lambda rows: rings_of(*np.transpose(rows)))


@settings(max_examples=100)
@given(ANY_RINGS, st.integers(FEWEST_PARTICLES, 3000))
def test_any_number_of_points_has_the_moments_of_any_rings(rings, particles):
    points = resample(rings, particles)
    mean, covariance = moments(rings)
    rms = np.sqrt(covariance.diagonal())
    rounding = 1e-13 * abs(mean)
    allowed = 1e-10 * np.outer(rms, rms) + np.outer(rms + rounding, rounding)
    assert points.shape == (6, particles)
    assert np.all(abs(points.mean(axis=1) - mean) <= 1e-10 * rms + rounding)
    assert np.all(abs(np.cov(points, ddof=0) - covariance) <= allowed + allowed.T)


@given(st.integers(0, 999), st.integers(1000, 20_000))
def test_a_narrow_peak_keeps_its_shape_beside_a_broad_tail(seed, particles):
    rings = peak_and_tail(seed)
    u_z, z, *_ = resample(rings, particles)
    theirs, ours = bunch_of(rings[rings.u_z > 200]), u_z > 200
    assert ours.mean() == pytest.approx(theirs.charge_pc / bunch_of(rings).charge_pc, abs=1e-3)
    assert u_z[ours].mean() == pytest.approx(theirs.uz_mean, rel=1e-3)
    assert u_z[ours].std() == pytest.approx(theirs.uz_rms, rel=0.1)
    assert np.corrcoef(u_z[ours], z[ours])[0, 1] > 0.95
    assert not np.any((u_z > 110) & (u_z < 270))


def test_the_copies_of_a_ring_are_no_microbunch_and_surround_the_axis():
    random = np.random.default_rng(1)
    rings = rings_of(random.uniform(0, 1, 100), 1, 0.1, 0, random.uniform(90, 110, 100), 1)
    u_z, z, x, _, y, _ = resample(rings, 20_000)
    # Exact copies would have a bunching factor of 1/√100 at every short wavelength.
    for values in (z, u_z / 20):
        bunching = np.exp(2j * np.pi * np.outer(np.arange(200, 260), values)).mean(axis=1)
        assert np.sqrt(np.mean(abs(bunching) ** 2)) < 0.03
    assert np.histogram(np.arctan2(y, x), 20)[0] == pytest.approx(1000, rel=0.02)
    assert u_z[:1000].mean() == pytest.approx(u_z.mean(), rel=0.01)


def test_a_single_ring_stays_a_ring():
    u_z, z, x, u_x, y, u_y = resample(rings_of(40, 2, 0.5, 0, 100, 1), 1000)
    assert set(u_z) == {100} and set(z) == {-40}
    assert np.hypot(x, y) == pytest.approx(2, rel=0.01)
    assert u_x + 1j * u_y == pytest.approx((x + 1j * y) / 4, abs=1e-4)


@pytest.fixture(scope="module")
def bunch():
    laser = lwfa.Pulse.gaussian(a0=2.2, intensity_fwhm="16 fs", waist="6 um", focus="50 um")
    gas = lwfa.Profile.from_table(z_um=[0, 15, 25, 40], n_cm3=[0, 12e18, 12e18, 7e18])
    return lwfa.simulate(laser, gas, until="100 um", model="rz", buckets=1).bunch


@pytest.mark.filterwarnings("error:.*openPMD")
@pytest.mark.parametrize("particles", [101, 10_000])
def test_particle_group_finds_our_bunch(bunch, tmp_path, particles):
    group = ParticleGroup(str(write_bunch(bunch, tmp_path / "bunch.h5", particles=particles)))
    assert 101 < len(bunch.electrons) < 10_000
    assert (len(group), group.species, group.n_alive) == (particles, "electron", particles)
    assert 1e12 * group.charge == pytest.approx(bunch.charge_pc, rel=1e-12)
    # The energy and the angle are not linear in the momenta, so they are not kept to rounding.
    assert group["mean_kinetic_energy"] / 1e6 == pytest.approx(bunch.energy_mev, rel=1e-3)
    assert group["sigma_energy"] / 1e6 == pytest.approx(bunch.energy_rms_mev, rel=5e-3)
    assert 1e15 * group["sigma_z"] / c == pytest.approx(bunch.duration_fs, rel=1e-9)
    assert group["mean_z"] == pytest.approx(0, abs=1e-18)
    for plane in "xy":
        # ParticleGroup divides its covariances by N − 1.
        emittance = 1e6 * group[f"norm_emit_{plane}"] * (particles - 1) / particles
        assert emittance == pytest.approx(bunch.emittance_um, rel=1e-7)
        assert 1e3 * group[f"sigma_{plane}p"] == pytest.approx(bunch.divergence_mrad, rel=0.05)


def test_the_file_converts_for_astra_and_elegant_with_the_head_first(tmp_path):
    bunch = bunch_of(peak_and_tail())
    group = ParticleGroup(str(write_bunch(bunch, tmp_path / "bunch.h5", particles=500)))
    group.write_astra(tmp_path / "astra.txt")
    reference, *rows = np.loadtxt(tmp_path / "astra.txt")
    z, p_z, charge_nc = np.transpose(rows)[[2, 5, 7]]
    assert 1e3 * abs(charge_nc.sum()) == pytest.approx(bunch.charge_pc)
    assert (reference[5] + p_z.mean()) / 1e6 == pytest.approx(bunch.uz_mean * ELECTRON_MEV)
    assert z[p_z.argmax()] > z[p_z.argmin()]

    group.write_elegant(tmp_path / "elegant.sdds")
    t, *_, u = np.loadtxt((tmp_path / "elegant.sdds").read_text().splitlines()[-500:]).T
    assert u.mean() == pytest.approx(bunch.uz_mean, rel=1e-3)
    assert t[u.argmax()] < t[u.argmin()]


def test_wake_t_finds_our_bunch(bunch, tmp_path):
    path = write_bunch(bunch, tmp_path / "bunch.h5")
    theirs = analyze_bunch(get_from_file(str(path), "openpmd", species_name="electrons"))
    assert -1e12 * theirs["q_tot"] == pytest.approx(bunch.charge_pc, rel=1e-9)
    assert (theirs["avg_ene"] - 1) * ELECTRON_MEV == pytest.approx(bunch.energy_mev, rel=1e-5)
    for plane in "xy":
        assert 1e6 * theirs[f"emitt_{plane}"] == pytest.approx(bunch.emittance_um, rel=2e-4)


def test_the_file_says_what_it_is_and_is_the_same_each_time(tmp_path):
    bunch = bunch_of(peak_and_tail())
    path = write_bunch(bunch, tmp_path / "new" / "bunch.h5", particles=77)
    with h5py.File(path) as file:
        assert b"77 particles of equal charge are resampled from 500 " in file.attrs["comment"]
        assert file.attrs["softwareVersion"].decode() == lwfa.__version__
        assert (file.attrs["lwfaBunchFormat"], file.attrs["lwfaResampledFrom"]) == (1, 500)
    assert write_bunch(bunch, tmp_path / "again.h5", particles=77).read_bytes() == path.read_bytes()


def test_only_an_unchanged_file_of_ours_is_replaced(tmp_path):
    bunch = bunch_of(peak_and_tail())
    path = write_bunch(bunch, tmp_path / "bunch.h5", particles=20)
    write_bunch(bunch, path, particles=30)
    with h5py.File(path, "a") as file:
        assert len(file["data/0/particles/electrons/position/x"]) == 30
        file["data/0/particles/electrons/position/x"][0] = 0
    edited = path.read_bytes()
    with pytest.raises(InputError, match="edited"):
        write_bunch(bunch, path)
    assert path.read_bytes() == edited
    assert write_bunch(bunch, path, overwrite=True).read_bytes() != edited


RINGS = peak_and_tail()
# A thousandth of the charge is so fast that it makes nearly all of the energy spread.
LOPSIDED = rings_of([1, 2, 3], 1, 0, 0, [10, 11, 5000], [1, 1, 0.002])


@pytest.mark.parametrize(
    ("given_bunch", "name", "particles", "message"),
    [
        (bunch_of(RINGS[:0]), "bunch.h5", 100, "empty"),
        (bunch_of(replace(RINGS, count=None, r=None)), "bunch.h5", 100, "one-dimensional"),
        (RINGS, "bunch.h5", 100, "Give a bunch"),
        (bunch_of(LOPSIDED), "bunch.h5", 100, "more particles"),
        (bunch_of(RINGS), "", 100, "is a folder"),
        (bunch_of(RINGS), "a file/bunch.h5", 100, "Cannot write"),
        *((bunch_of(RINGS), "bunch.h5", n, "particles") for n in (9, 50.5, 1e9, "many", None)),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(tmp_path, given_bunch, name, particles, message):
    (tmp_path / "a file").touch()
    with pytest.raises(InputError, match=message):
        write_bunch(given_bunch, tmp_path / name, particles=particles)
    assert [path.name for path in tmp_path.iterdir()] == ["a file"]


def test_without_h5py_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"\[openpmd\]"):
        write_bunch(bunch_of(RINGS), tmp_path / "bunch.h5")
