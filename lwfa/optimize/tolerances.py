"""How far a design may drift, and what shot-to-shot jitter does to it, in the plane model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from .._util.bisect import boundary
from .._util.table import Row, Tabular, number
from ..errors import InputError
from ..evaluation import Evaluation
from ..plane.injection import first_sheet
from ..units import ELECTRON_MEV, Array, finite, positive
from .steps.drifts import Drift, Nominal
from .steps.trial import RampOutcome

PARAMETERS = {
    "a0": "a0",
    "duration": "duration",
    "plateau": "plateau density",
    "peak": "peak density",
    "length": "ramp length",
}
_WIDEST = 0.5  # the largest drift tried
_SIZES = np.geomspace(0.01, _WIDEST, 24)  # the drifts between which a failure is then bisected
_PRECISION = 5e-4
_SMALL = 0.02  # a drift that is shown with a decimal
_MOST_JITTER = 0.25  # rms
_WILDEST_SHOT = 0.9  # a larger drift could make a density or a length negative
_PERIODS_TO_JUDGE = 20  # after the ramp, if the frozen pulse has ended before it
_MOST_SHOTS = 100_000
_FOR_A_BEAM = 'Use the fragility() of a designed jet, or scan the model "rz".'

Span = tuple[float | None, float | None]


class _Designed(Protocol):
    @property
    def evaluation(self) -> Evaluation: ...


def _nominal(design: _Designed | Evaluation) -> tuple[Evaluation, Nominal]:
    """Return a design's evaluation, and what is to drift."""
    evaluation = getattr(design, "evaluation", design)
    if not isinstance(evaluation, Evaluation):
        raise InputError("Give the result of lwfa.design or of lwfa.evaluate.")
    if evaluation.downramp is None or not evaluation.trapped:
        if evaluation.verdict.model != "plane":
            raise InputError(
                f"The plane model traps nothing here, and cannot judge this laser. {_FOR_A_BEAM}"
            )
        raise InputError("This design traps nothing, so it has no tolerances. See its warnings.")
    return evaluation, Nominal(evaluation.plateau, evaluation.profile, evaluation.downramp.ramp)


def _model_warnings(evaluation: Evaluation, z: float = -np.inf) -> tuple[str, ...]:
    """Return what the validity check has against a result of the plane model that reaches a z."""
    against = evaluation.verdict.against_one_dimension(z)
    lead = "These figures are from the plane model, which does not hold here."
    return tuple(f"{lead} {text} {_FOR_A_BEAM}" for text in against)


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
    warnings
        Whether the validity check rules the plane model out.
    """

    loss: float
    field: dict[str, Span]
    bucket: dict[str, Span]
    trapping: dict[str, Span]
    warnings: tuple[str, ...] = ()

    def _title(self) -> str:
        return "How far each may drift alone, until the first sheet to break …"

    def _header(self) -> Row:
        return "", f"loses {100 * self.loss:.3g} % of F", "changes its bucket", "slips back"

    def _rows(self) -> Iterable[Row]:
        def text(drift: float | None, sign: str) -> str:
            if drift is None:
                return f"beyond {sign}{100 * _WIDEST:.0f} %"
            return f"{sign}{100 * abs(drift):.{1 if abs(drift) < _SMALL else 0}f} %"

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

    Returns
    -------
    Tolerances
    """
    loss = checked_loss(loss)
    evaluation, nominal = _nominal(design)
    reference = nominal.trial(Drift())
    failures: dict[str, Callable[[RampOutcome], bool]] = {
        "bucket": lambda trial: trial.bucket != reference.bucket,
        "trapping": lambda trial: trial.F == 0,
        "field": lambda trial: trial.F < (1 - loss) * reference.F,
    }
    spans: dict[str, dict[str, Span]] = {failure: {} for failure in failures}
    for name in PARAMETERS:
        down = _first_failures(nominal, name, -1, failures)
        up = _first_failures(nominal, name, +1, failures)
        for failure in failures:
            spans[failure][name] = down[failure], up[failure]
    return Tolerances(loss, **spans, warnings=_model_warnings(evaluation))


def _first_failures(
    nominal: Nominal, name: str, sign: int, failures: dict[str, Callable[[RampOutcome], bool]]
) -> dict[str, float | None]:
    """Return the least drift of one parameter, one way, at which each kind of failure sets in."""

    @cache
    def trial(size: float) -> RampOutcome:
        return nominal.trial(Drift(**{name: sign * size}))

    def first(fails: Callable[[RampOutcome], bool]) -> float | None:
        for smaller, larger in pairwise(sorted(sizes)):
            if fails(trial(larger)):
                bad, good = boundary(lambda size: fails(trial(size)), larger, smaller, _PRECISION)
                # The first sheet often slips back in a narrow gap just before the bucket changes.
                sizes.add(good)
                return sign * float(good + bad) / 2
        return None

    sizes = {0.0, *_SIZES}
    return {failure: first(fails) for failure, fails in failures.items()}


@dataclass(frozen=True, eq=False)
class ToleranceMap:
    """What the first sheet does as two parameters drift.

    Attributes
    ----------
    x_name, y_name
        The two parameters.
    drift
        The shares by which each is off.
    F, bucket
        F over the design's own, and k₁, indexed [y, x]; both are 0 where it is not trapped.
    warnings
        Whether the validity check rules the plane model out.
    """

    x_name: str
    y_name: str
    drift: Array = field(repr=False)
    F: Array = field(repr=False)
    bucket: Array = field(repr=False)
    warnings: tuple[str, ...] = ()


def tolerance_map(
    design: _Designed | Evaluation,
    *,
    x: str = "peak",
    y: str = "length",
    drift: float = 0.25,
    points: int = 31,
) -> ToleranceMap:
    """Let two parameters of a design drift together.

    Parameters
    ----------
    design
        A design, or the evaluation of any profile that traps electrons.
    x, y
        Two of ``a0``, ``duration``, ``plateau``, ``peak`` and ``length``.
    drift
        The largest share by which each is off, either way; at most 0.5.
    points
        The number of values of each.

    Returns
    -------
    ToleranceMap
    """
    if x == y or not {x, y} <= PARAMETERS.keys():
        raise InputError(f"x and y must be two of {', '.join(PARAMETERS)}, not {x!r} and {y!r}.")
    if not (drift := positive(drift, "drift")) <= _WIDEST:
        raise InputError(f"drift is a share of at most {_WIDEST}, like 0.25, not {drift!r}.")
    evaluation, nominal = _nominal(design)
    drifts = np.linspace(-drift, drift, _count(points, "points"))
    trials = [[nominal.trial(Drift(**{x: dx, y: dy})) for dx in drifts] for dy in drifts]
    own_F = nominal.trial(Drift()).F or evaluation.F  # a marginal ramp may trap only in the latter
    F = np.array([[trial.F for trial in row] for row in trials]) / own_F
    bucket = np.array([[trial.bucket for trial in row] for row in trials])
    return ToleranceMap(x, y, drifts, F, np.where(F > 0, bucket, 0), _model_warnings(evaluation))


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
    warnings
        What limits these energies.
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
    """Fire shots whose parameters scatter independently and normally.

    Energies are those of the first injected sheet where the frozen pulse ends, at
    ``validity.z_limit``, or 20 periods after the ramp if that limit comes before the plateau.

    Parameters
    ----------
    design
        A design, or the evaluation of any profile that traps electrons.
    a0, duration, plateau, peak, length
        The rms share by which each scatters, up to 0.25. The length is the downramp's.
    shots, seed
        How many to fire, and the seed of their random numbers.

    Returns
    -------
    Shots
    """
    given = zip(PARAMETERS, (a0, duration, plateau, peak, length), strict=True)
    sizes = {name: checked_jitter(value, f"The jitter of {name}") for name, value in given}
    evaluation, nominal = _nominal(design)
    z = evaluation.validity.z_limit
    warnings: tuple[str, ...] = ()
    if z is None or z < nominal.ramp.z_s:
        z = nominal.ramp.z_s + _PERIODS_TO_JUDGE * nominal.plateau.xi_H
        warnings = ("These energies lie beyond the distance to which the frozen pulse holds.",)

    draws = np.random.default_rng(seed).normal(size=(_count(shots, "shots"), len(sizes)))
    draws = np.clip(draws * list(sizes.values()), -_WILDEST_SHOT, _WILDEST_SHOT)
    bucket = np.zeros(len(draws))
    energy = np.full(len(draws), np.nan)
    for shot, drift in enumerate(map(Drift._make, draws)):
        trial = nominal.trial(drift)
        if trial.breaking and trial.F > 0:
            wake = nominal.drifted_plateau(drift)
            profile = nominal.drifted_profile(drift)
            ct = z - profile.start + trial.breaking.xi + wake.xi_H
            bucket[shot] = trial.bucket
            energy[shot] = first_sheet(wake, profile, trial.breaking, ct).energy_at(z)
    return Shots(sizes, z, evaluation, bucket, energy, (*_model_warnings(evaluation, z), *warnings))


def _count(value: Any, name: str) -> int:
    is_whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not (is_whole and 2 <= value <= _MOST_SHOTS):
        raise InputError(f"{name} must be a whole number from 2 to {_MOST_SHOTS}, not {value!r}.")
    return int(value)


def checked_loss(value: Any) -> float:
    """Read the share of F that may be lost."""
    if not (loss := positive(value, "loss")) < 1:
        raise InputError(f"loss is a share between 0 and 1, like 0.05, not {loss:g}.")
    return loss


def checked_jitter(value: Any, name: str) -> float:
    """Read an rms share."""
    if not 0 <= (size := finite(value, name)) <= _MOST_JITTER:
        raise InputError(
            f"{name} is an rms share from 0 to {_MOST_JITTER}, like 0.02, not {size:g}."
        )
    return size
