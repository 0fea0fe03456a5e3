"""How far a design may drift, and what shot-to-shot jitter does to it, in the plane model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Protocol

import numpy as np

from .._table import Row, Tabular, number
from ..density import Profile
from ..errors import InputError
from ..plane import Evaluation, Wake, wake
from ..plane.injection import first_sheet
from ..units import ELECTRON_MEV, Array, finite, positive
from .trial import Trial, try_ramp

PARAMETERS = {
    "a0": "a0",
    "duration": "duration",
    "plateau": "plateau density",
    "peak": "peak density",
    "length": "ramp length",
}
_WIDEST = 0.5  # the largest drift tried

Span = tuple[float | None, float | None]


class _Designed(Protocol):
    @property
    def evaluation(self) -> Evaluation: ...


class _Drifter:
    """Makes copies of a design in which parameters are off by some shares, and solves them."""

    def __init__(self, design: _Designed | Evaluation) -> None:
        nominal = getattr(design, "evaluation", design)
        if not isinstance(nominal, Evaluation):
            raise InputError("Give the result of lwfa.design or of lwfa.evaluate.")
        if nominal.downramp is None or not nominal.trapped:
            raise InputError(
                "This design traps nothing, so it has no tolerances. See its warnings."
            )
        self.nominal, self.ramp = nominal, nominal.downramp.ramp
        self.reference = self.shot()[0]

    def shot(
        self,
        a0: float = 0,
        duration: float = 0,
        plateau: float = 0,
        peak: float = 0,
        length: float = 0,
    ) -> tuple[Trial, Wake, Profile]:
        ramp, pulse, old = self.ramp, self.nominal.pulse, self.nominal.profile
        if a0 or duration:
            pulse = pulse.scaled(amplitude=1 + a0, duration=max(1 + duration, 1 / pulse.fwhm))
        nu, nu_B, extra = (
            ramp.nu * (1 + plateau),
            ramp.nu_B * (1 + peak),
            length * (ramp.z_s - ramp.z_B),
        )
        # The gas before the ramp follows the peak, that after it the plateau.
        on_ramp = nu + (old.nu - ramp.nu) * (nu_B - nu) / (ramp.nu_B - ramp.nu)
        sides = [old.z < ramp.z_B, old.z > ramp.z_s]
        density = np.select(sides, [old.nu * (1 + peak), old.nu * (1 + plateau)], on_ramp)
        z = old.z + np.interp(old.z, [ramp.z_B, ramp.z_s], [0, extra])
        profile, level = (
            Profile(z, np.maximum(density, 0), old.wavelength),
            wake(pulse, min(nu, 0.99)),
        )
        if nu_B <= nu:
            return Trial(None), level, profile
        rows = old.z <= ramp.z_s
        held = Profile(z[rows], np.r_[profile.nu[rows][:-1], nu], old.wavelength)
        return try_ramp(level, held, ramp.z_B, ramp.z_s + extra), level, profile


@dataclass(frozen=True)
class Tolerances(Tabular):
    """How far each parameter may drift alone, as shares (down, up); None if beyond 50 %.

    Each mapping has the keys ``a0``, ``duration``, ``plateau``, ``peak`` and ``length``.

    Attributes
    ----------
    loss
        The share of F that may be lost.
    field, bucket, trapping
        The drifts at which F has fallen by ``loss``, k₁ changes, and the first sheet is no
        longer trapped. Later sheets may still be: `lwfa.simulate` tells.
    """

    loss: float
    field: dict[str, Span]
    bucket: dict[str, Span]
    trapping: dict[str, Span]

    def _title(self) -> str:
        return "How far each may drift alone, until the first sheet to break …"

    def _header(self) -> Row:
        return "", f"loses {100 * self.loss:.3g} % of F", "changes its bucket", "slips back"

    def _rows(self) -> Iterable[Row]:
        def text(drift: float | None, sign: str) -> str:
            if drift is None:
                return f"beyond {sign}{100 * _WIDEST:.0f} %"
            return f"{sign}{100 * abs(drift):.{1 if abs(drift) < 0.02 else 0}f} %"

        for name, label in PARAMETERS.items():
            spans = self.field[name], self.bucket[name], self.trapping[name]
            yield label, *(f"{text(down, '−')}, {text(up, '+')}" for down, up in spans)


def find_tolerances(design: _Designed | Evaluation, *, loss: float = 0.05) -> Tolerances:
    """Find how far a0, the duration, the two densities and the ramp's length may each drift.

    Parameters
    ----------
    design
        A design, or the evaluation of any profile that traps electrons.
    loss
        The share of its F that may be lost.
    """
    loss = checked_loss(loss)
    drifter = _Drifter(design)
    reference = drifter.reference
    tests: list[Callable[[Trial], bool]] = [
        lambda trial: trial.bucket != reference.bucket,
        lambda trial: trial.F == 0,
        lambda trial: trial.F < (1 - loss) * reference.F,
    ]

    def limits(name: str, sign: int) -> list[float | None]:
        solve = cache(lambda drift: drifter.shot(**{name: sign * drift})[0])
        drifts, found = [0.0, *np.geomspace(0.01, _WIDEST, 24)], list[float | None]()
        for failed in tests:
            first = next((i for i in range(1, len(drifts)) if failed(solve(drifts[i]))), None)
            if first is None:
                found.append(None)
                continue
            low, high = drifts[first - 1], drifts[first]
            while high - low > 5e-4:
                middle = (low + high) / 2
                low, high = (low, middle) if failed(solve(middle)) else (middle, high)
            found.append(sign * float(low + high) / 2)
            # The first sheet often slips back in a narrow gap just before the bucket changes.
            drifts = sorted({*drifts, low})
        return found

    spans = {name: list(zip(limits(name, -1), limits(name, 1), strict=True)) for name in PARAMETERS}
    bucket, trapping, in_field = ({name: spans[name][i] for name in spans} for i in range(3))
    return Tolerances(loss, in_field, bucket, trapping)


@dataclass(frozen=True, eq=False)
class ToleranceMap:
    """``F`` over the design's own and ``bucket``, [y, x] over two drifts; 0 if not trapped."""

    x_name: str
    y_name: str
    drift: Array = field(repr=False)
    F: Array = field(repr=False)
    bucket: Array = field(repr=False)


def tolerance_map(
    design: _Designed | Evaluation,
    *,
    x: str = "peak",
    y: str = "length",
    drift: float = 0.25,
    points: int = 31,
) -> ToleranceMap:
    """Let two of ``a0``, ``duration``, ``plateau``, ``peak``, ``length`` drift by ±drift."""
    if x == y or not {x, y} <= PARAMETERS.keys():
        raise InputError(f"x and y must be two of {', '.join(PARAMETERS)}, not {x!r} and {y!r}.")
    if not (drift := positive(drift, "drift")) <= _WIDEST:
        raise InputError(f"drift is a share of at most {_WIDEST}, like 0.25, not {drift!r}.")
    drifter, drifts = _Drifter(design), np.linspace(-drift, drift, _count(points, "points"))
    trials = [[drifter.shot(**{x: dx, y: dy})[0] for dx in drifts] for dy in drifts]
    F = np.array([[trial.F for trial in row] for row in trials]) / drifter.reference.F
    bucket = np.array([[trial.bucket for trial in row] for row in trials])
    return ToleranceMap(x, y, drifts, F, np.where(F > 0, bucket, 0))


@dataclass(frozen=True, eq=False)
class Shots(Tabular):
    """Shots with jitter.

    Attributes
    ----------
    jitter
        The rms share by which each parameter varied.
    z, nominal
        Where the energies are taken (in λ), and the evaluation without jitter.
    bucket, energy
        For each shot, k₁ and the first sheet's γ − 1 at z; 0 and NaN if it traps nothing.
    """

    jitter: dict[str, float]
    z: float
    nominal: Evaluation = field(repr=False)
    bucket: Array = field(repr=False)
    energy: Array = field(repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def injecting(self) -> float:
        """The share of shots that trap electrons at their first breaking."""
        return float(np.mean(self.bucket > 0))

    @property
    def same_bucket(self) -> float:
        """The share of shots that trap them in the design's own bucket."""
        return float(np.mean(self.bucket == self.nominal.k1))

    @property
    def energy_mean(self) -> float | None:
        """The mean γ − 1 of the shots whose first sheet is trapped."""
        return float(np.nanmean(self.energy)) if np.isfinite(self.energy).any() else None

    @property
    def energy_scatter(self) -> float | None:
        """The rms scatter of that energy from shot to shot, over its mean."""
        return None if not self.energy_mean else float(np.nanstd(self.energy) / self.energy_mean)

    def _title(self) -> str:
        return f"{len(self.bucket)} shots with jitter"

    def _rows(self) -> Iterable[Row]:
        sizes = (
            f"{PARAMETERS[name]} {100 * rms:.3g} %" for name, rms in self.jitter.items() if rms
        )
        yield "rms jitter", ", ".join(sizes) or "none"
        yield "shots whose first sheet is trapped", f"{100 * self.injecting:.0f} %"
        yield "and in the design's bucket", f"{100 * self.same_bucket:.0f} %"
        if self.energy_mean and self.energy_scatter is not None:
            where = number(self.z * self.nominal.pulse.scale.um, "µm", 3)
            yield (
                f"first electrons' energy at z = {where}",
                number(self.energy_mean * ELECTRON_MEV, "MeV", 2),
            )
            yield "its rms scatter", f"{100 * self.energy_scatter:.0f} %"


def jitter(
    design: _Designed | Evaluation,
    *,
    a0: float = 0.02,
    duration: float = 0.03,
    plateau: float = 0.02,
    peak: float = 0.02,
    length: float = 0.05,
    shots: int = 200,
    seed: int = 0,
) -> Shots:
    """Fire shots whose parameters scatter independently and normally, by these rms shares.

    Energies are those of the first injected sheet where the frozen pulse ends, at
    ``validity.z_limit``, or 20 periods after the ramp if that limit comes before the plateau.
    """
    given = zip(PARAMETERS, (a0, duration, plateau, peak, length), strict=True)
    sizes = {name: checked_jitter(value, f"The jitter of {name}") for name, value in given}
    drifter = _Drifter(design)
    nominal, z = drifter.nominal, drifter.nominal.validity.z_limit
    warnings: tuple[str, ...] = ()
    if z is None or z < drifter.ramp.z_s:
        z = drifter.ramp.z_s + 20 * nominal.plateau.xi_H
        warnings = ("These energies lie beyond the distance to which the frozen pulse holds.",)
    draws = np.random.default_rng(seed).normal(size=(_count(shots, "shots"), 5)) * list(
        sizes.values()
    )
    bucket, energy = np.zeros(len(draws)), np.full(len(draws), np.nan)
    for i, drifts in enumerate(np.clip(draws, -0.9, 0.9)):
        trial, level, profile = drifter.shot(*drifts)
        if trial.breaking and trial.F > 0:
            ct = z - profile.start + trial.breaking.xi + level.xi_H
            path = first_sheet(level, profile, trial.breaking, ct)
            bucket[i], energy[i] = trial.bucket, path.energy_at(z)
    return Shots(sizes, z, nominal, bucket, energy, warnings)


def _count(value: Any, name: str) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | np.integer)
        or not 2 <= value <= 100_000
    ):
        raise InputError(f"{name} must be a whole number from 2 to 100000, not {value!r}.")
    return int(value)


def checked_loss(value: Any) -> float:
    """Read the share of F that may be lost."""
    if not (loss := positive(value, "loss")) < 1:
        raise InputError(f"loss is a share between 0 and 1, like 0.05, not {loss:g}.")
    return loss


def checked_jitter(value: Any, name: str) -> float:
    """Read an rms share."""
    if not 0 <= (size := finite(value, name)) <= 0.25:
        raise InputError(f"{name} is an rms share from 0 to 0.25, like 0.02, not {size:g}.")
    return size
