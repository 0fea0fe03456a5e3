"""What a kinetic run leaves behind, whichever code made it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._util.table import Row, Tabular, number
from ..density import VACUUM, Profile
from ..density.focus import find_focus
from ..errors import InputError
from ..evaluation import evaluate
from ..pulse import Pulse
from ..regime import Verdict
from ..units import Array
from .bunch import Bunch, Electrons
from .trapping import BUCKETS, UZ_TRAPPED, buckets_of_beam, crests

_PLATEAU = 0.8  # of its density: where a plateau counts as over
_FALLING = 0.98  # the density in the window's front half over that in its rear, on an exit ramp


@dataclass(frozen=True, eq=False)
class History:
    """How a run went, as arrays over time.

    Attributes
    ----------
    ct
        The times, in λ.
    uz_max, pulse_energy
        The largest u_z in the window, in mc, and the pulse's energy over its first.
    """

    ct: Array
    uz_max: Array
    pulse_energy: Array


@dataclass(frozen=True, eq=False)
class BeamHistory(History):
    """The history of a real beam. Its ``uz_max`` is that of the trapped electrons.

    Attributes
    ----------
    a_peak, spot
        The largest |a|, and the waist in λ of the Gaussian beam with the same energy and the same
        peak fluence.
    charge_pc, energy_mev, energy_rms_mev, divergence_mrad
        Of the bunch, as in `Bunch`; all but the first are NaN while there is none.
    """

    a_peak: Array
    spot: Array
    charge_pc: Array
    energy_mev: Array
    energy_rms_mev: Array
    divergence_mrad: Array

    @staticmethod
    def _moment(state: "Simulation", a_peak: float, spot: float) -> dict[str, float | None]:
        """Return one point of a history, all but the pulse's energy."""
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
        """Join some moments."""
        columns = {name: np.array([m[name] for m in moments], dtype=float) for name in moments[0]}
        return cls(pulse_energy=pulse_energy, **columns)


@dataclass(frozen=True, eq=False)
class Maps:
    """A real beam's wake in the plane of ξ and r: each map has a row for each ξ of its run.

    Attributes
    ----------
    r
        The radii of the columns, in λ: the centres of even cells.
    E_z, E_r, B_theta
        The wake's fields, in mc²/eλ. A fast electron feels −E_z along z and B_θ − E_r outwards.
    n_e, a
        The density of the electrons in n_cr, and the pulse's envelope |â|.
    """

    r: Array
    E_z: Array = field(repr=False)
    E_r: Array = field(repr=False)
    B_theta: Array = field(repr=False)
    n_e: Array = field(repr=False)
    a: Array = field(repr=False)

    @property
    def spot(self) -> float:
        """The waist, in λ, of the Gaussian beam with the same energy and the same peak fluence."""
        return equivalent_waist(np.sum(self.a**2, axis=0), self.r * (self.r[1] - self.r[0]))


def equivalent_waist(fluence: Array, area: Array) -> float:
    """Return w = √(4 ∫F r dr / F_max), given the area per radian that each value stands for."""
    return float(np.sqrt(4 * (fluence @ area) / (fluence.max() or 1)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(Tabular):
    """The plasma, the pulse and the bunch at the end of a run. All is in model units.

    Attributes
    ----------
    model
        The name of the model, or ``"fbpic"`` for a run of that code which was read back.
    pulse, profile
        The inputs. The profile of a run that was read back may be unknown.
    nu
        The plateau of the gas that the run has met: the n̄ in which charges are counted.
    ct
        The time since the front of the pulse was at the start of the profile, in λ.
    xi
        The grid, rising from the front of the window: ξ = ct − (z − start).
    E_z
        eE_z λ/mc² on the grid, along the axis. Electrons gain energy where it is negative.
    n_e
        The electron density on the grid, in n_cr.
    a
        The envelope |â| of the pulse on the grid, without its carrier.
    electrons
        All electrons in the window, trapped or not.
    history
        How the run got here, if that is known.
    convergence
        If it was asked for: the relative change of ``uz_max``, ``charge``, ``uz_mean`` and
        ``uz_rms`` when the resolution is doubled. Of a real beam, the charge is that in pC.
    maps
        Of a real beam: the fields, the density and the pulse in (ξ, r).
    channel
        The waist, in λ, that the gas was shaped to guide; None if it is level across.
    last_crests
        Of a real beam that is leaving the gas: the ξ of the crests at the end of the plateau.
        They go on dividing the bunch into buckets.
    buckets
        How many buckets were followed.
    warnings
        Where the run has left the range of its model.
    """

    model: str
    pulse: Pulse = field(repr=False)
    profile: Profile | None = field(default=None, repr=False)
    nu: float
    ct: float
    xi: Array = field(repr=False)
    E_z: Array = field(repr=False)
    n_e: Array = field(repr=False)
    a: Array = field(repr=False)
    electrons: Electrons = field(repr=False)
    history: History | None = field(default=None, repr=False)
    convergence: dict[str, float | None] | None = None
    warnings: tuple[str, ...] = ()
    maps: Maps | None = field(default=None, repr=False)
    channel: float | None = None
    last_crests: tuple[float, ...] = ()
    buckets: int = BUCKETS

    @cached_property
    def verdict(self) -> Verdict | None:
        """Which model holds for this pulse and profile, and how far; None without a profile."""
        return None if self.profile is None else evaluate(self.pulse, self.profile).verdict

    @property
    def z(self) -> Array:
        """The grid's positions in the laboratory, in λ."""
        return self.ct - self.xi + (0.0 if self.profile is None else self.profile.start)

    @cached_property
    def bucket_ends(self) -> Array:
        """The ξ at which each bucket ends.

        A bucket is a well of the wake's potential. It ends at the next crest behind the peak of
        the pulse, where the density spikes. One that has no crest ends with the window, so
        beyond the plasma all electrons count as being in the first.
        """
        return np.r_[self._crests, [self.xi[-1]] * self.buckets][: self.buckets]

    @cached_property
    def _crests(self) -> Array:
        found = crests(self.xi, self.E_z, self.pulse.xi_peak, real_beam=self.maps is not None)
        # In vacuum, a bunch's own field may look like one.
        return found if self.maps is None else found[self._is_in_gas(found)]

    def _is_in_gas(self, xi: Array) -> NDArray[np.bool_]:
        """Tell at which ξ there is more gas than a background."""
        if self.profile is None:
            return np.ones(len(xi), dtype=bool)
        return self.profile(np.interp(xi, self.xi, self.z)) > VACUUM * self.nu

    @cached_property
    def _bucket_numbers(self) -> NDArray[np.intp]:
        """Return the bucket of each trapped electron, and 0 for the others."""
        fast = self.electrons.u_z > UZ_TRAPPED
        numbers = fast * (np.searchsorted(self.bucket_ends, self.electrons.xi) + 1)
        if self.maps is not None and fast.any():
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

    @cached_property
    def bunch(self) -> Bunch:
        """All electrons with u_z > 5 in the buckets followed; of a real beam, if trapped."""
        return Bunch(self.electrons[self._bucket_numbers > 0], self.nu, self.pulse.scale)

    def bucket(self, k: int) -> Bunch:
        """Return the part of the bunch that is in one bucket.

        Parameters
        ----------
        k
            The bucket, counted from 1 behind the pulse.

        Returns
        -------
        Bunch
        """
        if k not in range(1, self.buckets + 1):
            raise InputError(f"This run follows buckets 1 to {self.buckets}, not {k!r}.")
        return Bunch(self.electrons[self._bucket_numbers == k], self.nu, self.pulse.scale)

    @property
    def _charges(self) -> Array:
        """The charge of each bucket: in pC of a real beam, and otherwise per unit area."""
        buckets = map(self.bucket, range(1, self.buckets + 1))
        return np.array([each.charge if self.maps is None else each.charge_pc for each in buckets])

    @property
    def uz_max(self) -> float | None:
        """The largest u_z in the bunch; None if there is no bunch."""
        return float(self.bunch.electrons.u_z.max()) if len(self.bunch.electrons) else None

    @property
    def a_peak(self) -> float:
        """The largest |a| at the end."""
        return float((self.a if self.maps is None else self.maps.a).max())

    @property
    def depletion(self) -> float | None:
        """The share of its energy that the pulse has lost; None without a history."""
        return None if self.history is None else float(1 - self.history.pulse_energy[-1])

    @property
    def spot(self) -> float:
        """The beam's waist at the end, in λ, as in `BeamHistory`; infinite for a plane wave."""
        if isinstance(self.history, BeamHistory):
            return float(self.history.spot[-1])
        return math.inf if self.maps is None else self.maps.spot

    def summary(self) -> dict[str, Any]:
        """Return the bunch, whole and by bucket, in model and in lab units."""
        scale = self.pulse.scale
        energies = self.bunch.electrons.energy_mev
        buckets = {k: self.bucket(k) for k in range(1, self.buckets + 1)}
        model = {"model": self.model, "ct": self.ct, "nu": self.nu, "uz_max": self.uz_max}
        lab: dict[str, Any] = {
            "verdict": self.verdict and self.verdict.summary(),
            "pulse": self.pulse.summary(),
            "ct_um": self.ct * scale.um,
            "plateau_cm3": self.nu * scale.cm3,
            "energy_max_MeV": float(energies.max()) if len(energies) else None,
        }
        if self.maps is not None:
            per_mev, edges = self.bunch.spectrum_pc()
            charges = per_mev * np.diff(edges)
            lab["a_peak"] = self.a_peak
            lab["spot_um"] = self.spot * scale.um
            lab["channel_um"] = self.channel and self.channel * scale.um
            lab["spectrum"] = {"edges_MeV": edges.tolist(), "charge_pC": charges.tolist()}
        return {
            "model": model
            | self.bunch._model()
            | {"depletion": self.depletion, "convergence": self.convergence}
            | {"buckets": [{"bucket": k} | bunch._model() for k, bunch in buckets.items()]},
            "lab": lab
            | self.bunch._lab()
            | {"buckets": [{"bucket": k} | bunch._lab() for k, bunch in buckets.items()]},
            "warnings": list(self.warnings),
        }

    def _title(self) -> str:
        um = number(self.ct * self.pulse.scale.um, "µm")
        return f"The {self.model} model at ct = {um} ({number(self.ct, 'λ')})"

    def _rows(self) -> Iterable[Row]:
        yield "pulse", self.pulse.describe()
        if self.model == "rz" and self.profile is not None:
            yield find_focus(self.pulse, self.profile).row(self.pulse)
        if self.depletion is not None:
            yield "pulse energy lost", f"{100 * self.depletion + 1e-9:.1f} %"
        if self.channel is not None:
            yield "channel guides a waist of", number(self.channel * self.pulse.scale.um, "µm")
        if self.maps is not None:
            spot = number(self.spot * self.pulse.scale.um, "µm", 2)
            yield "peak a, spot at the end", f"{number(self.a_peak, '', 2)}, {spot}"
        if self.uz_max is None:
            kind = "electron" if self.maps is None else "trapped electron"
            yield (
                "bunch",
                f"none: no {kind} has u_z > {UZ_TRAPPED:g} in buckets 1 to {self.buckets}",
            )
            return
        top = self.bunch.electrons.energy_mev.max()
        yield "highest energy, u_z", f"{number(top, 'MeV', 2)}, {number(self.uz_max, '', 2)}"
        for name, *values in self.bunch._rows():
            yield name, ", ".join(values)
        for k in range(1, self.buckets + 1):
            yield f"bucket {k}", self.bucket(k)._in_a_line()
        if self.convergence is not None:
            moves = [f"{k} {100 * v:+.1f} %" for k, v in self.convergence.items() if v is not None]
            yield "at twice the resolution", ", ".join(moves)
