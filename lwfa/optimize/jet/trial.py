"""One run of a search: follow a jet's plateau, choose where it ends, and take the bunch out.

A run along the plateau shows the bunch for every exit at once. The way out of the gas changes its
energy and its angles, so that part is then run from a copy of the state, and corrected.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...kinetic.run import MOST_BYTES
from ...kinetic.rz import Axisymmetric
from ...kinetic.setup import Setup
from ...regime import SPENT
from ...units import ELECTRON_MEV, Array
from .goal import LEAST_PC, SLOW, Goal, Reading, Spectrum
from .jets import Jet

_STATIONS = 20  # at which to look at the bunch, over the length that the peak field would need
_KEPT = 3  # stations before the best, from which an earlier exit can still be run
_LATITUDE = 0.08  # the miss in energy that a change of exit is taken to mend
_ON_THE_WAY_OUT = 0.25  # of the exit's length, over which a bunch goes on gaining as before
_TOO_FAST = 1.2  # of the target: once the body of the bunch is there, the best exit has been passed
_STALLED = 5  # stations without a gain, or without a bunch, after which a run ends
_LEAST_GAIN = 0.02  # of the energy, over those stations
_NEARLY_SPENT = 0.9 * SPENT  # the way out of the gas takes the rest
_DIFFRACTED = 0.7  # of a0


@dataclass(frozen=True)
class Effort:
    """How a trial is run: on what grid, with how many buckets, and with how many ways out.

    ``latitude`` is the miss in energy that its merit forgives, as a later run will mend it.
    ``excess`` is the factor on the target by which this grid is known to overrate a line's energy.
    """

    refine: float
    buckets: int
    exits: int = 3
    latitude: float = _LATITUDE
    excess: float = 1.0


@dataclass(frozen=True)
class Trial:
    """A jet's bunch in vacuum.

    Attributes
    ----------
    exit, merit
        The z from which the gas ends, and the merit of the best line, as in `Spectrum.line`.
    ended_by
        What kept the bunch from going faster, if anything did.
    work
        The estimated seconds of the run, which are the same on any machine.
    """

    exit: float
    merit: float = 0.0
    reading: Reading = field(default_factory=Reading)
    ended_by: str = ""
    work: float = 0.0


Task = tuple[Jet, Goal, Effort]


def model_of(jet: Jet, effort: Effort) -> Axisymmetric:
    """Return a run that could reach the jet's last exit, and has not started."""
    longest_window = jet.pulse.length + 3 * (effort.buckets + 1) / math.sqrt(jet.nu)
    ct = jet.last_exit + jet.exit_length - jet.gas.start + longest_window
    return Axisymmetric(Setup.of(jet.pulse, jet.gas, jet.nu, ct, effort.refine, effort.buckets))


def memory_of(jet: Jet, model: Axisymmetric) -> float:
    """Estimate the bytes of a trial: its run, the states that it keeps, and one way out."""
    states = 2 * _KEPT + 3 if jet.exit_length else 1
    return (states + 2) * model.memory()


def try_jet(task: Task) -> Trial:
    """Run a jet, and choose its exit."""
    try:
        return _Run(*task).best()
    except (InputError, MemoryError):  # it is unstable or too large, or its focus is too far away
        return failed(task)


def failed(task: Task) -> Trial:
    """Return the trial of a run that gave no answer."""
    return Trial(task[0].first_exit, ended_by="a failed run", work=1.0)


class _Prospect(NamedTuple):
    """An exit, the merit expected of it, and its line's gain in MeV per λ."""

    exit: float
    merit: float
    rate: float


class _Run:
    """The run along a plateau, with the states from which the gas can still be ended."""

    def __init__(self, jet: Jet, goal: Goal, effort: Effort) -> None:
        self.jet = jet
        self.goal = goal
        self.effort = effort
        self.target = effort.excess * goal.target_mev
        self.model = model_of(jet, effort)
        self.states: dict[float, Axisymmetric] = {}  # by the first z at which the gas may differ
        self.ended_by = ""
        self.work = 0.0

    def _advance(self, model: Axisymmetric, z: float) -> None:
        step = model.step
        model.advance_to(z)
        self.work += model.work_since(step)

    def _spectrum(self, model: Axisymmetric, widening: float = 1.0) -> Spectrum:
        goal = replace(self.goal, cone=widening * self.goal.cone)
        return goal.in_cone(model.fast_electrons(), self.jet.pulse.scale.pc)

    def best(self) -> Trial:
        if memory_of(self.jet, self.model) > MOST_BYTES:
            raise MemoryError
        self.model.start()
        exit, rate = self._along_the_plateau()
        trials = [self._leave_at(exit)]
        while len(trials) < self.effort.exits and trials[-1].reading.peak_mev and rate > 0:
            last = trials[-1]
            miss = self.target - last.reading.peak_mev
            exit = float(np.clip(last.exit + miss / rate, min(self.states), max(self.states)))
            is_close = abs(miss) < self.effort.latitude * self.target / 3
            if is_close or exit == last.exit or (self.ended_by and miss > 0):
                break
            trials.append(self._leave_at(exit))
            if abs(self.target - trials[-1].reading.peak_mev) >= abs(miss):
                break
        return replace(max(trials, key=lambda trial: trial.merit), work=self.work)

    def _stations(self) -> Array:
        jet, model = self.jet, self.model
        needed = self.target / ELECTRON_MEV / model.setup.plateau.F_max
        spacing = max(min(needed, jet.last_exit - jet.first_exit) / _STATIONS, model.grid.window)
        return np.r_[np.arange(jet.first_exit, jet.last_exit, spacing), jet.last_exit]

    def _along_the_plateau(self) -> tuple[float, float]:
        """Return the most promising exit, and the line's gain there in MeV per λ."""
        jet = self.jet
        model = self.model
        target = self.target
        places = self._stations()
        spectra: list[Spectrum] = []
        best = _Prospect(jet.first_exit, -1.0, 0.0)
        best_station = 0
        for station, place in enumerate(places):
            self._advance(model, place - model.look_ahead)
            self.states[place] = model.branch(jet.gas)
            # The way out of the gas will widen the bunch, and so narrow its angles.
            spectra.append(self._spectrum(model, widening=2))
            prospect = self._prospect(places, spectra)
            if prospect.merit > best.merit:
                best = prospect
                best_station = station
            keep = {
                *places[max(best_station - _KEPT, 0) : best_station + 2],
                *places[max(station - _KEPT, 0) :],
            }
            self.states = {z: state for z, state in self.states.items() if z in keep}
            if spectra[-1].body > _TOO_FAST * target:
                break
            is_past_a_line = best.merit > LEAST_PC and station > best_station + _KEPT
            if cause := self._obstacle(spectra, place, is_past_a_line):
                self.ended_by = cause if max(each.body for each in spectra) < target else ""
                break
        return float(np.clip(best.exit, min(self.states), place)), best.rate

    def _prospect(self, places: Array, spectra: list[Spectrum]) -> _Prospect:
        """Judge an exit near the latest station, allowing for the gain on the way out."""
        target = self.target
        latest = len(spectra) - 1
        earlier = max(latest - _KEPT, 0)
        now = spectra[-1]
        place = places[latest]
        distance = place - places[earlier]
        line = now.line(target, _LATITUDE)
        if not distance or not line.charge_pc:
            return _Prospect(place, line.merit, 0.0)
        # The fastest so many pC are taken to have been the fastest before, too.
        ahead = now.charge_above(line.energy_mev)
        rate = (now.energy_above(ahead) - spectra[earlier].energy_above(ahead)) / distance
        if rate <= 0:
            return _Prospect(place, line.merit, 0.0)
        lag = self.jet.pulse.xi_peak + self.model.setup.plateau.xi_H  # of a bunch behind the front
        aim = max(target - rate * (lag + _ON_THE_WAY_OUT * self.jet.exit_length), SLOW * target)
        # In a short jet a line can jump right over its aim from one station to the next.
        jump = rate * (place - places[latest - 1]) / aim
        line = now.line(aim, max(_LATITUDE, jump / 2))
        shift = np.clip((aim - line.energy_mev) / rate, -distance / 2, distance / 2)
        return _Prospect(place + shift, line.merit, rate)

    def _obstacle(self, spectra: list[Spectrum], place: float, is_past_a_line: bool) -> str:
        """Name what ends the acceleration here, if anything does.

        A stalled bunch's head may go on gaining for long. That matters only until a line is found.
        """
        model = self.model
        now = spectra[-1]
        if model.depletion > _NEARLY_SPENT:
            return "depletion"
        stalled = False
        if len(spectra) > _STALLED:
            before = spectra[-1 - _STALLED]
            gain = now.body - before.body
            if not is_past_a_line:
                gain = max(gain, now.head - before.head)
            stalled = gain <= _LEAST_GAIN * now.body
        if stalled or place == self.jet.last_exit:
            if not any(each.head for each in spectra):
                return "nothing trapped"
            if model.laser.peak() < _DIFFRACTED * self.jet.pulse.a0:
                return "diffraction"
            return "dephasing" if stalled else "the length of the gas"
        return ""

    def _leave_at(self, exit: float) -> Trial:
        jet = self.jet
        if self.ended_by == "nothing trapped":
            return Trial(exit, ended_by=self.ended_by)
        model = self.states[max(z for z in self.states if z <= exit)].branch(jet.ending_at(exit))
        self._advance(model, exit + jet.exit_length + model.grid.window)
        spectrum = self._spectrum(model)
        line = spectrum.line(self.target, self.effort.latitude)
        return Trial(exit, line.merit, spectrum.reading(), self.ended_by)
