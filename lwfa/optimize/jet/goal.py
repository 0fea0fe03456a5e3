"""What a real laser's bunch is judged by: its charge in a band of energy and a cone of angles."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ... import units
from ...errors import InputError
from ...kinetic import Electrons
from ...units import Array, Quantity

BAND, CONE = "5 %", "10 mrad"  # by default
LEAST_PC = 1.0  # a line with less charge is a mere trace
SLOW = 0.2  # of the target. Slower electrons are easily told from the bunch, and spoil nothing
_LOWEST_MEV = 5.0  # twice the energy from which an electron counts as part of a bunch
_SOFT_EDGE = 0.3  # of the band: how far a finer grid or another shot is taken to move a line
_PURE = 0.6  # of the cone's charge. A line that holds less has its merit cut, by the cube
_NEAR = 0.25  # the share by which a line may miss the target and still be the one that is meant
_BINS_IN_BAND = 20
_WIDEST_CONE = 0.15  # in rad. What leaves at a wider angle is no bunch
_BANDS = (0.002, 0.5)  # the narrowest that a run's few particles can fill, and the widest


@dataclass(frozen=True)
class Line:
    """A band of a spectrum: its centre in MeV, its charge in pC, and what a search makes of it."""

    energy_mev: float = 0.0
    charge_pc: float = 0.0
    merit: float = 0.0


@dataclass(frozen=True)
class Reading:
    """What a spectrometer behind the cone shows, in pC and MeV.

    Attributes
    ----------
    band_charge_pc, cone_charge_pc
        The charge in the band around the target, and all of it above a fifth of the target.
    peak_mev, peak_charge_pc
        The line nearest to the target: its mean energy, and the charge in a band around it.
    """

    band_charge_pc: float = 0.0
    cone_charge_pc: float = 0.0
    peak_mev: float = 0.0
    peak_charge_pc: float = 0.0


def merit_of(reading: Reading) -> float:
    """Return the merit of the band around the target itself, with no miss forgiven."""
    return float(_cut_if_impure(reading.band_charge_pc, reading.cone_charge_pc))


def _cut_if_impure(band_pc: Array | float, cone_pc: Array | float) -> Array:
    purity = band_pc / np.maximum(cone_pc, 1e-9)
    return band_pc * np.minimum(purity / _PURE, 1) ** 3


@dataclass(frozen=True)
class Goal:
    """A kinetic energy in MeV, a band of ± a share around it, and a cone's half-angle in rad."""

    target_mev: float
    band: float
    cone: float

    @classmethod
    def read(cls, target: Quantity = None, band: Quantity = BAND, cone: Quantity = CONE) -> Self:
        """Read ``"150 MeV"``, ``"5 %"`` or 0.05, and ``"10 mrad"``."""
        if target is None:
            raise InputError("A design for a beam needs its energy. Add it like --target 150MeV.")
        mev = units.mev(target, "target")
        if mev < _LOWEST_MEV:
            raise InputError(f"target = {target} is no bunch. Ask for {_LOWEST_MEV:g} MeV or more.")
        angle = units.to_si(cone, "cone", "angle")
        if angle > _WIDEST_CONE:
            raise InputError(f"cone = {cone} is wider than any bunch. Give at most 150mrad.")
        return cls(mev, units.share(band, "band", *_BANDS), angle)

    def miss(self, reading: Reading) -> float:
        """Return the share of the target by which a bunch's line is off."""
        return abs(reading.peak_mev / self.target_mev - 1)

    def is_hit(self, reading: Reading) -> bool:
        """Tell whether a line lies within the band, and is more than a trace."""
        return self.miss(reading) <= self.band and reading.peak_charge_pc >= LEAST_PC

    def prefers(self, new: Reading, old: Reading) -> bool:
        """Tell whether a bunch has more charge on the target or, if both miss, a nearer line.

        A line that is merely better centred is no gain, so it must hold more charge as well.
        """
        if old.band_charge_pc < LEAST_PC and self.miss(new) < self.miss(old) - self.band:
            return new.peak_charge_pc >= LEAST_PC
        has_fuller_line = not self.is_hit(old) or new.peak_charge_pc > old.peak_charge_pc
        return new.band_charge_pc > old.band_charge_pc and has_fuller_line

    def in_cone(self, electrons: Electrons, pc: float) -> "Spectrum":
        """Return the spectrum within the cone, given the charge in pC of a unit count."""
        count, u_r, u_theta = electrons.count, electrons.u_r, electrons.u_theta
        assert count is not None and u_r is not None and u_theta is not None
        inside = np.hypot(u_r, u_theta) < np.tan(self.cone) * electrons.u_z
        return Spectrum(self, electrons.energy_mev[inside], count[inside] * pc)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The energy in MeV and the charge in pC of each particle in a goal's cone."""

    goal: Goal
    energies: Array
    charges: Array

    def _in_band(self, centre: float) -> NDArray[np.bool_]:
        return abs(self.energies / centre - 1) <= self.goal.band

    def reading(self) -> Reading:
        """Sum up the spectrum."""
        target = self.goal.target_mev
        line = self.line(target, _NEAR)
        if not line.charge_pc:
            return Reading()
        if not (in_line := self._in_band(line.energy_mev)).any():  # only its soft edge had charge
            in_line = self._in_band(self.energies[abs(self.energies - line.energy_mev).argmin()])
        return Reading(
            band_charge_pc=float(self.charges[self._in_band(target)].sum()),
            cone_charge_pc=self.charge_above(SLOW * target),
            peak_mev=float(np.average(self.energies[in_line], weights=self.charges[in_line])),
            peak_charge_pc=float(self.charges[in_line].sum()),
        )

    def _bands(self) -> tuple[Array, Array, Array]:
        """Slide a band with soft edges along: its centres, its charges, and the cone's."""
        from scipy.ndimage import gaussian_filter1d, uniform_filter1d

        step = 2 * np.arctanh(self.goal.band) / _BINS_IN_BAND  # in the logarithm of the energy
        logs = np.log(self.energies)
        edges = np.arange(
            logs.min() - _BINS_IN_BAND * step, logs.max() + _BINS_IN_BAND * step, step
        )
        charges = np.histogram(logs, edges, weights=self.charges)[0]
        bands = uniform_filter1d(charges, _BINS_IN_BAND) * _BINS_IN_BAND
        bands = gaussian_filter1d(bands, _SOFT_EDGE * _BINS_IN_BAND / 2)
        # An even window is centred on each bin's lower edge, and a band a little above that.
        centres = np.exp(edges[:-1]) * np.cosh(_BINS_IN_BAND * step / 2)
        above = np.cumsum(charges[::-1])[::-1]
        return centres, np.maximum(bands, 0), np.interp(SLOW * centres, centres, above)

    def line(self, aim: float, latitude: float) -> Line:
        """Return the best band near an energy, forgiving a miss by some share of it.

        Its merit is its charge Q times exp(−m²/2 latitude²), where m = ln(E/aim). A small term
        min(Q, 1 pC) exp(−|m|)/10 leads a search on to the nearest energy when none is near.
        """
        if not len(self.energies):
            return Line()
        centres, charges, cones = self._bands()
        miss = np.log(centres / aim)
        near = _cut_if_impure(charges, cones) * np.exp(-((miss / latitude) ** 2) / 2)
        merits = near + np.minimum(charges, LEAST_PC) * np.exp(-abs(miss)) / 10
        best = merits.argmax()
        return Line(float(centres[best]), float(charges[best]), float(merits[best]))

    def charge_above(self, energy: float) -> float:
        """Return the charge that is faster than an energy."""
        return float(self.charges[self.energies > energy].sum())

    def energy_above(self, charge: float) -> float:
        """Return the energy above which lies a charge, or else the lowest; zero without a bunch."""
        order = np.argsort(-self.energies)
        if not len(order):
            return 0.0
        return float(np.interp(charge, np.cumsum(self.charges[order]), self.energies[order]))

    @property
    def head(self) -> float:
        """The energy above which lies 1 pC, or a tenth of the charge if that is less."""
        return self.energy_above(min(LEAST_PC, self.charges.sum() / 10))

    @property
    def body(self) -> float:
        """The energy above which lies a third of the charge that is not slow beside the head."""
        return self.energy_above(self.charge_above(SLOW * self.head) / 3)
