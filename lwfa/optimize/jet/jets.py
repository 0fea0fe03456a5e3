"""The families of jets that are searched. Each maps a point of a unit cube to a jet.

Lengths are in laser wavelengths λ, and densities are ν = n/n_cr.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ... import units
from ...density import Profile
from ...density.focus import top_of_gas
from ...density.gas import Gas
from ...density.nozzle import JetFit
from ...density.outline import outline
from ...errors import InputError
from ...evaluation import plateau_density
from ...kinetic.run import gas_ends
from ...plane import wake
from ...plane.uniform import DENSEST
from ...pulse import Pulse
from ...regime import reach
from ...units import ELECTRON_MEV, Array, K
from ..deviations import ShotChange, shock_knots
from ..search import sample

Values = dict[str, Any]
Ends = tuple[float, float]

# An ordinary nozzle with a blade can keep to these limits.
_USUAL_LIMITS: Values = {"min_rise": "300 um", "min_fall": "20 um", "max_peak": 3.0}
# A sin² ramp is tabulated at these fractions of its length. Linear interpolation between them is
# accurate to 0.03 % of the ramp's height.
_RAMP_ROWS = np.linspace(0, 1, 49)
_SIN2 = np.sin(math.pi / 2 * _RAMP_ROWS) ** 2
# This is the lowest ratio of peak to plateau density that is searched, if the limits allow it.
_LOWEST_PEAK = 1.15
# This is the range of the taper: the density at the plateau's end over that at its start.
_TAPERS = (0.9, 1.5)
# The focus lies within this many Rayleigh lengths of the top of the downramp. At that distance the
# intensity in vacuum has dropped by a quarter.
_DEFOCUS = 0.6
# The upramp is at most this many Rayleigh lengths longer than the shortest allowed. Beyond that the
# laser self-focuses before the shock, and the charge then depends sharply on every parameter.
_LONGER_UPRAMP = 0.3
# A downramp is at most this many periods of the wake longer than the shortest allowed.
_MOST_PERIODS = 8
# The mean accelerating field lies between these multiples of k_p √(a0/2), in model units. A weaker
# one is the small difference of the wake's and the bunch's own, so it is sensitive to the charge.
_FIELDS = (0.4, 2.4)
# The bunch gains energy over about this fraction of the exit ramp.
_GAIN_IN_EXIT_RAMP = 0.25
# A plateau may be this many times the acceleration length that the scaling laws give.
_BEYOND_REACH = 1.5
# A free dopant's share is at least this fraction of the one that is given.
_LEAST_DOPANT = 0.05
# These axes are positions, and linear. All the others are logarithmic.
_POSITIONS = ("focus", "blade")


@dataclass(frozen=True)
class JetLimits:
    """The constraints on a jet that can be built, in model units.

    Attributes
    ----------
    min_rise
        The shortest upramp, which is also the shortest exit ramp.
    min_fall
        The shortest downramp.
    max_ratio, max_nu
        The highest peak density, as a multiple of the plateau and as ν.
    max_length
        The greatest total length of the gas.
    """

    min_rise: float
    min_fall: float
    max_ratio: float
    max_nu: float
    max_length: float

    @classmethod
    def read(cls, pulse: Pulse, given: Values) -> Self:
        """Parse the user's limits. ``max_peak`` is a density or a multiple of the plateau."""
        limits = _USUAL_LIMITS | given
        upramp = units.length(limits["min_rise"], "min_rise", pulse.scale)
        downramp = units.length(limits["min_fall"], "min_fall", pulse.scale)
        ratio, nu, length = _USUAL_LIMITS["max_peak"], DENSEST, math.inf
        if units.is_bare(peak := limits["max_peak"]):
            ratio = units.peak_density(peak, "max_peak", 1e-9, pulse.scale) / 1e-9
        else:
            nu = min(units.density(peak, "max_peak", pulse.scale), nu)
        if "max_length" in given:
            length = units.length(given["max_length"], "max_length", pulse.scale)
        if length < 2 * (upramp + downramp):
            raise InputError(
                f"max_length = {given['max_length']} leaves no room: the three ramps need "
                f"{2 * (upramp + downramp) * pulse.scale.um:.4g} µm. Raise it, or lower min_rise."
            )
        return cls(upramp, downramp, ratio, nu, length)


@dataclass(frozen=True, eq=False)
class Jet:
    """A focused pulse, and a gas from vacuum to vacuum.

    Attributes
    ----------
    point
        Its parameters, in the cube of its family.
    nu, end
        The plateau density, and the z at which the gas ends.
    settings
        What to build or to set in the laboratory, with the unit in each key.
    room
        For each limit, the factor by which the jet stays clear of it.
    injected_by
        The search counts only the electrons that started before this z, or in an inner shell.
    """

    pulse: Pulse
    gas: Profile
    point: Array
    nu: float
    end: float
    settings: dict[str, float] = field(default_factory=dict)
    room: dict[str, float] = field(default_factory=dict)
    injected_by: float = math.inf

    def in_a_shot(self, change: ShotChange) -> Self:
        """Return the laser and the gas of a shot that deviates from this one."""
        pulse, gas = change.applied_to(self.pulse, self.gas)
        nu, last = (1 + change.pressure) * self.nu, self.injected_by + max(change.shock, 0)
        return replace(self, pulse=pulse, gas=gas, nu=nu, injected_by=last)


@dataclass(frozen=True, eq=False)
class JetFamily(ABC):
    """Jets for a pulse and a target energy, within some limits.

    ``axes`` has the range of each parameter. The ``focus`` is measured from the top of the
    downramp. The ``length`` is the distance of acceleration, in units of γ_target/k_p, so it takes
    about the same value at any density.
    """

    pulse: Pulse
    limits: JetLimits
    target_mev: float
    axes: dict[str, Ends]
    composition: Gas | None = field(default=None, kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    def of_gas(self, gas: Gas | None, is_free: bool) -> Self:
        """Return these jets of some gas. If its dopant's share is free, that is one more axis."""
        if not is_free:
            return replace(self, composition=gas)
        if gas is None or not gas.dopant_share:
            raise InputError("--free-dopant needs a mixture. Name it, like --gas He+5%N2.")
        shares = _LEAST_DOPANT * gas.dopant_share, gas.dopant_share
        return replace(self, composition=gas, axes=self.axes | {"dopant": shares})

    def values(self, points: Array) -> Values:
        """Return each parameter at a point, or at each row of points, inside the cube or not."""
        return {
            name: low + (high - low) * x if name in _POSITIONS else low * (high / low) ** x
            for (name, (low, high)), x in zip(self.axes.items(), points.T, strict=True)
        }

    def points(self, values: Values) -> Array:
        """Invert `values`."""
        columns = []
        for name, ends in self.axes.items():
            spaced = np.asarray if name in _POSITIONS else np.log
            low, high = spaced(ends)
            columns.append((spaced(values[name]) - low) / (high - low or 1))
        return np.array(columns).T

    def in_a_shot(self, points: Array, change: ShotChange) -> Array:
        """Return the points whose jets are those of a shot with another pressure, focus or shock.

        A shock that moves downstream lengthens the upramp, and shortens the acceleration.
        """
        x = self.values(points)
        x["focus"] = x["focus"] + change.focus - change.shock
        for name in x.keys() & {"upramp", "blade"}:
            x[name] = x[name] + change.shock
        if "length" in x:
            shorter = x["length"] * np.exp(-change.shock / self._acceleration_length(x))
            x["length"] = shorter * (1 + change.pressure) ** 0.5
        x["plateau"] = x["plateau"] * (1 + change.pressure)
        return self.points(x)

    @property
    def longest(self) -> float:
        """The greatest length that the gas may have."""
        return self.limits.max_length

    @property
    @abstractmethod
    def starts(self) -> Array:
        """The points at which the search starts, chosen on physical grounds."""

    def samples(self, count: int, seed: int) -> Array:
        """Return a Sobol sample that favours a middling length.

        A thin plateau has a fast wake, so there it also favours high, steep shocks.
        """
        x = dict(zip(self.axes, sample(len(self.axes), count, seed).T, strict=True))
        power = 2 ** (1 - 1.5 * x["plateau"])
        likelier: Values = {
            "peak": lambda x: x ** (1 / power),
            "downramp": lambda x: x**power,
            "length": lambda x: 0.3 + 0.4 * x,
        }
        return np.transpose([likelier.get(name, np.asarray)(x[name]) for name in x])

    @abstractmethod
    def __call__(self, point: Array) -> Jet:
        """Return the jet at a point."""

    def _acceleration_length(self, x: Values) -> Any:
        return x["length"] * self.target_mev / ELECTRON_MEV / np.sqrt(K * x["plateau"])

    def _exit_from(self, x: Values, top: float, ramp: float, start: float) -> float:
        """Return the z at which an exit ramp of some length starts, in a gas with some start."""
        furthest = _BEYOND_REACH * reach(self.pulse, x["plateau"]).length
        length = min(self._acceleration_length(x), furthest) - _GAIN_IN_EXIT_RAMP * ramp
        return float(min(top + length, start + self.limits.max_length - ramp))

    def _jet(self, point: Array, gas: Profile, top: float, end: float, **parts: Any) -> Jet:
        """Focus the pulse, and add what all families have to the settings and the room."""
        x = self.values(point)
        pulse = replace(self.pulse, focus=float(top + x["focus"]))
        gas = replace(gas, composition=self.composition)
        if self.composition and "dopant" in x:
            gas = replace(gas, composition=self.composition.with_share(float(x["dopant"])))
            parts["settings"]["dopant_percent"] = 100 * x["dopant"]
        jet = Jet(pulse, gas, point, float(x["plateau"]), float(end), **parts)
        jet.settings["focus_um"] = (top + x["focus"]) * pulse.scale.um
        highest = self.limits.max_nu / gas.nu.max()
        jet.room["max_peak"] = min(jet.room.get("max_peak", math.inf), highest)
        jet.room["max_length"] = self.limits.max_length / (end - gas.start)
        return jet


def _common_axes(pulse: Pulse, highest: float, plateaus: Ends) -> Values:
    """Return the ranges of a plateau below the ``highest``, of the focus and of the length."""
    high = min(plateaus[1], highest)
    low = min(plateaus[0], high / 2)
    defocus = _DEFOCUS * pulse.caustic.rayleigh_length
    defocus = min(defocus, reach(pulse, math.sqrt(low * high)).length)
    weakest, strongest = np.array(_FIELDS) * math.sqrt(pulse.a0 / 2)
    lengths = 1 / strongest, 1 / weakest
    return {"plateau": (low, high), "focus": (-defocus, defocus), "length": lengths}


def _with_exit_ramp(gas: Profile, exit: float, length: float) -> Profile:
    """End a gas with a cos² ramp that starts at z = ``exit``."""
    kept = gas.z < exit - 1e-6 * length
    z = np.r_[gas.z[kept], exit + _RAMP_ROWS * length]
    return replace(gas, z=z, nu=np.r_[gas.nu[kept], gas(exit) * _SIN2[::-1]])


@dataclass(frozen=True, eq=False)
class ShockedJets(JetFamily):
    """Jets with a sin² upramp, a linear downramp, a tapered plateau and a like exit ramp."""

    @classmethod
    def of(cls, pulse: Pulse, limits: JetLimits, mev: float, plateaus: Ends) -> Self:
        """Choose the range of each parameter."""
        axes = _common_axes(pulse, limits.max_nu / _LOWEST_PEAK**2, plateaus)
        period = float(wake(pulse, math.sqrt(math.prod(axes["plateau"]))).xi_H)
        spare = (limits.max_length - 2 * limits.min_rise - limits.min_fall) / 4
        growth = min(_LONGER_UPRAMP * pulse.caustic.rayleigh_length, spare)
        axes |= {
            "peak": (min(_LOWEST_PEAK, math.sqrt(limits.max_ratio)), limits.max_ratio),
            "upramp": (limits.min_rise, limits.min_rise + growth),
            "downramp": (limits.min_fall, limits.min_fall + min(_MOST_PERIODS * period, spare)),
            "taper": _TAPERS,
        }
        return cls(pulse, limits, mev, axes)

    @property
    def starts(self) -> Array:
        """Nearly flat jets that are focused on the peak, each at a few densities.

        The shortest ramps trap most easily. The longest downramp spreads the charge along the
        bucket, which loads the wake evenly.
        """
        steep = [[nu, 0.5, 0.5, 1, 0, 0, 0.2, 0.5] for nu in (1, 0.5, 0.25)]
        gentle = [[nu, 0.5, 0.5, 0.5, 0.5, 1, 0.2, 0.5] for nu in (0.9, 0.7, 0.5)]
        return np.array(steep + gentle)[:, : len(self.axes)]

    def __call__(self, point: Array) -> Jet:
        """Return the jet at a point. Its peak, its taper and its length are cut to the limits."""
        x, limits = self.values(point), self.limits
        nu, top, foot = x["plateau"], x["upramp"], x["upramp"] + x["downramp"]
        exit = self._exit_from(x, (top + foot) / 2, top, 0)
        exit = max(exit, foot + x["downramp"] / 10)
        highest = min(limits.max_ratio, limits.max_nu / nu)
        # On a short plateau, the taper must not be steeper than an upramp that can be built.
        steepest = (exit - foot) / limits.min_rise
        taper = np.clip(x["taper"], highest**-0.5, highest)
        taper = float(np.clip(taper, 1 - steepest, 1 + steepest))
        # The limit on the ratio also holds against the end of a plateau that tapers down.
        most = limits.max_ratio * min(taper, 1)
        peak = min(x["peak"], highest, most)
        z = np.r_[top * _RAMP_ROWS, foot, exit]
        gas = Profile(z, nu * np.r_[peak * _SIN2, 1, taper], self.pulse.wavelength)
        end = exit + top
        um, cm3 = self.pulse.scale.um, nu * self.pulse.scale.cm3
        settings = {
            "rise_um": top * um,
            "peak_cm3": peak * cm3,
            "fall_um": x["downramp"] * um,
            "plateau_cm3": cm3,
            "plateau_length_um": (exit - foot) * um,
            "plateau_end_cm3": taper * cm3,
            "exit_um": top * um,
            "whole_length_um": end * um,
        }
        room = {
            "max_peak": most / peak,
            "min_rise": top / limits.min_rise,
            "min_fall": x["downramp"] / limits.min_fall,
        }
        gas = _with_exit_ramp(gas, exit, top)
        last = foot + float(wake(self.pulse, nu).xi_H)
        return self._jet(point, gas, top, end, settings=settings, room=room, injected_by=last)


@dataclass(frozen=True, eq=False)
class Nozzle(JetFamily):
    """The user's own gas, for which the pressure and the focus are free.

    If it has a ``blade``, the nozzle that was fitted to it stands in for it, and the shock moves.
    If it does not end in vacuum, an exit ramp of the length ``min_rise`` is placed as well. ``nu``
    and ``top`` are its plateau density and the top of its shock, as they were measured. Without a
    clear shock, or with ``counts_self_injection``, the electrons from any place count.
    """

    profile: Profile
    nu: float
    top: float
    blade: JetFit | None
    counts_self_injection: bool = False

    @classmethod
    def of(cls, jets: JetFamily, profile: Profile, plateaus: Ends, blade: JetFit | None) -> Self:
        """Choose the ranges, for the pulse, the limits and the target of some other jets."""
        pulse = jets.pulse
        nu, top = plateau_density(pulse, profile), top_of_gas(pulse, profile).z
        highest = jets.limits.max_nu * nu / float(profile.nu.max())
        if blade is not None:
            start, length, edge, top = (
                units.length(blade.settings[name], name, pulse.scale, signed=True)
                for name in ("start", "length", "edge", "shock_at")
            )
            nu = units.density(blade.settings["plateau"], "plateau", pulse.scale)
            highest = jets.limits.max_nu / blade.settings["peak"]
        axes = _common_axes(pulse, highest, plateaus)
        if gas_ends(pulse, profile):
            del axes["length"]
        if blade is not None:
            axes["blade"] = min(start + edge / 2, top), max(start + length - edge, top)
        return cls(pulse, jets.limits, jets.target_mev, axes, profile, nu, top, blade)

    @property
    def longest(self) -> float:
        """The greatest length that the gas may have."""
        return super().longest if "length" in self.axes else float(np.ptp(self.profile.z))

    @property
    def starts(self) -> Array:
        """The nozzle as it was measured, and at the highest pressure, focused on its shock."""
        middle = self.values(np.full(len(self.axes), 0.5))
        as_measured = self.points(middle | {"plateau": self.nu, "blade": self.top}).clip(0, 1)
        return np.array([as_measured, [1, *as_measured[1:]]])

    def __call__(self, point: Array) -> Jet:
        """Return the jet at a point."""
        x, scale = self.values(point), self.pulse.scale
        pressure = float(x["plateau"] / self.nu)
        settings = {"pressure_factor": pressure, "plateau_cm3": x["plateau"] * scale.cm3}
        gas, top = self.profile, x.get("blade", self.top)
        if self.blade is not None:
            settings["shock_at_um"] = top * scale.um
            moved: Values = self.blade.settings | {"shock_at": f"{top * scale.um} um"}
            gas = Profile.jet(**moved).for_pulse(self.pulse)
        gas = replace(gas, nu=pressure * gas.nu)
        if "length" in x:
            ramp = self.limits.min_rise
            exit = max(self._exit_from(x, top, ramp, gas.start), gas.z[-1])
            gas = _with_exit_ramp(gas, exit, ramp)
            settings |= {"exit_from_um": exit * scale.um, "exit_um": ramp * scale.um}
        line = outline(gas)
        end = line._last_above(max(line.nu[-1], 1e-3 * x["plateau"]) * (1 + 1e-9))
        last = self._injected_by(gas, x["plateau"])
        return self._jet(point, gas, top, end, settings=settings, injected_by=last)

    def _injected_by(self, gas: Profile, nu: float) -> float:
        if self.counts_self_injection or (knots := shock_knots(self.pulse, gas)) is None:
            return math.inf
        _, top, foot, _ = knots
        is_clear = gas(top) >= _LOWEST_PEAK * gas(foot)
        return float(foot + wake(self.pulse, nu).xi_H) if is_clear else math.inf
