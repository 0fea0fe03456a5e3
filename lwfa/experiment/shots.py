"""The jitter of a real laser and jet from shot to shot, in the model ``rz``."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .. import units
from .._util.table import Row, Tabular, number
from ..density import Profile
from ..errors import InputError
from ..kinetic import Spectrum
from ..kinetic.band import BAND
from ..kinetic.run import past_the_gas
from ..kinetic.spectrometer import charge_in
from ..optimize import BeamDesign
from ..optimize.deviations import ShotChange, normal_sample, shock_knots
from ..pulse import Pulse
from ..units import Array, Quantity
from ..workers import open_workers
from ..workers.journal import Journal
from .runs import Case, Observer, progress_bar

CAUSES = {
    "energy": "laser energy",
    "pressure": "pressure",
    "focus": "focus",
    "shock": "shock position",
}
# The slopes of four causes need this many shots. More than the most would be a scan's job.
_FEWEST_SHOTS, _MOST_SHOTS = 8, 4096
# The causes are not ranked if their straight lines explain less than this fraction of a variance.
_LEAST_EXPLAINED = 0.5


@dataclass(frozen=True, eq=False)
class JitteredShots(Tabular):
    """The spectra of many shots with jitter, and their statistics.

    Attributes
    ----------
    pulse, profile, nominal
        The laser and the gas without jitter, and their spectrum.
    rms
        The jitter of the ``energy``, the ``pressure``, the ``focus`` and the ``shock``. The first
        two are relative, and the others are in λ.
    deviations, spectra
        For each shot, its four deviations over their rms, and its spectrum.
    band_mev
        The ends of the band of energies, or None if there is neither a target nor a nominal peak.
    """

    pulse: Pulse = field(repr=False)
    profile: Profile = field(repr=False)
    nominal: Spectrum = field(repr=False)
    rms: ShotChange
    deviations: Array = field(repr=False)
    spectra: tuple[Spectrum, ...] = field(repr=False)
    band_mev: tuple[float, float] | None
    warnings: tuple[str, ...] = ()

    @cached_property
    def peak_mev(self) -> Array:
        """The energy of each shot's spectral peak, which is NaN if it has none."""
        return np.array([s.peak.energy_mev if s.peak else np.nan for s in self.spectra])

    @cached_property
    def peak_charge_pc(self) -> Array:
        """The charge of each shot's spectral peak, which is 0 if it has none."""
        return np.array([s.peak.charge_pc if s.peak else 0.0 for s in self.spectra])

    @cached_property
    def band_charge_pc(self) -> Array:
        """The charge of each shot in the band."""
        band = self.band_mev or (0, 0)
        return np.array([charge_in(s.edges_mev, s.charge_pc, *band) for s in self.spectra])

    @property
    def in_band(self) -> float:
        """The fraction of the shots whose spectral peak lies in the band."""
        low, high = self.band_mev or (0, 0)
        return float(np.mean((low <= self.peak_mev) & (self.peak_mev <= high)))

    @cached_property
    def causes(self) -> dict[str, dict[str, float]]:
        """The rms change that each cause alone makes in ``peak_MeV`` and ``peak_charge_pC``.

        These are the slopes of a linear fit to all the shots, so a negative one lowers the result
        as the cause grows. What the fit leaves unexplained is under the key ``"rest"``.
        """
        results = {"peak_MeV": self.peak_mev, "peak_charge_pC": self.peak_charge_pc}
        return {name: self._slopes(values) for name, values in results.items()}

    def _slopes(self, values: Array) -> dict[str, float]:
        is_varied = np.array(self.rms) > 0
        has_value = np.isfinite(values)
        terms = np.c_[np.ones(len(values)), self.deviations[:, is_varied]][has_value]
        if len(terms) <= terms.shape[1]:
            return {}
        slopes = np.linalg.lstsq(terms, values[has_value], rcond=None)[0]
        rest = np.linalg.norm(values[has_value] - terms @ slopes) / len(terms) ** 0.5
        names = [*np.array(self.rms._fields)[is_varied].tolist(), "rest"]
        return dict(zip(names, map(float, [*slopes[1:], rest]), strict=True))

    @property
    def main_cause(self) -> dict[str, str | None]:
        """The cause that matters most for each of those results; None if no line explains it."""
        found: dict[str, str | None] = {}
        for name, slopes in self.causes.items():
            variances = {cause: slope**2 for cause, slope in slopes.items()}
            # Each fitted number also explains a part of the noise, which is put back here.
            rest = variances.pop("rest", 0.0) / (1 - len(slopes) / len(self.spectra))
            is_clear = rest < (1 - _LEAST_EXPLAINED) * (rest + sum(variances.values()))
            found[name] = max(variances, key=variances.__getitem__) if is_clear else None
        return found

    def summary(self) -> dict[str, Any]:
        """Return ``model``, ``lab`` (with the unit in each key) and ``warnings``."""
        rms = self.rms
        statistics: dict[str, Any] = {}
        for name, unit, values in self._results():
            statistics[f"{name}_{unit}"], statistics[f"{name}_rms_{unit}"] = _mean_and_rms(values)
        statistics |= {
            "in_band": self.in_band,
            "band_MeV": self.band_mev,
            "shots": len(self.spectra),
        }
        statistics |= {"causes": self.causes, "main_cause": self.main_cause}
        statistics["rms"] = rms.summary(self.pulse.scale)
        peak = self.nominal.peak
        lab = {"jitter": statistics, "peak": peak and peak.summary(), "pulse": self.pulse.summary()}
        return {"model": {"rms": rms._asdict()}, "lab": lab, "warnings": list(self.warnings)}

    def _results(self) -> Iterator[tuple[str, str, Array]]:
        yield "peak", "MeV", self.peak_mev
        yield "peak_charge", "pC", self.peak_charge_pc
        yield "band_charge", "pC", self.band_charge_pc

    def _title(self) -> str:
        return f"{len(self.spectra)} shots with jitter"

    def _header(self) -> Row:
        return "", "peak energy", "peak charge", "charge in the band"

    def _rows(self) -> Iterable[Row]:
        peak, nominal = self.nominal.peak, self.nominal
        in_band = float(charge_in(nominal.edges_mev, nominal.charge_pc, *self.band_mev or (0, 0)))
        energy, charge = (peak.energy_mev, peak.charge_pc) if peak else (None, None)
        yield (
            "without jitter",
            number(energy, "MeV", 3),
            *(number(q, "pC", 2) for q in (charge, in_band)),
        )
        yield "mean ± rms", *(_with_rms(values, unit) for _, unit, values in self._results())
        sizes = self.rms.in_words(self.pulse.scale)
        labels = {cause: f"  from {sizes[cause]} of {name}" for cause, name in CAUSES.items()}
        energies, charges = self.causes.values()
        for cause in charges:
            label = labels.get(cause, "  from curvature and numerical noise")
            in_mev = number(abs(energies[cause]), "MeV", 2) if energies else "—"
            yield label, in_mev, number(abs(charges[cause]), "pC", 2)
        yield "main cause", *(CAUSES.get(cause or "", "none") for cause in self.main_cause.values())
        if self.band_mev is not None:
            low, high = (number(end, digits=3) for end in self.band_mev)
            yield f"shots with a peak from {low} to {high} MeV", f"{100 * self.in_band:.0f} %"


def _mean_and_rms(values: Array) -> tuple[float | None, float | None]:
    values = values[np.isfinite(values)]
    return (float(values.mean()), float(values.std())) if len(values) > 1 else (None, None)


def _with_rms(values: Array, unit: str) -> str:
    mean, rms = _mean_and_rms(values)
    return "—" if mean is None else f"{number(mean, digits=3)} ± {number(rms, unit, 2)}"


def jitter(
    pulse: Pulse | BeamDesign,
    profile: Profile | None = None,
    *,
    energy: Quantity = None,
    pressure: Quantity = None,
    focus: Quantity = None,
    shock: Quantity = None,
    target: Quantity = None,
    band: Quantity = None,
    shots: int = 32,
    seed: int = 0,
    until: Quantity = None,
    refine: float = 1,
    buckets: int | str = 3,
    cone: Quantity = None,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> JitteredShots:
    """Simulate shots whose laser energy, pressure, focus and shock position all vary at random.

    The four are independent and normally distributed. They are drawn from a Sobol sequence, and
    adjusted to have exactly the given rms and no correlation. That gives the mean and the rms from
    fewer shots than random numbers would.

    Parameters
    ----------
    pulse, profile
        A focused laser and its gas. A designed jet may stand alone in place of both, and then
        supplies its own target, band, cone, end and jitter.
    energy, pressure
        Their relative rms jitter, by default ``"2 %"``.
    focus, shock
        The rms jitter of their positions along the axis. The defaults are a twentieth of the
        Rayleigh length, and ``"10 um"``. Give 0 to hold any of the four steady.
    target, band
        The band of energies: its centre, by default that of the peak without jitter, and its
        relative half-width, by default ``"5 %"``.
    shots, seed
        The number of shots, which is best a power of two, and the seed of their sequence.
    until, refine, buckets, cone
        As for `simulate`. With ``buckets=1`` a peak in the first bucket takes half the time.
    scheduler, workers, progress
        As for `scan`.

    Returns
    -------
    JitteredShots
    """
    given = {"energy": energy, "pressure": pressure, "focus": focus, "shock": shock}
    if isinstance(pulse, BeamDesign) and profile is None:
        own = settings_of(pulse)
        target, band = target or own["target"], band or own["band"]
        until, cone = until or own["until"], cone or own["cone"]
        given = {cause: own.get(cause) if size is None else size for cause, size in given.items()}
        profile, pulse = pulse.profile, pulse.pulse
    if not (isinstance(pulse, Pulse) and isinstance(profile, Profile)):
        raise InputError(
            "Give a Pulse and a Profile, or a jet from design_for_beam. For the plane model's "
            "jitter of the paper's design, use lwfa.optimize.jitter."
        )
    profile = profile.for_pulse(pulse)
    rms = ShotChange.read_rms(pulse, given)
    warnings = []
    if rms.shock and shock_knots(pulse, profile) is None:
        rms = rms._replace(shock=0.0)
        warnings.append("This gas has no shock, so only the other causes vary.")
    if not any(rms):
        raise InputError("Every jitter is zero. For one perfect shot, use simulate.")
    centre = None if target is None else units.mev(target, "target")
    half_width = units.share(BAND if band is None else band, "band", 0, 1)
    count = units.whole(shots, "shots", _FEWEST_SHOTS, _MOST_SHOTS)
    deviations = normal_sample(count, units.whole(seed, "seed", 0, 2**32 - 1))
    until = f"{past_the_gas(pulse, profile, buckets)} lambda" if until is None else until
    options = {"until": until, "refine": refine, "buckets": buckets, "cone": cone}
    changes = [ShotChange(), *map(ShotChange._make, deviations * rms)]
    cases = [Case(*change.applied_to(pulse, profile), options) for change in changes]
    with (
        open_workers(scheduler, workers) as pool,
        progress_bar(len(cases), "jitter", progress) as bar,
    ):
        observe = Observer(pool, Journal(None, "jitter"), bar)
        observations = [each for each in observe(cases) if each is not None]
    if observe.errors:
        raise InputError(observe.errors[0])
    nominal, *spectra = (each.spectrum for each in observations)
    if without := sum(spectrum.peak is None for spectrum in spectra):
        warnings.append(
            f"{without} of the {len(spectra)} shots have no spectral peak. They count as 0 pC "
            "and as outside the band, and are left out of the peak's energy."
        )
    if centre is None and nominal.peak is not None:
        centre = nominal.peak.energy_mev
    ends = None if centre is None else (centre * (1 - half_width), centre * (1 + half_width))
    texts = (*warnings, *observations[0].warnings)
    return JitteredShots(
        cases[0].pulse, profile, nominal, rms, deviations, tuple(spectra), ends, texts
    )


def settings_of(design: object) -> dict[str, Any]:
    """Return the target, the band, the end, the cone and the jitter of a jet; else nothing."""
    if not isinstance(design, BeamDesign):
        return {}
    aim = design.aim
    sizes = design.jitter.rms if design.jitter else {}
    causes = {key.removesuffix("_um"): f"{x} um" if "_um" in key else x for key, x in sizes.items()}
    return causes | {
        "target": f"{aim.target_mev} MeV",
        "band": aim.band,
        "until": design.until,
        "cone": aim.cone_text,
    }
