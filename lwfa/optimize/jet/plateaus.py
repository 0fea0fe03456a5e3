"""The range of plateaus in which to look for a laser's jet, from the scaling laws."""

import numpy as np

from ...plane.uniform import DENSEST
from ...pulse import Pulse
from ...regime import Reach, reach, self_focused_a
from ...units import K
from ..steps.plateau import choose_plateau

_LEAST_V = 0.5  # ⟨a²⟩. Below it, not even a plane wake traps on any ramp
_SPARE = 1.5  # the densest plateau searched would still reach so many times the target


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
    return pulse.v_peak * (self_focused_a(pulse, nu, pulse.a0) / pulse.a0) ** 2 < _LEAST_V
