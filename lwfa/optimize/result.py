"""The result that every kind of design returns."""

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

# A design for a narrow spectrum is evaluated at this multiple of the default resolution.
SPREAD_REFINE = 2.0


class Ending(IntEnum):
    """The ways in which a search can end, from the least complete to the most."""

    INTERRUPTED = 0
    OUT_OF_TIME = 1
    FINISHED = 2


@dataclass(frozen=True, eq=False)
class Design(Tabular):
    """A density profile that was designed for a pulse, with the direct problem solved on it.

    Attributes
    ----------
    evaluation
        The result of `lwfa.evaluate` for ``pulse`` and ``profile``. Every number in the design's
        table comes from it.
    warnings
        Where the design falls short and what to change, followed by the evaluation's warnings.
    goal
        What it was optimised for: ``"acceleration"``, ``"spread"`` or ``"beam"``. It is None for a
        user's own profile.
    saved
        The `summary` as it was stored, if the design was read from a file.
    """

    evaluation: Evaluation
    warnings: tuple[str, ...] = ()
    goal: str | None = "acceleration"
    saved: dict[str, Any] | None = field(default=None, repr=False)

    @property
    def pulse(self) -> Pulse:
        """The pulse for which the profile was designed."""
        return self.evaluation.pulse

    @property
    def profile(self) -> Profile:
        """The density profile."""
        return self.evaluation.profile

    @property
    def verdict(self) -> Verdict:
        """The validity check: the laser's regime, and which model holds up to what distance."""
        return self.evaluation.verdict

    @property
    def simulate_options(self) -> dict[str, Any]:
        """The arguments with which `lwfa.simulate` reproduces its bunch, if it has one."""
        judged = self.summary()["model"] if self.goal == "spread" else {}
        # Version 1.0 dropped the bunch of a design that was loaded and saved again.
        if "ct" not in judged:
            return {}
        return {
            "until": f"{judged['ct']!r} lambda",
            "model": "envelope",
            "refine": SPREAD_REFINE,
            "buckets": len(judged.get("buckets", ())) or BUCKETS,
        }

    @property
    def _run_options(self) -> dict[str, Any]:
        """The `simulate_options`, and those that set the spectrometer as the design had it."""
        return self.simulate_options

    def summary(self) -> dict[str, Any]:
        """Return ``model`` (in model units), ``lab`` (with units in the keys) and ``warnings``.

        A design that was read from a file keeps those stored values that are not computed again.
        """
        solved = self.evaluation.summary()
        stored = self.saved or {}
        parts = {part: stored.get(part, {}) | solved[part] for part in ("model", "lab")}
        return parts | {"warnings": list(self.warnings)}

    @property
    def _ending(self) -> Ending:
        """How the search for this design ended."""
        return Ending.FINISHED

    @property
    def _finished_search(self) -> str | None:
        """The name of its search in a journal, or None unless that search has finished."""
        return None

    def _in_brief(self) -> object:
        """Return what to print in the terminal when the details are written to a report."""
        return f"Pulse: {self.pulse.describe()}"

    def _advice(self) -> list[object]:
        """Return the tables or sentences that are printed after the design's main table."""
        if self.goal is None or self.verdict.model == "plane":
            return []
        return [
            "This design is for a plane wave. To design for your focused laser beam, add a target "
            "energy, like --target 150MeV."
        ]

    def _against(self, run: Simulation) -> tuple[list[Table], dict[str, float]]:
        """Compare a run with the design's bunch. Return tables, and entries for a summary."""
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
        """Return the densities in cm⁻³ at both ends of the downramp, which must exist."""
        assert self.evaluation.downramp is not None
        ramp = self.evaluation.downramp.ramp
        return ramp.nu_B * self.pulse.scale.cm3, ramp.nu * self.pulse.scale.cm3

    def _title(self) -> str:
        if self.goal is None:
            return self.evaluation._title()
        return f"Design for the pulse: {self.pulse.describe()}"

    def _rows(self) -> Iterable[Row]:
        return self.evaluation._rows()
