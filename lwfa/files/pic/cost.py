"""What the run of an exported script will cost, in CPU time, memory and disk."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._util.table import number
from .script import OUTPUTS, Script

# The plasma is sampled at this many places along the run, to count its macroparticles.
_SAMPLES = 4000


@dataclass(frozen=True)
class Rates:
    """What a code spends on each cell and each macroparticle, as measured on one core.

    Attributes
    ----------
    seconds
        The CPU time of a step: for the step itself, for a cell, and for a macroparticle.
    memory
        The bytes of memory: for the program itself, for a cell, and for a macroparticle.
    disk
        The bytes in an output: for the output itself, for a cell, and for a macroparticle.
    """

    seconds: tuple[float, float, float]
    memory: tuple[float, float, float]
    disk: tuple[float, float, float]


@dataclass(frozen=True)
class Cost:
    """The CPU time in seconds, and the memory and the disk space in bytes, of one run."""

    seconds: float
    memory: float
    disk: float

    @classmethod
    def of(
        cls, script: Script, rates: Rates, dz: float, dt: float, across: tuple[float, float, float]
    ) -> Self:
        """Count the cells, macroparticles and steps of a script, and multiply them by the rates.

        ``dz`` and ``dt`` are the cell's length and c times the step, in m. ``across`` describes a
        slice that is one cell long: its number of cells, and its number of macroparticles off the
        main downramp and on it. Vacuum holds no macroparticles.
        """
        values, setup = script.values, script.setup
        cells, off_ramp, on_ramp = across
        metres = setup.pulse.wavelength
        z, step = np.linspace(0, values["UNTIL"], _SAMPLES, retstep=True)
        z += setup.profile.start * metres
        is_ramp = (values.get("RAMP_START", 0) < z) & (z < values.get("RAMP_END", 0))
        slices = np.where(is_ramp, on_ramp, off_ramp) * (setup.profile(z / metres) > 0)
        behind = np.cumsum(slices) * step / dz
        particles = behind - np.interp(z - values["WINDOW"], z, behind, left=0)
        cells *= values["WINDOW"] / dz
        mean, most = (1, cells, particles.mean()), (1, cells, particles.max())
        return cls(
            seconds=np.dot(rates.seconds, mean) * values["UNTIL"] / dt,
            memory=np.dot(rates.memory, most),
            disk=np.dot(rates.disk, mean) * (OUTPUTS + 1),
        )

    @property
    def time(self) -> str:
        """The CPU time in words, to two digits."""
        hours = number(self.seconds / 3600, "core-hours", 2)
        minutes = number(self.seconds / 60, "core-minutes", 2)
        return hours if self.seconds >= 3600 else f"{hours} ({minutes})"

    def __str__(self) -> str:
        memory, disk = (number(size / 1e9, "GB", 2) for size in (self.memory, self.disk))
        return f"Cost as exported: about {self.time}, {memory} of memory and {disk} of disk."
