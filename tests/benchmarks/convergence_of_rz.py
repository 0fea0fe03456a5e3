"""Simulate jets at four resolutions, and extrapolate their leading bunch to cells of no size.

    convergence_of_rz.py [NAME ...]

All the jets together take about five minutes on one core, so `make bench` leaves this out. Only
the first bucket is followed, except for the jet near its threshold, which needs its second crest.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import lwfa
from lwfa import Profile, Pulse

RELEASE = "ebb8142"
REFINES = (0.7, 1, 1.4, 2)


def near_threshold():
    """Return the laser, the gas and the end of case B in the manual's page on accuracy."""
    laser = Pulse.gaussian(energy="1.5 J", waist="18 um", intensity_fwhm="30 fs", focus="400 um")
    z = np.linspace(0, 400, 201)
    n = 6e18 * np.sin(np.pi * z / 800) ** 2
    return laser, Profile.from_table(z_um=[*z, 440], n_cm3=[*n, 3.5e18]), "600 um"


def with_a_blade(energy, waist, duration, plateau_cm3, length_um):
    """Return a nozzle whose shock, 1.8 times as dense as its plateau, is a third of the way in."""
    laser = Pulse.gaussian(energy=energy, waist=waist, intensity_fwhm=duration)
    z = np.linspace(0, length_um, 1001)
    edges = np.sin(np.pi / 2 * np.minimum(4 * np.minimum(z, length_um - z) / length_um, 1)) ** 2
    behind = z - length_um / 3
    shock = 0.8 * np.exp(np.minimum(behind, 0) / 150) * (1 - np.tanh(behind / 8)) / 2
    gas = Profile.from_table(z_um=z, n_cm3=plateau_cm3 * edges * (1 + shock))
    return laser, gas, f"{length_um + 60} um"


def reference(name):
    """Return a jet that the second release stored, from the repository's history."""
    command = ["git", "show", f"{RELEASE}:lwfa/files/stored_jets/{name}.json"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "design.json")
        path.write_bytes(subprocess.check_output(command, cwd=Path(__file__).parent))
        jet = lwfa.load_design(path)
    return jet.pulse, jet.profile, jet.until


def jets():
    return {
        **{name: reference(name) for name in ("0.3J", "1.5J", "3J")},
        "threshold": near_threshold(),
        "blade-0.6J": with_a_blade("0.6 J", "11 um", "27 fs", 3.5e18, 900),
        "blade-2.5J": with_a_blade("2.5 J", "20 um", "35 fs", 2.2e18, 1500),
    }


def leading_bunch(run):
    """Return the first bucket's pC above half the energy of its spectral peak, and that peak."""
    bucket = run.bucket(1)
    is_in_gas = run.profile.nu[-1] > 0.01 * run.nu
    # Inside the gas, the bunch is focused and has a far larger divergence.
    peak = lwfa.kinetic.Spectrum._of(bucket, cone=0.1 if is_in_gas else 0.01).peak
    if peak is None:
        return bucket.charge_pc, np.nan, np.nan, np.nan
    is_fast = bucket.electrons.energy_mev > peak.energy_mev / 2
    return bucket._charges_pc[is_fast].sum(), peak.energy_mev, peak.charge_pc, peak.fwhm_mev


if __name__ == "__main__":
    for name in sys.argv[1:] or jets():
        laser, gas, until = jets()[name]
        options = {"until": until, "model": "rz", "buckets": 1 + (name == "threshold")}
        print(f"{name}: refine, first bucket (pC), peak (MeV), its charge (pC), its FWHM (MeV)")
        rows = []
        for refine in REFINES:
            run = lwfa.simulate(laser, gas, refine=refine, progress=False, **options)
            rows.append(np.array(leading_bunch(run)))
            print(f"{refine:7}", *(f"{x:7.1f}" for x in rows[-1]), flush=True)
        limit = rows[-1] + (rows[-1] - rows[-2]) / ((REFINES[-1] / REFINES[-2]) ** 2 - 1)
        print("  limit", *(f"{x:7.1f}" for x in limit))
