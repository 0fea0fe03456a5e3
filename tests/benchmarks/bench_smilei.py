"""Time the rz model against Smilei's envelope model, for a bunch from a short downramp.

Both run on one thread, and follow one bucket. The error of a run is the larger of those in the
bunch's charge and in its mean energy. Both are measured against Smilei's own converged values,
which are extrapolated to second order from its two finest grids. Smilei uses the coarsest grid that
comes within 5 %, or within the error of rz if that is larger, and writes only its first and last
output. Compilation is not timed. The benchmark takes about five minutes, and is skipped if Smilei
is not installed.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from lwfa import Profile, Pulse, export, read_openpmd, simulate

sys.path.insert(0, str(Path(__file__).parents[1]))
from pic_scripts import NO_SMILEI, SMILEI, constant, edit, run_in

LASER = Pulse.gaussian(2.2, intensity_fwhm="15 fs", waist="8 um", focus="16 um")
GAS = Profile.from_table(z_um=[0, 8, 16, 20], n_cm3=[0, 2.4e19, 2.4e19, 1.4e19])
UNTIL = "80 um"
TOLERANCE = 0.05
# Smilei is run with the exported cell sizes divided by each of these.
REFINEMENTS = (0.5, 0.7, 1.0)


def figures(run):
    return np.array([run.bunch.charge_pc, run.bunch.energy_mev])


def ours():
    times = []
    for _ in range(4):  # The first run compiles, and is not counted.
        start = time.process_time()
        run = simulate(LASER, GAS, until=UNTIL, model="rz", buckets=1, threads=1, progress=False)
        times.append(time.process_time() - start)
    return min(times[1:]), figures(run)


def smilei(refine):
    with tempfile.TemporaryDirectory() as folder:
        script = export("smilei", LASER, GAS, f"{folder}/run.py", until=UNTIL, buckets=1)
        cells = {name: constant(script, name) / refine for name in ("CELL_LENGTH", "CELL_WIDTH")}
        edit(script, OUTPUTS=1, **cells)
        return run_in(SMILEI, script), figures(read_openpmd(folder, LASER, GAS))


def main():
    theirs = {refine: smilei(refine) for refine in REFINEMENTS}
    coarse, fine = (theirs[refine][1] for refine in REFINEMENTS[-2:])
    limit = fine + (fine - coarse) / ((REFINEMENTS[-1] / REFINEMENTS[-2]) ** 2 - 1)
    print(f"Smilei's bunch tends to {limit[0]:.1f} pC at {limit[1]:.2f} MeV")

    def error_of(name, seconds, bunch):
        error = abs(bunch / limit - 1).max()
        print(
            f"  {name}: {seconds:.3g} s, {bunch[0]:.1f} pC, {bunch[1]:.2f} MeV, error {error:.1%}"
        )
        return error

    errors = {refine: error_of(f"Smilei at refine={refine}", *theirs[refine]) for refine in theirs}
    seconds, bunch = ours()
    allowed = max(error_of("rz", seconds, bunch), TOLERANCE)
    enough = next((refine for refine in errors if errors[refine] <= allowed), REFINEMENTS[-1])
    print(f"rz: {theirs[enough][0] / seconds:.0f} times faster than Smilei at refine={enough}")


if __name__ == "__main__":
    if SMILEI is None:
        print(f"The comparison with Smilei is skipped. {NO_SMILEI}")
    else:
        main()
