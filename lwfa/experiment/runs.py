"""Many runs of the model ``rz`` on some workers, each reduced to what a spectrometer shows."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from ..density import Profile
from ..errors import InputError
from ..kinetic import BeamSimulation, Spectrum, simulate
from ..pulse import Pulse
from ..records import profile_record, pulse_record
from ..units import Quantity
from ..workers import Workers
from ..workers.driver import Driver
from ..workers.journal import Journal, Record, checksum

# The buckets that matter hold this fraction of the charge in the cone above half the peak's energy.
_MOST_CHARGE = 0.9
# A progress bar that nobody asked for appears after this many seconds.
_BAR_DELAY = 4


@dataclass(frozen=True)
class Case:
    """A laser, a gas, the keywords of `simulate`, and the resolution of the spectrometer."""

    pulse: Pulse
    profile: Profile
    options: dict[str, Any]
    resolution: Quantity = None

    def changed(self, **options: Any) -> "Case":
        """Return this case with some other keywords."""
        return replace(self, options=self.options | options)

    def run(self, **options: Any) -> BeamSimulation:
        """Simulate it, with some further keywords."""
        keywords: dict[str, Any] = self.options | {"model": "rz"} | options
        run = simulate(self.pulse, self.profile, **keywords)
        assert isinstance(run, BeamSimulation)
        return run

    @property
    def key(self) -> str:
        """A checksum of all the inputs."""
        inputs = pulse_record(self.pulse), profile_record(self.profile)
        return checksum(*inputs, str(sorted(self.options.items())), str(self.resolution))


class Observation(NamedTuple):
    """A run's spectrum, the number of buckets that matter for its peak, and its warnings."""

    spectrum: Spectrum
    buckets: int
    warnings: tuple[str, ...]


def _observe(case: Case) -> Record:
    """Run a case on a worker, and return its record."""
    try:
        run = case.run(progress=False, threads=1)
    except InputError as error:
        return {"error": str(error)}
    spectrum = run.spectrometer(resolution=case.resolution)
    buckets = 1
    if (peak := spectrum.peak) is not None and (bunch := spectrum.bunch) is not None:
        fast = replace(
            bunch, electrons=bunch.electrons[bunch.electrons.energy_mev > peak.energy_mev / 2]
        )
        charges = np.cumsum(run._by_bucket(fast))
        buckets += int(np.searchsorted(charges, _MOST_CHARGE * charges[-1]))
    return spectrum._record(digits=5) | {
        "buckets": buckets if peak is not None or not spectrum.charge_pc.any() else run.buckets,
        "warnings": run.warnings,
    }


def _observation(record: Record) -> Observation | None:
    """Return what a record holds, or None if it is empty, damaged or of a run that failed."""
    with suppress(KeyError, TypeError, ValueError):
        spectrum = Spectrum._from_record(record)
        return Observation(spectrum, int(record["buckets"]), tuple(map(str, record["warnings"])))
    return None


class Observer:
    """Runs cases on some workers, unless a journal has them, and counts them on a progress bar."""

    def __init__(self, workers: Workers, journal: Journal, bar: tqdm) -> None:
        self._driver, self.bar = Driver(workers, journal), bar
        self.count = 0
        self.errors: list[str] = []

    def __call__(self, cases: Sequence[Case]) -> list[Observation | None]:
        """Return the observation of each case. One that fails is None, and adds to ``errors``."""
        found: list[Observation | None] = [None] * len(cases)
        for index, record in self._driver.records(_observe, cases, _observation):
            if "error" in record:
                self.errors.append(record["error"])
            found[index] = _observation(record)
            self.bar.update()
        self.count += len(cases)
        return found


def progress_bar(total: int, name: str, progress: bool | None) -> tqdm:
    """Return a bar that counts runs. By default it appears only after a few seconds."""
    delay = 0 if progress else _BAR_DELAY
    return tqdm(
        total=total, desc=name, unit="run", disable=progress is False, delay=delay, leave=False
    )
