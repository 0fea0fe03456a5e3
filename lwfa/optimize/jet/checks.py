"""The checks of a chosen jet: its final run, shots with jitter, single changes, and relaxed limits.

The final run and the shots use the fine grid, as far as time allows. The other runs are coarse.
Their energies and charges are multiplied by the two factors that give the unchanged jet its
converged peak.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..._util.deadline import OutOfTime, ending_by
from ..._util.table import number
from ...kinetic import Simulation, Spectrum, simulate
from ...kinetic.band import NEAR_THE_TARGET, Reading, rescaled
from ...kinetic.run import MOST_BYTES
from ...kinetic.trapping import BUCKETS
from ...plane.uniform import DENSEST
from ...units import Array
from ..deviations import ShotChange, normal_sample, shock_knots
from .centring import centred
from .jets import Jet, JetFamily, Values
from .runs import Task
from .stages import Search

# The final run is planned to use at most this fraction of the memory limit.
_SPARE_MEMORY = 0.8
# The mean over jitter comes from a number of shots in this range, for this share of the budget.
_SHOTS, _FOR_THE_SHOTS = (8, 16), 0.13
# The laser energy and the gas density are changed by these fractions, which are typical of their
# drift over a day.
_ENERGY, _DENSITY = 0.05, 0.03
# The focus is moved by this fraction of the Rayleigh length, rounded to one digit in µm.
_FOCUS = 0.1
# The shock is moved by this distance in µm, or by less if the jet is too short for it.
_SHOCK_UM = 25.0
# A constraint counts as active if the jet lies within this factor of its limit.
_ACTIVE_WITHIN = 1.2
# An active constraint is relaxed by this factor.
_RELAXATION = 1.5


@dataclass(frozen=True)
class Change:
    """One changed parameter or relaxed constraint: its name, the amount as text, and the bunch."""

    name: str
    amount: str
    reading: Reading

    def _record(self) -> dict[str, object]:
        return {"name": self.name, "amount": self.amount, **self.reading._record()}


def active_constraints(jet: Jet) -> tuple[str, ...]:
    """Name the limits that a jet comes close to."""
    return tuple(name for name, factor in jet.room.items() if factor < _ACTIVE_WITHIN)


@dataclass
class Checks:
    """What is known so far about a search's best jet. ``refine`` is that of its final run."""

    search: Search
    refine: float | None = None
    simulation: Simulation | None = None
    shots: tuple[Spectrum, ...] = ()
    drifts: tuple[Change, ...] = ()
    relaxed: tuple[Change, ...] = ()

    @property
    def until(self) -> str:
        """The ct at which the last bucket has left the gas."""
        jet = self.search.best.jet
        ct = Task(jet, self.search.goal, 1.0, BUCKETS).model().setup.ct
        return f"{math.ceil(ct * jet.pulse.scale.um)} um"

    @property
    def spectrum(self) -> Spectrum:
        """The spectrum of the final run or, without one, that of the search's."""
        return self.simulation.spectrometer() if self.simulation else self.search.best.spectrum

    def error(self) -> Reading | None:
        """Compare the final run with the search's, whose peak is shifted for the charges."""
        goal, trial = self.search.goal, self.search.best
        if (self.refine or 0) <= trial.refine:
            return None
        final, own = goal.reading(self.spectrum), trial.reading.peak_mev
        aligned = rescaled(trial.spectrum, final.peak_mev / own if final.peak_mev * own else 1.0)
        return final._distance_from(replace(goal.reading(aligned), peak_mev=own))

    def run_finally(self, refine: float, threads: int | None) -> None:
        """Simulate the jet with all its buckets, as finely as the time and the memory allow.

        A run's time grows as refine³, and its memory as refine².
        """
        runs, jet = self.search.runs, self.search.best.jet
        model = Task(jet, runs.goal, refine, BUCKETS).model()
        in_time = runs.affordable(model.seconds(model.steps) / refine**3)
        in_memory = refine * (_SPARE_MEMORY * MOST_BYTES / model.memory()) ** 0.5
        refine = round(min(refine, in_time, in_memory), 2)
        runs.begin("final run", 1)
        options: Values = {"until": self.until, "refine": refine, "cone": runs.goal.cone_text}
        options |= {"threads": threads, "progress": False, "time_limit": "1 year"}
        with suppress(OutOfTime), ending_by(runs.driver.deadline):
            if refine >= self.search.effort.coarse:
                self.simulation = simulate(jet.pulse, jet.gas, model="rz", **options)
                self.refine = refine
        runs.was_cut_short |= self.refine is None

    def vary(self) -> None:
        """Make the other checks, while time remains."""
        search = self.search
        with suppress(OutOfTime):
            self.shots = self._shots() if any(search.rms) else ()
            self.drifts, factors = self._sensitivity()
            names = () if search.goal.is_for_width else active_constraints(search.best.jet)
            search.runs.begin("relaxing limits", 3 * len(names))
            self.relaxed = tuple(self._relaxed(name, factors) for name in names)

    def _shots(self) -> tuple[Spectrum, ...]:
        """Simulate shots with jitter, none of which the search has seen."""
        search, best = self.search, self.search.best
        refine = min(self.refine or best.refine, search.effort.fine)
        work = best.work * (refine / best.refine) ** 3
        count = int(np.clip(_FOR_THE_SHOTS * search.effort.budget / work, *_SHOTS))
        search.runs.begin("jitter", count)
        changes = map(ShotChange._make, normal_sample(count, search.seed) * search.rms)
        trials = search.runs(map(best.jet.in_a_shot, changes), refine)
        return tuple(search.converged(each.spectrum, refine) for each in trials)

    def _sensitivity(self) -> tuple[tuple[Change, ...], Array]:
        """Simulate the jet as designed, and with one parameter at a time lowered and raised.

        Also return the factors that give a coarse run the converged peak's energy and charge.
        """
        search, jet, goal = self.search, self.search.best.jet, self.search.goal
        cases = [case for sign in (-1, +1) for case in _single_changes(jet, sign)]
        cases = [("as designed", "", ShotChange()), *sorted(cases, key=lambda case: case[0])]
        names, amounts, changes = zip(*cases, strict=True)
        search.runs.begin("sensitivity", len(cases))
        trials = search.runs(map(jet.in_a_shot, changes), search.effort.coarse)
        limit = search.converged(self.spectrum, self.refine or search.best.refine)
        own = np.array(goal.fullest_band(trials[0].spectrum, NEAR_THE_TARGET))
        factors = goal.fullest_band(limit, NEAR_THE_TARGET) / own if own.all() else np.ones(2)
        readings = [goal.reading(rescaled(each.spectrum, *factors)) for each in trials]
        return tuple(map(Change, names, amounts, readings)), factors

    def _relaxed(self, name: str, factors: Array) -> Change:
        """Centre the peak of a similar jet that goes beyond an active constraint."""
        search = self.search
        amount, jets, point = _beyond(search.jets, search.best.jet.point, name)
        [start] = search.runs([jets(point)], search.effort.coarse)
        tuned = centred(jets, start, math.log(factors[0]), search.predicted_miss, search.runs)
        return Change(name, amount, search.goal.reading(rescaled(tuned.spectrum, *factors)))


def _single_changes(jet: Jet, sign: int) -> Iterator[tuple[str, str, ShotChange]]:
    """Yield the name, the amount and the change of each parameter, in one direction."""
    pulse = jet.pulse
    um = pulse.scale.um
    yield "laser energy", f"{100 * sign * _ENERGY:+g} %", ShotChange(energy=sign * _ENERGY)
    shift = float(f"{sign * _FOCUS * pulse.caustic.rayleigh_length * um:.1g}")
    yield "focus", f"{shift:+g} µm", ShotChange(focus=shift / um)
    yield "density", f"{100 * sign * _DENSITY:+g} %", ShotChange(pressure=sign * _DENSITY)
    if (knots := shock_knots(pulse, jet.gas)) is not None:
        room = min(knots[1] - knots[0], jet.end - knots[2]) * um
        shift = sign * min(_SHOCK_UM, float(f"{room / 4:.1g}"))
        yield "shock position", f"{shift:+g} µm", ShotChange(shock=shift / um)


def _beyond(jets: JetFamily, point: Array, name: str) -> tuple[str, JetFamily, Array]:
    """Relax one limit. Return its new value as text, the family, and a point that makes use of it.

    A higher peak is used as a higher shock or else a higher pressure, and a longer gas is thinner.
    """
    x, limits, scale = jets.values(point), jets.limits, jets.pulse.scale
    if name == "max_peak":
        ratio = 1 + _RELAXATION * (limits.max_ratio - 1)
        nu = _RELAXATION * limits.max_nu
        amount = number(nu * scale.cm3, "cm⁻³", 2) if nu < DENSEST else f"{ratio:g} × plateau"
        x["peak" if "peak" in x else "plateau"] *= ratio / limits.max_ratio
        limits = replace(limits, max_ratio=ratio, max_nu=min(nu, DENSEST))
    else:
        length = getattr(limits, name) * _RELAXATION ** (1 if name == "max_length" else -1)
        amount = number(length * scale.um, "µm", 3)
        if name == "max_length":
            x["plateau"] /= math.sqrt(_RELAXATION)
        else:
            x["upramp" if name == "min_rise" else "downramp"] /= _RELAXATION
        limits = replace(limits, **{name: length})
    return f"to {amount}", replace(jets, limits=limits), jets.points(x)
