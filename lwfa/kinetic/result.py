"""What a kinetic run leaves behind, whichever code made it, and the statistics of its bunch."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._table import Row, Tabular, number
from ..density import Profile
from ..errors import InputError
from ..pulse import Pulse
from ..units import ELECTRON_MEV, Array, Scale

BUCKETS = 3  # the bunch is every electron in this many buckets...
UZ_TRAPPED = 5.0  # ...whose momentum is above this


@dataclass(frozen=True, eq=False)
class Electrons:
    """Sheets of electrons, or macroparticles, at one instant. Index it like its arrays.

    Attributes
    ----------
    xi, u_z, gamma
        Position ξ in λ, momentum p_z/mc, and Lorentz factor.
    weight
        The electrons per unit area that each stands for, in n_cr λ.
    Z
        Where each started, in λ; None if the code did not record it.
    """

    xi: Array
    u_z: Array
    gamma: Array
    weight: Array
    Z: Array | None = None

    def __len__(self) -> int:
        return len(self.xi)

    def __getitem__(self, which: Any) -> "Electrons":
        Z = None if self.Z is None else self.Z[which]
        return Electrons(self.xi[which], self.u_z[which], self.gamma[which], self.weight[which], Z)


@dataclass(frozen=True, eq=False)
class History:
    """The largest u_z in the window, and the pulse's energy over its first, against ct in λ."""

    ct: Array
    uz_max: Array
    pulse_energy: Array


@dataclass(frozen=True, eq=False)
class Bunch(Tabular):
    """Some electrons and their weighted moments, which are None if there are no electrons.

    Attributes
    ----------
    electrons
        The members.
    nu, scale
        The plateau ν, which is the n̄ of `charge`, and the lab values of the model's units.
    """

    electrons: Electrons = field(repr=False)
    nu: float
    scale: Scale

    def _mean(self, values: Array) -> float | None:
        weight = self.electrons.weight
        return float(np.average(values, weights=weight)) if len(weight) else None

    def _rms(self, values: Array) -> float | None:
        mean = self._mean(values)
        return None if mean is None else math.sqrt(self._mean((values - mean) ** 2) or 0.0)

    @property
    def charge(self) -> float:
        """The electrons per unit area, in n̄λ."""
        return float(self.electrons.weight.sum()) / self.nu

    @property
    def charge_pc_per_um2(self) -> float:
        """The charge per unit area, in pC/µm²."""
        return self.charge * self.nu * self.scale.pc_per_um2

    @property
    def uz_mean(self) -> float | None:
        """The mean of u_z."""
        return self._mean(self.electrons.u_z)

    @property
    def uz_rms(self) -> float | None:
        """The rms spread of u_z about its mean."""
        return self._rms(self.electrons.u_z)

    @property
    def spread(self) -> float | None:
        """The relative spread, `uz_rms` over `uz_mean`."""
        mean, rms = self.uz_mean, self.uz_rms
        return None if mean is None or rms is None else rms / mean

    @property
    def energy_mev(self) -> float | None:
        """The mean kinetic energy, in MeV."""
        return self._mean((self.electrons.gamma - 1) * ELECTRON_MEV)

    @property
    def xi_mean(self) -> float | None:
        """The ξ of the centre of charge, in λ."""
        return self._mean(self.electrons.xi)

    @property
    def length(self) -> float | None:
        """The rms length, in λ."""
        return self._rms(self.electrons.xi)

    def spectrum(self, bins: int | Array = 40) -> tuple[Array, Array]:
        """Return the charge per unit kinetic energy in pC/µm²/MeV, and the bins' edges in MeV."""
        energy = (self.electrons.gamma - 1) * ELECTRON_MEV
        charge, edges = np.histogram(energy, bins, weights=self.electrons.weight)
        return charge * self.scale.pc_per_um2 / np.diff(edges), edges

    def _lab(self) -> dict[str, float | None]:
        return {
            "charge_pC_um2": self.charge_pc_per_um2,
            "energy_mean_MeV": self.energy_mev,
            "energy_rms_MeV": self._rms(self.electrons.gamma * ELECTRON_MEV),
            "length_rms_um": self._rms(self.electrons.xi * self.scale.um),
        }

    def _model(self) -> dict[str, float | None]:
        names = ("charge", "uz_mean", "uz_rms", "spread", "xi_mean", "length")
        return {name: getattr(self, name) for name in names}

    def _rows(self) -> Iterable[Row]:
        lab = self._lab()
        percent = None if self.spread is None else 100 * self.spread
        yield "charge", number(lab["charge_pC_um2"], "pC/µm²", 2), number(self.charge, "n̄λ", 2)
        yield "mean energy, u_z", number(self.energy_mev, "MeV", 2), number(self.uz_mean, "", 2)
        yield "rms spread", number(lab["energy_rms_MeV"], "MeV", 2), number(percent, "%", 2)
        yield "rms length", number(lab["length_rms_um"], "µm", 2), number(self.length, "λ", 2)


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(Tabular):
    """The plasma, the pulse and the bunch at the end of a run. All is in model units.

    Attributes
    ----------
    model
        ``"frozen"``, ``"envelope"``, ``"pic"``, or ``"fbpic"`` for a run that was read back.
    pulse, profile
        The inputs. The profile of a run that was read back may be unknown.
    nu
        The plateau: the n̄ in which charges are counted.
    ct
        The time since the front of the pulse was at the start of the profile, in λ.
    xi
        The grid, rising from the front of the window: ξ = ct − (z − start).
    E_z
        eE_z λ/mc² on the grid. Electrons gain energy where it is negative.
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
        ``uz_rms`` when the resolution is doubled.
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

    @property
    def z(self) -> Array:
        """The grid's positions in the laboratory, in λ."""
        return self.ct - self.xi + (0.0 if self.profile is None else self.profile.start)

    @cached_property
    def bucket_ends(self) -> Array:
        """The ξ at which each of the first three buckets ends.

        A bucket is a well of the wake's potential. It ends at the next crest behind the peak of
        the pulse, where the density spikes. One that has no crest ends with the window, so
        beyond the plasma all electrons count as being in the first.
        """
        from scipy.signal import find_peaks

        barrier = -np.cumsum(self.E_z * np.gradient(self.xi))
        # Mirroring the deepest value past the end lets a crest count that is barely in view.
        padded = np.r_[barrier, barrier.min()]
        crests = find_peaks(padded, prominence=0.1 * np.ptp(barrier) + 1e-12)[0]
        ends = self.xi[crests][self.xi[crests] > self.pulse.xi_peak]
        return np.r_[ends, [self.xi[-1]] * BUCKETS][:BUCKETS]

    @cached_property
    def _bucket_numbers(self) -> NDArray[np.intp]:
        return np.searchsorted(self.bucket_ends, self.electrons.xi) + 1

    def _trapped(self, among: NDArray[np.bool_]) -> Bunch:
        chosen = among & (self.electrons.u_z > UZ_TRAPPED)
        return Bunch(self.electrons[chosen], self.nu, self.pulse.scale)

    @cached_property
    def bunch(self) -> Bunch:
        """All electrons with u_z > 5 in the first three buckets."""
        return self._trapped(self._bucket_numbers <= BUCKETS)

    def bucket(self, k: int) -> Bunch:
        """Return the electrons with u_z > 5 in bucket k = 1, 2 or 3."""
        if k not in range(1, BUCKETS + 1):
            raise InputError(f"A run follows buckets 1 to {BUCKETS}, not {k!r}.")
        return self._trapped(self._bucket_numbers == k)

    @property
    def uz_max(self) -> float | None:
        """The largest u_z in the bunch; None if there is no bunch."""
        return float(self.bunch.electrons.u_z.max()) if len(self.bunch.electrons) else None

    @property
    def depletion(self) -> float | None:
        """The share of its energy that the pulse has lost; None without a history."""
        return None if self.history is None else float(1 - self.history.pulse_energy[-1])

    def summary(self) -> dict[str, Any]:
        """Return the bunch, whole and by bucket, in model and in lab units."""
        scale, gamma = self.pulse.scale, self.bunch.electrons.gamma
        buckets = {k: self.bucket(k) for k in range(1, BUCKETS + 1)}
        model = {"model": self.model, "ct": self.ct, "nu": self.nu, "uz_max": self.uz_max}
        lab = {
            "pulse": self.pulse.summary(),
            "ct_um": self.ct * scale.um,
            "plateau_cm3": self.nu * scale.cm3,
            "energy_max_MeV": float(gamma.max() - 1) * ELECTRON_MEV if len(gamma) else None,
        }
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
        if self.depletion is not None:
            yield "pulse energy lost", f"{100 * self.depletion + 1e-9:.1f} %"
        if self.uz_max is None:
            yield "bunch", f"none: no electron has u_z > {UZ_TRAPPED:g} in the first three buckets"
            return
        top = self.summary()["lab"]["energy_max_MeV"]
        yield "highest energy, u_z", f"{number(top, 'MeV', 2)}, {number(self.uz_max, '', 2)}"
        for name, *values in self.bunch._rows():
            yield name, ", ".join(values)
        for k in range(1, BUCKETS + 1):
            rows = list(self.bucket(k)._rows())
            text = f"{rows[0][1]} at {rows[1][1]} ± {rows[2][2]}, {rows[3][1]} long"
            yield f"bucket {k}", text if len(self.bucket(k).electrons) else "empty"
        if self.convergence is not None:
            moves = [f"{k} {100 * v:+.1f} %" for k, v in self.convergence.items() if v is not None]
            yield "at twice the resolution", ", ".join(moves)
