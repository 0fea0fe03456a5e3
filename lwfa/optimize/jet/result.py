"""A designed jet: its settings, its bunch with and without jitter, and the tables about it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean, pstdev
from typing import Any, NamedTuple, Self

import numpy as np

from ... import units
from ..._util.table import Row, Table, number
from ...kinetic import Simulation, Spectrum
from ...kinetic.band import SLOW, Reading
from ...units import Array
from ..result import Design, Ending
from .checks import Change
from .goal import LEAST_PC, Goal

_COLUMNS = "in the band", "fullest band of that width"
# These are the table's labels for the keys of a design's settings, and the units that end them.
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
    "shock_at_um": "position of the shock",
    "focus_um": "focus position in vacuum",
    "dopant_percent": "dopant's share",
}
_UNITS = {"um": "µm", "cm3": "cm⁻³", "factor": "× as measured", "percent": "%"}
# These are the keys of a stored spectrum.
_BINS = "edges_MeV", "charge_pC"
_JITTER = (
    "energy {energy:.1%}, pressure {pressure:.1%}, focus {focus_um:.0f} µm, shock {shock_um:.0f} µm"
)
# The trade-off includes the jets whose peak is within this fraction of the target, since a somewhat
# longer or shorter gas would centre it.
_NEAR = 0.15
# Its table has at most this many rows.
_TRADE_OFF_ROWS = 6
# These are the parameters of the sensitivity runs that a laboratory can turn, and their names.
_KNOBS = {"shock position": "the shock", "focus": "the focus", "density": "the pressure"}
# The advice on the knobs is for this relative change of the peak's energy.
_SHIFT = 0.05
# A knob has a clear effect if ln E differs by more than this between its two runs.
_CLEAR = 0.03


@dataclass(frozen=True)
class JitteredBunch:
    """A designed jet's bunch over shots with jitter, which its search has not seen.

    Attributes
    ----------
    band_charge_pc, band_charge_rms_pc
        The mean charge in the band, and its rms scatter from shot to shot.
    peak_mev, peak_rms_mev
        The mean energy of the spectral peak and its scatter, in the shots that have one.
    rms
        The jitter of the ``energy`` and the ``pressure``, as fractions, and ``focus_um`` and
        ``shock_um``.
    shots
        The bunch parameters of each shot, with its energies extrapolated to an exact grid.
    fwhm
        In a design for the narrowest peak, its relative FWHM in each shot that has a peak.
    """

    band_charge_pc: float
    band_charge_rms_pc: float
    peak_mev: float
    peak_rms_mev: float
    rms: dict[str, float]
    shots: tuple[Reading, ...] = field(repr=False)
    fwhm: tuple[float, ...] = field(repr=False)

    @classmethod
    def _of(cls, rms: dict[str, float], shots: list[Reading], fwhm: list[float]) -> Self:
        charges = [shot.band_charge_pc for shot in shots]
        energies = [shot.peak_mev for shot in shots if shot.peak_mev] or [0.0]
        moments = fmean(charges), pstdev(charges), fmean(energies), pstdev(energies)
        return cls(*moments, rms, tuple(shots), tuple(fwhm))

    def summary(self) -> dict[str, Any]:
        """Return the means, their scatter, the jitter and the shots, with the unit in each key."""
        return {
            "band_charge_pC": self.band_charge_pc,
            "band_charge_rms_pC": self.band_charge_rms_pc,
            "peak_MeV": self.peak_mev,
            "peak_rms_MeV": self.peak_rms_mev,
            "rms": self.rms,
            "shots": [shot._record() for shot in self.shots],
        } | ({"fwhm": list(self.fwhm)} if self.fwhm else {})


class Knob(NamedTuple):
    """The change of a knob that raises the peak's energy by 5 %, and that of the peak's charge."""

    name: str
    amount: float
    unit: str
    charge_change: float

    def __str__(self) -> str:
        size = number(abs(self.amount), self.unit, 2)
        if self.unit == "%":
            return f"{'raise' if self.amount > 0 else 'lower'} {self.name} by {size}"
        return f"move {self.name} {size} {'downstream' if self.amount > 0 else 'upstream'}"


@dataclass(frozen=True, eq=False, kw_only=True)
class BeamDesign(Design):
    """A gas jet designed for a focused laser beam. Its ``pulse`` has the chosen focus.

    Attributes
    ----------
    aim
        The ``target_mev``, ``band``, ``cone`` (in rad) and ``min_charge_pc`` of the design.
    until
        The ct by which the bunch has left the gas, for `lwfa.simulate` and `lwfa.export`.
    jitter
        The bunch over shots with jitter. It is None in a design for a perfect shot, and if the
        search was cut short before those shots.
    reading
        The bunch parameters of the perfect shot in ``simulation``. If the search was cut short
        before that run, they come from the search's own best run.
    error
        The absolute difference of each bunch parameter from its value at the search's resolution,
        or None if there was no finer run. The charges are compared with the two peaks aligned.
    simulation, refine, buckets
        The final run and its settings. The run itself is not saved with the design.
    settings
        What to build or adjust, with the unit in each key. In the keys, ``rise`` is the upramp,
        ``fall`` the downramp and ``exit`` the exit ramp.
    drifts
        The bunch first as designed, and then with one parameter changed at a time.
    binding
        The names of the active constraints, which are the limits that the jet comes close to.
    relaxed
        For each active constraint, the bunch of a similar jet with that constraint relaxed.
    trials
        For each jet that the search tried with a spectral peak near the target, a row of that
        peak's charge in pC and its relative FWHM. Most of these runs are coarse.
    runs, is_complete, was_interrupted
        The number of runs made, whether the search finished, and whether Ctrl-C ended it.
    """

    aim: Goal
    until: str
    reading: Reading
    error: Reading | None = None
    jitter: JitteredBunch | None = None
    simulation: Simulation | None = field(default=None, repr=False)
    refine: float
    buckets: int
    settings: dict[str, float]
    drifts: tuple[Change, ...] = ()
    binding: tuple[str, ...] = ()
    relaxed: tuple[Change, ...] = ()
    trials: Array = field(default_factory=lambda: np.empty((0, 2)), repr=False)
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
        return [each for each in (self.fragility(), self.limits(), self.trade_off()) if each.rows]

    def _against(self, run: Simulation) -> tuple[list[Table], dict[str, float]]:
        if run.bunch.charge_pc is None:
            return [], {}
        reading = self.aim.reading(Spectrum._of(run.bunch, self.aim.cone))
        rows = [_row(Change("this run", "", reading)), _row(Change("the design", "", self.reading))]
        title = f"The band: {self.aim._in_words()}"
        return [Table(rows, ("", *_COLUMNS), title)], reading._record()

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
    def band_charge_pc(self) -> float:
        """The charge in pC that a perfect shot gives within the band and the cone."""
        return self.reading.band_charge_pc

    def spectrum(self) -> tuple[Array, Array] | None:
        """Return dQ/dE in pC/MeV within the cone and the bin edges, or None without a final run."""
        final = self._final_spectrum
        return None if final is None else (final.pc_per_mev, final.edges_mev)

    @cached_property
    def _final_spectrum(self) -> Spectrum | None:
        """The spectrum of the final run. Its own peak is as wide as the data make it."""
        if self.simulation is not None:
            return Spectrum._of(self.simulation.bunch, self.aim.cone)
        if not self.saved or (stored := self.saved["lab"]["cone_spectrum"]) is None:
            return None
        edges, charges = (np.array(stored[key], dtype=float) for key in _BINS)
        return Spectrum(edges, charges, 1e3 * self.aim.cone)

    def fragility(self) -> Table:
        """Tabulate the bunch's sensitivity to small changes of one parameter at a time."""
        rows = [_row(change) for change in self.drifts]
        title = "Sensitivity to one parameter at a time, from coarse runs"
        return Table(rows, ("change", *_COLUMNS), title)

    def limits(self) -> Table:
        """Tabulate the gain from relaxing each active constraint. A new search may find more."""
        rows = [_row(Change("as designed", "", self.reading))] if self.relaxed else []
        for change in self.relaxed:
            gains = self.aim.prefers(change.reading, self.reading)
            rows.append(_row(change) if gains else (_row(change)[0], "no gain found"))
        title = "Similar jets with one constraint relaxed. A new search may gain far more"
        return Table(rows, ("relaxed", *_COLUMNS), title)

    @property
    def knobs(self) -> tuple[Knob, ...]:
        """The ways to raise the peak's energy by 5 %, first the one that changes its charge least.

        They come from straight lines through the runs of `fragility`. A knob is left out if it
        hardly moves the peak, or moves it the same way in both directions.
        """
        found = []
        for name, words in _KNOBS.items():
            pair = [each for each in self.drifts if each.name == name and each.reading.peak_mev]
            if len(pair) != 2:
                continue
            bunches = [(each.reading.peak_mev, each.reading.peak_charge_pc) for each in pair]
            energy, charge = np.diff(np.log(bunches), axis=0)[0]
            below, above = (mev - self.drifts[0].reading.peak_mev for mev, _ in bunches)
            if abs(energy) > _CLEAR and below * above < 0:
                (low, unit), (high, _) = (each.amount.split() for each in pair)
                steps = float(np.log1p(_SHIFT) / energy)
                amount = steps * (float(high) - float(low))
                found.append(Knob(words, amount, unit, float(np.expm1(steps * charge))))
        return tuple(sorted(found, key=lambda knob: abs(np.log1p(knob.charge_change))))

    def trade_off(self) -> Table:
        """Tabulate the narrowest spectral peak that the search saw with each charge or more."""
        front = self._front()
        shown = front[:: math.ceil(len(front) / _TRADE_OFF_ROWS) or 1]
        rows = [(number(charge, "pC", 3), number(100 * width, "%", 2)) for charge, width in shown]
        title = "The narrowest peaks near the target among the jets tried, mostly from coarse runs"
        return Table(rows, ("charge", "FWHM"), title)

    def _front(self) -> Array:
        """Return the ``trials`` that no other beats in both its charge and its width."""
        trials = self.trials[np.argsort(-self.trials[:, 0])]
        return trials[trials[:, 1] <= np.minimum.accumulate(trials[:, 1])][::-1]

    def summary(self) -> dict[str, Any]:
        """Return the entries of the evaluation, of the final run and of the design itself."""
        whole = super().summary()
        if self.simulation is not None:
            run = self.simulation.summary()
            whole |= {part: run[part] | whole[part] for part in ("model", "lab")}
        assert self.pulse.focus is not None
        final = self._final_spectrum
        whole["lab"] |= self.reading._record() | {
            "target_MeV": self.aim.target_mev,
            "band": self.aim.band,
            "cone_mrad": 1e3 * self.aim.cone,
            "focus_um": self.pulse.focus * self.pulse.scale.um,
            "until_um": units.split(self.until, "until", "length")[0],
            "error": self.error and self.error._record(),
            "settings": self.settings,
            "fragility": [change._record() for change in self.drifts],
            "binding": list(self.binding),
            "relaxed": [change._record() for change in self.relaxed],
            "cone_spectrum": final and {key: final.summary()[key] for key in _BINS},
            "jitter": self.jitter and self.jitter.summary(),
            "min_charge_pC": self.aim.min_charge_pc,
            "knobs": [knob._asdict() for knob in self.knobs],
            "trade_off": dict(zip(("charge_pC", "fwhm"), self.trials.T.tolist(), strict=True)),
        }
        search = {"refine": self.refine, "buckets": self.buckets, "runs": self.runs}
        whole["model"]["search"] = search | {"complete": self.is_complete}
        return whole

    def _title(self) -> str:
        return f"A jet for {self.aim.target_mev:g} MeV, for the pulse: {self.pulse.describe()}"

    def _rows(self) -> Iterable[Row]:
        yield from self._bunch_rows()
        for key, value in self.settings.items():
            name, _, unit = key.rpartition("_")
            yield _LABELS.get(key, name.replace("_", " ")), number(value, _UNITS.get(unit, unit), 3)
        if gas := self.profile._gas_in_words():
            yield "gas", gas
        yield "the bunch has left the gas by ct", self.until.replace("um", "µm")
        if self.drifts:
            yield "to raise the peak by about 5 %", str(next(iter(self.knobs), "no knob does"))
        yield "active constraints", ", ".join(self.binding) or "none"

    def _mean_charge(self) -> str:
        """Return the mean charge in the band over shots, with its scatter."""
        assert self.jitter is not None
        return _plus_minus(self.jitter.band_charge_pc, self.jitter.band_charge_rms_pc, "pC")

    def _bunch_rows(self) -> Iterable[Row]:
        aim, reading, jitter = self.aim, self.reading, self.jitter
        if aim.is_for_width:
            peak = (final := self._final_spectrum) and aim.peak_of(final)
            absent = "none" if final else "not measured, since there was no final run"
            yield "the narrowest peak found", peak._in_a_line() if peak else absent
        if jitter and jitter.fwhm:
            low, median, high = 100 * np.percentile(jitter.fwhm, [0, 50, 100])
            yield "  its FWHM with jitter", f"median {median:.1f} %, from {low:.1f} to {high:.1f} %"
        yield "the band", self.aim._in_words()
        if jitter is not None:
            yield f"charge in it, mean ± rms of {len(jitter.shots)} shots", self._mean_charge()
            yield "  energy of the peak", _plus_minus(jitter.peak_mev, jitter.peak_rms_mev, "MeV")
            yield "  rms jitter", _JITTER.format(**jitter.rms).replace("%", " %")
        yield "charge in it, perfect shot", self._with_error("band_charge_pc", "pC")
        if reading.cone_charge_pc:
            share = f"the band holds {100 * reading.band_charge_pc / reading.cone_charge_pc:.0f} %"
            cone = self._with_error("cone_charge_pc", "pC")
            yield f"  in the cone above {SLOW * aim.target_mev:g} MeV", f"{cone}; {share}"
        if reading.peak_mev:
            charge = self._with_error("peak_charge_pc", "pC")
            energy = self._with_error("peak_mev", "MeV")
            yield "  fullest band of that width", f"{charge} at {energy}"

    def _with_error(self, name: str, unit: str) -> str:
        error = None if self.error is None else getattr(self.error, name)
        return _plus_minus(getattr(self.reading, name), error, unit)


def _plus_minus(value: float, error: float | None, unit: str) -> str:
    digits = int(value < 10)
    if error is None:
        return f"{value:.{digits}f} {unit}"
    return f"{value:.{digits}f} ± {max(error, 10.0**-digits):.{digits}f} {unit}"


def trade_off_of(spectra: list[Spectrum], goal: Goal) -> Array:
    """Return a row of the charge and the relative FWHM of each spectral peak near the target."""
    peaks = [peak for peak in map(goal.peak_of, spectra) if peak and peak.charge_pc >= LEAST_PC]
    near = [peak for peak in peaks if abs(peak.energy_mev / goal.target_mev - 1) < _NEAR]
    rows = [(round(p.charge_pc, 2), round(p._relative_fwhm, 4)) for p in near]
    return np.array(rows, dtype=float).reshape(-1, 2)


def _row(change: Change) -> Row:
    name = f"{change.name} {change.amount}".strip()
    return name, number(change.reading.band_charge_pc, "pC", 2), peak_in_words(change.reading)


def peak_in_words(reading: Reading) -> str:
    """Return the charge and the energy of a bunch's spectral peak."""
    if not reading.peak_mev:
        return "none"
    return f"{number(reading.peak_charge_pc, 'pC', 2)} at {number(reading.peak_mev, 'MeV', 3)}"
