"""Estimating the error of a run's grid from a second run at another resolution.

The models are of second order, so a result at the resolution r is x(r) = x(∞) + c/r². Two runs give
the constant c, and so the result on any other grid (Richardson extrapolation).
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._util.table import number
from ..units import Array
from .beam_result import BeamSimulation
from .result import Simulation
from .spectrometer import Peak, PeakLimit, Spectrum, charge_in

# If the peak converges, the coarser run's energy over the finer run's lies in this range. A coarse
# grid tends to trap too little, which loads the wake too lightly and raises the energy.
_ENERGY_RATIOS = (0.95, 1.2)
# If it converges, the charges of the two runs' peaks also differ by less than this factor.
_CHARGE_RATIO = 2.0
# If their widths differ by more than this factor, one peak includes a shoulder that the other
# leaves out. Both spectra are then measured over the same relative range of energies.
_WIDTH_RATIO = 1.5


def compared(result: Simulation, other: Simulation, ratio: float) -> Simulation:
    """Add the estimates of its errors to a run, given another at ``ratio`` times its resolution."""
    ours, theirs = _bunch_parameters(result), _bunch_parameters(other)
    changes = {name: _change_at_twice(ours[name], theirs[name], ratio) for name in ours}
    result = replace(result, convergence=changes)
    if not (isinstance(result, BeamSimulation) and isinstance(other, BeamSimulation)):
        return result
    peak, others = result.spectrometer().peak, other.spectrometer().peaks
    if peak is None and not others:
        return result
    # The peak that carries the most energy on one grid may come second on the other.
    match = min(others, key=lambda p: _distance(p, peak), default=None)
    if peak and match and abs(math.log(match.fwhm_mev / peak.fwhm_mev)) > math.log(_WIDTH_RATIO):
        here, there = (_fullest_like(peak, run.spectrometer()) for run in (result, other))
        energy, charge = np.multiply((peak.energy_mev, peak.charge_pc), there / here)
        match = replace(match, energy_mev=energy, charge_pc=charge)
    if doubt := next(_doubts(result, peak, match, ratio), None):
        warning = (
            f"The spectral peak does not converge, since {doubt}. Its energy and its charge may "
            "both be off by a factor of two. Raise refine."
        )
        return replace(result, warnings=(*result.warnings, warning))
    assert peak is not None and match is not None
    limit = PeakLimit(
        energy_mev=extrapolated(peak.energy_mev, match.energy_mev, ratio, math.inf),
        charge_pc=extrapolated(peak.charge_pc, match.charge_pc, ratio, math.inf),
    )
    return replace(result, peak_limit=limit)


def _error_constants(grids: ArrayLike, values: ArrayLike) -> Array:
    """Return the c in x = x(∞) + c/r² from each two neighbours among some resolutions r."""
    return np.asarray(np.diff(values) / np.diff(np.power(grids, -2.0)))


def extrapolated(ours: float, theirs: float, ratio: float, to: float) -> float:
    """Return x(to r), given x(r) and x(ratio r). No result is negative."""
    [c] = _error_constants([1, ratio], [ours, theirs]).tolist()
    return float(max(ours + c * (to**-2 - 1), 0.0))


def cautious_limit(results: dict[float, float]) -> float:
    """Extrapolate a noisy result to an infinitely fine grid, given its value at each ``refine``.

    A result often stops changing beyond the coarse grid, so c is the median of 0 and of its values
    from each two neighbouring grids. With three grids that is the smaller value, or 0 if the two
    differ in sign.
    """
    grids, values = np.transpose(sorted(results.items()))
    c = np.median([0, *_error_constants(grids, values)])
    return float(values[-1] - c / grids[-1] ** 2)


def _bunch_parameters(result: Simulation) -> dict[str, float]:
    """Return the figures that are compared. Those of a missing bunch count as 0."""
    bunch = result.bunch
    return {
        "uz_max": result.uz_max or 0.0,
        "charge": bunch.charge if bunch.charge_pc is None else bunch.charge_pc,
        "uz_mean": bunch.uz_mean or 0.0,
        "uz_rms": bunch.uz_rms or 0.0,
    }


def _change_at_twice(ours: float, theirs: float, ratio: float) -> float | None:
    """Return the change at twice the resolution, relative to the larger of the two values."""
    if not (ours or theirs):
        return None
    finer = extrapolated(ours, theirs, ratio, 2)
    # A bunch that only the coarser run has is as much in doubt as one that vanishes.
    return (finer - ours) / max(ours, finer) if ours or finer else -1.0


def _distance(peak: Peak, to: Peak | None) -> float:
    return 0.0 if to is None else abs(math.log(peak.energy_mev / to.energy_mev))


def _fullest_like(peak: Peak, spectrum: Spectrum) -> Array:
    """Slide a peak's range to where it holds most of a spectrum, and return its MeV and its pC."""
    most = _ENERGY_RATIOS[1]
    low, high = np.outer(peak.range_mev, np.geomspace(1 / most, most, 200))
    weighted = spectrum.charge_pc * spectrum.energy_mev
    charges, energies = (
        charge_in(spectrum.edges_mev, each, low, high) for each in (spectrum.charge_pc, weighted)
    )
    best = charges.argmax()
    return np.array([energies[best] / (charges[best] or 1), charges[best]])


def _doubts(
    result: BeamSimulation, peak: Peak | None, match: Peak | None, ratio: float
) -> Iterator[str]:
    """Yield the reasons for which the peaks of two runs cannot be extrapolated."""
    there = f"at {ratio:.2g} times the resolution"
    if match is None:
        yield f"there is none {there}"
        return
    found = f"{number(match.charge_pc, 'pC', 2)} at {number(match.energy_mev, 'MeV', 3)} {there}"
    if peak is None:
        yield f"this run has none, but there are {found}"
        return
    coarse, fine = (match, peak) if ratio < 1 else (peak, match)
    lowest, highest = _ENERGY_RATIOS
    is_near = lowest < coarse.energy_mev / fine.energy_mev < highest
    if not (is_near and 1 / _CHARGE_RATIO < coarse.charge_pc / fine.charge_pc < _CHARGE_RATIO):
        yield f"it has {found}"
    if result._main_source(peak) == "self_injection":
        yield f"the onset of self-injection depends on the grid; it has {found}"
