"""The stages of a search for a jet, and the count of its runs against its budget."""

import math
from typing import NamedTuple

from tqdm import tqdm

from ..._util.deadline import OutOfTime
from ...units import Array
from ...workers.driver import Driver
from .goal import Goal
from .jets import Jet
from .trial import Task, Trial, try_jet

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


class Candidate(NamedTuple):
    """A point of a family, its jet, the resolution of its run, and the result."""

    point: Array
    jet: Jet
    refine: float
    trial: Trial


class Runs:
    """Runs jets for a goal, following some buckets, and counts their work against a budget.

    Work is in seconds. It is computed and never timed, so that without a time limit a design is the
    same on any machine.
    """

    def __init__(self, driver: Driver, bar: tqdm, budget: float, goal: Goal, buckets: int) -> None:
        self.goal, self.buckets = goal, buckets
        self.driver, self.bar, self.budget = driver, bar, budget
        self.made: list[Trial] = []
        self.was_cut_short = False
        self.begin("search", 1)

    def begin(self, stage: str, runs: int) -> None:
        """Start a stage, which expects to make about so many runs."""
        self._end, self._to_come = STAGES[stage], runs
        self.bar.set_description_str(stage)

    @property
    def work(self) -> float:
        """The estimated seconds of all the runs so far."""
        return math.fsum(trial.work for trial in self.made)

    def affordable(self, seconds: float) -> float:
        """Return the highest ``refine`` that time allows, for work of so many seconds at 1."""
        return round((_SPARE_TIME * max(self.driver.seconds_left, 0) / seconds) ** (1 / 3), 2)

    def __call__(
        self, jets: list[tuple[Jet, float]], done: dict[int, Trial] | None = None
    ) -> list[Trial]:
        """Run each jet at its ``refine``, or raise `OutOfTime`. ``done`` gets each as it ends."""
        tasks = [Task(jet, self.goal, refine, self.buckets) for jet, refine in jets]
        done = {} if done is None else done
        for index, record in self.driver.records(
            try_jet, tasks, Trial.is_whole, Task.rough_cost, self._end
        ):
            done[index] = Trial(self.goal, record)
            self.made.append(done[index])
            self.bar.update(max(self._end - self.bar.n, 0) / max(self._to_come, 2))
            self._to_come -= 1
        if len(done) < len(tasks):
            self.was_cut_short = True
            raise OutOfTime
        return [done[index] for index in range(len(tasks))]
