"""The preparation of a search: its family of jets, its feasibility, its size and its grids."""

import math
import warnings
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ... import units
from ..._util.table import number
from ...density import Profile
from ...density.nozzle import fit_jet
from ...errors import InputError
from ...evaluation import plateau_density
from ...kinetic.run import MOST_BYTES, gas_ends, time_in_words
from ...kinetic.trapping import BUCKETS
from ...options import flag_of
from ...plane.uniform import DENSEST
from ...pulse import Pulse
from ...regime import Reach, reach, self_focused_a
from ...units import K
from ..steps.plateau import choose_plateau
from .goal import Goal
from .jets import JetFamily, JetLimits, Nozzle, ShockedJets, Values
from .runs import Task

# Below this peak value of v = ⟨a²⟩, not even a plane wave traps electrons on any downramp.
_LEAST_V = 0.5
# By the scaling laws, the densest plateau that is searched still reaches this multiple of the
# target energy.
_SPARE = 1.5
# The scaling laws are trusted to within this factor in energy.
_SCALING_UNCERTAINTY = 2.0
# To include a nozzle's measured plateau, the range of densities from the scaling laws may be
# widened by up to this factor at each end.
_MOST_WIDENING = 4.0
# At the default effort, the coarse grid should afford this many runs for each parameter.
_RUNS_PER_AXIS = 14
# A whole design costs this many times as much as so many runs of its starting jets.
_WHOLE_DESIGN = 3.22
# This is the range of the coarse grid's ``refine``. Below it, a bunch has too few macroparticles to
# show a spectral peak. Above it, any further effort is better spent on more jets.
_COARSE = (0.6, 1.1)
# Each grid is finer than the one before by this factor, so its runs cost 2.5 times as much.
_FINER = 1.36
# However low the effort, a design costs as much as this many coarse runs.
_SMALLEST_DESIGN = 60
# A search that is estimated at more seconds than this, a night, is refused unless it is given a
# time limit.
_LONGEST_SEARCH = 12 * 3600
# A search that is estimated at more seconds than this gives a warning, as it is far longer than its
# user will expect.
_LONG_SEARCH = 3600
_SHOCK_STAYS = (
    "The shock stays where it is. To move it, give a line-out of the whole nozzle that fit_jet "
    "reproduces without a warning, or the Profile.jet that it has fitted."
)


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
    pulse: Pulse, goal: Goal, profile: Profile | None, given: Values, fixed_blade: bool = False
) -> JetFamily:
    """Return the shocked jets within the given limits or, given a profile, that nozzle."""
    given = {name: value for name, value in given.items() if value is not None}
    limits = JetLimits.read(pulse, given)
    thinnest, densest = _plateau_range(pulse, goal.target_mev)
    jets = ShockedJets.of(pulse, limits, goal.target_mev, (thinnest, densest))
    if profile is None:
        if fixed_blade:
            raise InputError("--fixed-blade belongs to your own nozzle. Give its --profile too.")
        return jets

    profile = profile.for_pulse(pulse)
    is_closed = gas_ends(pulse, profile)
    usable = set() if is_closed else {"min_rise", "max_length"}
    if not units.is_bare(given.get("max_peak", 1)):
        usable.add("max_peak")
    for name in sorted(given.keys() - usable):
        raise InputError(
            f"{flag_of(name)} limits the shape of a jet, but the profile fixes that. "
            "Leave one out. To limit the pressure, give --max-peak as a density."
        )
    # A nozzle of fixed length may need a higher or a lower density than a jet whose length is free.
    nu = plateau_density(pulse, profile)
    lowest = max(min(thinnest, nu), thinnest / _MOST_WIDENING)
    densest = min(max(2 * densest, nu), _MOST_WIDENING * densest)
    fitted = fit_jet(profile) if is_closed and not fixed_blade else None
    blade = fitted if fitted and fitted._is_faithful else None
    nozzle = Nozzle.of(jets, profile, (lowest, densest), blade)
    if fixed_blade:
        return nozzle
    return replace(nozzle, warnings=blade.warnings if blade else (_SHOCK_STAYS,))


def _plateau_range(pulse: Pulse, target_mev: float) -> tuple[float, float]:
    """Return the range of plateau densities that reach the target energy, or come nearest.

    None is above the density of the strongest field in the plane model. The lowest is that at which
    the waist is matched to the bubble, k_p w₀ = 2√a0, kept 6 to 16 times below the highest.
    """
    densest = min(float(choose_plateau(pulse).nu), DENSEST / 2)
    matched = 4 * pulse.a0 / (K * pulse.caustic.waist**2)
    thinnest = float(np.clip(matched, densest / 16, densest / 6))
    reaches = [reach(pulse, nu) for nu in np.geomspace(thinnest, densest, 12)]
    enough = min(_SPARE * target_mev, max(each.energy_mev for each in reaches) / _SPARE)
    return thinnest, max(2 * thinnest, *(each.nu for each in reaches if each.energy_mev >= enough))


def furthest(jets: JetFamily) -> Reach:
    """Return the highest energy that the scaling laws allow a family, and what limits it."""
    densities = np.geomspace(*jets.axes["plateau"], 12)
    reaches = (reach(jets.pulse, nu, jets.longest) for nu in densities)
    return max(reaches, key=lambda each: each.energy_mev)


def foreseen_obstacle(jets: JetFamily, goal: Goal) -> str | None:
    """Return the reason if the scaling laws clearly put the target out of reach, or else None."""
    pulse = jets.pulse
    self_focused = self_focused_a(pulse, jets.axes["plateau"][1], pulse.a0)
    if pulse.v_peak * (self_focused / pulse.a0) ** 2 < _LEAST_V:
        return (
            f"{goal.target_mev:g} MeV is out of reach, as nothing is trapped: a0 = {pulse.a0:.2g} "
            "drives too weak a wake, and the pulse cannot self-focus. Focus it more tightly."
        )
    best = furthest(jets)
    if goal.target_mev <= _SCALING_UNCERTAINTY * best.energy_mev:
        return None
    return (
        f"{goal.target_mev:g} MeV is out of reach: by the scaling laws, {best.cause} limits this "
        f"laser to about {number(best.energy_mev, 'MeV', 2)}."
    )


class Effort(NamedTuple):
    """The size of a search.

    Attributes
    ----------
    runs, buckets
        The number of coarse runs that it plans, and the buckets that they follow. A shock that is
        free to be steep fills the first bucket, whereas a given nozzle may fill only a later one.
    coarse, middle, fine, finest
        The ``refine`` of its four grids.
    budget, seconds, memory
        The estimated seconds on one core of the whole design and of a coarse run, and its bytes.
    """

    runs: int
    buckets: int
    coarse: float
    middle: float
    fine: float
    finest: float
    budget: float
    seconds: float
    memory: float

    @classmethod
    def within(cls, budget: float, effort: float, jets: JetFamily, goal: Goal) -> Self:
        """Choose the finest grids that a budget of seconds allows. A run's work is ∝ refine³."""
        runs = math.ceil(_RUNS_PER_AXIS * len(jets.axes) * math.sqrt(effort))
        buckets = BUCKETS if isinstance(jets, Nozzle) else 1
        models = [Task(jets(point), goal, _COARSE[0], buckets).model() for point in jets.starts]
        seconds = float(np.mean([model.seconds(model.steps) for model in models]))
        affordable = (budget / (_WHOLE_DESIGN * runs * seconds)) ** (1 / 3)
        ratio = float(np.clip(affordable, 1, _COARSE[1] / _COARSE[0]))
        coarse, middle, fine, finest = (round(_COARSE[0] * ratio * _FINER**k, 2) for k in range(4))
        memory = min(model.memory() for model in models) * ratio**2
        return cls(runs, buckets, coarse, middle, fine, finest, budget, seconds * ratio**3, memory)

    @property
    def whole(self) -> float:
        """The number of coarse runs that cost as much as all the stages of a design."""
        return max(_WHOLE_DESIGN * self.runs, _SMALLEST_DESIGN)

    def check(self, time_limit: float, cores: int | None, runs: float) -> None:
        """Refuse so many coarse runs if they would exceed the memory or a time limit in seconds.

        ``cores`` is None for a cluster, whose size is not known.
        """
        if self.memory > MOST_BYTES:
            size = f"{number(self.memory / 1e6, 'MB', 2)}, against a limit of {MOST_BYTES / 1e6:g}"
            raise _too_large(f"its smallest run needs an estimated {size} MB")
        if self.seconds > time_limit:
            times = f"{time_in_words(self.seconds)}, against a limit of {time_in_words(time_limit)}"
            raise _too_large(f"each run takes an estimated {times}", ", or raise --time-limit")
        seconds = self.seconds * max(runs / (cores or runs), 1) * (time_limit == math.inf)
        estimate = f"it takes an estimated {time_in_words(seconds)}"
        if seconds > _LONGEST_SEARCH:
            raise _too_large(estimate, ", or give a --time-limit")
        if seconds > _LONG_SEARCH:
            message = f"This search is long: {estimate}. A time limit shortens it."
            warnings.warn(message, stacklevel=3)


def _too_large(reason: str, other_cure: str = "") -> InputError:
    cure = "Check the laser's duration and waist, the target and the limits on the jet"
    return InputError(f"This search is too large: {reason}. {cure}{other_cure}.")
