"""Compare the emittance of rz with FBPIC's on a short case, as FBPIC's grid is varied.

    emittance_in_fbpic.py FOLDER      makes each run there, unless the folder holds it already

The runs take about an hour on one core, so `make bench` leaves them out. The laser is polarised
along x. The coarse grid has the cell sizes and the macroparticles of `jet_in_fbpic.py`.
"""

import runpy
import sys
from pathlib import Path

import h5py
import numpy as np
from scipy.constants import c, e, m_e

import lwfa

PULSE = lwfa.Pulse.gaussian(
    a0=2.5, wavelength="0.8 um", intensity_fwhm="15 fs", waist="6 um", focus="30 um"
)
PROFILE = lwfa.Profile.from_table(z_um=[0, 20, 25, 40, 300], n_cm3=[0, 1.1e19, 1.1e19, 7e18, 7e18])
UNTIL = "140 um"
# The bunch is well above this u_z by the end, and the plasma is well below it.
LOWEST_UZ = 20
# A halo at the tail can dominate the rms, so this leading fraction of the charge is also measured.
FRONT_FRACTION = 0.95
# The window ends just behind the first bucket, so all fast electrons are in that bucket.
COARSE_GRID = {
    "CELLS_PER_WAVELENGTH": 20,
    "WINDOW": 24e-6,
    "RADIAL_CELLS": 48,
    "RADIUS": 18e-6,
    "PLASMA_RADIUS": 13.5e-6,
    "PARTICLES_PER_CELL": (1, 4, 1),
    "RAMP_REFINEMENT": 4,
    "OUTPUTS": 7,
}
CHANGES = {
    "coarse": {},
    "8_azimuthal_particles": {"PARTICLES_PER_CELL": (1, 8, 1)},
    "half_the_cell_width": {"RADIAL_CELLS": 96},
    "32_cells_per_wavelength": {"CELLS_PER_WAVELENGTH": 32},
}
RZ_REFINEMENTS = (1, 2)


def run_fbpic(folder, change):
    script = lwfa.export("fbpic", PULSE, PROFILE, folder / "run.py", until=UNTIL, buckets=1)
    build = runpy.run_path(str(script))["build"]
    build.__globals__.update(COARSE_GRID | change, FOLDER=str(folder / "diags"))
    sim, steps = build()
    sim.step(steps)


def fbpic_electrons(folder):
    """Return rows of x, y and z in µm, the three momenta in mc, and the charge in pC."""
    # read_openpmd keeps no azimuth, and so cannot tell the two planes apart.
    with h5py.File(max(folder.glob("diags/hdf5/*.h5"))) as file:
        (output,) = file["data"].values()
        return np.hstack(
            [
                [species["position"][axis][:] * 1e6 for axis in "xyz"]
                + [species["momentum"][axis][:] / (m_e * c) for axis in "xyz"]
                + [species["weighting"][:] * e * 1e12]
                for species in output["particles"].values()
            ]
        )


def rz_electrons(refine):
    """Return the same rows for rz. Four points on each ring have the ring's second moments."""
    run = lwfa.simulate(PULSE, PROFILE, until=UNTIL, model="rz", refine=refine, buckets=1)
    rings = run.bucket(1).electrons
    z = (run.ct - rings.xi) * PULSE.scale.um
    charge = rings.count * PULSE.scale.pc / 4
    points = []
    for outwards in (1, 1j, -1, -1j):
        place = outwards * rings.r * PULSE.scale.um
        u = outwards * (rings.u_r + 1j * rings.u_theta)
        points.append([place.real, place.imag, z, u.real, u.imag, rings.u_z, charge])
    return np.hstack(points)


def emittances(electrons):
    """Return the normalised rms emittances in x and in y, about the centroid."""
    x, y, _, u_x, u_y, _, charge = electrons
    planes = (np.cov(plane, aweights=charge, ddof=0) for plane in ((x, u_x), (y, u_y)))
    return "; ".join(f"{np.sqrt(np.linalg.det(moments)):.3f}" for moments in planes)


def print_row(name, electrons):
    bunch = electrons[:, electrons[5] > LOWEST_UZ]
    bunch = bunch[:, np.argsort(-bunch[2])]
    x, y, _, _, _, u_z, charge = bunch
    front = bunch[:, np.cumsum(charge) < FRONT_FRACTION * charge.sum()]
    mean_x, mean_y, mean_uz = np.average([x, y, u_z], axis=1, weights=charge)
    print(
        f"| {name} | {charge.sum():.0f} | {mean_uz:.1f} | {emittances(bunch)} "
        f"| {emittances(front)} | {mean_x:.2f}; {mean_y:.2f} |"
    )


if __name__ == "__main__":
    folders = {name: Path(sys.argv[1], name) for name in CHANGES}
    for name, folder in folders.items():
        if not (folder / "diags").exists():
            folder.mkdir(parents=True, exist_ok=True)
            run_fbpic(folder, CHANGES[name])
    print("| run | charge (pC) | mean u_z | emittance (µm) | of the front (µm) | centroid (µm) |")
    for name, folder in folders.items():
        print_row(f"FBPIC, {name.replace('_', ' ')}", fbpic_electrons(folder))
    for refine in RZ_REFINEMENTS:
        print_row(f"rz, refine={refine}", rz_electrons(refine))
