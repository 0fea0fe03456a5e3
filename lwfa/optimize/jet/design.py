"""From a real laser and a wish in MeV to a jet, its focus and its bunch."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import partial

from ... import units
from ..._util.deadline import OutOfTime, ending_by
from ..._util.jit import available_cores
from ..._util.table import number
from ...density import Profile
from ...density.doubts import layout_warnings
from ...errors import InputError, ValidityWarning
from ...evaluation import evaluate
from ...kinetic import Simulation, simulate
from ...kinetic.run import MOST_BYTES
from ...kinetic.trapping import BUCKETS
from ...pulse import Pulse
from ...units import Quantity
from ...workers import open_workers
from ..search import checked_effort, checked_seed
from .changes import Change, binding, count_buckets, fragility, relax
from .goal import BAND, CONE, LEAST_PC, Goal, Reading
from .jets import Jet, Nozzle, ShockedJets
from .journal import name_of_search, open_journal
from .plan import check_beam, check_cost, family, foreseen_obstacle
from .progress import showing_progress
from .result import BeamDesign, difference
from .runs import IN_TIME, Runs
from .stages import Candidate, Search
from .trial import Effort, model_of

_BUDGET = 1500.0  # estimated seconds on one core, at the default effort
_TOO_COARSE = 0.85  # of the default grid: a search on less misses charge, which is worth a warning
_PARTLY = 1.25  # relaxing a limit by this factor leaves a jet's other settings nearly right
_FULLY = 2.0  # is tried too, if that helps
_SPARE_MEMORY = 0.8  # of the most that a run may take, as it grows only roughly as refine²
_UNSETTLED = 0.3  # of the band's charge: a larger error is worth a warning


def design_for_beam(
    pulse: Pulse,
    *,
    target: Quantity = None,
    band: Quantity = BAND,
    cone: Quantity = CONE,
    profile: Profile | None = None,
    min_rise: Quantity = None,
    min_fall: Quantity = None,
    max_peak: Quantity = None,
    max_length: Quantity = None,
    effort: float = 1,
    time_limit: Quantity = None,
    seed: int = 0,
    scheduler: str | None = None,
    workers: int | None = None,
    journal: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> BeamDesign:
    """Design the jet that gives a real laser the most charge at an energy, with the rz model.

    The charge counts if it leaves the gas within a band around the target and a cone around the
    axis. A line that holds under 60 % of the cone's charge is marked down, so that a spectrometer
    shows one peak. After Ctrl-C the best jet so far is returned, and its warnings say so.

    Parameters
    ----------
    pulse
        The laser, with its waist. The design chooses its focus.
    target, band, cone
        The kinetic energy, like ``"150 MeV"``; the band, ± a share of it; the cone's half-angle.
    profile
        Your own nozzle. Its shape is then fixed, and only the pressure and the focus are chosen.
    min_rise, min_fall
        The shortest edge of the gas, at both ends (300 µm), and the shortest downramp (20 µm).
    max_peak, max_length
        The highest density, with a unit or as a multiple of the plateau (3), and the longest gas.
    effort
        Scales the work. At 1 it is about a quarter of an hour on two cores.
    time_limit
        Like ``"10 min"``. The search then does less, and on coarser grids if it must. A run
        that is under way at the limit is stopped.
    seed
        Without a time limit, the same seed gives the same design on any number of cores.
    scheduler, workers
        The address of a Dask cluster, or the number of local processes; by default one a core.
    journal
        A file in which to keep every run. The same call then resumes a search that was killed.
        One search at a time may use it.
    progress
        Whether to show a bar on stderr, with the best bunch so far.

    Returns
    -------
    BeamDesign
        ``settings`` says what to build, ``reading`` has the bunch in pC and MeV, and ``pulse``,
        ``profile`` and ``until`` repeat it in `simulate` or `export`.

    Raises
    ------
    InputError
        At once, if a run would not fit the memory or the time limit, or if without a limit the
        search would take over 12 hours.

    Warns
    -----
    ValidityWarning
        At once, if the scaling laws put the target out of reach. A few runs then show what is not.
    """
    check_beam(pulse, profile)
    goal = Goal.read(target, band, cone)
    limits = {"min_rise": min_rise, "min_fall": min_fall, "max_peak": max_peak}
    jets = family(pulse, goal, profile, limits | {"max_length": max_length})
    seed = checked_seed(seed)
    effort = checked_effort(effort)
    budget = _BUDGET * effort
    seconds = math.inf if time_limit is None else units.to_si(time_limit, "time_limit", "duration")
    if workers is not None:
        workers = units.whole(workers, "workers")
    cores = None if scheduler else workers or available_cores()
    if cores:
        budget = min(budget, cores * IN_TIME * seconds)
    obstacle = foreseen_obstacle(jets, goal)
    check_cost(jets, goal, seconds, cores, is_whole=not obstacle)
    if obstacle:
        warnings.warn(obstacle, ValidityWarning, stacklevel=2)

    name = name_of_search(jets, goal, effort, seed)
    with ExitStack() as stack:
        kept = stack.enter_context(open_journal(journal, name))
        is_alone = scheduler is None and workers == 1
        pool = None if is_alone else stack.enter_context(open_workers(scheduler, workers))
        runs = Runs(pool, kept, stack.enter_context(showing_progress(progress)), budget, seconds)
        search = Search(jets, goal, runs, budget / _BUDGET, seed)
        work = _Work(jets, goal, runs, search, threads=1 if is_alone else None)
        try:
            if obstacle:
                work.glance(obstacle)
            else:
                work.do_all()
        except KeyboardInterrupt:
            if not runs.made:
                raise
            work.was_interrupted = True
    return replace(work.design(pulse), _search=name)


@dataclass
class _Work:
    """What is known of the best jet. It grows step by step, and may be cut short after any."""

    jets: ShockedJets | Nozzle
    goal: Goal
    runs: Runs
    search: Search
    threads: int | None
    buckets: int = BUCKETS
    refine: float | None = None
    simulation: Simulation | None = None
    drifts: tuple[Change, ...] = ()
    relaxed: list[Change] = field(default_factory=list)
    obstacle: str | None = None
    was_interrupted: bool = False

    def glance(self, obstacle: str) -> None:
        """Make the few runs that show what is nearest to a target out of reach."""
        self.obstacle = obstacle
        with suppress(OutOfTime):
            self.search.glance()
        self._confirm(self._best(), self.search.grids.middle)

    def do_all(self) -> None:
        """Search, run the best jet finely, and then vary it for as long as there is time."""
        goal, runs, search = self.goal, self.runs, self.search
        with suppress(OutOfTime):
            search.run()
            runs.progress.begin("counting buckets")
            self.buckets = count_buckets(runs, search.best().jet, goal, search.grids.coarse)
        best = self._best()
        self._confirm(best, search.grids.final)
        if not best.trial.reading.peak_mev:
            return
        with suppress(OutOfTime):
            runs.progress.begin("drifts")
            self.drifts = fragility(runs, best.jet, goal, search.effort(search.grids.middle))
            runs.progress.begin("relaxing limits")
            for name in binding(self.jets, best):
                self.relaxed.append(self._relax(best, name))

    def _best(self) -> Candidate:
        if not self.runs.made:
            raise InputError(
                "The time limit ended the search before its first run had finished. Raise "
                "--time-limit. The first use of lwfa also needs a minute to compile its solvers."
            )
        return self.search.best()

    def _relax(self, best: Candidate, name: str) -> Change:
        """Look for a better jet beyond a limit. One that shows promise is run on the final grid.

        On the search's grid the design is the luckiest of many runs, and would hide a true gain.
        """
        goal = self.goal
        effort = replace(self.search.effort(self.search.grids.middle), latitude=goal.band / 2)
        relax_by = partial(relax, self.runs, self.jets, best, goal, effort, name)
        change, jet = relax_by(_PARTLY)
        designed = self.drifts[0].reading, self._reading(best)
        if not any(goal.prefers(change.reading, reading) for reading in designed):
            return change
        further, freer = relax_by(_FULLY)
        if goal.prefers(further.reading, change.reading):
            change, jet = further, freer
        final = Effort(self.refine or best.refine, self.buckets)
        if self._affordable(jet, final.refine) < final.refine:
            self.runs.was_hurried = True
            raise OutOfTime
        [trial] = self.runs([(jet, goal, final)])
        return replace(change, reading=trial.reading)

    def _affordable(self, jet: Jet, refine: float) -> float:
        """Return a grid or, if time or memory is short, the finest that they allow."""
        model = model_of(jet, Effort(refine, self.buckets))
        share_of_time = max(self.runs.seconds_left, 0) / model.seconds(model.steps)
        share_of_memory = _SPARE_MEMORY * MOST_BYTES / model.memory()
        return round(refine * min(share_of_time ** (1 / 3), share_of_memory**0.5, 1), 2)

    def _reading(self, best: Candidate) -> Reading:
        """Return the bunch of the finest run that the best jet has had."""
        if self.simulation is None:
            return best.trial.reading
        electrons = self.simulation.bunch.electrons
        return self.goal.in_cone(electrons, best.jet.pulse.scale.pc).reading()

    def _until(self, best: Candidate) -> str:
        """Return the ct at which the last bucket has left the gas."""
        window = model_of(best.jet, Effort(1.0, self.buckets)).grid.window
        ct = best.jet.last_exit - best.jet.gas.start + window
        return f"{math.ceil(ct * best.jet.pulse.scale.um)} um"

    def _confirm(self, best: Candidate, refine: float) -> None:
        """Run a jet on a finer grid than the search has used, if there is time for one."""
        refine = self._affordable(best.jet, refine)
        if refine <= best.refine:
            self.runs.was_hurried = True
            return
        self.runs.progress.begin("final run")
        try:
            with ending_by(self.runs.deadline):
                self.simulation = simulate(
                    best.jet.pulse,
                    best.jet.gas,
                    until=self._until(best),
                    model="rz",
                    refine=refine,
                    buckets=self.buckets,
                    threads=self.threads,
                    progress=False,
                    time_limit="1 year",
                )
            self.refine = refine
        except OutOfTime:
            self.runs.was_hurried = True

    def design(self, given: Pulse) -> BeamDesign:
        """Put together what is known."""
        best = self._best()
        jet = best.jet
        reading = self._reading(best)
        error = None
        if self.simulation is not None:
            error = difference(
                reading, self.drifts[0].reading if self.drifts else best.trial.reading
            )
        assert jet.pulse.focus is not None
        focus = {"focus_um": jet.pulse.focus * jet.pulse.scale.um}
        doubts = [*self._shortfalls(best, reading), *self._doubts(reading, error, given)]
        of_inputs = (*jet.pulse.warnings, *jet.gas.warnings, *layout_warnings(jet.pulse, jet.gas))
        return BeamDesign(
            evaluate(jet.pulse, jet.gas),
            (*doubts, *(self.simulation.warnings if self.simulation else of_inputs)),
            goal="beam",
            aim=self.goal,
            until=self._until(best),
            reading=reading,
            error=error,
            simulation=self.simulation,
            refine=self.refine or best.refine,
            buckets=self.buckets,
            settings=self.jets.settings(best.point, jet) | focus,
            drifts=self.drifts,
            binding=binding(self.jets, best),
            relaxed=tuple(self.relaxed),
            runs=len(self.runs.made),
            is_complete=not (self.was_interrupted or self.runs.was_hurried),
            was_interrupted=self.was_interrupted,
        )

    def _shortfalls(self, best: Candidate, reading: Reading) -> Iterator[str]:
        """Say why the target is missed, if it is, and what is nearest."""
        target = self.goal.target_mev
        cause = self.search.obstacle(best)
        line = f"{number(reading.peak_charge_pc, 'pC', 2)} at {number(reading.peak_mev, 'MeV', 3)}"
        missed = self.goal.miss(reading) > self.goal.band
        if self.obstacle and reading.peak_mev:
            yield (
                f"{self.obstacle} The nearest in a few coarse runs is this jet's {line}. "
                "For a full design, ask for an energy like that."
            )
        elif self.obstacle:
            yield self.obstacle
        elif not reading.peak_mev:
            yield (
                f"{target:g} MeV is out of reach: nothing is trapped and leaves within the cone, "
                "in any jet tried. Focus more tightly, widen the cone, or allow a sharper fall."
            )
        elif missed and reading.peak_mev < target and cause:
            yield f"{target:g} MeV is out of reach: {cause} ends the gain. The nearest is {line}."
        elif missed and reading.peak_mev > target and reading.band_charge_pc < LEAST_PC:
            yield (
                f"{target:g} MeV is out of reach: every bunch gains more before the gas can end. "
                f"The nearest is {line}. A shorter edge or a weaker laser would give less."
            )
        elif missed:
            yield f"The line misses the band: it has {line}. More effort may centre it."

    def _doubts(self, reading: Reading, error: Reading | None, given: Pulse) -> Iterator[str]:
        if self.was_interrupted:
            yield "The search was interrupted. This is its best jet so far."
        elif self.runs.was_hurried:
            yield "The time limit cut the work short. This is the best jet so far."
        if error is None:
            yield (
                "No finer run has checked these figures, which the search's own luck may flatter. "
                "Run the jet with simulate, at a higher refine."
            )
        elif error.band_charge_pc > max(_UNSETTLED * reading.band_charge_pc, LEAST_PC):
            yield (
                f"The charge in the band moves by {number(error.band_charge_pc, 'pC', 2)} between "
                "two grids. Expect to centre the line by moving the shock or the focus."
            )
        middle = self.search.grids.middle
        if middle < _TOO_COARSE and not self.obstacle:
            yield (
                f"To fit its budget, the search used a grid {middle:g} times as fine as "
                "the default, which finds too little charge. More effort or time would mend that."
            )
        if given.focus is not None:
            yield "The design chooses the focus, and has replaced the one that was given."
