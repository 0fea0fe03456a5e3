"""What a spectrum holds in a band of energies around a target, and in the fullest such band."""

import math
from dataclasses import astuple, dataclass, replace
from typing import Any, Self

import numpy as np

from .. import units
from ..units import Array
from .spectrometer import Peak, Spectrum, _carried, charge_in

# This is the default for the band's relative half-width.
BAND = "5 %"
# Electrons below this fraction of the target energy are left out of the cone's charge, because they
# are easily told apart from the bunch.
SLOW = 0.2
# The peak that is reported is the fullest band within about this relative distance of the target.
NEAR_THE_TARGET = 0.25
# The edges of a sliding band are blurred by this fraction of its half-width, rms, which steadies
# the place of the fullest one. It slides in steps of the second fraction.
_SOFT_EDGE, _BAND_STEP = 0.3, 0.05
# That blur is a Gauss-Hermite quadrature.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
# A band narrower than this slides in the steps of this one. It slides down from the highest energy
# over so many decades.
_FINEST_BAND, _DECADES = 0.02, 1.3
# A mean over jitter is taken at these quantiles, which resolve a band far narrower than the jitter.
_QUANTILES = np.arange(0.5, 200) / 200
# These are the keys under which a summary stores the fields of a `Reading`.
_KEYS = "band_charge_pC", "cone_charge_pC", "peak_MeV", "peak_charge_pC"


@dataclass(frozen=True)
class Reading:
    """The bunch parameters that a spectrometer behind the cone would measure, in pC and MeV.

    Attributes
    ----------
    band_charge_pc
        The charge in the energy band around the target.
    cone_charge_pc
        All the charge in the cone above a fifth of the target energy.
    peak_mev, peak_charge_pc
        The mean energy and the charge in the fullest band near the target that has the same
        relative width. Both are 0 if there is no bunch.
    """

    band_charge_pc: float = 0.0
    cone_charge_pc: float = 0.0
    peak_mev: float = 0.0
    peak_charge_pc: float = 0.0

    def _record(self) -> dict[str, float]:
        return dict(zip(_KEYS, astuple(self), strict=True))

    @classmethod
    def _from_record(cls, record: dict[str, Any]) -> Self:
        return cls(*(units.finite(record[key], key) for key in _KEYS))

    def _distance_from(self, other: Self) -> Self:
        """Return the absolute difference of each bunch parameter between two runs."""
        return type(self)(*abs(np.subtract(astuple(self), astuple(other))).tolist())


@dataclass(frozen=True)
class Band:
    """The electrons with about a target energy that pass through a cone.

    Attributes
    ----------
    target_mev
        The target's kinetic energy, in MeV.
    band
        The relative half-width of the energy band: 0.05 means ± 5 % around the target.
    cone
        The half-angle of the cone about the laser's axis, in rad.
    """

    target_mev: float
    band: float
    cone: float

    @property
    def cone_text(self) -> str:
        """The cone's half-angle with its unit, as `lwfa.simulate` takes it."""
        return f"{1e3 * self.cone:.12g} mrad"

    def _in_words(self) -> str:
        return f"{self.target_mev:g} MeV ± {100 * self.band:g} %, within {1e3 * self.cone:g} mrad"

    def miss(self, reading: Reading) -> float:
        """Return |E_peak/E_target − 1|, the relative error of the spectral peak's energy."""
        return abs(reading.peak_mev / self.target_mev - 1)

    def _in_band(self, edges: Array, charges: Array, centre: Array | float) -> Array:
        return charge_in(edges, charges, centre * (1 - self.band), centre * (1 + self.band))

    def fullest_band(self, spectrum: Spectrum, reach: float = math.inf) -> tuple[float, float]:
        """Return the centre in MeV and the charge in pC of the band that carries the most energy.

        Bands further than about the relative ``reach`` from the target are passed over, unless
        there is no other.
        """
        lowest, highest = np.log(spectrum.energy_mev[[0, -1]] / self.target_mev)
        step = _BAND_STEP * max(self.band, _FINEST_BAND)
        logs = np.arange(max(lowest, highest - _DECADES * math.log(10)), highest + step, step)
        centres = self.target_mev * np.exp(logs)
        blurred = np.outer(centres, np.exp(_SOFT_EDGE * self.band * _NODES))
        in_bands = self._in_band(spectrum.edges_mev, spectrum.charge_pc, blurred)
        charges = in_bands @ _WEIGHTS / _WEIGHTS.sum()
        rough = logs[np.argmax(charges * centres * _nearness(logs, reach))]
        # Those weights choose among the peaks, and must not shift the one that they have chosen.
        best = np.argmax(charges * (abs(logs - rough) <= self.band))
        return float(centres[best]), float(charges[best])

    def peak_of(self, spectrum: Spectrum, reach: float | None = None) -> Peak | None:
        """Return the spectral peak that carries the most energy, of those near the target.

        Near means within about a relative ``reach``, by default the band. Without such a peak, any
        other will do.
        """

        def weight(peak: Peak) -> float:
            miss = math.log(peak.energy_mev / self.target_mev)
            return _carried(peak) * float(_nearness(miss, reach or self.band))

        return max(spectrum.peaks, key=weight, default=None)

    def log_miss(self, spectrum: Spectrum) -> float:
        """Return ln(E/E_target) of the fullest band near the target, or NaN if there is none."""
        centre, charge = self.fullest_band(spectrum, NEAR_THE_TARGET)
        return math.log(centre / self.target_mev) if charge else math.nan

    def share_kept(self, spectrum: Spectrum, jitter: float) -> float:
        """Return the mean share that the fullest band keeps, if ln E scatters with some rms."""
        from scipy.special import ndtri

        centre, _ = self.fullest_band(spectrum, NEAR_THE_TARGET)
        centres = centre * np.exp(jitter * ndtri(_QUANTILES))
        charges = self._in_band(spectrum.edges_mev, spectrum.charge_pc, np.r_[centre, centres])
        return float(charges[1:].mean() / charges[0])

    def reading(self, spectrum: Spectrum) -> Reading:
        """Return the bunch parameters of a spectrum within the cone."""
        edges, charges = spectrum.edges_mev, spectrum.charge_pc
        centre, _ = self.fullest_band(spectrum, reach=NEAR_THE_TARGET)
        if not (in_peak := float(self._in_band(edges, charges, centre))):
            return Reading()
        return Reading(
            band_charge_pc=float(self._in_band(edges, charges, self.target_mev)),
            cone_charge_pc=float(charge_in(edges, charges, SLOW * self.target_mev, np.inf)),
            peak_mev=float(self._in_band(edges, charges * spectrum.energy_mev, centre)) / in_peak,
            peak_charge_pc=in_peak,
        )


def _nearness(log_miss: Array | float, reach: float) -> Array:
    """Return a weight that falls as a Gaussian in ln(E/E_target), but never quite to 0."""
    return np.exp(-(np.divide(log_miss, reach) ** 2) / 2) + 1e-3


def rescaled(spectrum: Spectrum, energy: float, charge: float = 1.0) -> Spectrum:
    """Multiply all the energies of a spectrum by one factor, and its charges by another."""
    edges, charges = energy * spectrum.edges_mev, charge * spectrum.charge_pc
    return replace(spectrum, edges_mev=edges, charge_pc=charges, bunch=None)
