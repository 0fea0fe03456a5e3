"""Where to look for a real laser's jet, and how far it can reach, from the usual scaling laws.

They are those of Lu et al. (2007) for a bubble, and of Esarey et al. (2009) for a weaker wake.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...plane import wake
from ...plane.uniform import DENSEST
from ...plane.verdict import SPENT, power_ratio
from ...pulse import Pulse
from ...units import ELECTRON_MEV, K
from ..plateau import choose_plateau

_GUIDED = 0.5  # P/P_c from which the gas holds a beam well beyond its Rayleigh length
_LEAST_V = 0.5  # ⟨a²⟩. Below it, not even a plane wake traps on any ramp
_SPARE = 1.5  # the densest plateau searched would still reach so many times the target


@dataclass(frozen=True)
class Reach:
    """The energy that a plateau ν can give, in MeV, over what length in λ, and what ends it."""

    nu: float
    energy_mev: float
    length: float
    cause: str


def strongest_a(pulse: Pulse, nu: float) -> float:
    """Return a0 or, if that is more, the a = 2 (P/P_c)^⅓ of a beam that focuses itself."""
    power = power_ratio(pulse, nu)
    return max(pulse.a0, 2 * power ** (1 / 3)) if power > _GUIDED else pulse.a0


def reach(pulse: Pulse, nu: float, longest: float = math.inf) -> Reach:
    """Multiply the mean field by the shortest of the lengths that limit it.

    The field is half of the plane wake's peak or, in a bubble of radius R = 2√a/k_p, √a k_p/2.
    """
    k_p = math.sqrt(K * nu)
    a = strongest_a(pulse, nu)
    field = wake(pulse, nu).F_max / 2
    if a > pulse.a0:
        field = max(field, math.sqrt(a) * k_p / 2)
    bubble = 2 * math.sqrt(a) / k_p
    guided = power_ratio(pulse, nu) > _GUIDED
    lengths = {
        "dephasing": max(2 / 3 * bubble, math.pi / k_p) / nu,
        "depletion": 2 * SPENT * pulse.peak_width / nu * max(1 / pulse.v_peak, 1),
        "diffraction": math.inf if guided else math.pi * pulse.caustic.rayleigh_length,
        "the length of the gas": longest,
    }
    cause = min(lengths, key=lengths.__getitem__)
    return Reach(nu, field * lengths[cause] * ELECTRON_MEV, lengths[cause], cause)


def _densities(pulse: Pulse) -> tuple[float, float]:
    """Return the thinnest and the densest plateau that could be of use.

    The densest is the plane model's best. The thinnest is that in which the waist matches its
    bubble, k_p w₀ = 2√a0, with from two to four times the wake's period of the densest.
    """
    densest = min(float(choose_plateau(pulse).nu), DENSEST / 2)
    matched = 4 * pulse.a0 / (K * pulse.caustic.waist**2)
    return float(np.clip(matched, densest / 16, densest / 4)), densest


def plateau_range(pulse: Pulse, target_mev: float) -> tuple[float, float]:
    """Return the range of plateaus to search: those that reach the target, or come nearest."""
    thinnest, densest = _densities(pulse)
    reaches = [reach(pulse, nu) for nu in np.geomspace(thinnest, densest, 12)]
    enough = min(_SPARE * target_mev, max(each.energy_mev for each in reaches) / _SPARE)
    return thinnest, max(2 * thinnest, *(each.nu for each in reaches if each.energy_mev >= enough))


def furthest(pulse: Pulse, thinnest: float, densest: float, longest: float) -> Reach:
    """Return the highest reach of any plateau in a range, in a gas of limited length."""
    reaches = (reach(pulse, nu, longest) for nu in np.geomspace(thinnest, densest, 12))
    return max(reaches, key=lambda each: each.energy_mev)


def is_too_weak(pulse: Pulse, nu: float) -> bool:
    """Tell whether a pulse could trap nothing, even after focusing itself at a density ν."""
    return pulse.v_peak * (strongest_a(pulse, nu) / pulse.a0) ** 2 < _LEAST_V
