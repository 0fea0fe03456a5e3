"""Steps 1 and 2: the wake at every density, and the best plateau."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ... import units
from ..._util.table import Row, Tabular, number
from ...plane.uniform import (
    Oscillation,
    Wake,
    checked_densities,
    oscillation,
    resonant_density,
    wake,
)
from ...pulse import Pulse
from ...units import Quantity

# The default scan ends at or below this fraction of n_cr, to leave room for a peak above any
# plateau.
_DENSEST = 0.25
# The default scan ends at this multiple of the resonant plasma frequency. At twice the resonance, a
# flat-topped pulse leaves no wake at all.
_HIGHEST_FREQUENCY = 1.9
# A maximum is located by this many further scans, each 7.5 times finer than the last.
_ZOOMS = 4


@dataclass(frozen=True, eq=False)
class DensityScan(Oscillation, Tabular):
    """``h``, ``j``, ``xi_H``, ``Delta_M`` and the turning points, as arrays over ``nu``."""

    @cached_property
    def nu_j(self) -> float:
        """The scanned density with the strongest field, refined between its neighbours."""
        return self._best(power=1)

    @cached_property
    def nu_h(self) -> float:
        """The density at which each electron takes most energy from the pulse."""
        return self._best(power=0)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about the wake with the strongest field."""
        return wake(self.pulse, self.nu_j).warnings

    def _best(self, power: int) -> float:
        """Return the density that maximises (h − 1) ν^power."""
        nu, gain = self.nu, self.gain
        for _ in range(_ZOOMS):
            best = int(np.argmax(gain * nu**power))
            nu = np.linspace(nu[max(best - 1, 0)], nu[min(best + 1, len(nu) - 1)], 16)
            gain = oscillation(self.pulse, nu)[0]
        return float(nu[np.argmax(gain * nu**power)])

    def _title(self) -> str:
        return f"Wakes at {len(self.nu)} densities"

    def _header(self) -> Row:
        return "largest", "at density", "", "h", "F_max"

    def _rows(self) -> Iterable[Row]:
        for label, nu in (("energy h", self.nu_h), ("field √j", self.nu_j)):
            there = wake(self.pulse, nu)
            density = number(nu * self.pulse.scale.cm3, "cm⁻³", 3)
            values = number(there.h), number(there.F_max)
            yield label, density, f"n_cr/{number(1 / nu, digits=3)}", *values


def scan_densities(pulse: Pulse, nu: ArrayLike | None = None) -> DensityScan:
    """Step 1: solve the uniform plasma for many densities ν = n/n_cr at once.

    By default 400 of them span three decades, up to nearly twice the resonant plasma frequency.
    A flat-topped pulse has further resonances above that, but it is not essentially short there.

    Parameters
    ----------
    pulse
        The laser.
    nu
        The densities, in n_cr.

    Returns
    -------
    DensityScan
        h and j = 8π²ν(h − 1), the square of the peak field (the paper's eq. 51), over ν.
    """
    if nu is None:
        nu = min(_HIGHEST_FREQUENCY**2 * resonant_density(pulse), _DENSEST) * np.logspace(
            -3, 0, 400
        )
    densities = np.sort(checked_densities(nu))
    return DensityScan(pulse, densities, *oscillation(pulse, densities))


def choose_plateau(pulse: Pulse, plateau: Quantity = None) -> Wake:
    """Step 2: return the wake on the plateau with the strongest field, or on the one given.

    Parameters
    ----------
    pulse
        The laser.
    plateau
        A density, like ``"5e18 cm^-3"``. By default it is the ν_j that maximises j(ν), as in the
        paper's section 4.2.

    Returns
    -------
    Wake

    Examples
    --------
    >>> from lwfa import paper
    >>> round(1 / choose_plateau(paper.pulse()).nu, 1)
    268.8
    """
    if plateau is None:
        return wake(pulse, scan_densities(pulse).nu_j)
    return wake(pulse, units.density(plateau, "plateau", pulse.scale))
