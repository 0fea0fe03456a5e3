"""Turning macroparticles into a smooth energy spectrum, as finely as they can resolve it."""

import math
from typing import NamedTuple, Self

import numpy as np

from .. import units
from ..units import Array, Quantity

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
# A spectrum has this many even bins, which put over five in a peak that is 3 % wide.
BINS = 500
# Its energy axis ends at this multiple of the highest energy, to leave room for the smoothing.
_HEADROOM = 1.15
# The macroparticles within about this fraction of an energy are the sample that resolves it.
_NEIGHBOURHOOD = 0.1
# The smoothing's rms width is at most this fraction of the energy, to keep separate bunches apart.
_WIDEST_KERNEL = 0.05
# A resolution above this fraction of the energy is taken for a mistake in the unit.
_COARSEST = 0.5


class Resolution(NamedTuple):
    """The FWHM of a spectrometer's response: a fraction of the energy, plus a width in MeV."""

    relative: float = 0.0
    mev: float = 0.0

    @classmethod
    def read(cls, resolution: Quantity) -> Self:
        """Parse a value like ``"2 %"``, 0.02 or ``"1 MeV"``. None is a perfect spectrometer."""
        if resolution is None:
            return cls()
        if units.is_bare(resolution) or str(resolution).strip().endswith(("%", "percent")):
            return cls(relative=units.share(resolution, "resolution", 0, _COARSEST))
        return cls(mev=units.mev(resolution, "resolution"))

    def fwhm(self, energy: Array | float) -> Array:
        """Return the FWHM at an energy, both in MeV."""
        return self.relative * np.asarray(energy) + self.mev


def centres(edges: Array) -> Array:
    """Return the centres of some bins."""
    return (edges[1:] + edges[:-1]) / 2


def smoothed(
    energies: Array, charges: Array, resolution: Resolution, shares: Array | None = None
) -> tuple[Array, Array]:
    """Return the edges in MeV and the charges of the bins of some macroparticles' spectrum.

    The charge at each energy is spread over a Gaussian. Its variance is the sum of what the
    macroparticles can resolve there, and of the spectrometer's own resolution.

    ``shares`` divides each macroparticle's charge among some columns, such as bins of the angle.
    The result then has those columns, all smoothed alike.
    """
    from scipy.special import ndtr

    top = energies.max(initial=1.0)
    edges = np.linspace(0, _HEADROOM * top + 2 * resolution.fwhm(top), BINS + 1)
    filled, bin_of = np.unique(np.digitize(energies, edges) - 1, return_inverse=True)
    at = centres(edges)[filled]
    totals, squares = (np.bincount(bin_of, q).astype(float) for q in (charges, charges**2))
    resolved = _resolved_width(at, totals, squares)
    width = np.hypot(resolved, resolution.fwhm(at) / FWHM_PER_SIGMA)
    kernels = np.diff(ndtr((edges[:, None] - at) / width), axis=0)
    kernels /= kernels.sum(axis=0)  # No charge is lost beyond the ends of the axis.
    if shares is None:
        return edges, kernels @ totals
    columns = np.zeros((len(filled), shares.shape[1]))
    np.add.at(columns, bin_of, charges[:, None] * shares)
    return edges, kernels @ columns


def _resolved_width(at: Array, charges: Array, squares: Array) -> Array:
    """Return the rms width, in MeV, that macroparticles resolve in each of the bins that they fill.

    Around an energy E there are N macroparticles with an rms spread s. Silverman's rule (1986) then
    asks for the width 1.06 s/N^(1/5). The term 0.1 E/√N is added in quadrature, because a few
    macroparticles may coincide by chance. With unequal charges q, N is (Σq)²/Σq².
    """
    offsets = at - at[:, None]
    nearness = np.exp(-((offsets / (_NEIGHBOURHOOD * at[:, None])) ** 2) / 2)
    total = nearness @ charges
    count = total**2 / (nearness**2 @ squares)
    mean = (nearness * offsets) @ charges / total
    variance = (nearness * (offsets - mean[:, None]) ** 2) @ charges / total
    silverman = 1.06 * np.sqrt(variance) / count**0.2
    chance = _NEIGHBOURHOOD * at / np.sqrt(count)
    return np.minimum(np.hypot(silverman, chance), _WIDEST_KERNEL * at)
