"""Before a search: the family to search, what the scalings foretell, and the grids to afford."""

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

_DOUBT = 2.0  # the factor to which the scaling laws are good
_PRESSURES = 4.0  # the factor by which a measured plateau may widen the range of the scalings
_WHOLE_DESIGN = 90  # trials on the middle grid cost as much as all its stages
_FINEST = 1.5  # middle grid. More effort than that takes is better spent on more jets
COARSEST = 0.6  # middle grid. Below it a bunch has too few rings to show a line
_RATIOS = (0.7, 1, 1.3, 1.6)  # of the four grids. Their runs cost about 1/3, 1, 2 and 4
_SMALLEST_DESIGN = 60  # runs on the coarsest grid cost as much as the least that all stages do
_LONGEST_SEARCH = 12 * 3600  # seconds: a night. A longer one must be asked for with a time limit
_LONG_SEARCH = 3600  # seconds, from which a search is far longer than its user will expect


def check_beam(pulse: Pulse, profile: Profile | None) -> None:
    """Refuse a laser without a waist."""
    if not isinstance(pulse, Pulse) or not isinstance(profile, Profile | None):
        raise InputError("Give a Pulse with its waist and, if you have a nozzle, its Profile.")
    if pulse.waist is None:
        raise InputError(
            "A design for a beam needs the laser's waist. Give it like --waist 18um or "
            "--spot-fwhm 21um (in Python, waist= or spot_fwhm= to the Pulse)."
        )


def family(
    pulse: Pulse, goal: Goal, profile: Profile | None, given: dict[str, Quantity]
) -> ShockedJets | Nozzle:
    """Return the jets within some limits or, with a profile, that nozzle at any pressure."""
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
    # A fixed length may need a denser or a thinner gas than a jet that is made to measure.
    lowest = max(min(thinnest, nozzle.nu), thinnest / _PRESSURES)
    densest = min(max(2 * densest, nozzle.nu), _PRESSURES * densest)
    return replace(nozzle, plateaus=(lowest, densest))


def foreseen_obstacle(jets: ShockedJets | Nozzle, goal: Goal) -> str | None:
    """Say why the target is out of reach, if the scaling laws leave no doubt."""
    pulse = jets.pulse
    if is_too_weak(pulse, jets.allowed_plateaus[1]):
        return (
            f"{goal.target_mev:g} MeV is out of reach, as nothing is trapped: a0 = {pulse.a0:.2g} "
            "drives too weak a wake, and the pulse cannot focus itself. Focus it more tightly."
        )
    best = furthest(pulse, *jets.allowed_plateaus, jets.longest)
    if goal.target_mev <= _DOUBT * best.energy_mev:
        return None
    return (
        f"{goal.target_mev:g} MeV is out of reach: by the scaling laws, {best.cause} limits this "
        f"laser to about {number(best.energy_mev, 'MeV', 2)}."
    )


def check_cost(
    jets: ShockedJets | Nozzle, goal: Goal, time_limit: float, cores: int | None, is_whole: bool
) -> None:
    """Refuse a search whose runs would not fit its time limit, in seconds, or the memory.

    A search that ``is_whole`` goes through all its stages. A cluster's ``cores`` are not known.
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
    estimate = f"even on the coarsest grids it takes an estimated {time_in_words(seconds)}"
    if seconds > _LONGEST_SEARCH:
        raise InputError(
            f"This search is too large: {estimate}. {laser}, or give a --time-limit to work to."
        )
    if seconds > _LONG_SEARCH:
        warnings.warn(f"This search is long: {estimate}. A time limit shortens it.", stacklevel=3)


def _cost(jet: Jet, goal: Goal) -> tuple[float, float, float]:
    """Estimate a coarse run's seconds to its first exit and to its target, and its bytes."""
    model = model_of(jet, Effort(COARSEST, BUCKETS))
    to_gain = goal.target_mev / ELECTRON_MEV / (model.setup.plateau.F_max / 2)
    exits = np.array([jet.first_exit, min(jet.first_exit + to_gain, jet.last_exit)])
    steps = np.ceil((exits + jet.exit_length - jet.gas.start) / model.dt)
    return model.seconds(steps[0]), model.seconds(steps[1]), memory_of(jet, model)


@dataclass(frozen=True)
class Grids:
    """The ``refine`` of the search's three grids, and of the run that gives the figures."""

    coarse: float
    middle: float
    fine: float
    final: float

    @classmethod
    def around(cls, middle: float) -> Self:
        """Return the grids that go with a middle one."""
        return cls(*(round(middle * ratio, 2) for ratio in _RATIOS))

    @classmethod
    def affordable(cls, budget: float, work: float, refine: float) -> Self:
        """Choose by the work to spend, and that of a trial on some grid. It grows as refine³."""
        paid_for = refine * (budget / _WHOLE_DESIGN / work) ** (1 / 3)
        return cls.around(float(np.clip(paid_for, COARSEST, _FINEST)))

    def error(self, refine: float) -> float:
        """Return a grid's distance from the fine one, if that from coarse to middle is 1.

        The error is taken to go as 1/refine², as that of a linear wake does in rz.
        """
        return (refine**-2 - self.fine**-2) / (self.coarse**-2 - self.middle**-2)
