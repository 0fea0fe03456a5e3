"""A jet for a real laser, with its bunch, its errors, its fragility and the limits that bind."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

import numpy as np

from ... import units
from ..._util.table import Row, Table, number
from ...evaluation import Evaluation
from ...kinetic import Simulation
from ...units import Array
from ..result import Design, Ending
from .changes import Change
from .goal import SLOW, Goal, Reading

_SPECTRUM_BINS = 200
_COLUMNS = "in the band", "nearest line"
_KEYS = {  # of a reading's fields, in a summary
    "band_charge_pc": "band_charge_pC",
    "cone_charge_pc": "cone_charge_pC",
    "peak_mev": "peak_MeV",
    "peak_charge_pc": "peak_charge_pC",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class BeamDesign(Design):
    """A jet for a real laser. Its ``pulse`` has the focus that was chosen.

    Attributes
    ----------
    aim
        The ``target_mev``, ``band`` and ``cone`` (in rad) that it was made for.
    until
        The ct by which the bunch is out of the gas, for `lwfa.simulate` and `lwfa.export`.
    reading, error
        The bunch in ``simulation``, and how far each figure is from that on the search's grid.
        If the search was cut short, they are its own figures and None.
    simulation, refine, buckets
        A finer run than any of the search's, and its settings. The run is not stored in a file.
    settings
        What to build or to turn, with the unit in each key.
    drifts
        The bunch on the search's middle grid: as designed, and then with one drift at a time.
    binding, relaxed
        The limits that the jet comes close to, and the best bunch found nearby without each. One
        that beats ``reading`` comes from as fine a run.
    runs, is_complete, was_interrupted
        The number of runs made, whether the work came to its end, and whether Ctrl-C ended it.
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
    _search: str = field(default="", repr=False)  # the name of its runs in a journal

    @property
    def simulate_options(self) -> dict[str, Any]:
        """The keywords with which `lwfa.simulate` repeats its bunch."""
        return {"until": self.until, "model": "rz", "refine": self.refine, "buckets": self.buckets}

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
        if "rise_um" not in (jet := self.settings):  # the user's own nozzle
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
        """Return the pC/MeV within the cone and the edges of its bins, if it was run finely."""
        stored = self._cone_spectrum()
        if stored is None:
            return None
        edges = np.array(stored["edges_MeV"], dtype=float)
        return np.array(stored["charge_pC"], dtype=float) / np.diff(edges), edges

    def _cone_spectrum(self) -> dict[str, list[float]] | None:
        if self.simulation is None:
            return self.saved["lab"]["cone_spectrum"] if self.saved else None
        cone = self.aim.in_cone(self.simulation.bunch.electrons, self.pulse.scale.pc)
        top = 1.3 * max(cone.body, min(self.aim.target_mev, 2 * cone.head), 1.0)
        charges, edges = np.histogram(
            cone.energies, _SPECTRUM_BINS, (0, max(top, 1.05 * cone.head)), weights=cone.charges
        )
        return {"edges_MeV": edges.tolist(), "charge_pC": charges.tolist()}

    def fragility(self) -> Table:
        """Tabulate the bunch after small drifts of the laser and the gas."""
        rows = [_row(change) for change in self.drifts]
        return Table(rows, ("drift", *_COLUMNS), "How fragile it is, on the search's grid")

    def limits(self) -> Table:
        """Tabulate what relaxing each binding limit brings at least. A new search may find more."""
        rows = [_row(Change("as designed", "", self.reading))] if self.relaxed else []
        for change in self.relaxed:
            gains = self.aim.prefers(change.reading, self.reading)
            rows.append(_row(change) if gains else (_row(change)[0], "no gain nearby"))
        title = "Nearby jets with a limit relaxed. A new search with it may find far more"
        return Table(rows, ("relaxed", *_COLUMNS), title)

    def summary(self) -> dict[str, Any]:
        """Return the keys of the evaluation and of the simulation, and the design's own."""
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
        design.spectrum()  # so that a damaged one is refused now
        return design

    def _title(self) -> str:
        return f"A jet for {self.aim.target_mev:g} MeV, for the pulse: {self.pulse.describe()}"

    def _rows(self) -> Iterable[Row]:
        for key, value in self.settings.items():
            name, _, unit = key.rpartition("_")
            units_of = {"um": "µm", "cm3": "cm⁻³", "factor": "× as measured"}
            yield name.replace("_", " "), number(value, units_of.get(unit, unit), 3)
        yield "out of the gas by ct", self.until.replace("um", "µm")
        aim, reading = self.aim, self.reading
        yield "charge in the band", f"{self._with_error('band_charge_pc', 'pC')} ({self._band})"
        if reading.cone_charge_pc:
            share = f"the band holds {100 * reading.band_charge_pc / reading.cone_charge_pc:.0f} %"
            cone = self._with_error("cone_charge_pc", "pC")
            yield f"in the cone above {SLOW * aim.target_mev:g} MeV", f"{cone}; {share}"
        if reading.peak_mev:
            charge = self._with_error("peak_charge_pc", "pC")
            energy = self._with_error("peak_mev", "MeV")
            yield "nearest line", f"{charge} at {energy}"
        yield "limits that bind", ", ".join(self.binding) or "none"

    def _with_error(self, name: str, unit: str) -> str:
        value = getattr(self.reading, name)
        digits = int(value < 10)
        if self.error is None:
            return f"{value:.{digits}f} {unit}"
        error = max(getattr(self.error, name), 10.0**-digits)
        return f"{value:.{digits}f} ± {error:.{digits}f} {unit}"


def difference(first: Reading, second: Reading) -> Reading:
    """Return how far apart two readings are, figure by figure."""
    return Reading(*(abs(getattr(first, f.name) - getattr(second, f.name)) for f in fields(first)))


def _row(change: Change) -> Row:
    name = f"{change.name} {change.amount}".strip()
    return name, number(change.reading.band_charge_pc, "pC", 2), _line(change.reading)


def _line(reading: Reading) -> str:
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
