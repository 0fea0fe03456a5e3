"""The runs of one design: on all workers, within a budget and a time limit, with a progress bar."""

import math
from collections.abc import Iterator, Sequence
from time import monotonic

from tqdm import tqdm

from ...workers import Workers
from .journal import Journal
from .trial import Task, Trial, failed, try_jet


class OutOfTime(Exception):
    """The time limit leaves no room for another run."""


def _numbered_trial(item: tuple[int, Task]) -> tuple[int, Trial]:
    return item[0], try_jet(item[1])


def _lost(item: tuple[int, Task], reason: str) -> tuple[int, Trial]:
    return item[0], failed(item[1])


class Runs:
    """Makes trials, and counts them against a budget of work and, if there is one, of time.

    Work is in estimated seconds on one core. It is counted, never timed, so that without a time
    limit a design is the same on any machine. Without workers, the runs are made in this process.
    """

    def __init__(
        self, workers: Workers | None, journal: Journal, bar: tqdm, budget: float, seconds: float
    ) -> None:
        self._workers = workers
        self._journal = journal
        self._bar = bar
        self.budget = budget
        self._seconds = seconds
        self._started = monotonic()
        self.made: list[tuple[Task, Trial]] = []
        self.was_hurried = False

    @property
    def _work_share(self) -> float:
        return math.fsum(trial.work for _, trial in self.made) / self.budget

    @property
    def _time_share(self) -> float:
        return (monotonic() - self._started) / self._seconds

    @property
    def spent(self) -> float:
        """The share of the work that is gone, or that of the time if it is more."""
        return max(self._work_share, self._time_share)

    @property
    def seconds_left(self) -> float:
        """The time until the limit."""
        return self._seconds - (monotonic() - self._started)

    def has_spent(self, share: float) -> bool:
        """Tell whether a share of the work, or of the time, is gone."""
        self.was_hurried |= self._work_share < share <= self._time_share
        return self.spent >= share

    def best(self) -> tuple[Task, Trial] | None:
        """Return the trial of most merit on the finest grid that has shown a bunch."""

        def rank(made: tuple[Task, Trial]) -> tuple[bool, float, float, float]:
            (_, _, effort), trial = made
            return trial.merit > 0, effort.refine, trial.merit, trial.exit

        return max(self.made, key=rank, default=None)

    def __call__(self, tasks: Sequence[Task]) -> list[Trial]:
        """Return the trial of each task, or raise `OutOfTime`."""
        trials: dict[int, Trial] = {}
        for index, trial in self._trials(tasks):
            trials[index] = trial
            self.made.append((tasks[index], trial))
            self._show()
        if len(trials) < len(tasks):
            self.was_hurried = True
            raise OutOfTime
        self.made[len(self.made) - len(tasks) :] = [(t, trials[i]) for i, t in enumerate(tasks)]
        return [trials[index] for index in range(len(tasks))]

    def _trials(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Trial]]:
        new = []
        for index, task in enumerate(tasks):
            if trial := self._journal.find(task):
                yield index, trial
            else:
                new.append((index, task))
        in_time = (item for item in new if self._time_share < 1 or not self.made)
        if self._workers is None:
            results: Iterator[tuple[int, Trial]] = map(_numbered_trial, in_time)
        else:
            results = self._workers.results(_numbered_trial, in_time, _lost)
        for index, trial in results:
            self._journal.add(tasks[index], trial)
            yield index, trial

    def _show(self) -> None:
        best = self.best()
        text = "no bunch yet"
        if best and (reading := best[1].reading).peak_mev:
            text = f"best so far {reading.peak_charge_pc:.1f} pC at {reading.peak_mev:.0f} MeV"
        self._bar.set_postfix_str(f"{len(self.made)} runs, {text}", refresh=False)
        self._bar.update(min(self.spent, 1) - self._bar.n)
