"""The runs of one design: on all workers, within a budget and a time limit, with a progress bar."""

import math
import time
from collections.abc import Iterator, Sequence
from functools import partial
from time import monotonic

from ..._util.deadline import OutOfTime, ending_by
from ...workers import Workers
from .goal import Reading
from .journal import Journal
from .progress import Progress
from .trial import Task, Trial, failed, try_jet

IN_TIME = 0.85  # of a time limit. The rest is for the runs that are then under way


def _numbered_trial(item: tuple[int, Task], deadline: float = math.inf) -> tuple[int, Trial | None]:
    """Return a task's number and its trial, or None for a run that the deadline has stopped."""
    try:
        with ending_by(deadline):
            return item[0], try_jet(item[1])
    except OutOfTime:
        return item[0], None


def _lost(item: tuple[int, Task], reason: str) -> tuple[int, Trial]:
    return item[0], failed(item[1])


class Runs:
    """Makes trials, and counts them against a budget of work and, if there is one, of time.

    Work is in estimated seconds on one core. It is counted, never timed, so that without a time
    limit a design is the same on any machine. Without workers, the runs are made in this process.
    No run starts after most of ``time_limit``, in seconds, and none goes on past its ``deadline``.
    """

    def __init__(
        self,
        workers: Workers | None,
        journal: Journal,
        progress: Progress,
        budget: float,
        time_limit: float,
    ) -> None:
        self._workers = workers
        self._journal = journal
        self.progress = progress
        self.budget = budget
        self._seconds = IN_TIME * time_limit
        self.deadline = time.time() + time_limit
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

    def _best_reading(self) -> Reading:
        """Return the bunch of most merit on the finest grid that has shown a bunch."""

        def rank(made: tuple[Task, Trial]) -> tuple[bool, float, float, float]:
            (_, _, effort), trial = made
            return trial.merit > 0, effort.refine, trial.merit, trial.exit

        return max(self.made, key=rank)[1].reading

    def __call__(self, tasks: Sequence[Task]) -> list[Trial]:
        """Return the trial of each task, or raise `OutOfTime`."""
        trials: dict[int, Trial] = {}
        for index, trial in self._trials(tasks):
            trials[index] = trial
            self.made.append((tasks[index], trial))
            self.progress.count_run(self._work_share, self._time_share, self._best_reading())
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
        run = partial(_numbered_trial, deadline=self.deadline)
        workers = self._workers
        for index, trial in workers.results(run, in_time, _lost) if workers else map(run, in_time):
            if trial is not None:
                self._journal.add(tasks[index], trial)
                yield index, trial
