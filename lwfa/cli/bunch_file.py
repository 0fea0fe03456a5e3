"""Choosing the electrons that ``lwfa simulate --out`` writes for tracking codes."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from .. import units
from .._util.table import number
from ..errors import InputError, ValidityWarning, require
from ..files.ownership import is_unchanged_output
from ..files.pic.beamphysics import (
    BUNCH_FILE,
    FEWEST_PARTICLES,
    MOST_PARTICLES,
    PARTICLES,
    write_bunch,
)
from ..kinetic import BeamSimulation, Bunch, Simulation
from ..kinetic.run import bucket_count
from ..kinetic.trapping import BUCKETS


@dataclass(frozen=True)
class BunchFile:
    """Which electrons to write, and as how many particles.

    ``choice`` is ``"peak"``, ``"all"`` or the number of a bucket. None means the spectral peak if
    there is one, and otherwise all.
    """

    choice: str | int | None
    particles: int

    @classmethod
    def read(cls, bunch: str | None, particles: str | None, how: dict[str, Any]) -> Self:
        """Check ``--bunch`` and ``--particles`` against the options of a run, before it starts."""
        if how.get("model") == "rz":
            require("h5py", "openpmd")
        elif bunch is not None or particles is not None:
            raise InputError(
                f"{BUNCH_FILE} needs a bunch with a transverse size. Use --model rz, or leave out "
                "--bunch and --particles."
            )
        choice: str | int | None = bunch
        if bunch not in (None, "peak", "all"):
            followed = bucket_count(how.get("buckets", BUCKETS))
            choice = units.whole(bunch, "--bunch, unless it is peak or all,", 1, followed)
        count = PARTICLES if particles is None else particles
        return cls(choice, units.whole(count, "--particles", FEWEST_PARTICLES, MOST_PARTICLES))

    def write(self, run: Simulation, folder: str, overwrite: bool) -> list[str]:
        """Write the file if the run has such electrons, and return what to tell the user."""
        path = Path(folder, BUNCH_FILE)
        if isinstance(run, BeamSimulation):
            try:
                bunch, what = self._electrons(run)
                write_bunch(bunch, path, particles=self.particles, overwrite=overwrite)
            except InputError as error:
                warnings.warn(f"{path} is not written. {error}", ValidityWarning, stacklevel=2)
            else:
                return [
                    f"Wrote {path}, with the {number(bunch.charge_pc, 'pC', 2)} of {what}, "
                    f"resampled from {len(bunch.electrons)} macroparticles to {self.particles} "
                    "equal particles"
                ]
        if is_unchanged_output(path):
            path.unlink()  # It belongs to the run that this one has replaced.
        return []

    def _electrons(self, run: BeamSimulation) -> tuple[Bunch, str]:
        """Return the chosen electrons of the run's source, and the words for them."""
        if isinstance(self.choice, int):
            return run._from(run.bucket(self.choice), run.source), f"bucket {self.choice}"
        peak = run.spectrometer().peak
        if self.choice != "all" and peak is not None and peak.bunch is not None:
            return peak.bunch, "the spectral peak"
        if self.choice == "peak":
            raise InputError("This run has no spectral peak. Use --bunch all, or a wider --cone.")
        return run._from(run.bunch, run.source), "all trapped electrons"
