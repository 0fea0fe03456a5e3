"""What an electron spectrometer shows: the spectrum dQ/dE within a cone, and its peaks."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import units
from .._util.table import Row, Tabular, number
from ..errors import InputError
from ..units import ELECTRON_MEV, Array, Quantity
from .bunch import Bunch, Electrons
from .smoothing import FWHM_PER_SIGMA, Resolution, centres, smoothed
from .trapping import UZ_TRAPPED

# By default, a spectrometer accepts the electrons within this half-angle of the axis, in rad.
CONE = 0.01
# A peak's FWHM is under this fraction of its energy. A wider hump is a continuum.
WIDEST_PEAK = 0.7
# A peak carries at least this fraction of the spectrum's energy. A smaller bump is not listed.
_LEAST_SHARE = 0.05
# A Gaussian is fitted over this many FWHM on each side of a peak, which shows its pedestal too.
_FITTED_WIDTHS = 5
# A measured spectrum is searched for peaks after smoothing its noise down to this fraction of its
# maximum, but over no more than this fraction of its bins, rms.
_QUIET, _WIDEST_SMOOTHING = 0.02, 0.015
# There a peak must stand out by this many standard deviations of the noise that is left.
_PEAK_SIGMAS = 5
# The spectrum of a run is cut off at this energy, below which no electron counts as trapped.
LOWEST_MEV = (math.hypot(1, UZ_TRAPPED) - 1) * ELECTRON_MEV


def read_cone(cone: Quantity) -> float:
    """Return the half-angle of a cone like ``"10 mrad"``, in rad."""
    angle = units.to_si(cone, "cone", "angle")
    if angle >= math.pi / 2:
        raise InputError(f"cone = {cone} is a right angle or more. Check its unit (10mrad).")
    return angle


def _angles(electrons: Electrons) -> Array:
    """Return the angle of each macroparticle to the axis, in rad."""
    assert electrons.u_r is not None and electrons.u_theta is not None
    return np.arctan2(np.hypot(electrons.u_r, electrons.u_theta), electrons.u_z)


def in_cone(electrons: Electrons, cone: float) -> NDArray[np.bool_]:
    """Tell which macroparticles move within a half-angle of the axis, in rad."""
    return _angles(electrons) < cone


@dataclass(frozen=True, eq=False)
class Peak(Tabular):
    """A peak of a spectrum, located by fitting a Gaussian on a level pedestal.

    It covers one FWHM on each side of the Gaussian's centre, which holds 98 % of a Gaussian's
    charge. It ends earlier at the valley next to another peak.

    Attributes
    ----------
    energy_mev, charge_pc
        The mean kinetic energy of the electrons that it covers, and their charge.
    fwhm_mev
        The Gaussian's full width at half maximum, which includes the resolution.
    range_mev
        The lowest and the highest energy that it covers.
    bunch
        Its electrons, if the spectrum is that of a run.
    is_calibrated
        Whether its charge is in pC, and not in the counts of a spectrometer.
    """

    energy_mev: float
    fwhm_mev: float
    charge_pc: float
    range_mev: tuple[float, float]
    bunch: Bunch | None = field(default=None, repr=False)
    is_calibrated: bool = True

    @property
    def _relative_fwhm(self) -> float:
        return self.fwhm_mev / self.energy_mev

    @property
    def divergence_mrad(self) -> float | None:
        """The rms angle of its electrons in one plane. Those outside the cone do not count."""
        return None if self.bunch is None else self.bunch.divergence_mrad

    @property
    def emittance_um(self) -> float | None:
        """The normalised rms emittance of its electrons in one plane."""
        return None if self.bunch is None else self.bunch.emittance_um

    @property
    def duration_fs(self) -> float | None:
        """The rms duration of its electrons."""
        return None if self.bunch is None else self.bunch.duration_fs

    def summary(self) -> dict[str, float | None]:
        """Return its parameters, with the unit in each key."""
        return {
            "energy_MeV": self.energy_mev,
            "fwhm_MeV": self.fwhm_mev,
            "charge_pC": self.charge_pc if self.is_calibrated else None,
            "divergence_mrad": self.divergence_mrad,
            "emittance_um": self.emittance_um,
            "duration_fs": self.duration_fs,
        }

    def _in_a_line(self) -> str:
        charge = _charge_in_words(self.charge_pc, self.is_calibrated)
        percent = number(100 * self._relative_fwhm, "%", 2)
        width = f"{number(self.fwhm_mev, 'MeV', 2)} ({percent})"
        return f"{charge} at {number(self.energy_mev, 'MeV', 3)}, with a FWHM of {width}"

    def _title(self) -> str:
        return f"A spectral peak of {self._in_a_line()}"

    def _rows(self) -> Iterable[Row]:
        if self.bunch is not None:
            yield "rms divergence", number(self.divergence_mrad, "mrad", 2)
            yield "rms duration", number(self.duration_fs, "fs", 2)
            yield "normalised emittance", self.bunch._emittance_in_words()


@dataclass(frozen=True)
class PeakLimit:
    """The energy in MeV and the charge in pC of a spectral peak, on an infinitely fine grid."""

    energy_mev: float
    charge_pc: float


@dataclass(frozen=True, eq=False)
class Spectrum(Tabular):
    """The charge of an electron bunch against its kinetic energy, within a cone about the axis.

    Attributes
    ----------
    edges_mev, charge_pc
        The edges of the bins, and the charge in each.
    cone_mrad
        The half-angle of the cone.
    bunch
        The electrons in the cone, if the spectrum is that of a run.
    is_calibrated
        Whether the charges are in pC. Those of a measured spectrum may be in counts instead.
    shots
        The single spectra, if this is the mean of several measured shots.
    notes, warnings
        What was understood of a measured spectrum, and what is doubtful about it.
    """

    edges_mev: Array = field(repr=False)
    charge_pc: Array = field(repr=False)
    cone_mrad: float
    bunch: Bunch | None = field(default=None, repr=False)
    _resolution: Resolution = field(default=Resolution(), repr=False)
    _cut_off_mev: float = field(default=0.0, repr=False)
    is_calibrated: bool = True
    shots: tuple["Spectrum", ...] = field(default=(), repr=False)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _noise: Array | None = field(default=None, repr=False)  # This is the rms of dQ/dE in each bin.

    @classmethod
    def _of(cls, bunch: Bunch, cone: float, resolution: Quantity = None) -> Self:
        """Pass a bunch through a cone, in rad, and a spectrometer with some resolution."""
        inside = replace(bunch, electrons=bunch.electrons[in_cone(bunch.electrons, cone)])
        response = Resolution.read(resolution)
        edges, charges = smoothed(inside.electrons.energy_mev, inside._charges_pc, response)
        return cls(edges, charges, 1e3 * cone, inside, response, LOWEST_MEV)

    @classmethod
    def _from_record(cls, record: dict[str, Any]) -> Self:
        """Read a run's spectrum from a journal. A damaged one raises `ValueError`."""
        charges = np.asarray_chkfinite(record["charge_pC"], dtype=float)
        top, cone = np.asarray_chkfinite([record["top_MeV"], record["cone_mrad"]], dtype=float)
        if charges.ndim != 1 or not charges.size or top <= 0:
            raise ValueError("The spectrum has no bins.")
        edges = np.linspace(0, top, len(charges) + 1)
        return cls(edges, charges, float(cone), _cut_off_mev=LOWEST_MEV)

    def _record(self, digits: int) -> dict[str, Any]:
        """Return a run's spectrum, whose bins are even and start at 0, in a short form."""
        charges = [float(f"{charge:.{digits}g}") for charge in self.charge_pc.round(9)]
        return {"top_MeV": self.edges_mev[-1], "charge_pC": charges, "cone_mrad": self.cone_mrad}

    def _screen(self, edges_mrad: Array) -> Array:
        """Return the charge in pC in each bin of the energy and of the angle in one plane.

        A macroparticle is a ring, so those of its electrons at the azimuth φ have the angle
        θ sin φ in the plane. The fraction 1/2 + arcsin(x/θ)/π of them is below an angle x.
        """
        assert self.bunch is not None
        electrons = self.bunch.electrons
        mrad = np.maximum(1e3 * _angles(electrons), np.finfo(float).eps)
        below = np.arcsin(np.clip(edges_mrad / mrad[:, None], -1, 1)) / math.pi
        shares = np.diff(below, axis=1)
        return smoothed(electrons.energy_mev, self.bunch._charges_pc, self._resolution, shares)[1]

    @property
    def energy_mev(self) -> Array:
        """The centres of the bins."""
        return centres(self.edges_mev)

    @property
    def pc_per_mev(self) -> Array:
        """The spectral density dQ/dE in each bin."""
        return self.charge_pc / np.diff(self.edges_mev)

    def charge_between(self, low: Quantity, high: Quantity) -> float:
        """Return the charge in a band of energies, in pC.

        Parameters
        ----------
        low, high
            The ends of the band, like ``"140 MeV"``.

        Returns
        -------
        float
        """
        ends = units.mev(low, "low"), units.mev(high, "high")
        if ends[0] > ends[1]:
            raise InputError(f"The band from {low} to {high} is empty. Give its low end first.")
        return float(charge_in(self.edges_mev, self.charge_pc, *ends))

    @property
    def peak(self) -> Peak | None:
        """The main peak, which carries the most energy; None if there is no peak."""
        return self.peaks[0] if self.peaks else None

    @cached_property
    def peaks(self) -> tuple[Peak, ...]:
        """All the peaks, in the order of the energy that they carry, which is Q times E.

        A peak falls to half its height on both sides before it meets a higher one. Its FWHM is
        under 70 % of its energy, and it carries at least 5 % of the energy in the spectrum.
        """
        least = _LEAST_SHARE * (self.energy_mev @ self.charge_pc)
        found = [
            peak
            for peak in self._maxima()
            if peak.fwhm_mev < WIDEST_PEAK * peak.energy_mev and _carried(peak) >= least
        ]
        return tuple(sorted(found, key=_carried, reverse=True))

    def _maxima(self) -> Iterator[Peak]:
        """Yield each maximum that has a half-maximum point on both sides."""
        from scipy.signal import find_peaks, peak_widths

        energies = self.energy_mev
        density, noise = self._without_noise()
        least = _PEAK_SIGMAS * noise
        prominence = np.maximum(density / 2, least)
        tops, _ = find_peaks(density, height=(least, None), prominence=(prominence, None))
        ends = np.zeros_like(tops), np.full_like(tops, len(density) - 1)
        *_, left, right = peak_widths(density, tops, 0.5, (density[tops], *ends))
        bins = np.arange(len(density))
        valleys = [energies[a + density[a:b].argmin()] for a, b in pairwise(tops)]
        limits = [self.edges_mev[0], *valleys, self.edges_mev[-1]]
        for k in range(len(tops)):
            low, high = np.interp([left[k], right[k]], bins, energies)
            if low < self._cut_off_mev + (high - low) / 2:
                continue  # The low end of a spectrum makes any falling slope look like a peak.
            centre, fwhm = self._gaussian(low, high, limits[k], limits[k + 1])
            reach = max(centre - fwhm, limits[k]), min(centre + fwhm, limits[k + 1])
            if peak := self._peak_in(float(reach[0]), float(reach[1]), fwhm):
                yield peak

    def _without_noise(self) -> tuple[Array, Array]:
        """Return dQ/dE, smoothed as far as its noise requires, and the rms noise that is left.

        A Gaussian of σ bins divides the variance of white noise by 2√π σ.
        """
        from scipy.ndimage import gaussian_filter1d

        density = self.pc_per_mev
        noise = np.zeros_like(density) if self._noise is None else self._noise
        needed = (noise[density.argmax()] / (_QUIET * (density.max() or 1))) ** 2
        if needed <= 1:
            return density, noise
        sigma = max(min(needed / (2 * math.sqrt(math.pi)), _WIDEST_SMOOTHING * len(density)), 1)
        smooth = gaussian_filter1d(density, sigma, mode="nearest")
        return smooth, noise / math.sqrt(2 * math.sqrt(math.pi) * sigma)

    def _gaussian(self, low: float, high: float, first: float, last: float) -> tuple[float, float]:
        """Fit a peak's centre and FWHM, given its half-maximum points and the limits of the fit.

        Those points alone would be unsteady, because they jump when a shoulder crosses half height.
        """
        from scipy.optimize import least_squares

        middle, width = (low + high) / 2, high - low
        energies = self.energy_mev
        fitted = (first <= energies) & (energies <= last)
        fitted &= abs(energies - middle) < _FITTED_WIDTHS * width
        x = (energies[fitted] - middle) / width
        y = self.pc_per_mev[fitted] / self.pc_per_mev[fitted].max()
        widths = np.diff(self.edges_mev)[fitted]
        weights = np.sqrt(widths / widths.mean())  # A wide bin counts as several narrow ones.

        def residuals(parameters: Array) -> Array:
            height, centre, fwhm, pedestal = parameters
            sigmas = FWHM_PER_SIGMA * (x - centre) / fwhm
            return weights * (height * np.exp(-(sigmas**2) / 2) + pedestal - y)

        # The bounds keep the Gaussian on this peak, and its width within a factor of four.
        bounds = (0, -1, 1 / 4, 0), (2, 1, 4, 1)
        _, centre, fwhm, _ = least_squares(residuals, (1, 0, 1, 0.1), bounds=bounds).x
        return float(middle + centre * width), float(fwhm * width)

    def _peak_in(self, low: float, high: float, fwhm: float) -> Peak | None:
        """Measure the charge and the mean energy between two energies; None if there is none."""
        if self.bunch is None:
            charge = float(charge_in(self.edges_mev, self.charge_pc, low, high))
            carried = float(charge_in(self.edges_mev, self.charge_pc * self.energy_mev, low, high))
            if charge <= 0:
                return None
            return Peak(carried / charge, fwhm, charge, (low, high), None, self.is_calibrated)
        electrons = self.bunch.electrons
        within = (low <= electrons.energy_mev) & (electrons.energy_mev < high)
        bunch = replace(self.bunch, electrons=electrons[within])
        if not (bunch.energy_mev and bunch.charge_pc):
            return None
        return Peak(bunch.energy_mev, fwhm, bunch.charge_pc, (low, high), bunch)

    def summary(self) -> dict[str, Any]:
        """Return the cone and the bins, with the unit in each key."""
        return {
            "cone_mrad": self.cone_mrad,
            "edges_MeV": self.edges_mev.tolist(),
            "charge_pC": self.charge_pc.tolist(),
        }

    def _why_no_peak(self) -> str:
        if not self.charge_pc.any():
            return "no electron of the bunch is in this cone"
        charge = _charge_in_words(self.charge_pc.sum(), self.is_calibrated)
        return f"the {charge} in this cone have a continuous spectrum"

    def _title(self) -> str:
        charge = _charge_in_words(self.charge_pc.sum(), self.is_calibrated)
        return f"A spectrum of {charge} within {self.cone_mrad:g} mrad of the axis"

    def _rows(self, *about_the_peak: Row) -> Iterable[Row]:
        yield from (("understood", note) for note in self.notes)
        name = f"spectral peak within {self.cone_mrad:g} mrad"
        if self.peak is None:
            yield name, f"none: {self._why_no_peak()}"
            return
        yield name, self.peak._in_a_line()
        yield from ((f"  {name}", value) for name, value in (*about_the_peak, *self.peak._rows()))
        for other in self.peaks[1:]:
            yield "another peak", other._in_a_line()


def _charge_in_words(charge: float, is_calibrated: bool) -> str:
    return number(charge, "pC" if is_calibrated else "counts", 2)


def _carried(peak: Peak) -> float:
    return peak.charge_pc * peak.energy_mev


def charge_in(edges: Array, charges: Array, low: Array | float, high: Array | float) -> Array:
    """Return the charge between two energies, taking it to be even within each bin."""
    below = np.r_[0, np.cumsum(charges)]
    return np.asarray(np.interp(high, edges, below) - np.interp(low, edges, below))
