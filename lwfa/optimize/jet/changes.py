"""What a chosen jet gives if the experiment drifts, or if a limit on the nozzle is relaxed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..._util.table import number
from ...evaluation import main_ramp
from ...kinetic.trapping import BUCKETS
from ...plane.uniform import DENSEST
from ...units import Array, Scale
from .goal import Goal, Reading
from .jets import Jet, JetLimits, Nozzle, ShockedJets
from .runs import Runs
from .stages import Candidate
from .trial import Effort

_ENERGY, _DENSITY = 0.05, 0.03  # typical drifts from shot to shot, as shares
_FOCUS = 0.1  # of the Rayleigh length
_SHOCK_UM = 25.0
_BINDS = 1.2  # a limit binds if the jet is within this factor of it
_LENGTHS = {"min_rise": ("rise", "exit_length"), "min_fall": ("fall", "foot")}  # that each limits
_LESS_PRESSURE = 0.12  # of a nozzle's range
_BUCKET_COUNTS = (BUCKETS, 5, 8, 13, 21)
_UNSEEN = 0.05  # of the cone's charge, which further buckets may add


@dataclass(frozen=True)
class Change:
    """A drift or a relaxed limit: what is changed, by how much in words, and the bunch then."""

    name: str
    amount: str
    reading: Reading


def count_buckets(runs: Runs, jet: Jet, goal: Goal, refine: float) -> int:
    """Return how many buckets it takes to see all the charge in the cone."""
    for count, more in pairwise(_BUCKET_COUNTS):
        trials = runs([(jet, goal, Effort(refine, buckets)) for buckets in (count, more)])
        seen, further = (trial.reading.cone_charge_pc for trial in trials)
        if further <= (1 + _UNSEEN) * seen:
            return count
    return more


def fragility(runs: Runs, jet: Jet, goal: Goal, effort: Effort) -> tuple[Change, ...]:
    """Run a closed jet as it is, and then with one drift at a time, down and up."""
    cases = [("as designed", "", jet), *_drifted(jet, -1), *_drifted(jet, +1)]
    cases[1:] = sorted(cases[1:], key=lambda case: case[0])
    trials = runs([(changed, goal, effort) for *_, changed in cases])
    return tuple(
        Change(name, amount, trial.reading)
        for (name, amount, _), trial in zip(cases, trials, strict=True)
    )


def _drifted(jet: Jet, sign: int) -> Iterator[tuple[str, str, Jet]]:
    pulse = jet.pulse
    gas = jet.gas
    um = pulse.scale.um
    assert pulse.focus is not None

    stronger = pulse.scaled(amplitude=(1 + sign * _ENERGY) ** 0.5)
    yield "laser energy", f"{100 * sign * _ENERGY:+g} %", replace(jet, pulse=stronger)

    shift = float(f"{sign * _FOCUS * pulse.caustic.rayleigh_length * um:.1g}") / um
    refocused = replace(pulse, focus=pulse.focus + shift)
    yield "focus", f"{shift * um:+g} µm", replace(jet, pulse=refocused)

    factor = 1 + sign * _DENSITY
    denser = replace(jet, gas=replace(gas, nu=factor * gas.nu), nu=factor * jet.nu)
    yield "density", f"{100 * sign * _DENSITY:+g} %", denser

    ramp = main_ramp(pulse, gas)
    if ramp is not None and gas.start < ramp.z_B and ramp.z_s < jet.last_exit:
        # The gas before the shock is stretched, and that behind it squeezed, so its ends stay.
        knots = np.array([gas.start, ramp.z_B, ramp.z_s, jet.last_exit])
        room = min(knots[1] - knots[0], knots[3] - knots[2]) * um
        shift = sign * min(_SHOCK_UM, float(f"{room / 4:.1g}")) / um
        moved = replace(gas, z=gas.z + np.interp(gas.z, knots, [0, shift, shift, 0]))
        yield "shock position", f"{shift * um:+g} µm", replace(jet, gas=moved)


def binding(jets: ShockedJets | Nozzle, best: Candidate) -> tuple[str, ...]:
    """Name the limits that the best jet comes close to, if it has a bunch."""
    limits = jets.limits
    jet = best.jet
    room = {
        "max_peak": limits.max_nu / jet.gas.nu.max(),
        "max_length": limits.max_length / (jet.last_exit - jet.gas.start),
    }
    if isinstance(jets, ShockedJets):
        shape = jets.shape(best.point)
        ratio = shape.peak / min(shape.plateau, shape.tapered)
        room["max_peak"] = min(room["max_peak"], limits.max_ratio / ratio)
        room["min_rise"] = min(shape.rise, shape.exit_length) / limits.min_rise
        room["min_fall"] = shape.fall / limits.min_fall
    has_bunch = best.trial.reading.peak_mev > 0
    return tuple(name for name, factor in room.items() if factor < _BINDS and has_bunch)


def _relaxed(limits: JetLimits, name: str, factor: float, scale: Scale) -> tuple[str, JetLimits]:
    if name == "max_peak":
        ratio = 1 + factor * (limits.max_ratio - 1)
        nu = factor * limits.max_nu
        amount = number(nu * scale.cm3, "cm⁻³", 2) if nu < DENSEST else f"{ratio:g} × plateau"
        return f"to {amount}", replace(limits, max_ratio=ratio, max_nu=min(nu, DENSEST))
    length = getattr(limits, name) * (factor if name == "max_length" else 1 / factor)
    return f"to {number(length * scale.um, 'µm', 3)}", replace(limits, **{name: length})


def _shocked_pair(
    jets: ShockedJets, point: Array, name: str, factor: float, limits: JetLimits
) -> list[Jet]:
    """Move only what touches a limit. More charge may then overload the wake, so trap less too."""
    shape = jets.shape(point)
    offset = factor**-0.5
    if name in _LENGTHS:
        near = _BINDS * getattr(jets.limits, name)
        bound = [length for length in _LENGTHS[name] if getattr(shape, length) < near]
        sharper = shape._replace(**{length: getattr(shape, length) / factor for length in bound})
        pair = sharper, sharper.stepped(offset)
    else:
        freer = shape.stepped(factor) if name == "max_peak" else shape
        pair = freer, freer.pressed(offset)
    return [replace(jets, limits=limits).reshaped(point, each) for each in pair]


def _nozzle_pair(nozzle: Nozzle, point: Array, limits: JetLimits) -> list[Jet]:
    """Keep to the same share of the range of pressures, and try a little less too."""
    pressure, focus = point
    lower = np.array([max(pressure - _LESS_PRESSURE, 0), focus])
    return [replace(nozzle, limits=limits)(each) for each in (point, lower)]


def relax(
    runs: Runs,
    jets: ShockedJets | Nozzle,
    best: Candidate,
    goal: Goal,
    effort: Effort,
    name: str,
    factor: float,
) -> tuple[Change, Jet]:
    """Relax a limit by a factor. Return the better of two jets that use that, with its exit."""
    amount, limits = _relaxed(jets.limits, name, factor, jets.pulse.scale)
    if isinstance(jets, ShockedJets):
        pair = _shocked_pair(jets, best.point, name, factor, limits)
    else:
        pair = _nozzle_pair(jets, best.point, limits)
    trials = runs([(jet, goal, effort) for jet in pair])
    jet, trial = max(zip(pair, trials, strict=True), key=lambda each: each[1].merit)
    return Change(name, amount, trial.reading), jet.closed_at(trial.exit)
