"""The runs of a search: each simulates a jet from vacuum to vacuum, and keeps its spectrum."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import astuple
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from ..._util.deadline import OutOfTime
from ...errors import InputError
from ...kinetic import Bunch, Spectrum
from ...kinetic.run import MOST_BYTES
from ...kinetic.rz import Axisymmetric
from ...kinetic.setup import Setup
from ...records import profile_record, pulse_record
from ...regime import MOST_DEPLETION
from ...workers.driver import Driver
from ...workers.journal import Record, checksum
from .goal import Features, Goal
from .jets import Jet

JOURNAL_FILE = "search.jsonl"
# These are the stages in their order, with the fraction of the work that is done at the end of
# each. No run of a stage starts after that fraction of a time limit.
STAGES = {
    "search": 0.40,
    "comparing jets": 0.77,
    "centring": 0.81,
    "final run": 0.85,
    "jitter": 0.95,
    "sensitivity": 0.97,
    "relaxing limits": 0.99,
}
# Runs of a higher resolution are planned to use at most this fraction of the time that is left.
_SPARE_TIME = 0.25
# An electron that the downramp has trapped is fast once the pulse is so many windows past it.
_WINDOWS_TO_TRAP = 3
# A run fails if it is unstable or too large, or if its worker dies. It then has no bunch.
_FAILED: Record = {"work": 1, "features": (), "top_MeV": 1, "charge_pC": [0], "cone_mrad": 0}


class Task(NamedTuple):
    """A jet, the goal by which it is judged, and the resolution and the buckets of its run."""

    jet: Jet
    goal: Goal
    refine: float
    buckets: int

    @property
    def key(self) -> str:
        """A checksum of all the inputs."""
        jet = pulse_record(self.jet.pulse), profile_record(self.jet.gas), self.jet.nu
        counted = astuple(self.goal), self.buckets, min(self.jet.injected_by, self.jet.end)
        return checksum(*jet, *counted, self.refine)

    def rough_cost(self) -> float:
        """Return a number that grows with the time of the run."""
        return float(self.jet.gas.nu.max() * self.jet.end)

    def model(self) -> Axisymmetric:
        """Set up a run that ends when its last bucket has left the gas, without starting it."""
        pulse, gas, nu = self.jet.pulse, self.jet.gas, self.jet.nu
        window = Setup.of(pulse, gas, nu, gas.z[-1] - gas.start + 1, 1, self.buckets).window
        ct = math.ceil(self.jet.end - gas.start + window)
        return Axisymmetric(Setup.of(pulse, gas, nu, ct, self.refine, self.buckets))


def try_jet(task: Task) -> Record:
    """Simulate a jet, and return the record of its `Trial`."""
    jet, goal = task.jet, task.goal
    try:
        model = _finished_run(task)
    except (InputError, MemoryError) as error:
        return {"error": str(error)}
    electrons = model.fast_electrons()
    assert electrons.Z is not None
    # Self-injection depends too much on the grid, and a depleted pulse is beyond the model.
    counts = (jet.injected_by > electrons.Z) | electrons._is_freed
    counts &= model.depletion < MOST_DEPLETION
    bunches = (Bunch(each, jet.nu, jet.pulse.scale) for each in (electrons, electrons[counts]))
    spectrum, wanted = (Spectrum._of(bunch, goal.cone) for bunch in bunches)
    judged = {"work": model.cost.seconds_taken(), "features": goal.features(spectrum, wanted)}
    return judged | spectrum._record(digits=4)


def _finished_run(task: Task) -> Axisymmetric:
    """Run a jet to its end, or only past its downramp if nothing can be trapped any more."""
    model = task.model()
    if model.memory() > MOST_BYTES:
        raise MemoryError
    model.start()
    model.advance_to(task.jet.injected_by + _WINDOWS_TO_TRAP * model.grid.window)
    if len(model.fast_electrons()) or model.plasma.shells.elements:
        model.advance_to(math.inf)
    return model


class Trial:
    """A jet that has been run, with its spectrum, its bunch, and its estimated seconds."""

    def __init__(self, task: Task, record: Record) -> None:
        self.jet, self._goal, self.refine, _ = task
        self.has_failed = "error" in record
        record = _FAILED if self.has_failed else record
        self.work = float(record["work"])
        self.features = Features(*map(float, record["features"]))
        self.spectrum = Spectrum._from_record(record)
        self.reading = self._goal.reading(self.spectrum)

    def worth(self, miss: float, tolerance: float) -> float:
        """Return the objective of this one shot, if its ln(E/E_target) were some ``miss``."""
        features = np.array(self.features._replace(miss=miss))
        return float(self._goal.objective(features, 0.0, tolerance))


def best_of(trials: list[Trial], tolerance: float, offset: float = 0.0) -> Trial:
    """Return the run of the most worth, if each one's ln E were higher by an ``offset``."""
    return max(trials, key=lambda run: run.worth(run.features.miss + offset, tolerance))


class Runs:
    """Runs jets for a goal, following some buckets, and counts their work.

    Work is in seconds on one core. It is computed and never timed, so that without a time limit a
    design is the same on any machine.
    """

    def __init__(self, driver: Driver, bar: tqdm, goal: Goal, buckets: int) -> None:
        self.driver, self.bar, self.goal, self.buckets = driver, bar, goal, buckets
        self.made: list[Trial] = []
        self.was_cut_short = False
        self.begin("search", 1)

    def begin(self, stage: str, runs: int) -> None:
        """Start a stage, which expects to make about so many runs."""
        self._end, self._to_come = STAGES[stage], runs
        self.bar.set_description_str(stage)

    def affordable(self, seconds: float) -> float:
        """Return the highest ``refine`` that time allows, for work of so many seconds at 1."""
        return round((_SPARE_TIME * max(self.driver.seconds_left, 0) / seconds) ** (1 / 3), 2)

    def __call__(self, jets: Iterable[Jet], *grids: float) -> list[Trial]:
        """Run each jet at each ``refine``, or raise `OutOfTime`.

        Those that end are added to ``made`` in this order, even if the others are stopped.
        """
        tasks = [Task(jet, self.goal, refine, self.buckets) for jet in jets for refine in grids]
        records = self.driver.records(try_jet, tasks, _is_whole, Task.rough_cost, self._end)
        done: dict[int, Trial] = {}
        try:
            for index, record in records:
                done[index] = Trial(tasks[index], record)
                self.bar.update(max(self._end - self.bar.n, 0) / max(self._to_come, 2))
                self._to_come -= 1
        finally:
            trials = [done[index] for index in sorted(done)]
            self.made += trials
        if len(trials) < len(tasks):
            self.was_cut_short = True
            raise OutOfTime
        return trials


def _is_whole(record: Record) -> bool:
    """Tell whether a record from a journal is undamaged."""
    with suppress(KeyError, TypeError, ValueError):
        Spectrum._from_record(record)
        _, root_charge, _ = map(float, record["features"])
        return math.isfinite(root_charge + float(record["work"]))
    return False
