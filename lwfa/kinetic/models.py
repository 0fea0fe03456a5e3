"""The interface that every kinetic model implements, and the table of models by name."""

from collections.abc import Callable, Iterator, Mapping
from typing import Protocol

from .one_d.multistream import Envelope, Frozen
from .one_d.pic import ParticleInCell
from .result import History, Simulation
from .rz import Axisymmetric
from .setup import Setup


class Model(Protocol):
    """One run of a model. Its constructor chooses the steps, but allocates nothing large.

    Attributes
    ----------
    step, steps, dt
        The number of steps taken, the number needed to reach ``setup.ct``, and their length.
    cheaper
        The model to suggest when a run of this one is too large, if there is one.
    tolerances
        The relative changes of ``uz_max`` and ``charge`` that a converged run may show at twice
        the resolution.
    second_refine
        The resolution of the run with which this one is compared, to check its convergence.
    """

    setup: Setup
    step: int
    steps: int
    dt: float
    name: str
    cheaper: str | None
    tolerances: Mapping[str, float]
    second_refine: float

    def seconds(self, steps: int) -> float:
        """Estimate the seconds that this many steps from the start take on one core."""

    def memory(self) -> float:
        """Estimate the peak memory of the run, in bytes."""

    def start(self) -> None:
        """Put the pulse at the start of the profile."""

    def advance(self, steps: int) -> None:
        """Take some steps."""

    def record(self) -> bool:
        """Add the present state to the history, and return whether the run can continue."""

    def history(self) -> History:
        """Return all that was recorded."""

    def snapshot(self) -> Simulation:
        """Return the present state, without a history or warnings."""

    def limits(self, result: Simulation) -> Iterator[str]:
        """Yield a warning for each way in which a finished run has left this model's range."""


MODELS: Mapping[str, Callable[[Setup], Model]] = {
    Frozen.name: Frozen,
    Envelope.name: Envelope,
    ParticleInCell.name: ParticleInCell,
    Axisymmetric.name: Axisymmetric,
}
