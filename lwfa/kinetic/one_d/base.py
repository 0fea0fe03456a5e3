"""What the one-dimensional models share: their cost, their history and their limits."""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Iterator, Mapping

import numpy as np

from ...errors import InputError
from ...units import Array
from ..bunch import Electrons
from ..result import History, Simulation
from ..setup import Loading, Setup

# In a wake with h − 1 above this, the later bursts of injection converge slowly.
_STRONG_WAKE = 0.5
# The estimate of memory allows this many bytes for each macroparticle and each node.
_BYTES_EACH = 300


class PlaneModel(ABC):
    """The part of a `Model` that is the same for sheets and for the particle-in-cell code."""

    name: str
    cheaper: str | None = None
    tolerances: Mapping[str, float] = {"uz_max": 0.015, "charge": 0.05}
    seconds_per_update: float  # This is the cost of one step for one macroparticle or one node.
    substeps = 1  # Where electrons may be injected, each step is split into this many.

    steps: int
    dt: float
    nodes: int
    loading: Loading

    def __init__(self, setup: Setup) -> None:
        if setup.channel is not None:
            raise InputError(
                f"The {self.name} model is one-dimensional, so it has no radius for a channel. "
                "Use the model rz."
            )
        self.setup = setup
        self.second_refine = 2 * setup.refine
        self.step = 0
        # This holds ct, u_z and the energy in turn. Tuples would take five times the memory.
        self._records = array("d")

    @abstractmethod
    def electrons(self) -> Electrons:
        """Return the electrons in the window."""

    @abstractmethod
    def pulse_energy(self) -> float:
        """Return the pulse's energy per unit area, in n_cr λ mc²."""

    @abstractmethod
    def fields(self) -> tuple[Array, Array, Array, Array]:
        """Return ξ, E_z, n_e and |â|."""

    @property
    def _front(self) -> float:
        return self.setup.profile.start + self.step * self.dt

    def seconds(self, steps: int) -> float:
        """Estimate the time from the updates of electrons and nodes that the whole run needs."""
        setup = self.setup
        end = setup.profile.start + setup.ct
        extra = self.loading.extra(setup.profile.start, end)
        electrons = self.loading.count(end) + (self.substeps - 1) * extra
        steps_each = min(setup.window, setup.ct) / self.dt
        updates = electrons * steps_each + self.nodes * self.steps
        return self.seconds_per_update * updates * steps / self.steps

    def memory(self) -> float:
        """Estimate the bytes for the grid and the most crowded window."""
        return _BYTES_EACH * (self.nodes + self.loading.most_within(self.setup.window))

    def record(self) -> bool:
        """Record the largest u_z and the pulse's energy."""
        uz_max = self.electrons().u_z.max(initial=0.0)
        self._records.extend((self.step * self.dt, uz_max, self.pulse_energy()))
        if not np.isfinite(self._records[-3:]).all():
            raise InputError(f"The {self.name} model went unstable on this input. Raise refine.")
        return True

    def history(self) -> History:
        """Return all that was recorded."""
        ct, uz_max, energy = np.array(self._records).reshape(-1, 3).T
        return History(ct, uz_max, energy / energy[0])

    def snapshot(self) -> Simulation:
        """Return the present state."""
        setup = self.setup
        xi, E_z, n_e, a = self.fields()
        return Simulation(
            model=self.name,
            pulse=setup.pulse,
            profile=setup.profile,
            nu=setup.plateau.nu,
            ct=setup.ct if self.step == self.steps else self.step * self.dt,
            xi=xi,
            E_z=E_z,
            n_e=n_e,
            a=a,
            electrons=self.electrons(),
            buckets=setup.buckets,
        )

    def limits(self, result: Simulation) -> Iterator[str]:
        """Yield the warnings that apply to every one-dimensional model."""
        if result.pulse.waist is not None and result.verdict is not None:
            yield from result.verdict.against_one_dimension(self.setup.profile.start + result.ct)
        in_view = int((result.bucket_ends < result.xi[-1]).sum())
        is_full = result.ct > 2 * self.setup.window
        if in_view < result.buckets and is_full and result.uz_max is not None:
            yield (
                f"Only {in_view} of the wake's crests are in view at the end, as the gas has "
                "thinned or the bunch has flattened the wake. Every fast electron in the window "
                "is counted in the bunch."
            )
        strong = self.setup.plateau.gain > _STRONG_WAKE
        if strong and result.convergence is None and result._charges[2:].any():
            yield (
                "So strong a wake injects in several bursts, and the later ones converge slowly "
                "and depend on the carrier's phase. Check the convergence, and compare envelope "
                "with pic, before you rely on the charge."
            )
