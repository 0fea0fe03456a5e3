"""The range of plateau densities in which to search for a jet, from the scaling laws."""

import numpy as np

from ...plane.uniform import DENSEST
from ...pulse import Pulse
from ...regime import Reach, reach, self_focused_a
from ...units import K
from ..steps.plateau import choose_plateau

# Below this peak value of v = ⟨a²⟩, not even a plane wave traps electrons on any downramp.
_LEAST_V = 0.5
# By the scaling laws, the densest plateau that is searched still reaches this multiple of the
# target energy.
_SPARE = 1.5


def _densities(pulse: Pulse) -> tuple[float, float]:
    """Return the lowest and the highest plateau density that could be of use.

    The highest gives the strongest field in the plane model. The lowest is the density at which the
    waist is matched to the bubble, k_p w₀ = 2√a0. It is clipped so that its plasma period is two to
    four times that of the highest.
    """
    densest = min(float(choose_plateau(pulse).nu), DENSEST / 2)
    matched = 4 * pulse.a0 / (K * pulse.caustic.waist**2)
    return float(np.clip(matched, densest / 16, densest / 4)), densest


def plateau_range(pulse: Pulse, target_mev: float) -> tuple[float, float]:
    """Return the range of plateau densities that reach the target energy, or come nearest."""
    thinnest, densest = _densities(pulse)
    reaches = [reach(pulse, nu) for nu in np.geomspace(thinnest, densest, 12)]
    enough = min(_SPARE * target_mev, max(each.energy_mev for each in reaches) / _SPARE)
    return thinnest, max(2 * thinnest, *(each.nu for each in reaches if each.energy_mev >= enough))


def furthest(pulse: Pulse, thinnest: float, densest: float, longest: float) -> Reach:
    """Return the `Reach` of highest energy in a range of densities, in a gas of limited length."""
    reaches = (reach(pulse, nu, longest) for nu in np.geomspace(thinnest, densest, 12))
    return max(reaches, key=lambda each: each.energy_mev)


def is_too_weak(pulse: Pulse, nu: float) -> bool:
    """Tell whether a pulse is too weak to trap electrons, even after self-focusing at density ν."""
    return pulse.v_peak * (self_focused_a(pulse, nu, pulse.a0) / pulse.a0) ** 2 < _LEAST_V
