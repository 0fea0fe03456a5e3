"""What a jet's search is after, and the three features of a spectrum by which it judges a run."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ... import units
from ...errors import InputError
from ...kinetic import Spectrum, spectrometer
from ...kinetic.band import BAND, NEAR_THE_TARGET, Band, Reading
from ...kinetic.spectrometer import WIDEST_PEAK, charge_in
from ...units import Array, Quantity

# This is the default for the cone's half-angle.
CONE = f"{1e3 * spectrometer.CONE:g} mrad"
# A spectral peak with less than this charge, in pC, is treated as negligible.
LEAST_PC = 1.0
# This is the lowest target, in MeV. It is twice the energy above which an electron counts as part
# of a bunch.
_LOWEST_MEV = 5.0
# The width of a peak counts all the electrons above this fraction of its energy. Slower ones are
# easily told apart from it.
_PEDESTAL = 0.5
# The narrowest peak counts as so many times wider if another one is the spectrum's main peak.
_IF_NOT_MAIN = 2.0
# A bunch is penalised if its relative rms width exceeds this, at which ± 5 % holds half of it.
_WIDEST = 0.075
# The search aims at this multiple of the least charge, which leaves room for the error of its grid.
_SPARE_CHARGE = 1.25
# This is the largest half-angle of the cone, in rad. Electrons at wider angles form no bunch.
_WIDEST_CONE = 0.15
# These are the smallest and largest relative half-widths of the band. A run has too few
# macroparticles to fill a narrower one.
_BANDS = (0.002, 0.5)


class Features(NamedTuple):
    """A bunch as the search models it: ln(E/E_target), √(Q/pC), and ln of its relative width."""

    miss: float = math.nan
    root_charge: float = 0.0
    log_width: float = math.nan


@dataclass(frozen=True)
class Goal(Band):
    """The band of a design, with its ``target_mev``, ``band`` and ``cone``, and what is sought.

    Attributes
    ----------
    min_charge_pc
        The least charge of the spectral peak, if the design is for the narrowest peak. It is None
        if the design is for the most charge in the band.
    """

    min_charge_pc: float | None = None

    @classmethod
    def read(
        cls,
        target: Quantity = None,
        band: Quantity = BAND,
        cone: Quantity = CONE,
        min_charge: Quantity = None,
    ) -> Self:
        """Parse and check values like ``"150 MeV"``, ``"5 %"``, ``"10 mrad"`` and ``"30 pC"``."""
        if target is None:
            raise InputError(
                "A design of a jet needs the bunch's energy. Add it like --target 150MeV."
            )
        mev = units.mev(target, "target")
        if mev < _LOWEST_MEV:
            raise InputError(
                f"target = {target} is too low for a bunch. Ask for {_LOWEST_MEV:g} MeV or more."
            )
        angle = units.to_si(cone, "cone", "angle")
        if angle > _WIDEST_CONE:
            raise InputError(f"cone = {cone} is wider than any bunch. Give at most 150mrad.")
        least = None if min_charge is None else units.to_si(min_charge, "min_charge", "charge")
        return cls(mev, units.share(band, "band", *_BANDS), angle, least)

    @property
    def is_for_width(self) -> bool:
        """Whether the design is for the narrowest peak."""
        return self.min_charge_pc is not None

    def prefers(self, new: Reading, old: Reading) -> bool:
        """Tell whether the new bunch is better than the old one.

        It is better if it has more charge in the band. If the old peak was already on target, the
        new peak must also hold more charge, since better centring alone is no gain. If the old band
        is nearly empty, a peak of at least 1 pC that is clearly nearer to the target wins.
        """
        if old.band_charge_pc < LEAST_PC and self.miss(new) < self.miss(old) - self.band:
            return new.peak_charge_pc >= LEAST_PC
        was_on_target = self.miss(old) <= self.band and old.peak_charge_pc >= LEAST_PC
        is_fuller = not was_on_target or new.peak_charge_pc > old.peak_charge_pc
        return new.band_charge_pc > old.band_charge_pc and is_fuller

    def features(self, spectrum: Spectrum, wanted: Spectrum) -> Features:
        """Describe the ``wanted`` part of a spectrum. The rest of it only adds to the width.

        For the most charge, Q is that of the fullest band, and the width w is the rms of a Gaussian
        with the same share of its charge in that band, Q/Q_all = erf(b/√2 w).
        """
        from scipy.special import erfinv

        if self.is_for_width:
            return self._features_of_the_peak(spectrum, wanted)
        centre, charge = self.fullest_band(wanted)
        if charge < LEAST_PC / 10:
            return Features(root_charge=charge**0.5)
        whole = charge_in(spectrum.edges_mev, spectrum.charge_pc, _PEDESTAL * centre, np.inf)
        width = self.band / (math.sqrt(2) * erfinv(min(charge / whole, 0.999)))
        return Features(math.log(centre / self.target_mev), charge**0.5, math.log(width))

    def _features_of_the_peak(self, spectrum: Spectrum, wanted: Spectrum) -> Features:
        """Describe the wanted peak, with the FWHM that it has among all the other electrons."""
        if (own := self.peak_of(wanted, NEAR_THE_TARGET)) is None:
            return Features()
        width = WIDEST_PEAK  # If the other electrons hide it, it is part of a continuum.
        for shown in spectrum.peaks:
            if shown.range_mev[0] < own.energy_mev < shown.range_mev[1]:
                width = max(own._relative_fwhm, shown._relative_fwhm)
                width *= 1 if shown is spectrum.peak else _IF_NOT_MAIN
        miss = math.log(own.energy_mev / self.target_mev)
        return Features(miss, own.charge_pc**0.5, math.log(width))

    def objective(self, features: Array, jitter: Array | float, tolerance: float) -> Array:
        """Return the worth of bunches, whose `Features` lie along the last axis.

        The charge in a band of half-width b falls to about half if the peak moves by b, or by its
        width w if that is larger. Its mean over an rms ``jitter`` σ of ln E is therefore about

            Q/√(1 + σ²/s²),  where s = max(b, w).

        That is multiplied by min(1, 0.075/w), so that a spectrometer shows a peak and not a
        continuum. For the narrowest peak, the worth is 1/w instead, and falls steeply below the
        least charge. A miss m counts as exp(−m²/2t²), since centring corrects one within the
        ``tolerance`` t. A small last term leads towards the target when no peak is near it.
        """
        miss, root_charge, log_width = np.moveaxis(np.nan_to_num(features), -1, 0)
        charge, width = np.maximum(root_charge, 0) ** 2, np.exp(log_width)
        if self.min_charge_pc is None:
            worth = charge / np.hypot(1, jitter / np.maximum(self.band, width))
            worth *= np.minimum(max(_WIDEST, 1.5 * self.band) / width, 1)
        else:
            worth = np.minimum(charge / (_SPARE_CHARGE * self.min_charge_pc), 1) ** 3 / width
        lead = np.minimum(charge, LEAST_PC) * np.exp(-abs(miss)) / 10
        return np.asarray(worth * np.exp(-((miss / tolerance) ** 2) / 2) + lead)
