"""The families of jets that are searched. Each maps a point of a unit cube to a jet.

Lengths are in laser wavelengths λ, and densities are ν = n/n_cr.
"""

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

# A sin² ramp is tabulated at these fractions of its length. Linear interpolation between them is
# accurate to 0.03 % of the ramp's height.
_RAMP_ROWS = np.linspace(0, 1, 49)
# This is the lowest ratio of peak to plateau density that is searched, if the limits allow it.
_LOWEST_PEAK = 1.15
# This is the range of the taper: the density at the plateau's end over that at its start.
_TAPERS = (0.9, 1.6)
# The focus lies within this many Rayleigh lengths of the top of the downramp. At that distance the
# intensity in vacuum has dropped by a third.
_DEFOCUS = 0.75
# A plateau may be this many times the acceleration length that the scaling laws give.
_BEYOND_REACH = 1.5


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
    def read(
        cls,
        pulse: Pulse,
        min_rise: Quantity,
        min_fall: Quantity,
        max_peak: Quantity,
        max_length: Quantity,
    ) -> Self:
        """Parse the user's limits. ``max_peak`` is a density or a multiple of the plateau."""
        upramp = units.length(min_rise, "min_rise", pulse.scale)
        downramp = units.length(min_fall, "min_fall", pulse.scale)
        ratio = 3.0
        nu = DENSEST
        if units.is_bare(max_peak):
            ratio = units.peak_density(max_peak, "max_peak", 1e-9, pulse.scale) / 1e-9
        else:
            nu = min(units.density(max_peak, "max_peak", pulse.scale), nu)
        length = math.inf
        if max_length is not None:
            length = units.length(max_length, "max_length", pulse.scale)
        if length < 2 * (upramp + downramp):
            raise InputError(
                f"max_length = {max_length} leaves no room: the three ramps need "
                f"{2 * (upramp + downramp) * pulse.scale.um:.4g} µm. Raise it, or lower min_rise."
            )
        return cls(upramp, downramp, ratio, nu, length)


@dataclass(frozen=True, eq=False)
class Jet:
    """A focused pulse and a gas profile whose exit ramp has yet to be placed.

    Attributes
    ----------
    gas, nu
        The profile without its exit ramp, and its plateau density.
    first_exit, last_exit
        The range of z in which the exit ramp may start.
    exit_length
        The length of the exit ramp. It is zero for a profile that already ends in vacuum, which is
        called a closed jet.
    """

    pulse: Pulse
    gas: Profile
    nu: float
    first_exit: float
    last_exit: float
    exit_length: float

    def ending_at(self, exit: float) -> Profile:
        """Return the profile with a cos² exit ramp that starts at z = ``exit``."""
        if not self.exit_length:
            return self.gas
        kept = self.gas.z < exit - 1e-6 * self.exit_length
        z = np.r_[self.gas.z[kept], exit + _RAMP_ROWS * self.exit_length]
        nu = np.r_[self.gas.nu[kept], self.gas(exit) * _sin2_ramp()[::-1]]
        return replace(self.gas, z=z, nu=nu)

    def closed_at(self, exit: float) -> Self:
        """Return the closed jet whose exit ramp starts at z = ``exit``."""
        end = exit + self.exit_length
        gas = self.ending_at(exit)
        return replace(self, gas=gas, first_exit=end, last_exit=end, exit_length=0.0)


def _sin2_ramp() -> Array:
    return np.sin(math.pi / 2 * _RAMP_ROWS) ** 2


class Jets(Protocol):
    """A family of jets."""

    @property
    def starts(self) -> Array:
        """The points at which the search starts, chosen on physical grounds."""

    def samples(self, count: int, seed: int) -> Array:
        """Return points that cover the family, in the order in which to try them."""

    def __call__(self, point: Array) -> Jet:
        """Return the jet at a point."""

    def settings(self, point: Array, jet: Jet) -> dict[str, float]:
        """Return the laboratory settings of a closed jet, with the unit in each key."""


class Shape(NamedTuple):
    """The corners of a shocked jet: four densities ν and four lengths in λ.

    The density rises to ``peak`` over ``upramp``. It drops to ``knee`` over ``downramp``, and from
    there to ``plateau`` over ``second_downramp``, which may be zero. It then changes linearly to
    ``tapered``, and ends in a ramp of ``exit_length``.
    """

    peak: float
    knee: float
    plateau: float
    tapered: float
    upramp: float
    downramp: float
    second_downramp: float
    exit_length: float

    def with_scaled_step(self, factor: float) -> Self:
        """Scale the height of the peak and of the knee above the plateau."""
        return self._replace(
            peak=self.plateau + factor * (self.peak - self.plateau),
            knee=self.plateau + factor * (self.knee - self.plateau),
        )

    def with_scaled_density(self, factor: float) -> Self:
        """Scale all the densities, as a change of the backing pressure does."""
        densities = "peak", "knee", "plateau", "tapered"
        return self._replace(**{name: factor * getattr(self, name) for name in densities})


@dataclass(frozen=True, eq=False)
class ShockedJets:
    """Jets with a sin² upramp, a downramp, a tapered plateau and a cos² exit ramp.

    The downramp has two linear segments. The first is the steeper, and neither is shorter than
    ``min_fall``. A bunch loads the wake evenly if its current decreases from head to tail, and a
    downramp that levels off injects such a bunch.
    """

    pulse: Pulse
    limits: JetLimits
    target_mev: float
    plateaus: tuple[float, float]
    # These name the axes of the unit cube. "second" is the length of the second downramp.
    names = ("plateau", "peak", "downramp", "knee", "second", "taper", "focus", "upramp", "exit")

    @property
    def starts(self) -> Array:
        """Jets with the shortest ramps allowed, which trap most easily, focused on the peak."""
        plateaus_and_peaks = [(1, 1), (0.5, 1), (0.5, 0.5), (0.25, 0.75)]
        return np.array([_sharpest(nu, peak, 0.5, 0.2) for nu, peak in plateaus_and_peaks])

    def samples(self, count: int, seed: int) -> Array:
        """Return points that alternate between jets with the shortest ramps and jets of any shape.

        A pulse that barely self-focuses needs the shortest ramps for a narrow spectral peak, and a
        uniform sample of all nine axes never comes near that corner of the cube. A stronger pulse
        may do better with longer ramps.
        """
        points = np.empty((count, len(self.names)))
        points[::2] = [_sharpest(*point) for point in sample(4, len(points[::2]), seed)]
        points[1::2] = sample(len(self.names), len(points[1::2]), seed)
        return points

    @property
    def longest(self) -> float:
        """The greatest length that the gas may have."""
        return self.limits.max_length

    @property
    def allowed_plateaus(self) -> tuple[float, float]:
        """The range of plateau densities that leave room for a peak below the highest density."""
        return _below(self.limits.max_nu / _LOWEST_PEAK**2, *self.plateaus)

    def shape(self, point: Array) -> Shape:
        """Return the shape at a point of the cube. Every such shape obeys the limits."""
        limits = self.limits
        x = dict(zip(self.names, point, strict=True))
        nu = between(*self.allowed_plateaus, x["plateau"])
        highest = min(limits.max_ratio, limits.max_nu / nu)
        taper = between(max(_TAPERS[0], highest**-0.5), min(_TAPERS[1], highest), x["taper"])
        # The limit on the ratio also holds against the end of a plateau that tapers down.
        highest = min(highest, limits.max_ratio * taper)
        peak = nu * between(min(_LOWEST_PEAK, math.sqrt(highest)), highest, x["peak"])
        knee = nu + (peak - nu) * (1 - x["knee"]) / 2

        # The upramp and the exit ramp may exceed their minimum by up to a Rayleigh length, and the
        # two downramps by a few periods of the wake.
        period = wake(self.pulse, nu).xi_H
        spare = (limits.max_length - 2 * (limits.min_rise + limits.min_fall)) / 6
        growth = min(self.pulse.caustic.rayleigh_length, 2 * limits.min_rise + 10 * period, spare)
        upramp = between(limits.min_rise, limits.min_rise + growth, x["upramp"])
        exit_length = between(limits.min_rise, limits.min_rise + growth, x["exit"])
        downramp = between(limits.min_fall, limits.min_fall + min(3 * period, spare), x["downramp"])
        second_downramp = (
            between(downramp, downramp + min(10 * period, 2 * spare), x["second"])
            if knee > nu
            else 0.0
        )
        return Shape(peak, knee, nu, nu * taper, upramp, downramp, second_downramp, exit_length)

    def __call__(self, point: Array) -> Jet:
        """Return the jet at a point."""
        return self.reshaped(point, self.shape(point))

    def reshaped(self, point: Array, shape: Shape) -> Jet:
        """Return the jet with a given shape, taking only the focus from the point."""
        pulse = self.pulse
        plateau = wake(pulse, shape.plateau)
        furthest = reach(pulse, shape.plateau).length
        z_s = shape.upramp + shape.downramp + shape.second_downramp
        taper_length = min(self.target_mev / ELECTRON_MEV / plateau.F_max, furthest)
        z = np.r_[shape.upramp * _RAMP_ROWS, shape.upramp + shape.downramp, z_s, z_s + taper_length]
        density = np.r_[shape.peak * _sin2_ramp(), shape.knee, shape.plateau, shape.tapered]
        z, rows = np.unique(z, return_index=True)
        gas = Profile(z, density[rows], pulse.wavelength)

        focused = _focused(pulse, shape.upramp, furthest, point[self.names.index("focus")])
        last_exit = min(z_s + _BEYOND_REACH * furthest, self.limits.max_length - shape.exit_length)
        first_exit = min(z_s + plateau.xi_H, last_exit)
        return Jet(focused, gas, shape.plateau, first_exit, last_exit, shape.exit_length)

    def settings(self, point: Array, jet: Jet) -> dict[str, float]:
        """List the jet's lengths and densities, in the order in which the laser meets them."""
        shape = self.shape(point)
        um = self.pulse.scale.um
        cm3 = self.pulse.scale.cm3
        exit = jet.last_exit - shape.exit_length
        knee = {"knee_cm3": shape.knee * cm3, "second_fall_um": shape.second_downramp * um}
        return {
            "rise_um": shape.upramp * um,
            "peak_cm3": shape.peak * cm3,
            "fall_um": shape.downramp * um,
            **(knee if shape.second_downramp else {}),
            "plateau_cm3": shape.plateau * cm3,
            "plateau_length_um": (exit - shape.upramp - shape.downramp - shape.second_downramp)
            * um,
            "plateau_end_cm3": float(jet.gas(exit)) * cm3,
            "exit_um": shape.exit_length * um,
            "whole_length_um": jet.last_exit * um,
        }


def _sharpest(plateau: float, peak: float, focus: float, taper: float) -> list[float]:
    """Return the point of a jet with the shortest ramps and a downramp of one segment."""
    chosen = {"plateau": plateau, "peak": peak, "focus": focus, "taper": taper, "knee": 1.0}
    return [chosen.get(name, 0.0) for name in ShockedJets.names]


def _below(limit: float, low: float, high: float) -> tuple[float, float]:
    """Cap a range at a limit, and keep its lower end at most half of its upper end."""
    high = min(high, limit)
    return min(low, high / 2), high


def _focused(pulse: Pulse, top: float, furthest: float, x: float) -> Pulse:
    """Move the focus from before the top of the downramp to behind it, as x goes from 0 to 1."""
    span = min(_DEFOCUS * pulse.caustic.rayleigh_length, furthest)
    return replace(pulse, focus=top + (2 * x - 1) * span)


@dataclass(frozen=True, eq=False)
class Nozzle:
    """A measured profile of fixed shape, for which the pressure and the focus are free.

    If the measured gas does not end in vacuum, an exit ramp of the length ``min_rise`` is added.
    """

    pulse: Pulse
    limits: JetLimits
    profile: Profile
    plateaus: tuple[float, float]
    names = ("pressure", "focus")

    @cached_property
    def nu(self) -> float:
        """The plateau density as it was measured."""
        return plateau_density(self.pulse, self.profile)

    @cached_property
    def top(self) -> float:
        """The z of the top of the main downramp."""
        return top_of_gas(self.pulse, self.profile).z

    @property
    def is_open(self) -> bool:
        """Whether the profile is open-ended: its gas continues beyond the last row."""
        return bool(outline(self.profile).nu[-1] > VACUUM * self.nu)

    @property
    def longest(self) -> float:
        """The greatest length that the gas may have."""
        return self.limits.max_length if self.is_open else float(np.ptp(self.profile.z))

    @property
    def allowed_plateaus(self) -> tuple[float, float]:
        """The range of plateau densities at which the peak stays below the highest density."""
        return _below(self.limits.max_nu * self.nu / float(self.profile.nu.max()), *self.plateaus)

    @property
    def starts(self) -> Array:
        """The measured pressure and the highest one, both focused on the top of the downramp."""
        low, high = np.log(self.allowed_plateaus)
        return np.array([[np.interp(math.log(self.nu), [low, high], [0, 1]), 0.5], [1, 0.5]])

    def samples(self, count: int, seed: int) -> Array:
        """Return a Sobol sample of pressures and focus positions."""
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
        """Return the pressure and, for an open-ended profile, the exit ramp to add."""
        scale = self.pulse.scale
        pressure = {"pressure_factor": jet.nu / self.nu, "plateau_cm3": jet.nu * scale.cm3}
        if not self.is_open:
            return pressure
        length = self.limits.min_rise
        exit = {"exit_from_um": (jet.last_exit - length) * scale.um, "exit_um": length * scale.um}
        return pressure | exit
