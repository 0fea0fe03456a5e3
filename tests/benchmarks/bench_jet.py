"""Time the design of a jet, and measure its mean charge over jitter against that of its peers.

    bench_jet.py [LASER ...]      times the search for 0.3J, 1.5J (the default) or 3J on two cores
    bench_jet.py --stored ...     measures the stored jet instead
    bench_jet.py --seeds=5 ...    searches with so many seeds
    bench_jet.py --release ...    also measures the jet of the release ebb8142
    bench_jet.py --plain ...      also measures what plain Bayesian optimisation finds
    bench_jet.py --min-charge=30pC ...    designs for the narrowest peak, and prints that instead

Every jet is measured alike, by `lwfa.jitter` with its default jitter, 16 shots and refine=1.4. Only
the first bucket is followed, which holds the peak. Plain Bayesian optimisation has the same family
of jets, the same coarse grid, and as much estimated work as the search's budget. It models the
charge in the band directly, with one Gaussian process, and maximises its expected improvement.
"""

import sys
import time

import numpy as np
from convergence_of_rz import reference
from scipy.stats import norm

import lwfa
from lwfa._util.gaussian_process import GaussianProcess
from lwfa.data.jets.remake import inputs
from lwfa.optimize.jet.design import _BUDGET
from lwfa.optimize.jet.goal import Goal
from lwfa.optimize.jet.plan import Effort, family
from lwfa.optimize.jet.runs import Task, Trial, try_jet
from lwfa.optimize.search import sample

FINE, SHOTS = 1.4, 16


def measure(name, pulse, gas, target):
    options = {"shots": SHOTS, "seed": 100, "refine": FINE, "buckets": 1, "progress": False}
    charges = lwfa.jitter(pulse, gas, target=target, **options).band_charge_pc
    print(f"  {name}: {charges.mean():.0f} ± {charges.std():.0f} pC in the band", flush=True)


def search(laser, target, seed, **options):
    start = time.perf_counter()
    design = lwfa.design_for_beam(
        laser, target=target, seed=seed, workers=2, progress=False, **options
    )
    minutes = (time.perf_counter() - start) / 60
    print(f"  seed {seed}: {design.runs} runs in {minutes:.1f} minutes", flush=True)
    return design


def plain(laser, target, seed):
    goal = Goal.read(target)
    jets = family(laser, goal, None, {})
    refine = Effort.within(_BUDGET, 1, jets, goal).coarse
    random = np.random.default_rng(seed)

    def run(point):
        task = Task(jets(point), goal, refine, 1)
        return Trial(task, try_jet(task))

    points = sample(len(jets.axes), 24, seed)
    trials = list(map(run, points))
    while sum(trial.work for trial in trials) < _BUDGET:
        charges = np.array([trial.reading.band_charge_pc for trial in trials])
        best = points[charges.argmax()]
        near = np.clip(best + 0.1 * random.normal(size=(2000, len(best))), 0, 1)
        candidates = np.r_[near, random.random(near.shape)]
        mean, sigma = GaussianProcess(points, charges, 1)(candidates)
        gain = (mean - charges.max()) / sigma
        point = candidates[np.argmax(sigma * (gain * norm.cdf(gain) + norm.pdf(gain)))]
        points, trials = np.r_[points, [point]], [*trials, run(point)]
    return jets(points[np.argmax([trial.reading.band_charge_pc for trial in trials])])


if __name__ == "__main__":
    flags = dict(word.partition("=")[::2] for word in sys.argv[1:] if word.startswith("--"))
    for energy in [word for word in sys.argv[1:] if not word.startswith("--")] or ["1.5J"]:
        laser, target = inputs(energy)
        print(f"{energy} for {target}:")
        if "--release" in flags:
            measure("the release's jet", *reference(energy)[:2], target)
        for seed in range(int(flags.get("--seeds", 1))):
            if least := flags.get("--min-charge"):
                print(search(laser, target, seed, min_charge=least))
                continue
            is_stored = "--stored" in flags
            design = lwfa.files.stored_jet(energy) if is_stored else search(laser, target, seed)
            claim = f"the design, which claims {design._mean_charge()}"
            measure(claim, design.pulse, design.profile, target)
            if "--plain" in flags:
                jet = plain(laser, target, seed)
                measure("plain Bayesian optimisation", jet.pulse, jet.gas, target)
