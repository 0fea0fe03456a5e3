"""The result of a run with a focused laser beam, from the rz model or from another code."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from .._util.table import Row, number
from ..density import VACUUM
from ..density.focus import find_focus
from ..units import Array
from .maps import Maps
from .result import History, Simulation
from .trapping import LOWEST_CREST, UZ_TRAPPED, buckets_of_beam, crests

# The plateau has ended where the density drops below this fraction of it.
_PLATEAU = 0.8
# The window is on the exit ramp if the mean density in its front half is below this fraction of
# that in its rear half.
_FALLING = 0.98


@dataclass(frozen=True, eq=False)
class BeamHistory(History):
    """The history of a run with a focused laser beam. ``uz_max`` counts only trapped electrons.

    Attributes
    ----------
    a_peak, spot
        The largest |a|, and the waist in λ of the Gaussian beam with the same energy and the same
        peak fluence.
    charge_pc, energy_mev, energy_rms_mev, divergence_mrad
        The bunch parameters, as in `Bunch`. All but the charge are NaN while there is no bunch.
    """

    a_peak: Array
    spot: Array
    charge_pc: Array
    energy_mev: Array
    energy_rms_mev: Array
    divergence_mrad: Array

    @staticmethod
    def _moment(state: Simulation, a_peak: float, spot: float) -> dict[str, float | None]:
        """Return the values of a history at one time, except for the pulse's energy."""
        names = "charge_pc", "energy_mev", "energy_rms_mev", "divergence_mrad"
        figures = {name: getattr(state.bunch, name) for name in names}
        return figures | {
            "ct": state.ct,
            "uz_max": state.uz_max or 0,
            "a_peak": a_peak,
            "spot": spot,
        }

    @classmethod
    def _of(cls, moments: list[dict[str, float | None]], pulse_energy: Array) -> Self:
        """Build a history from the values that `_moment` gave at each time."""
        columns = {name: np.array([m[name] for m in moments], dtype=float) for name in moments[0]}
        return cls(pulse_energy=pulse_energy, **columns)


@dataclass(frozen=True, eq=False, kw_only=True)
class BeamSimulation(Simulation):
    """A `Simulation` in r and z. Its bunch is only the electrons that the wake has trapped."""

    maps: Maps = field(repr=False)

    _member: ClassVar[str] = "trapped electron"

    @cached_property
    def _crests(self) -> Array:
        found = crests(self.xi, self.E_z, self.pulse.xi_peak, LOWEST_CREST)
        return found[self._is_in_gas(found)]  # In vacuum, a bunch's own field can mimic a crest.

    def _is_in_gas(self, xi: Array) -> NDArray[np.bool_]:
        """Tell at which ξ the density is above that of a thin background."""
        if self.profile is None:
            return np.ones(len(xi), dtype=bool)
        return self.profile(np.interp(xi, self.xi, self.z)) > VACUUM * self.nu

    @cached_property
    def _bucket_numbers(self) -> NDArray[np.intp]:
        fast = self.electrons.u_z > UZ_TRAPPED
        numbers = np.zeros(len(fast), dtype=np.intp)
        if fast.any():
            wake = self.xi, self.maps.r, self.maps.E_z, self._crests, self.nu
            electrons = self.electrons[fast]
            front = self.z[0] + self.xi[0]
            numbers[fast] = buckets_of_beam(electrons, self._is_in_gas(electrons.xi), front, *wake)
        counted = (numbers > 0) & (numbers <= self.buckets)
        if self.last_crests:
            numbers = np.searchsorted(self.last_crests[: self.buckets - 1], self.electrons.xi) + 1
        return np.where(counted, numbers, 0)

    @property
    def _is_leaving(self) -> bool:
        """Tell whether the pulse is past the plateau, in gas that is ending or has ended."""
        if (gas := self.profile) is None:
            return False
        front = gas.start + self.ct
        peak = front - self.pulse.xi_peak
        plateau = _PLATEAU * self.nu
        if not gas(peak) < plateau <= gas.nu[gas.z < peak].max(initial=0):
            return False
        half = self.xi[-1] / 2
        behind, ahead = np.diff(gas.column(front - half * np.array([2, 1, 0]))) / half
        return bool(ahead < max(VACUUM * self.nu, _FALLING * behind))

    @property
    def _charges(self) -> Array:
        """The charge of each bucket, in pC."""
        return np.array([self.bucket(k).charge_pc for k in range(1, self.buckets + 1)])

    @property
    def a_peak(self) -> float:
        """The largest |a| at the end."""
        return float(self.maps.a.max())

    @property
    def spot(self) -> float:
        """The laser beam's waist at the end, in λ, as in `BeamHistory`."""
        if isinstance(self.history, BeamHistory):  # It has the spot from the laser's wider grid.
            return float(self.history.spot[-1])
        return self.maps.spot

    def _own_lab(self) -> dict[str, Any]:
        um = self.pulse.scale.um
        per_mev, edges = self.bunch.spectrum_pc()
        charges = per_mev * np.diff(edges)
        return {
            "a_peak": self.a_peak,
            "spot_um": self.spot * um,
            "channel_um": self.channel and self.channel * um,
            "spectrum": {"edges_MeV": edges.tolist(), "charge_pC": charges.tolist()},
        }

    def _laser_rows(self) -> Iterable[Row]:
        um = self.pulse.scale.um
        pulse, *depletion = super()._laser_rows()
        yield pulse
        if self.model == "rz" and self.profile is not None:
            yield find_focus(self.pulse, self.profile).row(self.pulse)
        yield from depletion
        if self.channel is not None:
            yield "channel guides a waist of", number(self.channel * um, "µm")
        spot = number(self.spot * um, "µm", 2)
        yield "peak a, spot at the end", f"{number(self.a_peak, '', 2)}, {spot}"
