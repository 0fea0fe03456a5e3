"""The checks of a chosen jet: shots with jitter, single changes, and relaxed limits.

The shots use the fine grid, as far as time allows. The other runs are coarse. Their energies and
charges are multiplied by the two factors that give the unchanged jet its converged peak.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._util.table import number
from ...kinetic import Spectrum
from ...kinetic.band import NEAR_THE_TARGET, Reading, rescaled
from ...plane.uniform import DENSEST
from ...units import Array
from ..deviations import ShotChange, normal_sample, shock_knots
from .centring import centred
from .jets import Jet, JetFamily
from .runs import Candidate
from .stages import Search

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


class Checks:
    """Runs variants of a search's best jet.

    ``final`` is its spectrum at the resolution ``refine``.
    """

    def __init__(self, search: Search, final: Spectrum, refine: float) -> None:
        self._search, self._best = search, search.best
        self._refine = min(refine, search.effort.fine)
        self._converged = search.goal.fullest_band(self._limit(final, refine), NEAR_THE_TARGET)

    def _limit(self, spectrum: Spectrum, refine: float) -> Spectrum:
        """Give a spectrum the energies that it would have on an infinitely fine grid."""
        return rescaled(spectrum, math.exp(-self._search.grid_error / refine**2))

    def _factors(self, unchanged: Spectrum) -> Array:
        own = np.array(self._search.goal.fullest_band(unchanged, NEAR_THE_TARGET))
        return self._converged / own if own.all() else np.ones(2)

    def _spectra(self, changes: Iterable[ShotChange], refine: float) -> list[Spectrum]:
        trials = self._search.runs([(self._best.jet.in_a_shot(each), refine) for each in changes])
        return [trial.spectrum for trial in trials]

    def shots(self) -> tuple[Spectrum, ...]:
        """Simulate shots with jitter, none of which the search has seen."""
        search = self._search
        work = self._best.trial.work * (self._refine / self._best.refine) ** 3
        count = int(np.clip(_FOR_THE_SHOTS * search.runs.budget / work, *_SHOTS))
        search.runs.begin("jitter", count)
        changes = map(ShotChange._make, normal_sample(count, search.seed) * search.rms)
        spectra = self._spectra(changes, self._refine)
        return tuple(self._limit(each, self._refine) for each in spectra)

    def sensitivity(self) -> tuple[Change, ...]:
        """Simulate the jet as designed, and with one parameter at a time lowered and raised."""
        search = self._search
        cases = [case for sign in (-1, +1) for case in _single_changes(self._best.jet, sign)]
        cases = [("as designed", "", ShotChange()), *sorted(cases, key=lambda case: case[0])]
        search.runs.begin("sensitivity", len(cases))
        spectra = self._spectra((change for *_, change in cases), search.effort.coarse)
        factors = self._factors(spectra[0])
        return tuple(
            Change(name, amount, search.goal.reading(rescaled(spectrum, *factors)))
            for (name, amount, _), spectrum in zip(cases, spectra, strict=True)
        )

    def relaxed(self) -> tuple[Change, ...]:
        """For each active constraint, centre the peak of a similar jet that goes beyond it."""
        search, best, refine = self._search, self._best, self._search.effort.coarse
        names = active_constraints(best.jet)
        search.runs.begin("relaxing limits", 3 * len(names))
        variants = [_beyond(search.jets, best.point, name) for name in names]
        jets = [best.jet, *(family(point) for _, family, point in variants)]
        unchanged, *trials = search.runs([(jet, refine) for jet in jets])
        factors = self._factors(unchanged.spectrum)
        starts = [
            (family, Candidate(point, jet, refine, trial))
            for (_, family, point), jet, trial in zip(variants, jets[1:], trials, strict=True)
        ]
        tuned = centred(starts, math.log(factors[0]), search.predicted_miss, search.runs)
        return tuple(
            Change(name, amount, search.goal.reading(rescaled(each.trial.spectrum, *factors)))
            for name, (amount, *_), each in zip(names, variants, tuned, strict=True)
        )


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
