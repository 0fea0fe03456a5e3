"""The design of a gas jet and a focus position for a focused laser beam and a target energy."""

import math
import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple, replace

from ... import units
from ..._util.deadline import OutOfTime
from ..._util.jit import available_cores
from ...density import Profile
from ...density.lab import Range
from ...errors import InputError, ValidityWarning
from ...evaluation import evaluate
from ...kinetic.band import BAND
from ...kinetic.trapping import BUCKETS
from ...pulse import Pulse
from ...records import profile_record, pulse_record
from ...units import Quantity
from ...workers import workers_for_a_search
from ...workers.driver import Driver, showing_progress
from ...workers.journal import checksum, open_journal
from ..deviations import ShotChange
from ..search import checked_effort, checked_seed
from .checks import Checks, active_constraints
from .doubts import doubts_about
from .goal import CONE, Goal
from .narrowest import NarrowestSearch
from .plan import Effort, check_beam, family, foreseen_obstacle
from .result import BeamDesign, JitteredBunch, trade_off_of
from .runs import Runs
from .stages import Search

# This is a search's budget at the default effort, in estimated seconds on one core.
_BUDGET = 483.0
# The runs can fill at most this fraction of a time limit, since they do not keep every core busy.
_BUSY = 0.7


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
    was_interrupted = False
    with (
        open_journal(journal, "search", name) as kept,
        workers_for_a_search(scheduler, workers) as pool,
        showing_progress(progress) as bar,
    ):
        runs = Runs(Driver(pool, kept, seconds), bar, goal, size.buckets)
        search = (NarrowestSearch if goal.is_for_width else Search)(jets, rms, runs, size, seed)
        checks = Checks(search)
        try:
            _search_and_check(checks, bool(obstacle), threads=1 if workers == 1 else None)
        except KeyboardInterrupt:
            if not search.tried:
                raise
            was_interrupted = True
    design = _assembled(checks, name, was_interrupted)
    return replace(design, warnings=tuple(doubts_about(design, checks, obstacle)))


def _search_and_check(checks: Checks, is_out_of_reach: bool, threads: int | None) -> None:
    """Search, run the best jet on a finer grid, and vary it while time remains."""
    search = checks.search
    with suppress(OutOfTime):
        if is_out_of_reach:  # A few runs show the nearest bunch.
            search.try_points(search.jets.starts)
        else:
            search.run()
    if not search.tried:
        raise InputError(
            "The time limit ended the search before its first run had finished. Raise "
            "--time-limit. The first use of lwfa also needs a minute to compile its solvers."
        )
    if all(each.has_failed for each in search.tried):
        raise InputError(
            "Every run of this search failed: it was unstable or too large, or its worker "
            "died. Check the laser and the limits on the jet, or use fewer workers."
        )
    # The narrowest peak was the best of many on the fine grid, so another grid must confirm it.
    final = search.effort.finest if search.goal.is_for_width else search.effort.fine
    checks.run_finally(search.effort.middle if is_out_of_reach else final, threads)
    if search.best.features.root_charge and not is_out_of_reach:
        checks.vary()


def _assembled(checks: Checks, name: str, was_interrupted: bool) -> BeamDesign:
    """Make a design from the results so far, still without its warnings."""
    search, goal, jet = checks.search, checks.search.goal, checks.search.best.jet
    reading = goal.reading(checks.spectrum)
    sizes = search.rms.summary(jet.pulse.scale)
    shots = [goal.reading(each) for each in checks.shots]
    peaks = [goal.peak_of(each) for each in checks.shots if goal.is_for_width]
    widths = [peak._relative_fwhm for peak in peaks if peak]
    return BeamDesign(
        evaluate(jet.pulse, jet.gas),
        goal="beam",
        aim=goal,
        until=checks.until,
        reading=reading,
        error=checks.error(),
        jitter=JitteredBunch._of(sizes, shots, widths) if shots else None,
        simulation=checks.simulation,
        refine=checks.refine or search.best.refine,
        buckets=BUCKETS,
        settings={key: float(value) for key, value in jet.settings.items()},
        drifts=checks.drifts,
        binding=active_constraints(jet) if reading.peak_mev else (),
        relaxed=checks.relaxed,
        trials=trade_off_of([each.spectrum for each in search.tried], goal),
        runs=len(search.runs.made),
        is_complete=not (was_interrupted or search.runs.was_cut_short),
        was_interrupted=was_interrupted,
        _search=name,
    )
