"""A designed jet: its settings, its bunch with errors, its sensitivity and active constraints."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

import numpy as np

from ... import units
from ..._util.table import Row, Table, number
from ...evaluation import Evaluation
from ...kinetic import Simulation, Spectrum
from ...units import Array
from ..result import Design, Ending
from .changes import Change
from .goal import SLOW, Goal, Reading

_COLUMNS = "in the band", "fullest band of that width"
# These are the table's labels for the keys of a design's settings.
_LABELS = {
    "rise_um": "upramp length",
    "peak_cm3": "peak density",
    "fall_um": "downramp length",
    "knee_cm3": "density between the downramps",
    "second_fall_um": "second downramp length",
    "plateau_cm3": "plateau density",
    "plateau_length_um": "plateau length",
    "plateau_end_cm3": "density at the plateau's end",
    "exit_from_um": "start of the exit ramp",
    "exit_um": "exit ramp length",
    "whole_length_um": "total length of the gas",
    "pressure_factor": "pressure",
    "focus_um": "focus position in vacuum",
}
# These are the keys under which a summary stores the bunch parameters.
_KEYS = {
    "band_charge_pc": "band_charge_pC",
    "cone_charge_pc": "cone_charge_pC",
    "peak_mev": "peak_MeV",
    "peak_charge_pc": "peak_charge_pC",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class BeamDesign(Design):
    """A gas jet designed for a focused laser beam. Its ``pulse`` has the chosen focus.

    Attributes
    ----------
    aim
        The ``target_mev``, ``band`` and ``cone`` (in rad) for which it was designed.
    until
        The ct by which the bunch has left the gas, for `lwfa.simulate` and `lwfa.export`.
    reading
        The bunch parameters in ``simulation``. If the search was cut short before that run, they
        come from the search's own best run.
    error
        The absolute difference of each bunch parameter from its value at the search's resolution,
        or None if there was no final run.
    simulation, refine, buckets
        The final run, at a higher resolution than any in the search, and its settings. The run
        itself is not saved with the design.
    settings
        What to build or adjust, with the unit in each key. In the keys, ``rise`` is the upramp,
        ``fall`` the downramp and ``exit`` the exit ramp.
    drifts
        The bunch at the search's middle resolution: first as designed, and then with one parameter
        changed at a time.
    binding
        The names of the active constraints, which are the limits that the jet comes close to.
    relaxed
        For each active constraint, the best bunch of a few similar jets with that constraint
        relaxed. Any that is better than ``reading`` was simulated at the same resolution.
    runs, is_complete, was_interrupted
        The number of runs made, whether the search finished, and whether Ctrl-C ended it.
    """

    aim: Goal
    until: str
    reading: Reading
    error: Reading | None = None
    simulation: Simulation | None = field(default=None, repr=False)
    refine: float
    buckets: int
    settings: dict[str, float]
    drifts: tuple[Change, ...] = ()
    binding: tuple[str, ...] = ()
    relaxed: tuple[Change, ...] = ()
    runs: int
    is_complete: bool
    was_interrupted: bool = False
    # This is the name under which a journal holds the search's trials.
    _search: str = field(default="", repr=False)

    @property
    def simulate_options(self) -> dict[str, Any]:
        """The arguments with which `lwfa.simulate` reproduces its bunch."""
        return {"until": self.until, "model": "rz", "refine": self.refine, "buckets": self.buckets}

    @property
    def _run_options(self) -> dict[str, Any]:
        return self.simulate_options | {"cone": self.aim.cone_text}

    @property
    def _ending(self) -> Ending:
        if self.was_interrupted:
            return Ending.INTERRUPTED
        return Ending.FINISHED if self.is_complete else Ending.OUT_OF_TIME

    @property
    def _finished_search(self) -> str | None:
        return self._search if self.is_complete else None

    def _in_brief(self) -> object:
        return self

    def _advice(self) -> list[object]:
        return [table for table in (self.fragility(), self.limits()) if table.rows]

    def _against(self, run: Simulation) -> tuple[list[Table], dict[str, float]]:
        if run.bunch.charge_pc is None:
            return [], {}
        reading = self.aim.in_cone(run.bunch.electrons, run.pulse.scale.pc).reading()
        rows = [_row(Change("this run", "", reading)), _row(Change("the design", "", self.reading))]
        return [Table(rows, ("", *_COLUMNS), f"The band: {self._band}")], _record(reading)

    def _corners_um(self) -> list[float]:
        if "rise_um" not in (jet := self.settings):  # The profile is the user's own nozzle.
            return super()._corners_um()
        downramp = jet["fall_um"] + jet.get("second_fall_um", 0)
        lengths = 0, jet["rise_um"], downramp, jet["plateau_length_um"], jet["exit_um"]
        return list(np.cumsum(lengths))

    def _peak_and_plateau_cm3(self) -> tuple[float, float]:
        if "peak_cm3" not in self.settings:
            return super()._peak_and_plateau_cm3()
        return self.settings["peak_cm3"], self.settings["plateau_cm3"]

    @property
    def _band(self) -> str:
        aim = self.aim
        return f"{aim.target_mev:g} MeV ± {100 * aim.band:g} %, within {1e3 * aim.cone:g} mrad"

    @property
    def band_charge_pc(self) -> float:
        """The charge in pC that leaves the gas within the band and the cone."""
        return self.reading.band_charge_pc

    def spectrum(self) -> tuple[Array, Array] | None:
        """Return dQ/dE in pC/MeV within the cone and the bin edges, or None without a final run."""
        stored = self._cone_spectrum()
        if stored is None:
            return None
        edges = np.array(stored["edges_MeV"], dtype=float)
        return np.array(stored["charge_pC"], dtype=float) / np.diff(edges), edges

    def _cone_spectrum(self) -> dict[str, list[float]] | None:
        if self.simulation is None:
            return self.saved["lab"]["cone_spectrum"] if self.saved else None
        spectrum = Spectrum._of(self.simulation.bunch, self.aim.cone)
        return {"edges_MeV": spectrum.edges_mev.tolist(), "charge_pC": spectrum.charge_pc.tolist()}

    def fragility(self) -> Table:
        """Tabulate the bunch's sensitivity to small changes of one parameter at a time."""
        rows = [_row(change) for change in self.drifts]
        title = "Sensitivity to one parameter at a time, at the search's resolution"
        return Table(rows, ("change", *_COLUMNS), title)

    def limits(self) -> Table:
        """Tabulate the gain from relaxing each active constraint. A new search may find more."""
        rows = [_row(Change("as designed", "", self.reading))] if self.relaxed else []
        for change in self.relaxed:
            gains = self.aim.prefers(change.reading, self.reading)
            rows.append(_row(change) if gains else (_row(change)[0], "no gain found"))
        title = "Similar jets with one constraint relaxed. A new search may gain far more"
        return Table(rows, ("relaxed", *_COLUMNS), title)

    def summary(self) -> dict[str, Any]:
        """Return the entries of the evaluation, of the final run and of the design itself."""
        whole = super().summary()
        if self.simulation is not None:
            run = self.simulation.summary()
            whole |= {part: run[part] | whole[part] for part in ("model", "lab")}
        assert self.pulse.focus is not None
        whole["lab"] |= _record(self.reading) | {
            "target_MeV": self.aim.target_mev,
            "band": self.aim.band,
            "cone_mrad": 1e3 * self.aim.cone,
            "focus_um": self.pulse.focus * self.pulse.scale.um,
            "until_um": units.split(self.until, "until", "length")[0],
            "error": self.error and _record(self.error),
            "settings": self.settings,
            "fragility": [_change_record(change) for change in self.drifts],
            "binding": list(self.binding),
            "relaxed": [_change_record(change) for change in self.relaxed],
            "cone_spectrum": self._cone_spectrum(),
        }
        search = {"refine": self.refine, "buckets": self.buckets, "runs": self.runs}
        whole["model"]["search"] = search | {"complete": self.is_complete}
        return whole

    @classmethod
    def _from_saved(
        cls, evaluation: Evaluation, warnings: tuple[str, ...], saved: dict[str, Any]
    ) -> Self:
        lab = saved["lab"]
        search = saved["model"]["search"]
        units.finite(evaluation.pulse.focus, "its focus")
        design = cls(
            evaluation,
            warnings,
            "beam",
            saved,
            aim=Goal.read(f"{lab['target_MeV']!r} MeV", lab["band"], f"{lab['cone_mrad']!r} mrad"),
            until=f"{units.positive(lab['until_um'], 'until_um'):.12g} um",
            reading=_reading(lab),
            error=lab["error"] and _reading(lab["error"]),
            refine=units.positive(search["refine"], "refine"),
            buckets=units.whole(search["buckets"], "buckets", 1),
            settings={key: units.finite(value, key) for key, value in lab["settings"].items()},
            drifts=tuple(map(_change, lab["fragility"])),
            binding=tuple(map(str, lab["binding"])),
            relaxed=tuple(map(_change, lab["relaxed"])),
            runs=units.whole(search["runs"], "runs"),
            is_complete=bool(search["complete"]),
        )
        # Reading the spectrum now refuses a damaged one while the file is being loaded.
        design.spectrum()
        return design

    def _title(self) -> str:
        return f"A jet for {self.aim.target_mev:g} MeV, for the pulse: {self.pulse.describe()}"

    def _rows(self) -> Iterable[Row]:
        for key, value in self.settings.items():
            name, _, unit = key.rpartition("_")
            units_of = {"um": "µm", "cm3": "cm⁻³", "factor": "× as measured"}
            label = _LABELS.get(key, name.replace("_", " "))
            yield label, number(value, units_of.get(unit, unit), 3)
        yield "the bunch has left the gas by ct", self.until.replace("um", "µm")
        aim, reading = self.aim, self.reading
        yield "charge in the band", f"{self._with_error('band_charge_pc', 'pC')} ({self._band})"
        if reading.cone_charge_pc:
            share = f"the band holds {100 * reading.band_charge_pc / reading.cone_charge_pc:.0f} %"
            cone = self._with_error("cone_charge_pc", "pC")
            yield f"in the cone above {SLOW * aim.target_mev:g} MeV", f"{cone}; {share}"
        if reading.peak_mev:
            charge = self._with_error("peak_charge_pc", "pC")
            energy = self._with_error("peak_mev", "MeV")
            yield "fullest band of that width", f"{charge} at {energy}"
        yield "active constraints", ", ".join(self.binding) or "none"

    def _with_error(self, name: str, unit: str) -> str:
        value = getattr(self.reading, name)
        digits = int(value < 10)
        if self.error is None:
            return f"{value:.{digits}f} {unit}"
        error = max(getattr(self.error, name), 10.0**-digits)
        return f"{value:.{digits}f} ± {error:.{digits}f} {unit}"


def difference(first: Reading, second: Reading) -> Reading:
    """Return the absolute difference of each bunch parameter between two runs."""
    return Reading(*(abs(getattr(first, f.name) - getattr(second, f.name)) for f in fields(first)))


def _row(change: Change) -> Row:
    name = f"{change.name} {change.amount}".strip()
    return name, number(change.reading.band_charge_pc, "pC", 2), _peak_text(change.reading)


def _peak_text(reading: Reading) -> str:
    if not reading.peak_mev:
        return "none"
    return f"{number(reading.peak_charge_pc, 'pC', 2)} at {number(reading.peak_mev, 'MeV', 3)}"


def _record(reading: Reading) -> dict[str, float]:
    return {_KEYS[name]: value for name, value in asdict(reading).items()}


def _reading(record: dict[str, Any]) -> Reading:
    return Reading(**{name: units.finite(record[key], key) for name, key in _KEYS.items()})


def _change_record(change: Change) -> dict[str, Any]:
    return {"name": change.name, "amount": change.amount} | _record(change.reading)


def _change(record: dict[str, Any]) -> Change:
    return Change(str(record["name"]), str(record["amount"]), _reading(record))
