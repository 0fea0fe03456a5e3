"""Give rz the numerical smoothing of Smilei, to see how much of their difference that explains.

    smoothing_in_smilei.py [LASER ...]      for the stored jets 0.3J, 1.5J and 3J, by default all

A macroparticle's shape spreads its current, and then spreads the field that it feels. Smilei's
quadratic shape adds a variance of 1/4 of a squared cell each time, and each pass of its filter adds
1/2 along z. That blurs the crest of the wake, which then injects later. The filters of rz undo the
variance of its linear shape, 1/6 each time. Here they are replaced, so that rz has the same
variances as the exported namelist, or as one with smaller cells. Nothing is fitted.
"""

import math
import os
import re
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

# The filter along z is compiled into a kernel, which must stay out of the usual cache.
SCRATCH = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = SCRATCH.name

import numpy as np  # noqa: E402
from scipy import sparse  # noqa: E402

import lwfa  # noqa: E402
from lwfa.kinetic.rz import maxwell  # noqa: E402
from lwfa.kinetic.rz.mesh import RadialMesh  # noqa: E402
from lwfa.kinetic.rz.refinement import RefinementSchedule  # noqa: E402
from lwfa.optimize.jet.jets import Jet  # noqa: E402
from lwfa.optimize.jet.runs import Task  # noqa: E402

QUADRATIC, LINEAR, ONE_PASS = 1 / 4, 1 / 6, 1 / 2
maxwell.FILTER = np.array([1, 4, 6, 4, 1]) / 16  # These are two passes.


def exported(jet):
    """Return the length and the width of Smilei's cells in λ, and the passes of its filter."""
    path = Path(SCRATCH.name, "run.py")
    lwfa.export("smilei", jet.pulse, jet.profile, path, until=jet.until, buckets=1)
    names = "CELL_LENGTH", "CELL_WIDTH", "FILTER_PASSES"
    text = path.read_text("utf-8")
    dz, dr, passes = (float(re.search(rf"^{name} = (\S+)", text, re.M)[1]) for name in names)
    return dz / jet.pulse.wavelength, dr / jet.pulse.wavelength, passes


def radial_filters(mesh, nodes):
    """Return 1 − 2v x, which adds a variance of v squared cells, since x ≈ (k dr/2)²."""
    variance = 2 * (QUADRATIC - LINEAR)
    return tuple(sparse.eye_array(nodes) - 2 * variance * x for x in mesh._curvature(nodes))


def like_smilei(jet, dz, dr, passes):
    h = dz * math.sqrt((2 * QUADRATIC + passes * ONE_PASS) / (2 * LINEAR + 2 * ONE_PASS))
    as_a_jet = Jet(jet.pulse, jet.profile, None, jet.evaluation.nu, jet.profile.z[-1])
    as_a_task = Task(as_a_jet, jet.aim, 1, 1)
    options = {"refine": as_a_task.model().grid.h / h, "buckets": 1, "progress": False}
    graded = RadialMesh.graded
    with (
        patch.object(RadialMesh, "graded", lambda _, __, *rest: graded(dr, dr, *rest)),
        patch.object(RadialMesh, "compensation", radial_filters),
        patch.object(RefinementSchedule, "levels", lambda *_: (0, 0)),
    ):
        return lwfa.simulate(jet.pulse, jet.profile, until=jet.until, model="rz", **options)


def figures(jet, run):
    electrons = run.bunch.electrons
    fast = electrons[electrons.energy_mev > jet.aim.target_mev / 2]
    charge = fast.count.sum() * jet.pulse.scale.pc
    mean = np.average(fast.energy_mev, weights=fast.count)
    reading = jet.aim.reading(run.spectrometer())
    return (
        f"the fullest band has {reading.peak_charge_pc:.0f} pC at {reading.peak_mev:.1f} MeV; "
        f"above half the target are {charge:.0f} pC with a mean of {mean:.1f} MeV"
    )


if __name__ == "__main__":
    for energy in sys.argv[1:] or ["0.3J", "1.5J", "3J"]:
        jet = lwfa.files.stored_jet(energy)
        dz, dr, passes = exported(jet)
        for finer in (1, 1.5):
            run = like_smilei(jet, dz / finer, dr / finer, passes)
            print(f"{energy}, cells {finer} times smaller: {figures(jet, run)}", flush=True)
