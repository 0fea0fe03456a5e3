"""Time the design of a jet, and compare its bunch with the best of as many Sobol samples.

    bench_jet.py                times 1.5 J for 150 MeV: about ten minutes on two cores
    bench_jet.py  0.3J 3J       designs for other lasers, and compares each with the samples
    bench_jet.py  --stored ...  takes the stored designs, and runs only the samples

The samples come from the same family of jets. Each is run, and its exit ramp placed, at the
search's coarse resolution. The best two by the objective, and the best two by charge alone, are
then treated like the search's finalists: their exit ramps are tuned at the fine resolution, and
they are rerun at the design's final resolution.
"""

import sys
import time

import numpy as np

import lwfa
from lwfa.data.jets.remake import inputs
from lwfa.kinetic.trapping import BUCKETS
from lwfa.optimize.jet.plan import Grids, family
from lwfa.optimize.jet.runs import _lost, _numbered_trial
from lwfa.optimize.jet.trial import Effort
from lwfa.optimize.search import sample
from lwfa.workers import open_workers


def describe(reading):
    share = reading.band_charge_pc / max(reading.cone_charge_pc, 1e-9)
    return f"{reading.band_charge_pc:.1f} pC in the band, {share:.0%} of the cone's"


def against_sobol(laser, design):
    jets = [family(laser, design.aim, None, {})(point) for point in sample(9, design.runs, seed=1)]
    grids = Grids.around(design.refine / Grids.around(1).final)
    with open_workers(None, None) as workers:

        def run(jets, effort):
            tasks = enumerate((jet, design.aim, effort) for jet in jets)
            return [trial for _, trial in sorted(workers.results(_numbered_trial, tasks, _lost))]

        trials = run(jets, Effort(grids.coarse, BUCKETS))
        by_objective = np.argsort([trial.merit for trial in trials])
        by_charge = np.argsort([trial.reading.band_charge_pc for trial in trials])
        best = [jets[index] for index in sorted({*by_objective[-2:], *by_charge[-2:]})]
        tuned = run(best, Effort(grids.fine, BUCKETS, exits=4, tolerance=design.aim.band / 2))
        closed = [jet.closed_at(trial.exit) for jet, trial in zip(best, tuned, strict=True)]
        for trial in run(closed, Effort(design.refine, design.buckets)):
            print(f"  a finalist of {len(jets)} samples: {describe(trial.reading)}", flush=True)


def search(laser, target):
    start = time.perf_counter()
    design = lwfa.design_for_beam(laser, target=target, progress=False)
    print(f"  {design.runs} runs in {(time.perf_counter() - start) / 60:.1f} minutes")
    return design


if __name__ == "__main__":
    for energy in [word for word in sys.argv[1:] if not word.startswith("--")] or ["1.5J"]:
        laser, target = inputs(energy)
        print(f"{energy} for {target}:")
        design = lwfa.files.stored_jet(energy) if "--stored" in sys.argv else search(laser, target)
        print(f"  the design: {describe(design.reading)}", flush=True)
        if energy != "1.5J":
            against_sobol(laser, design)
