"""One trial of the search: simulate a jet's plateau, place its exit ramp, and extract the bunch.

A single run along the plateau shows the bunch at every position where the exit ramp could start.
The ramp itself still changes the bunch's energy and divergence. It is therefore simulated from a
saved copy of the state, and moved if the spectral peak then misses the target.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...kinetic.run import MOST_BYTES
from ...kinetic.rz import Axisymmetric
from ...kinetic.setup import Setup
from ...regime import MOST_DEPLETION
from ...units import ELECTRON_MEV, Array
from .goal import LEAST_PC, SLOW, Accepted, Goal, Reading
from .jets import Jet

# The bunch is inspected at up to this many positions, called stations, over the length in which the
# peak field would accelerate it to the target.
_STATIONS = 20
# The state is saved at this many stations before the best one and before the latest one, so that an
# earlier exit ramp can still be simulated.
_KEPT = 3
# This is the relative error in energy that moving the exit ramp is assumed to correct.
_ENERGY_TOLERANCE = 0.08
# The bunch is assumed to keep gaining energy at the same rate over this fraction of the exit ramp.
_GAIN_IN_EXIT_RAMP = 0.25
# The run stops once the bulk of the bunch exceeds this multiple of the target energy, since the
# best exit has then been passed.
_TOO_FAST = 1.2
# The run stops after this many stations without a gain in energy, or without a bunch.
_STALLED = 5
# The bunch has stalled if its energy grows by no more than this fraction over those stations.
_LEAST_GAIN = 0.02
# The run stops when the pulse has lost this fraction of its energy. It is a little below the
# model's limit, because the exit ramp depletes the pulse further.
_NEARLY_DEPLETED = 0.9 * MOST_DEPLETION
# The pulse counts as diffracted once its peak amplitude is below this fraction of a0.
_DIFFRACTED = 0.7
_FAILED = "a failed run"


@dataclass(frozen=True)
class Effort:
    """The settings with which a trial is run.

    Attributes
    ----------
    refine, buckets
        The resolution, and the number of buckets simulated.
    exits
        The largest number of positions of the exit ramp to simulate.
    tolerance
        The relative error in energy that the objective tolerates, since a later run will correct
        it. It is σ in `Accepted.best_peak`.
    energy_bias
        The factor by which this resolution overestimates a peak's energy. The trial aims at the
        target times this factor.
    """

    refine: float
    buckets: int
    exits: int = 3
    tolerance: float = _ENERGY_TOLERANCE
    energy_bias: float = 1.0


@dataclass(frozen=True)
class Trial:
    """The result of simulating one jet, once its bunch has reached vacuum.

    The field names are part of the journal's format.

    Attributes
    ----------
    exit
        The z in λ at which the exit ramp starts.
    merit
        The objective of the best spectral peak, as defined in `Accepted.best_peak`.
    reading
        The bunch parameters.
    ended_by
        What ended the acceleration below the target, or an empty string.
    work
        The run's estimated seconds on one core. The estimate is the same on any machine.
    """

    exit: float
    merit: float = 0.0
    reading: Reading = field(default_factory=Reading)
    ended_by: str = ""
    work: float = 0.0

    @property
    def has_failed(self) -> bool:
        """Whether the run gave no answer: it was unstable or too large, or its worker died."""
        return self.ended_by == _FAILED


Task = tuple[Jet, Goal, Effort]


def model_of(jet: Jet, effort: Effort) -> Axisymmetric:
    """Set up an rz simulation that is long enough for the jet's last exit, without starting it."""
    longest_window = jet.pulse.length + 3 * (effort.buckets + 1) / math.sqrt(jet.nu)
    ct = jet.last_exit + jet.exit_length - jet.gas.start + longest_window
    return Axisymmetric(Setup.of(jet.pulse, jet.gas, jet.nu, ct, effort.refine, effort.buckets))


def memory_of(jet: Jet, model: Axisymmetric) -> float:
    """Estimate a trial's bytes: for its main run, its saved states and one exit ramp."""
    states = 2 * _KEPT + 3 if jet.exit_length else 1
    return (states + 2) * model.memory()


def try_jet(task: Task) -> Trial:
    """Simulate a jet and place its exit ramp. A run that fails gives a trial without a bunch."""
    try:
        return _Run(*task).best()
    except (InputError, MemoryError):
        # The run is unstable or too large, or its focus is too far from the gas.
        return failed(task)


def failed(task: Task) -> Trial:
    """Return the trial that stands for a failed run: it has no bunch, and an objective of zero."""
    return Trial(task[0].first_exit, ended_by=_FAILED, work=1.0)


class _ExitEstimate(NamedTuple):
    """A position for the exit ramp, its expected objective, and the energy gain in MeV per λ."""

    exit: float
    objective: float
    rate: float


class _Run:
    """The simulation along a plateau, with saved states from which to simulate an exit ramp."""

    def __init__(self, jet: Jet, goal: Goal, effort: Effort) -> None:
        self.jet = jet
        self.goal = goal
        self.effort = effort
        self.target = effort.energy_bias * goal.target_mev
        self.model = model_of(jet, effort)
        # Each saved state is keyed by the first z at which its gas may still be changed.
        self.states: dict[float, Axisymmetric] = {}
        self.ended_by = ""
        self.work = 0.0

    def _advance(self, model: Axisymmetric, z: float) -> None:
        step = model.step
        model.advance_to(z)
        self.work += model.work_since(step)

    def _spectrum(self, model: Axisymmetric, widening: float = 1.0) -> Accepted:
        goal = replace(self.goal, cone=widening * self.goal.cone)
        return goal.in_cone(model.fast_electrons(), self.jet.pulse.scale.pc)

    def best(self) -> Trial:
        """Return the best trial, after correcting the exit's position by the energy error."""
        if memory_of(self.jet, self.model) > MOST_BYTES:
            raise MemoryError
        self.model.start()
        exit, rate = self._along_the_plateau()
        trials = [self._leave_at(exit)]
        while len(trials) < self.effort.exits and trials[-1].reading.peak_mev and rate > 0:
            last = trials[-1]
            miss = self.target - last.reading.peak_mev
            exit = float(np.clip(last.exit + miss / rate, min(self.states), max(self.states)))
            is_close = abs(miss) < self.effort.tolerance * self.target / 3
            if is_close or exit == last.exit or (self.ended_by and miss > 0):
                break
            trials.append(self._leave_at(exit))
            if abs(self.target - trials[-1].reading.peak_mev) >= abs(miss):
                break
        return replace(max(trials, key=lambda trial: trial.merit), work=self.work)

    def _stations(self) -> Array:
        """Return the z at which the bunch is inspected, at least one window length apart."""
        jet, model = self.jet, self.model
        needed = self.target / ELECTRON_MEV / model.setup.plateau.F_max
        spacing = max(min(needed, jet.last_exit - jet.first_exit) / _STATIONS, model.grid.window)
        return np.r_[np.arange(jet.first_exit, jet.last_exit, spacing), jet.last_exit]

    def _along_the_plateau(self) -> tuple[float, float]:
        """Return the most promising exit, and the peak's energy gain there in MeV per λ."""
        jet = self.jet
        model = self.model
        target = self.target
        places = self._stations()
        spectra: list[Accepted] = []
        best = _ExitEstimate(jet.first_exit, -1.0, 0.0)
        best_station = 0
        for station, place in enumerate(places):
            self._advance(model, place - model.look_ahead)
            self.states[place] = model.branch(jet.gas)
            # The bunch will expand in the exit ramp, which reduces its divergence. Inside the gas
            # it is therefore counted in a wider cone.
            spectra.append(self._spectrum(model, widening=2))
            estimate = self._estimate_exit(places, spectra)
            if estimate.objective > best.objective:
                best = estimate
                best_station = station
            keep = {
                *places[max(best_station - _KEPT, 0) : best_station + 2],
                *places[max(station - _KEPT, 0) :],
            }
            self.states = {z: state for z, state in self.states.items() if z in keep}
            if spectra[-1].bulk_energy > _TOO_FAST * target:
                break
            is_past_a_peak = best.objective > LEAST_PC and station > best_station + _KEPT
            if cause := self._obstacle(spectra, place, is_past_a_peak):
                self.ended_by = cause if max(each.bulk_energy for each in spectra) < target else ""
                break
        return float(np.clip(best.exit, min(self.states), place)), best.rate

    def _estimate_exit(self, places: Array, spectra: list[Accepted]) -> _ExitEstimate:
        """Predict the best exit near the latest station, allowing for the gain in the exit ramp."""
        target = self.target
        latest = len(spectra) - 1
        earlier = max(latest - _KEPT, 0)
        now = spectra[-1]
        place = places[latest]
        distance = place - places[earlier]
        peak = now.best_peak(target, _ENERGY_TOLERANCE)
        if not distance or not peak.charge_pc:
            return _ExitEstimate(place, peak.objective, 0.0)
        # To estimate the rate of gain, assume that electrons keep their order in energy.
        ahead = now.charge_above(peak.energy_mev)
        rate = (now.energy_above(ahead) - spectra[earlier].energy_above(ahead)) / distance
        if rate <= 0:
            return _ExitEstimate(place, peak.objective, 0.0)
        # The bunch trails the front of the pulse by about this distance.
        lag = self.jet.pulse.xi_peak + self.model.setup.plateau.xi_H
        aim = max(target - rate * (lag + _GAIN_IN_EXIT_RAMP * self.jet.exit_length), SLOW * target)
        # In a short jet, the peak can jump past the aim between one station and the next.
        jump = rate * (place - places[latest - 1]) / aim
        peak = now.best_peak(aim, max(_ENERGY_TOLERANCE, jump / 2))
        shift = np.clip((aim - peak.energy_mev) / rate, -distance / 2, distance / 2)
        return _ExitEstimate(place + shift, peak.objective, rate)

    def _obstacle(self, spectra: list[Accepted], place: float, is_past_a_peak: bool) -> str:
        """Name what ends the acceleration at this station, or return an empty string.

        The fastest electrons may keep gaining energy long after the bulk has stalled. Their gain
        keeps the run going only until a spectral peak has been found and passed.
        """
        model = self.model
        now = spectra[-1]
        if model.depletion > _NEARLY_DEPLETED:
            return "depletion"
        stalled = False
        if len(spectra) > _STALLED:
            before = spectra[-1 - _STALLED]
            gain = now.bulk_energy - before.bulk_energy
            if not is_past_a_peak:
                gain = max(gain, now.top_energy - before.top_energy)
            stalled = gain <= _LEAST_GAIN * now.bulk_energy
        if stalled or place == self.jet.last_exit:
            if not any(each.top_energy for each in spectra):
                return "nothing trapped"
            if model.laser.peak() < _DIFFRACTED * self.jet.pulse.a0:
                return "diffraction"
            return "dephasing" if stalled else "the length of the gas"
        return ""

    def _leave_at(self, exit: float) -> Trial:
        """Simulate an exit ramp from z = ``exit`` on, using the last state saved before it."""
        jet = self.jet
        if self.ended_by == "nothing trapped":
            return Trial(exit, ended_by=self.ended_by)
        model = self.states[max(z for z in self.states if z <= exit)].branch(jet.ending_at(exit))
        self._advance(model, exit + jet.exit_length + model.grid.window)
        spectrum = self._spectrum(model)
        peak = spectrum.best_peak(self.target, self.effort.tolerance)
        return Trial(exit, peak.objective, spectrum.reading(), self.ended_by)
