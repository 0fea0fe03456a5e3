"""What every kind of design returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from .._util.table import Row, Table, Tabular
from ..density import VACUUM, Profile
from ..evaluation import Evaluation
from ..kinetic import Simulation
from ..kinetic.trapping import BUCKETS
from ..pulse import Pulse
from ..regime import Verdict

SPREAD_REFINE = 2.0  # the grid on which a design for a narrow spectrum is judged


class Ending(IntEnum):
    """The ways in which a search can end, from the least complete to the most."""

    INTERRUPTED = 0
    OUT_OF_TIME = 1
    FINISHED = 2


@dataclass(frozen=True, eq=False)
class Design(Tabular):
    """A profile for a pulse. Every figure comes from ``evaluation``, the direct problem on it.

    Attributes
    ----------
    evaluation
        What `lwfa.evaluate` gives for ``pulse`` and ``profile``.
    warnings
        Where the design falls short and what to change, then the evaluation's warnings.
    goal
        What it was optimised for; None for a user's own profile.
    saved
        Of a design read from a file: its `summary` as it was stored.
    """

    evaluation: Evaluation
    warnings: tuple[str, ...] = ()
    goal: str | None = "acceleration"
    saved: dict[str, Any] | None = field(default=None, repr=False)

    @property
    def pulse(self) -> Pulse:
        """The pulse that it was made for."""
        return self.evaluation.pulse

    @property
    def profile(self) -> Profile:
        """The density profile."""
        return self.evaluation.profile

    @property
    def verdict(self) -> Verdict:
        """The beam's regime and lengths, and which model to believe up to where."""
        return self.evaluation.verdict

    @property
    def simulate_options(self) -> dict[str, Any]:
        """The keywords with which `lwfa.simulate` repeats its bunch; none if it has no bunch."""
        judged = self.summary()["model"] if self.goal == "spread" else {}
        if "ct" not in judged:  # version 1.0 dropped a design's bunch when it was saved again
            return {}
        return {
            "until": f"{judged['ct']!r} lambda",
            "model": "envelope",
            "refine": SPREAD_REFINE,
            "buckets": len(judged.get("buckets", ())) or BUCKETS,
        }

    def summary(self) -> dict[str, Any]:
        """Return ``model`` (model units), ``lab`` (units in the keys) and ``warnings``.

        Of a design read from a file, it keeps the stored figures that are not solved anew.
        """
        solved = self.evaluation.summary()
        stored = self.saved or {}
        parts = {part: stored.get(part, {}) | solved[part] for part in ("model", "lab")}
        return parts | {"warnings": list(self.warnings)}

    @property
    def _ending(self) -> Ending:
        """How the search that made it came to its end."""
        return Ending.FINISHED

    @property
    def _finished_search(self) -> str | None:
        """The name of its search in a journal, if it has one that came to its end."""
        return None

    def _in_brief(self) -> object:
        """Return what a terminal says of it, where a report has the rest."""
        return f"Pulse: {self.pulse.describe()}"

    def _advice(self) -> list[object]:
        """Return the tables or sentences that follow its own table."""
        if self.goal is None or self.verdict.model == "plane":
            return []
        return ["This design is for a plane wave. For your beam, add --target, like 150MeV."]

    def _against(self, run: Simulation) -> tuple[list[Table], dict[str, float]]:
        """Compare another run with its own bunch, in tables and in keys for a summary."""
        return [], {}

    def _corners_um(self) -> list[float]:
        """Return the z at which the gas starts, the downramp starts and ends, and the gas ends."""
        gas = self.profile
        main = self.evaluation.downramp
        corners = [gas.start, *((main.ramp.z_B, main.ramp.z_s) if main else ())]
        if gas.nu[-1] <= VACUUM * self.evaluation.nu or not main:
            corners.append(gas.z[-1])
        return list(np.unique(corners) * self.pulse.scale.um)

    def _peak_and_plateau_cm3(self) -> tuple[float, float]:
        """Return the densities at the two ends of the downramp, which there must be."""
        assert self.evaluation.downramp is not None
        ramp = self.evaluation.downramp.ramp
        return ramp.nu_B * self.pulse.scale.cm3, ramp.nu * self.pulse.scale.cm3

    def _title(self) -> str:
        if self.goal is None:
            return self.evaluation._title()
        return f"Design for the pulse: {self.pulse.describe()}"

    def _rows(self) -> Iterable[Row]:
        return self.evaluation._rows()
