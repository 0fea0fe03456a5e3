"""What a kinetic model must offer, and the models that there are."""

from collections.abc import Callable, Iterator, Mapping
from typing import Protocol

from .one_d.multistream import Envelope, Frozen
from .one_d.pic import ParticleInCell
from .result import History, Simulation
from .rz import Axisymmetric
from .setup import Setup


class Model(Protocol):
    """One run of a model. Making it chooses its steps, and allocates nothing large.

    Attributes
    ----------
    step, steps, dt
        How many steps have been taken, how many reach ``setup.ct``, and their length.
    cheaper
        The model to suggest when a run of this one is too large, if there is one.
    tolerances
        How far ``uz_max`` and ``charge`` may move, when refined, in a run that has converged.
    """

    setup: Setup
    step: int
    steps: int
    dt: float
    name: str
    cheaper: str | None
    tolerances: Mapping[str, float]

    def seconds(self, steps: int) -> float:
        """Estimate the time that the first so many steps take on one core."""

    def memory(self) -> float:
        """Estimate the most bytes that the run holds."""

    def start(self) -> None:
        """Put the pulse at the start of the profile."""

    def advance(self, steps: int) -> None:
        """Take some steps."""

    def record(self) -> bool:
        """Add the present to the history, and tell whether the model can go on."""

    def history(self) -> History:
        """Return all that was recorded."""

    def snapshot(self) -> Simulation:
        """Return the present state, without a history or warnings."""

    def limits(self, result: Simulation) -> Iterator[str]:
        """Say where a finished run has left the range of this model."""


MODELS: Mapping[str, Callable[[Setup], Model]] = {
    Frozen.name: Frozen,
    Envelope.name: Envelope,
    ParticleInCell.name: ParticleInCell,
    Axisymmetric.name: Axisymmetric,
}
