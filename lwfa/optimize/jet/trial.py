"""One run of the search: a jet is simulated from vacuum to vacuum, and reduced to its spectrum."""

import math
from contextlib import suppress
from dataclasses import astuple
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...kinetic import Spectrum
from ...kinetic.band import Reading
from ...kinetic.run import MOST_BYTES
from ...kinetic.rz import Axisymmetric
from ...kinetic.setup import Setup
from ...kinetic.smoothing import Resolution, smoothed
from ...kinetic.spectrometer import LOWEST_MEV, in_cone
from ...records import profile_record, pulse_record
from ...regime import MOST_DEPLETION
from ...units import Array
from ...workers.journal import Record, checksum
from .goal import Features, Goal
from .jets import Jet

# An electron that the downramp has trapped is fast once the pulse is so many windows past it.
_WINDOWS_TO_TRAP = 3


class Task(NamedTuple):
    """A jet, the goal by which it is judged, and the resolution and the buckets of its run."""

    jet: Jet
    goal: Goal
    refine: float
    buckets: int

    @property
    def key(self) -> str:
        """A checksum of all the inputs."""
        jet = pulse_record(self.jet.pulse), profile_record(self.jet.gas), self.jet.nu
        counted = astuple(self.goal), self.buckets, min(self.jet.injected_by, self.jet.end)
        return checksum(*jet, *counted, self.refine)

    def rough_cost(self) -> float:
        """Return a number that grows with the time of the run."""
        return float(self.jet.gas.nu.max() * self.jet.end)

    def model(self) -> Axisymmetric:
        """Set up a run that ends when its last bucket has left the gas, without starting it."""
        pulse, gas, nu = self.jet.pulse, self.jet.gas, self.jet.nu
        window = Setup.of(pulse, gas, nu, gas.z[-1] - gas.start + 1, 1, self.buckets).window
        ct = math.ceil(self.jet.end - gas.start + window)
        return Axisymmetric(Setup.of(pulse, gas, nu, ct, self.refine, self.buckets))


class Trial:
    """A run's spectrum in the cone, its features, and its estimated seconds on one core.

    A run *fails* if it is unstable or too large, or if its worker dies. It then has no bunch.
    """

    def __init__(self, goal: Goal, record: Record) -> None:
        self._goal = goal
        self.has_failed = "error" in record
        self.work = float(record.get("work", 1.0))
        self.features = Features(*map(float, record.get("features", ())))
        charges = np.array(record.get("charge_pC", [0.0]), dtype=float)
        edges = np.linspace(0, float(record.get("top_MeV", 1.0)), len(charges) + 1)
        self.spectrum = _spectrum(edges, charges, goal)

    @staticmethod
    def is_whole(record: Record) -> bool:
        """Tell whether a record from a journal is undamaged."""
        with suppress(KeyError, TypeError, ValueError):
            _, root_charge, _ = map(float, record["features"])
            numbers = [record["work"], root_charge, record["top_MeV"], *record["charge_pC"]]
            return bool(np.isfinite(np.array(numbers, dtype=float)).all())
        return False

    @cached_property
    def reading(self) -> Reading:
        """The bunch parameters."""
        return self._goal.reading(self.spectrum)


def _spectrum(edges: Array, charges: Array, goal: Goal) -> Spectrum:
    return Spectrum(edges, charges, 1e3 * goal.cone, _cut_off_mev=LOWEST_MEV)


def try_jet(task: Task) -> Record:
    """Simulate a jet, and return the record of its `Trial`."""
    jet, goal = task.jet, task.goal
    try:
        model = _finished_run(task)
    except (InputError, MemoryError) as error:
        return {"error": str(error)}
    electrons = model.fast_electrons()
    electrons = electrons[in_cone(electrons, goal.cone)]
    assert electrons.count is not None and electrons.Z is not None
    energies, charges = electrons.energy_mev, electrons.count * jet.pulse.scale.pc
    spectrum = _spectrum(*smoothed(energies, charges, Resolution()), goal)
    # Self-injection depends too much on the grid, and a depleted pulse is beyond the model.
    counts = (jet.injected_by > electrons.Z) | electrons._is_freed
    counts &= model.depletion < MOST_DEPLETION
    wanted = _spectrum(*smoothed(energies[counts], charges[counts], Resolution()), goal)
    return {
        "work": model.cost.seconds_taken(),
        "features": goal.features(spectrum, wanted),
        "top_MeV": spectrum.edges_mev[-1],
        "charge_pC": [float(f"{charge:.4g}") for charge in spectrum.charge_pc.round(9)],
    }


def _finished_run(task: Task) -> Axisymmetric:
    """Run a jet to its end, or only past its downramp if nothing can be trapped any more."""
    model = task.model()
    if model.memory() > MOST_BYTES:
        raise MemoryError
    model.start()
    model.advance_to(task.jet.injected_by + _WINDOWS_TO_TRAP * model.grid.window)
    if len(model.fast_electrons()) or model.plasma.shells.elements:
        model.advance_to(math.inf)
    return model
