"""The result of a kinetic run, from one of our models or from another code."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .._util.table import Row, Tabular, number
from ..density import Profile
from ..errors import InputError
from ..evaluation import evaluate
from ..pulse import Pulse
from ..regime import Verdict
from ..units import Array, Quantity
from .bunch import Bunch, Electrons
from .maps import Maps
from .spectrometer import CONE, PeakLimit, Spectrum
from .trapping import BUCKETS, UZ_TRAPPED, crests


@dataclass(frozen=True, eq=False)
class History:
    """The evolution of a run, as arrays over time.

    Attributes
    ----------
    ct
        The times, in λ.
    uz_max, pulse_energy
        The largest u_z in the window, in mc, and the pulse's energy over its initial value.
    """

    ct: Array
    uz_max: Array
    pulse_energy: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(Tabular):
    """The plasma, the pulse and the electron bunch at the end of a run, in model units.

    This class describes a run in one dimension. A run with a focused laser beam gives the subclass
    `BeamSimulation`, which has a charge in pC and fills in ``maps``, ``channel`` and
    ``last_crests``.

    Attributes
    ----------
    model
        The name of the model, or ``"fbpic"`` for a run of that code which was read back.
    pulse, profile
        The inputs. The profile of a run that was read back may be unknown.
    nu
        The plateau density n̄/n_cr of the gas that the run has crossed. Charges are in n̄λ.
    ct
        The time since the front of the pulse was at the start of the profile, in λ.
    xi
        The grid of ξ = ct − (z − start), ascending from the front of the window.
    E_z
        eE_z λ/mc² on the grid, along the axis. Electrons gain energy where it is negative.
    n_e
        The electron density on the grid, in n_cr.
    a
        The envelope |â| of the pulse on the grid, without its carrier.
    electrons
        All electrons in the window, trapped or not.
    history
        The evolution up to this time, if it is known.
    convergence
        The relative changes of ``uz_max``, ``charge``, ``uz_mean`` and ``uz_rms`` at twice the
        resolution, if that check was asked for. For rz they are extrapolated from a coarser run,
        and the charge is that in pC.
    maps
        With a focused laser beam, the fields, the density and the pulse as functions of ξ and r.
    channel
        The matched waist of the plasma channel, in λ; None if the gas is radially uniform.
    last_crests
        The ξ of the wake's crests at the end of the plateau, once a focused laser beam is leaving
        the gas. From then on, these divide the bunch into buckets.
    buckets
        The number of buckets that were followed.
    cone, source
        With a focused laser beam, the defaults of `spectrometer`, which the summary and the figures
        also use. The cone's half-angle is in rad.
    peak_limit
        The ``energy_mev`` and ``charge_pc`` that the spectral peak would have on an infinitely fine
        grid. It is None unless the convergence was checked, and the peak was found to converge.
    warnings
        The ways in which the run has left the range of its model.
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
    cone: float = CONE
    source: str | None = None
    peak_limit: PeakLimit | None = None

    _member: ClassVar[str] = "electron"  # Messages use this word for a member of the bunch.

    def __new__(cls, **fields: Any) -> Any:
        """Make a `BeamSimulation` if there are maps, and otherwise a run in one dimension."""
        from .beam_result import BeamSimulation

        kind = Simulation if fields.get("maps") is None else BeamSimulation
        if not fields or kind is cls:  # A copy or a pickle has no fields yet, and keeps its class.
            return object.__new__(cls)
        return kind(**fields)

    @cached_property
    def verdict(self) -> Verdict | None:
        """The validity check: which model holds, and up to where. None without a profile."""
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
        return crests(self.xi, self.E_z, self.pulse.xi_peak)

    @cached_property
    def _bucket_numbers(self) -> NDArray[np.intp]:
        """Return the bucket of each electron of the bunch, and 0 for the others."""
        numbers = np.searchsorted(self.bucket_ends, self.electrons.xi) + 1
        return np.where((self.electrons.u_z > UZ_TRAPPED) & (numbers <= self.buckets), numbers, 0)

    @cached_property
    def bunch(self) -> Bunch:
        """All electrons with u_z > 5 in the buckets followed. In r and z, only trapped ones."""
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

    def spectrometer(
        self, cone: Quantity = None, resolution: Quantity = None, source: str | None = None
    ) -> Spectrum:
        """Return the spectrum of a `BeamSimulation`. A run in one dimension has none, and refuses.

        Parameters
        ----------
        cone, resolution, source
            As for `BeamSimulation.spectrometer`.

        Returns
        -------
        Spectrum
        """
        raise InputError(
            f"The {self.model} run is one-dimensional, and a spectrometer needs a focused laser "
            'beam. Use simulate(model="rz"), or bunch.spectrum() for the charge per unit area.'
        )

    @property
    def _charges(self) -> Array:
        """The charge of each bucket, per unit area."""
        return np.array([self.bucket(k).charge for k in range(1, self.buckets + 1)])

    @property
    def uz_max(self) -> float | None:
        """The largest u_z in the bunch; None if there is no bunch."""
        return float(self.bunch.electrons.u_z.max()) if len(self.bunch.electrons) else None

    @property
    def a_peak(self) -> float:
        """The largest |a| at the end."""
        return float(self.a.max())

    @property
    def depletion(self) -> float | None:
        """The fraction of its energy that the pulse has lost; None without a history."""
        return None if self.history is None else float(1 - self.history.pulse_energy[-1])

    @property
    def spot(self) -> float:
        """The laser's waist at the end, in λ, as in `BeamHistory`; infinite for a plane wave."""
        return math.inf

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
        return {
            "model": model
            | self.bunch._model()
            | {"depletion": self.depletion, "convergence": self.convergence}
            | {"buckets": [{"bucket": k} | bunch._model() for k, bunch in buckets.items()]},
            "lab": lab
            | self._own_lab()
            | self.bunch._lab()
            | {"buckets": [{"bucket": k} | bunch._lab() for k, bunch in buckets.items()]},
            "warnings": list(self.warnings),
        }

    def _own_lab(self) -> dict[str, Any]:
        """Return the keys of the summary that only this kind of run has."""
        return {}

    def _title(self) -> str:
        um = number(self.ct * self.pulse.scale.um, "µm")
        return f"The {self.model} model at ct = {um} ({number(self.ct, 'λ')})"

    def _laser_rows(self) -> Iterable[Row]:
        yield "pulse", self.pulse.describe()
        if self.depletion is not None:
            yield "pulse energy lost", f"{100 * self.depletion + 1e-9:.1f} %"

    def _rows(self) -> Iterable[Row]:
        yield from self._laser_rows()
        yield from self._bunch_rows()

    def _bunch_rows(self) -> Iterable[Row]:
        if self.uz_max is None:
            fast = f"u_z > {UZ_TRAPPED:g} in buckets 1 to {self.buckets}"
            yield "bunch", f"none: no {self._member} has {fast}"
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
