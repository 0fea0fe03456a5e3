"""The design of a gas jet and a focus position for a focused laser beam and a target energy."""

import math
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import astuple, dataclass, replace

from ... import units
from ..._util.deadline import OutOfTime, ending_by
from ..._util.jit import available_cores
from ..._util.table import number
from ...density import Profile
from ...density.doubts import layout_warnings
from ...density.lab import Range
from ...errors import InputError, ValidityWarning
from ...evaluation import evaluate
from ...kinetic import Simulation, Spectrum, simulate
from ...kinetic.band import BAND, Reading, rescaled
from ...kinetic.run import MOST_BYTES
from ...kinetic.trapping import BUCKETS
from ...pulse import Pulse
from ...records import profile_record, pulse_record
from ...units import Quantity
from ...workers import workers_for_a_search
from ...workers.driver import Driver, showing_progress
from ...workers.journal import checksum, open_journal
from ..deviations import ShotChange
from ..search import checked_effort, checked_seed
from .checks import Change, Checks, active_constraints
from .goal import CONE, LEAST_PC, Goal
from .jets import Nozzle
from .plan import Effort, check_beam, family, foreseen_obstacle, furthest
from .result import BeamDesign, JitteredBunch, trade_off_of
from .runs import Runs
from .stages import Search
from .trial import Task

# This is a search's budget at the default effort, in estimated seconds on one core.
_BUDGET = 483.0
# The runs can fill at most this fraction of a time limit, since they do not keep every core busy.
_BUSY = 0.7
# The final run is planned to use at most this fraction of the memory limit.
_SPARE_MEMORY = 0.8
# A warning is given if the peak's charge differs between two resolutions by more than this
# fraction.
_UNCONVERGED = 0.3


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
    jitter: str | Mapping[str, Quantity] | None = None,
    min_charge: Quantity = None,
    fixed_blade: bool = False,
    gas: str | None = None,
    dopant_share: Quantity = None,
    dopant_range: Range | None = None,
    free_dopant: bool = False,
    effort: float = 1,
    time_limit: Quantity = None,
    seed: int = 0,
    scheduler: str | None = None,
    workers: int | None = None,
    journal: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> BeamDesign:
    """Design the gas jet that gives a focused laser beam the most charge at a target energy.

    The search simulates jets with the rz model. It maximises the mean over shots of the charge that
    leaves the gas within an energy band around the target and within a cone about the axis, with a
    penalty for a spectrum so broad that it shows no peak. After Ctrl-C the best jet so far is
    returned, with a warning.

    Parameters
    ----------
    pulse
        The laser pulse, which must have a waist. The design chooses the position of its focus.
    target
        The kinetic energy of the bunch, like ``"150 MeV"``.
    band, cone
        The relative half-width of the energy band, and the half-angle of the cone.
    profile
        The measured profile of your own nozzle. The pressure and the focus are then chosen, and so
        is the blade's position if `fit_jet` reproduces the profile. If its gas does not end, an
        exit ramp is added.
    min_rise
        The shortest upramp and exit ramp that can be built; 300 µm by default.
    min_fall
        The shortest downramp that can be built; 20 µm by default.
    max_peak
        The highest density, with a unit or as a multiple of the plateau; 3 by default.
    max_length
        The greatest total length of the gas. By default it is not limited.
    jitter
        The rms of some of the causes of `lwfa.jitter`, like ``"energy=3%,shock=5um"`` or as a dict.
        The others keep their defaults. ``"none"`` designs for a perfect shot.
    min_charge
        A charge like ``"30 pC"``. The design then has the narrowest spectral peak with that charge.
    fixed_blade
        Leave the shock of your own nozzle where it was measured.
    gas, dopant_share, dopant_range
        The gas, as for `Profile.doped`. The electrons from its inner shells then count too. By
        default it is that of ``profile``, or has none.
    free_dopant
        Choose the dopant's share too, between a twentieth of the given one and all of it.
    effort
        A factor on the amount of work. At 1, a search takes about five minutes on two cores.
    time_limit
        A limit on the elapsed time, like ``"10 min"``. The search then makes fewer runs, at a lower
        resolution if necessary. A run that is under way at the limit is stopped.
    seed
        The random seed. Without a time limit, the same seed gives the same design on any number of
        cores.
    scheduler, workers
        The address of a Dask cluster, or the number of local processes. By default there is one
        process for each core.
    journal
        A file in which to record every run. Repeating the call then resumes a search that was
        killed. Only one search at a time may use the file.
    progress
        Whether to show a progress bar on stderr, with the best bunch so far.

    Returns
    -------
    BeamDesign
        Its ``settings`` say what to build. Its ``jitter`` holds the mean bunch, and its ``reading``
        that of a perfect shot. Pass its ``pulse``, ``profile`` and ``until`` to `simulate` or
        `export` to reproduce that shot.

    Raises
    ------
    InputError
        Before any run, if a single run would exceed the memory or the time limit, or if a search
        without a time limit would take over 12 hours.

    Warns
    -----
    ValidityWarning
        Before any run, if the scaling laws put the target out of reach. Only a few runs are then
        made, to show what energy can be reached.
    """
    check_beam(pulse, profile)
    goal = Goal.read(target, band, cone, min_charge)
    rms = ShotChange.read_jitter(pulse, jitter)
    limits = {"min_rise": min_rise, "min_fall": min_fall, "max_peak": max_peak}
    jets = family(pulse, goal, profile, limits | {"max_length": max_length}, fixed_blade)
    doping = {"gas": gas, "dopant_share": dopant_share, "dopant_range": dopant_range}
    endless = Profile.uniform("1e18 cm^-3")  # It stands in for a jet that is still to be designed.
    mixture = (profile or endless).for_pulse(pulse)._with_gas(doping).composition
    jets = jets.of_gas(mixture, free_dopant)
    seed = checked_seed(seed)
    effort = checked_effort(effort)
    seconds = math.inf if time_limit is None else units.to_si(time_limit, "time_limit", "duration")
    if workers is not None:
        workers = units.whole(workers, "workers")
    cores = None if scheduler else workers or available_cores()
    budget = min(_BUDGET * effort, (cores or math.inf) * _BUSY * seconds)
    size = Effort.within(budget, budget / _BUDGET, jets, goal)
    obstacle = foreseen_obstacle(jets, goal)
    size.check(seconds, cores, len(jets.starts) if obstacle else size.whole)
    if obstacle:
        warnings.warn(obstacle, ValidityWarning, stacklevel=2)

    gases = profile and profile_record(profile), mixture and astuple(mixture)
    inputs = pulse_record(pulse), *gases, fixed_blade, free_dopant, rms
    name = checksum(*inputs, astuple(jets.limits), astuple(goal), effort, seed)[:12]
    with ExitStack() as stack:
        kept = stack.enter_context(open_journal(journal, "search", name))
        pool = stack.enter_context(workers_for_a_search(scheduler, workers))
        bar = stack.enter_context(showing_progress(progress))
        runs = Runs(Driver(pool, kept, seconds), bar, budget, goal, size.buckets)
        search = Search(jets, rms, runs, size, seed)
        work = _DesignInProgress(search, obstacle, threads=1 if workers == 1 else None)
        try:
            work.do_all()
        except KeyboardInterrupt:
            if not search.tried:
                raise
            work.was_interrupted = True
    return work.design(name, holds_its_blade=fixed_blade)


@dataclass
class _DesignInProgress:
    """The results for the best jet so far. A design can be made from them after any stage."""

    search: Search
    obstacle: str | None
    threads: int | None
    refine: float | None = None
    simulation: Simulation | None = None
    shots: tuple[Spectrum, ...] = ()
    drifts: tuple[Change, ...] = ()
    relaxed: tuple[Change, ...] = ()
    was_interrupted: bool = False

    def do_all(self) -> None:
        """Search, run the best jet on the fine grid, and vary it while time remains."""
        search = self.search
        with suppress(OutOfTime):
            if self.obstacle:  # A few runs show the nearest bunch.
                search.try_points(search.jets.starts)
            else:
                search.run()
        self._check_that_a_run_succeeded()
        # The narrowest peak was the best of many on the fine grid, so another grid must confirm it.
        final = search.effort.finest if search.goal.is_for_width else search.effort.fine
        self._run_finally(search.effort.middle if self.obstacle else final)
        if self.obstacle or not search.best.trial.features.root_charge:
            return
        checks = Checks(search, self._spectrum(), self.refine or search.best.refine)
        with suppress(OutOfTime):
            self.shots = checks.shots() if any(search.rms) else ()
            self.drifts = checks.sensitivity()
            self.relaxed = () if search.goal.is_for_width else checks.relaxed()

    def _check_that_a_run_succeeded(self) -> None:
        if not self.search.tried:
            raise InputError(
                "The time limit ended the search before its first run had finished. Raise "
                "--time-limit. The first use of lwfa also needs a minute to compile its solvers."
            )
        if all(each.trial.has_failed for each in self.search.tried):
            raise InputError(
                "Every run of this search failed: it was unstable or too large, or its worker "
                "died. Check the laser and the limits on the jet, or use fewer workers."
            )

    def _until(self) -> str:
        """Return the ct at which the last bucket has left the gas."""
        jet = self.search.best.jet
        ct = Task(jet, self.search.goal, 1.0, BUCKETS).model().setup.ct
        return f"{math.ceil(ct * jet.pulse.scale.um)} um"

    def _run_finally(self, refine: float) -> None:
        """Simulate the best jet with all its buckets, as finely as the time and the memory allow.

        A run's time grows as refine³, and its memory as refine².
        """
        runs, best, goal = self.search.runs, self.search.best, self.search.goal
        model = Task(best.jet, goal, refine, BUCKETS).model()
        in_time = runs.affordable(model.seconds(model.steps) / refine**3)
        in_memory = refine * (_SPARE_MEMORY * MOST_BYTES / model.memory()) ** 0.5
        refine = round(min(refine, in_time, in_memory), 2)
        runs.begin("final run", 1)
        with suppress(OutOfTime), ending_by(runs.driver.deadline):
            if refine >= self.search.effort.coarse:
                self.simulation = simulate(
                    best.jet.pulse,
                    best.jet.gas,
                    until=self._until(),
                    model="rz",
                    refine=refine,
                    cone=goal.cone_text,
                    threads=self.threads,
                    progress=False,
                    time_limit="1 year",
                )
                self.refine = refine
        runs.was_cut_short |= self.refine is None

    def _spectrum(self) -> Spectrum:
        """Return the spectrum of the best jet's run of highest resolution."""
        if self.simulation is None:
            return self.search.best.trial.spectrum
        return self.simulation.spectrometer()

    def _error(self, final: Reading) -> Reading:
        """Compare the final run with the search's, whose peak is shifted for the charges."""
        goal, trial = self.search.goal, self.search.best.trial
        own = trial.reading.peak_mev
        aligned = rescaled(trial.spectrum, final.peak_mev / own if final.peak_mev * own else 1.0)
        return final._distance_from(replace(goal.reading(aligned), peak_mev=own))

    def design(self, name: str, holds_its_blade: bool) -> BeamDesign:
        """Assemble the design from the results so far."""
        search = self.search
        jet = search.best.jet
        reading = search.goal.reading(self._spectrum())
        is_checked = (self.refine or 0) > search.best.refine
        error = self._error(reading) if is_checked else None
        caveats = *self._shortfalls(reading), *self._caveats(reading, error, holds_its_blade)
        of_inputs = (*jet.pulse.warnings, *jet.gas.warnings, *layout_warnings(jet.pulse, jet.gas))
        sizes = search.rms.summary(jet.pulse.scale)
        return BeamDesign(
            evaluate(jet.pulse, jet.gas),
            (*caveats, *(self.simulation.warnings if self.simulation else of_inputs)),
            goal="beam",
            aim=search.goal,
            until=self._until(),
            reading=reading,
            error=error,
            jitter=JitteredBunch._of(self.shots, search.goal, sizes) if self.shots else None,
            simulation=self.simulation,
            refine=self.refine or search.best.refine,
            buckets=BUCKETS,
            settings={key: float(value) for key, value in jet.settings.items()},
            drifts=self.drifts,
            binding=active_constraints(jet) if reading.peak_mev else (),
            relaxed=self.relaxed,
            trials=trade_off_of([each.trial.spectrum for each in search.tried], search.goal),
            runs=len(search.runs.made),
            is_complete=not (self.was_interrupted or search.runs.was_cut_short),
            was_interrupted=self.was_interrupted,
            _search=name,
        )

    def _shortfalls(self, reading: Reading) -> Iterator[str]:
        """If the target is missed, yield a warning with the cause and the nearest peak."""
        goal, jets = self.search.goal, self.search.jets
        peak = f"{number(reading.peak_charge_pc, 'pC', 2)} at {number(reading.peak_mev, 'MeV', 3)}"
        out_of_reach = f"{goal.target_mev:g} MeV is out of reach"
        found = [each.trial.features for each in self.search.tried]
        misses = [each.miss for each in found if each.root_charge**2 >= LEAST_PC]
        is_missed = goal.miss(reading) > goal.band
        was_searched = not (self.was_interrupted or self.search.runs.was_cut_short)
        if self.obstacle and reading.peak_mev:
            yield (
                f"{self.obstacle} The nearest spectral peak in a few low-resolution runs is this "
                f"jet's, with {peak}. For a full design, ask for an energy near that."
            )
        elif self.obstacle:
            yield self.obstacle
        elif not reading.peak_mev:
            yield (
                f"{out_of_reach}: nothing is trapped that leaves within the cone, in any jet "
                "tried. Focus more tightly, widen the cone, or allow a shorter downramp."
            )
        elif is_missed and was_searched and max(misses, default=0) < 0:
            yield (
                f"{out_of_reach}: {furthest(jets).cause} ends the acceleration. "
                f"The nearest spectral peak has {peak}."
            )
        elif is_missed and was_searched and min(misses, default=0) > 0:
            yield (
                f"{out_of_reach}: every bunch gains more than that before the gas ends. The "
                f"nearest spectral peak has {peak}. A shorter gas or a weaker laser would give a "
                "lower energy."
            )
        elif is_missed:
            yield f"The spectral peak, with {peak}, misses the band. More effort may centre it."
        own, main = goal.peak_of(spectrum := self._spectrum()), spectrum.peak
        if goal.is_for_width and main and main is not own:
            yield f"The spectrum's main peak is a slower one, of {main._in_a_line()}."
        charge = own.charge_pc if own else 0.0
        if charge < (goal.min_charge_pc or 0):
            yield (
                f"min_charge is not met: the spectral peak has {number(charge, 'pC', 2)}, not "
                f"{goal.min_charge_pc:g} pC. Lower it, or relax the limits on the jet."
            )

    def _caveats(
        self, reading: Reading, error: Reading | None, holds_its_blade: bool
    ) -> Iterator[str]:
        """Yield the warnings about how far the design's numbers can be trusted."""
        runs, jets = self.search.runs, self.search.jets
        if self.was_interrupted:
            yield "The search was interrupted. This is its best jet so far."
        elif runs.was_cut_short:
            yield "The time limit cut the search short. This is the best jet so far."
        if failures := sum(trial.has_failed for trial in runs.made):
            yield (
                f"{failures} of {len(runs.made)} runs failed, because they were unstable or too "
                "large or their worker died. Each counts as a jet without a bunch, also in the "
                "tables."
            )
        if error is None:
            yield (
                "These numbers have not been checked at a higher resolution, and the best of many "
                "noisy runs tends to be too optimistic. Simulate the jet with a higher refine."
            )
        elif error.peak_charge_pc > max(_UNCONVERGED * reading.peak_charge_pc, LEAST_PC):
            yield (
                f"The charge of the peak differs by {number(error.peak_charge_pc, 'pC', 2)} "
                "between two resolutions. Simulate the jet with a higher refine."
            )
        if jets.pulse.focus is not None:
            yield "The design chooses the focus, and has replaced the one that was given."
        if isinstance(jets, Nozzle) and jets.blade is not None:
            yield from jets.blade.warnings
        elif isinstance(jets, Nozzle) and not holds_its_blade:
            yield (
                "The shock stays where it is. To move it, give a line-out of the whole nozzle that "
                "fit_jet reproduces without a warning, or the Profile.jet that it has fitted."
            )
