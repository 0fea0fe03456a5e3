"""The design for a real laser: its time on this machine's cores, and its gain over Sobol samples.

    bench_beam.py               1.5 J for 150 MeV: a quarter of an hour on two cores
    bench_beam.py 0.3J 3J       other lasers, each against as many samples as it used runs
    bench_beam.py --store ...   also replaces the designs that notebook 13 shows

The samples are of the same family of jets. Each gets its best exit on the default grid, which
costs more than most of the search's runs. The best is then run as finely as the design was.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import lwfa
from lwfa.kinetic.trapping import BUCKETS
from lwfa.optimize.beam.plan import family
from lwfa.optimize.beam.runs import _lost, _numbered_trial
from lwfa.optimize.beam.trial import Effort, try_jet
from lwfa.optimize.evolution import sample
from lwfa.workers import open_workers

CASES = {  # the waist, the duration and the target, by the laser's energy
    "1.5J": ("18 um", "30 fs", "150 MeV"),
    "0.3J": ("9 um", "25 fs", "40 MeV"),
    "3J": ("25 um", "35 fs", "300 MeV"),
}


def describe(reading):
    share = reading.band_charge_pc / max(reading.cone_charge_pc, 1e-9)
    return f"{reading.band_charge_pc:.1f} pC in the band, {share:.0%} of the cone's"


def against_sobol(laser, design):
    jets = family(laser, design.aim, None, {})
    effort = Effort(1.0, BUCKETS, exits=3, latitude=design.aim.band / 2)
    tasks = [(jets(point), design.aim, effort) for point in sample(9, design.runs, seed=1)]
    with open_workers(None, None) as workers:
        trials = dict(workers.results(_numbered_trial, enumerate(tasks), _lost))
    measures = {"merit": lambda t: t.merit, "charge alone": lambda t: t.reading.band_charge_pc}
    for name, measure in measures.items():
        best = max(trials, key=lambda index: measure(trials[index]))
        jet = tasks[best][0].closed_at(trials[best].exit)
        fine = try_jet((jet, design.aim, Effort(design.refine, design.buckets)))
        print(f"  the best of {len(tasks)} samples by {name}: {describe(fine.reading)}", flush=True)


if __name__ == "__main__":
    for energy in [word for word in sys.argv[1:] if word != "--store"] or ["1.5J"]:
        waist, duration, target = CASES[energy]
        laser = lwfa.Pulse.gaussian(energy=energy, waist=waist, intensity_fwhm=duration)
        start = time.perf_counter()
        design = lwfa.design_for_beam(laser, target=target, progress=False)
        minutes = (time.perf_counter() - start) / 60
        print(f"{energy} for {target}: {design.runs} runs in {minutes:.1f} minutes")
        print(f"  the design: {describe(design.reading)}", flush=True)
        if "--store" in sys.argv:
            with tempfile.TemporaryDirectory() as folder:
                stored = Path(lwfa.files.stored_jets.__file__).with_name(f"{energy}.json")
                shutil.copyfile(lwfa.save_design(design, folder), stored)
        if energy != "1.5J":
            against_sobol(laser, design)
