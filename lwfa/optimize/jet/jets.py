"""The jets among which a search chooses: one for each point of a unit cube. Lengths are in λ."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np

from ... import units
from ...density import VACUUM, Profile
from ...density.focus import top_of_gas
from ...density.outline import outline
from ...errors import InputError
from ...evaluation import plateau_density
from ...plane import wake
from ...plane.uniform import DENSEST
from ...pulse import Pulse
from ...regime import reach
from ...units import ELECTRON_MEV, Array, Quantity
from ..search import between, sample

_EDGE = np.linspace(0, 1, 49)  # the rows of a sin² edge, which follow it to 0.03 % of its height
_LOWEST_PEAK = 1.15  # over the plateau
_TAPERS = (0.9, 1.6)  # the density at the end of the plateau, over that at its start
_DEFOCUS = 0.75  # Rayleigh lengths, at which the intensity is down by a third
_BEYOND_REACH = 1.5  # a plateau may be so many times as long as the scalings allow


@dataclass(frozen=True)
class JetLimits:
    """What can be built. The peak is limited as a multiple of the plateau, and as a density ν."""

    min_rise: float
    min_fall: float
    max_ratio: float
    max_nu: float
    max_length: float

    @classmethod
    def read(
        cls,
        pulse: Pulse,
        min_rise: Quantity,
        min_fall: Quantity,
        max_peak: Quantity,
        max_length: Quantity,
    ) -> Self:
        """Read lengths with their units, and a density or a bare multiple of the plateau."""
        rise = units.length(min_rise, "min_rise", pulse.scale)
        fall = units.length(min_fall, "min_fall", pulse.scale)
        ratio = 3.0
        nu = DENSEST
        if units.is_bare(max_peak):
            ratio = units.peak_density(max_peak, "max_peak", 1e-9, pulse.scale) / 1e-9
        else:
            nu = min(units.density(max_peak, "max_peak", pulse.scale), nu)
        length = math.inf
        if max_length is not None:
            length = units.length(max_length, "max_length", pulse.scale)
        if length < 2 * (rise + fall):
            raise InputError(
                f"max_length = {max_length} leaves no room: the two edges and the fall need "
                f"{2 * (rise + fall) * pulse.scale.um:.4g} µm. Raise it, or lower min_rise."
            )
        return cls(rise, fall, ratio, nu, length)


@dataclass(frozen=True, eq=False)
class Jet:
    """A focused pulse, and a gas whose end has yet to be chosen.

    Attributes
    ----------
    gas, nu
        The profile as if it went on, and its plateau.
    first_exit, last_exit, exit_length
        The z between which the gas may start to end, and the length over which it does. That is
        zero for a gas that ends by itself.
    """

    pulse: Pulse
    gas: Profile
    nu: float
    first_exit: float
    last_exit: float
    exit_length: float

    def ending_at(self, exit: float) -> Profile:
        """Return the gas, falling to vacuum as cos² from a z on."""
        if not self.exit_length:
            return self.gas
        kept = self.gas.z < exit - 1e-6 * self.exit_length
        z = np.r_[self.gas.z[kept], exit + _EDGE * self.exit_length]
        nu = np.r_[self.gas.nu[kept], self.gas(exit) * _rising_edge()[::-1]]
        return replace(self.gas, z=z, nu=nu)

    def closed_at(self, exit: float) -> Self:
        """Return the same jet with its exit chosen."""
        end = exit + self.exit_length
        gas = self.ending_at(exit)
        return replace(self, gas=gas, first_exit=end, last_exit=end, exit_length=0.0)


def _rising_edge() -> Array:
    return np.sin(math.pi / 2 * _EDGE) ** 2


class Jets(Protocol):
    """A family of jets."""

    @property
    def starts(self) -> Array:
        """Points that physics suggests."""

    def samples(self, count: int, seed: int) -> Array:
        """Return points that cover the family, in the order in which to try them."""

    def __call__(self, point: Array) -> Jet:
        """Return the jet at a point."""

    def settings(self, point: Array, jet: Jet) -> dict[str, float]:
        """Say what to build or turn for a point's closed jet, with the unit in each key."""


class Shape(NamedTuple):
    """The densities ν at the corners of a shocked jet, and the lengths of its slopes."""

    peak: float
    knee: float
    plateau: float
    tapered: float
    rise: float
    fall: float
    foot: float
    exit_length: float

    def stepped(self, factor: float) -> Self:
        """Scale the height of the peak and of the knee above the plateau."""
        return self._replace(
            peak=self.plateau + factor * (self.peak - self.plateau),
            knee=self.plateau + factor * (self.knee - self.plateau),
        )

    def pressed(self, factor: float) -> Self:
        """Scale all the densities."""
        densities = "peak", "knee", "plateau", "tapered"
        return self._replace(**{name: factor * getattr(self, name) for name in densities})


@dataclass(frozen=True, eq=False)
class ShockedJets:
    """A sin² rise to a peak, a fall in two straight pieces, a tapered plateau and a cos² exit.

    The fall's first piece is the steeper, and neither is shorter than ``min_fall``. A bunch loads
    its wake evenly if its current falls from head to tail, and a fall that levels off does that.
    """

    pulse: Pulse
    limits: JetLimits
    target_mev: float
    plateaus: tuple[float, float]
    names = ("plateau", "peak", "fall", "knee", "foot", "taper", "focus", "rise", "exit")

    @property
    def starts(self) -> Array:
        """The sharpest jets that the limits allow, which trap most easily, in focus at the peak."""
        plateaus_and_peaks = [(1, 1), (0.5, 1), (0.5, 0.5), (0.25, 0.75)]
        return np.array([_sharpest(nu, peak, 0.5, 0.2) for nu, peak in plateaus_and_peaks])

    def samples(self, count: int, seed: int) -> Array:
        """Return a jet of the sharpest shape and one of any shape, in turn.

        A pulse that barely focuses itself needs the sharpest for a narrow line, and an even sample
        of all nine axes never comes near that corner. A stronger pulse may do better without.
        """
        points = np.empty((count, len(self.names)))
        points[::2] = [_sharpest(*point) for point in sample(4, len(points[::2]), seed)]
        points[1::2] = sample(len(self.names), len(points[1::2]), seed)
        return points

    @property
    def longest(self) -> float:
        """The most gas that there can be."""
        return self.limits.max_length

    @property
    def allowed_plateaus(self) -> tuple[float, float]:
        """The range of plateaus that leave room for a ramp below the highest density."""
        return _below(self.limits.max_nu / _LOWEST_PEAK**2, *self.plateaus)

    def shape(self, point: Array) -> Shape:
        """Return the shape at a point. Every shape keeps to the limits."""
        limits = self.limits
        x = dict(zip(self.names, point, strict=True))
        nu = between(*self.allowed_plateaus, x["plateau"])
        highest = min(limits.max_ratio, limits.max_nu / nu)
        taper = between(max(_TAPERS[0], highest**-0.5), min(_TAPERS[1], highest), x["taper"])
        highest = min(highest, limits.max_ratio * taper)  # over all of the plateau
        peak = nu * between(min(_LOWEST_PEAK, math.sqrt(highest)), highest, x["peak"])
        knee = nu + (peak - nu) * (1 - x["knee"]) / 2

        # Edges may grow by up to a Rayleigh length, and falls by a few periods of the wake.
        period = wake(self.pulse, nu).xi_H
        spare = (limits.max_length - 2 * (limits.min_rise + limits.min_fall)) / 6
        growth = min(self.pulse.caustic.rayleigh_length, 2 * limits.min_rise + 10 * period, spare)
        rise = between(limits.min_rise, limits.min_rise + growth, x["rise"])
        exit_length = between(limits.min_rise, limits.min_rise + growth, x["exit"])
        fall = between(limits.min_fall, limits.min_fall + min(3 * period, spare), x["fall"])
        foot = between(fall, fall + min(10 * period, 2 * spare), x["foot"]) if knee > nu else 0.0
        return Shape(peak, knee, nu, nu * taper, rise, fall, foot, exit_length)

    def __call__(self, point: Array) -> Jet:
        """Return the jet at a point."""
        return self.reshaped(point, self.shape(point))

    def reshaped(self, point: Array, shape: Shape) -> Jet:
        """Return a jet of any shape, with the focus of a point."""
        pulse = self.pulse
        plateau = wake(pulse, shape.plateau)
        furthest = reach(pulse, shape.plateau).length
        z_s = shape.rise + shape.fall + shape.foot
        taper_length = min(self.target_mev / ELECTRON_MEV / plateau.F_max, furthest)
        z = np.r_[shape.rise * _EDGE, shape.rise + shape.fall, z_s, z_s + taper_length]
        density = np.r_[shape.peak * _rising_edge(), shape.knee, shape.plateau, shape.tapered]
        z, rows = np.unique(z, return_index=True)
        gas = Profile(z, density[rows], pulse.wavelength)

        focused = _focused(pulse, shape.rise, furthest, point[self.names.index("focus")])
        last_exit = min(z_s + _BEYOND_REACH * furthest, self.limits.max_length - shape.exit_length)
        first_exit = min(z_s + plateau.xi_H, last_exit)
        return Jet(focused, gas, shape.plateau, first_exit, last_exit, shape.exit_length)

    def settings(self, point: Array, jet: Jet) -> dict[str, float]:
        """List the jet's lengths and densities, in the order in which the laser meets them."""
        shape = self.shape(point)
        um = self.pulse.scale.um
        cm3 = self.pulse.scale.cm3
        exit = jet.last_exit - shape.exit_length
        knee = {"knee_cm3": shape.knee * cm3, "second_fall_um": shape.foot * um}
        return {
            "rise_um": shape.rise * um,
            "peak_cm3": shape.peak * cm3,
            "fall_um": shape.fall * um,
            **(knee if shape.foot else {}),
            "plateau_cm3": shape.plateau * cm3,
            "plateau_length_um": (exit - shape.rise - shape.fall - shape.foot) * um,
            "plateau_end_cm3": float(jet.gas(exit)) * cm3,
            "exit_um": shape.exit_length * um,
            "whole_length_um": jet.last_exit * um,
        }


def _sharpest(plateau: float, peak: float, focus: float, taper: float) -> list[float]:
    """Return the point of a shocked jet with the shortest edges, and one shortest fall."""
    chosen = {"plateau": plateau, "peak": peak, "focus": focus, "taper": taper, "knee": 1.0}
    return [chosen.get(name, 0.0) for name in ShockedJets.names]


def _below(limit: float, low: float, high: float) -> tuple[float, float]:
    high = min(high, limit)
    return min(low, high / 2), high


def _focused(pulse: Pulse, top: float, furthest: float, x: float) -> Pulse:
    """Focus a pulse before or behind the top of the ramp, as x goes from 0 to 1."""
    span = min(_DEFOCUS * pulse.caustic.rayleigh_length, furthest)
    return replace(pulse, focus=top + (2 * x - 1) * span)


@dataclass(frozen=True, eq=False)
class Nozzle:
    """A measured jet, at any pressure and focus. If its gas goes on, an exit is added."""

    pulse: Pulse
    limits: JetLimits
    profile: Profile
    plateaus: tuple[float, float]
    names = ("pressure", "focus")

    @cached_property
    def nu(self) -> float:
        """The plateau as it was measured."""
        return plateau_density(self.pulse, self.profile)

    @cached_property
    def top(self) -> float:
        """The z of the top of the main downramp."""
        return top_of_gas(self.pulse, self.profile).z

    @property
    def is_open(self) -> bool:
        """Whether the gas goes on after its last row."""
        return bool(outline(self.profile).nu[-1] > VACUUM * self.nu)

    @property
    def longest(self) -> float:
        """The most gas that there can be."""
        return self.limits.max_length if self.is_open else float(np.ptp(self.profile.z))

    @property
    def allowed_plateaus(self) -> tuple[float, float]:
        """The range of plateaus at which the peak keeps below the highest density."""
        return _below(self.limits.max_nu * self.nu / float(self.profile.nu.max()), *self.plateaus)

    @property
    def starts(self) -> Array:
        """The pressure as it was measured, and the highest, in focus at the top of the ramp."""
        low, high = np.log(self.allowed_plateaus)
        return np.array([[np.interp(math.log(self.nu), [low, high], [0, 1]), 0.5], [1, 0.5]])

    def samples(self, count: int, seed: int) -> Array:
        """Return an even sample of pressures and foci."""
        return sample(len(self.names), count, seed)

    def __call__(self, point: Array) -> Jet:
        """Return the jet at a point."""
        pressure, focus = point
        nu = between(*self.allowed_plateaus, pressure)
        gas = replace(self.profile, nu=self.profile.nu * nu / self.nu)
        furthest = reach(self.pulse, nu).length
        pulse = _focused(self.pulse, self.top, furthest, focus)
        end = float(gas.z[-1])
        if not self.is_open:
            line = outline(self.profile)
            end = line._last_above(max(line.nu[-1], 1e-3 * self.nu) * (1 + 1e-9))
            return Jet(pulse, gas, nu, end, end, 0.0)
        length = self.limits.min_rise
        last = min(self.top + _BEYOND_REACH * furthest, gas.start + self.limits.max_length - length)
        return Jet(pulse, gas, nu, end, max(last, end), length)

    def settings(self, point: Array, jet: Jet) -> dict[str, float]:
        """Give the pressure, and where the gas must end if it does not by itself."""
        scale = self.pulse.scale
        pressure = {"pressure_factor": jet.nu / self.nu, "plateau_cm3": jet.nu * scale.cm3}
        if not self.is_open:
            return pressure
        length = self.limits.min_rise
        exit = {"exit_from_um": (jet.last_exit - length) * scale.um, "exit_um": length * scale.um}
        return pressure | exit
