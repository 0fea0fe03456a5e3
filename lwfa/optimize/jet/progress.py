"""The progress bar of a search for a jet: its stage, its time, and the best bunch so far."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from .goal import Reading

# These are the stages in their order, with the fewest runs that each makes at any budget.
_FEWEST_RUNS = {
    "sampling": 8,
    "local search": 4,
    "finalists": 4,
    "counting buckets": 2,
    "final run": 4,  # This one run costs as much as four, as it has the highest resolution.
    "sensitivity": 9,
    "relaxing limits": 4,
}
# Only these stages try jets that can become the design. Later ones vary it, even past its limits.
_SEARCHING = ("sampling", "local search", "finalists")
# The bar stops at this fraction, because one that stays at 100 % looks as if the search hangs.
_NEARLY_DONE = 0.99
# The bar's clock is redrawn at this interval, in seconds.
_TICK_SECONDS = 1.0


class Progress:
    """A bar that shows the fraction of the budget used, or that of the runs made if it is less.

    At a low effort the budget is used up long before the last stage, but every stage still runs.
    """

    def __init__(self, bar: tqdm) -> None:
        self._bar = bar
        self._runs = 0
        self._runs_to_come = 0
        self._runs_in_later_stages = 0
        self._found = "no bunch yet"
        self.begin("sampling")

    def begin(self, stage: str) -> None:
        """Show the name of the stage that now starts."""
        position = list(_FEWEST_RUNS).index(stage)
        own, *later = list(_FEWEST_RUNS.values())[position:]
        self._runs_in_later_stages = sum(later)
        self._runs_to_come = own + sum(later)
        self._is_searching = stage in _SEARCHING
        self._bar.set_description_str(stage)

    def count_run(self, work_share: float, time_share: float, best: Reading) -> None:
        """Advance by one run, given the fractions of the budget and the time limit used."""
        self._runs += 1
        self._runs_to_come = max(self._runs_to_come - 1, self._runs_in_later_stages + 1)
        run_share = self._runs / (self._runs + self._runs_to_come)
        share = min(max(min(work_share, run_share), time_share), _NEARLY_DONE)
        if best.peak_mev and self._is_searching:
            self._found = f"best so far {best.peak_charge_pc:.1f} pC at {best.peak_mev:.0f} MeV"
        self._bar.set_postfix_str(f"{self._runs} runs, {self._found}", refresh=False)
        self._bar.update(max(share - self._bar.n, 0))


@contextmanager
def showing_progress(is_shown: bool) -> Iterator[Progress]:
    """Open a progress bar on stderr, whose clock keeps running during a long simulation."""
    form = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
    is_over = threading.Event()
    with tqdm(total=1, bar_format=form, disable=not is_shown, leave=False, smoothing=0) as bar:

        def tick() -> None:
            while not is_over.wait(_TICK_SECONDS):
                bar.refresh()

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield Progress(bar)
        finally:
            is_over.set()
            clock.join()
