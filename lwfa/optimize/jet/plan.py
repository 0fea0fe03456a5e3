"""The preparation of a search: its family of jets, its feasibility, and its resolutions.

A search uses three resolutions, called coarse, middle and fine, and a fourth for its final run.
Each is a value of ``refine``, the factor on the rz model's default resolution.
"""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ... import units
from ..._util.table import number
from ...density import Profile
from ...errors import InputError
from ...kinetic.run import MOST_BYTES, time_in_words
from ...kinetic.trapping import BUCKETS
from ...options import flag_of
from ...pulse import Pulse
from ...units import ELECTRON_MEV, Quantity
from .goal import Goal
from .jets import Jet, JetLimits, Nozzle, ShockedJets
from .plateaus import furthest, is_too_weak, plateau_range
from .trial import Effort, memory_of, model_of

# The scaling laws are trusted to within this factor in energy.
_SCALING_UNCERTAINTY = 2.0
# To include a nozzle's measured plateau, the range of densities from the scaling laws may be
# widened by up to this factor at each end.
_MOST_WIDENING = 4.0
# All the stages of a design together cost as much as this many trials at the middle resolution.
_WHOLE_DESIGN = 90
# This is the highest middle resolution. Any further effort is better spent on more jets.
_FINEST = 1.5
# This is the lowest middle resolution. Below it, a bunch has too few macroparticles to show a
# spectral peak.
COARSEST = 0.6
# These are the coarse, middle, fine and final resolutions over the middle one. Their runs cost
# about 1/3, 1, 2 and 4 times as much as a run at the middle resolution.
_RATIOS = (0.7, 1, 1.3, 1.6)
# The smallest complete design costs as much as this many runs at the resolution COARSEST.
_SMALLEST_DESIGN = 60
# A search that is estimated at more seconds than this, a night, is refused unless it is given a
# time limit.
_LONGEST_SEARCH = 12 * 3600
# A search that is estimated at more seconds than this gives a warning, as it is far longer than its
# user will expect.
_LONG_SEARCH = 3600


def check_beam(pulse: Pulse, profile: Profile | None) -> None:
    """Raise `InputError` unless the pulse has a waist, and the profile is a Profile or None."""
    if not isinstance(pulse, Pulse) or not isinstance(profile, Profile | None):
        raise InputError("Give a Pulse with its waist and, if you have a nozzle, its Profile.")
    if pulse.waist is None:
        raise InputError(
            "A design of a jet needs the laser's waist. Give it like --waist 18um or "
            "--spot-fwhm 21um (in Python, waist= or spot_fwhm= to the Pulse)."
        )


def family(
    pulse: Pulse, goal: Goal, profile: Profile | None, given: dict[str, Quantity]
) -> ShockedJets | Nozzle:
    """Return the shocked jets within the given limits or, given a profile, that nozzle."""
    defaults = {"min_rise": "300 um", "min_fall": "20 um", "max_peak": 3, "max_length": None}
    given = {name: value for name, value in given.items() if value is not None}
    limits = JetLimits.read(pulse, **defaults | given)
    thinnest, densest = plateau_range(pulse, goal.target_mev)
    if profile is None:
        return ShockedJets(pulse, limits, goal.target_mev, (thinnest, densest))

    nozzle = Nozzle(pulse, limits, profile.for_pulse(pulse), (thinnest, densest))
    usable = {"min_rise", "max_length"} if nozzle.is_open else set()
    if not units.is_bare(given.get("max_peak", 1)):
        usable.add("max_peak")
    for name in sorted(given.keys() - usable):
        raise InputError(
            f"{flag_of(name)} limits the shape of a jet, but the profile fixes that. "
            "Leave one out. To limit the pressure, give --max-peak as a density."
        )
    # A nozzle of fixed length may need a higher or a lower density than a jet whose length is free.
    lowest = max(min(thinnest, nozzle.nu), thinnest / _MOST_WIDENING)
    densest = min(max(2 * densest, nozzle.nu), _MOST_WIDENING * densest)
    return replace(nozzle, plateaus=(lowest, densest))


def foreseen_obstacle(jets: ShockedJets | Nozzle, goal: Goal) -> str | None:
    """Return the reason if the scaling laws clearly put the target out of reach, or else None."""
    pulse = jets.pulse
    if is_too_weak(pulse, jets.allowed_plateaus[1]):
        return (
            f"{goal.target_mev:g} MeV is out of reach, as nothing is trapped: a0 = {pulse.a0:.2g} "
            "drives too weak a wake, and the pulse cannot self-focus. Focus it more tightly."
        )
    best = furthest(pulse, *jets.allowed_plateaus, jets.longest)
    if goal.target_mev <= _SCALING_UNCERTAINTY * best.energy_mev:
        return None
    return (
        f"{goal.target_mev:g} MeV is out of reach: by the scaling laws, {best.cause} limits this "
        f"laser to about {number(best.energy_mev, 'MeV', 2)}."
    )


def check_cost(
    jets: ShockedJets | Nozzle, goal: Goal, time_limit: float, cores: int | None, is_whole: bool
) -> None:
    """Refuse a search whose runs would exceed the memory or the time limit, in seconds.

    ``is_whole`` says whether the search will go through all its stages. ``cores`` is None for a
    cluster, whose size is not known.
    """
    costs = np.array([_cost(jets(point), goal) for point in jets.starts])
    shortest, _, memory = costs.min(axis=0)
    laser = "Check the laser's duration and waist, the target and the limits on the jet"
    if memory > MOST_BYTES:
        raise InputError(
            "This search is too large: its smallest run needs an estimated "
            f"{number(memory / 1e6, 'MB', 2)}, against a limit of {MOST_BYTES / 1e6:g} MB. {laser}."
        )
    if shortest > time_limit:
        raise InputError(
            "This search is too large: its shortest run takes an estimated "
            f"{time_in_words(shortest)}, against a limit of {time_in_words(time_limit)}. "
            f"{laser}, or raise --time-limit."
        )
    if time_limit < math.inf:
        return
    runs = _SMALLEST_DESIGN if is_whole else len(costs)
    seconds = costs[:, 1].mean() * max(runs / (cores or runs), 1)
    estimate = f"even at the lowest resolution it takes an estimated {time_in_words(seconds)}"
    if seconds > _LONGEST_SEARCH:
        raise InputError(f"This search is too large: {estimate}. {laser}, or give a --time-limit.")
    if seconds > _LONG_SEARCH:
        warnings.warn(f"This search is long: {estimate}. A time limit shortens it.", stacklevel=3)


def _cost(jet: Jet, goal: Goal) -> tuple[float, float, float]:
    """Estimate a coarse run's seconds to the first exit and to the target energy, and its bytes."""
    model = model_of(jet, Effort(COARSEST, BUCKETS))
    to_gain = goal.target_mev / ELECTRON_MEV / (model.setup.plateau.F_max / 2)
    exits = np.array([jet.first_exit, min(jet.first_exit + to_gain, jet.last_exit)])
    steps = np.ceil((exits + jet.exit_length - jet.gas.start) / model.dt)
    return model.seconds(steps[0]), model.seconds(steps[1]), memory_of(jet, model)


@dataclass(frozen=True)
class Grids:
    """The ``refine`` of the search's three resolutions, and of the final run that is reported."""

    coarse: float
    middle: float
    fine: float
    final: float

    @classmethod
    def around(cls, middle: float) -> Self:
        """Return the four resolutions that belong to a given middle one."""
        return cls(*(round(middle * ratio, 2) for ratio in _RATIOS))

    @classmethod
    def affordable(cls, budget: float, work: float, refine: float) -> Self:
        """Return the resolutions that a budget allows, given one trial's ``work`` at ``refine``.

        The work of a trial grows as refine³.
        """
        paid_for = refine * (budget / _WHOLE_DESIGN / work) ** (1 / 3)
        return cls.around(float(np.clip(paid_for, COARSEST, _FINEST)))

    def error(self, refine: float) -> float:
        """Return the error at ``refine`` against the fine resolution, in units of coarse − middle.

        The discretisation error is assumed to scale as 1/refine², as it does for a linear wake in
        the rz model.
        """
        return (refine**-2 - self.fine**-2) / (self.coarse**-2 - self.middle**-2)
