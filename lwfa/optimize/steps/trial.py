"""The direct problem reduced to one known downramp, fast enough to solve hundreds of times."""

from dataclasses import dataclass

import numpy as np

from ...density import Profile
from ...density.shapes import convex_upramp
from ...plane.breaking import BUCKETS_SEARCHED, Breaking, horizon, search
from ...plane.direct import downramp_sheets
from ...plane.injection import reach_plateau
from ...plane.sheets import gas_table
from ...plane.uniform import Wake

# The upramp is this many plasma periods long until step 4 has chosen its length.
TRIAL_UPRAMP = 3
# This tolerance of the integrator gives δs to about 0.002.
_TOLERANCE = 1e-5
# A sheet that reaches the plateau this many periods behind its breaking has left its bucket.
_SLIPPED = 0.6


@dataclass(frozen=True)
class RampOutcome:
    """A ramp's first breaking, its δs and its F; δs and F are 0 where they do not exist."""

    breaking: Breaking | None
    delta_s: float = 0.0
    F: float = 0.0

    @property
    def bucket(self) -> int:
        """k₁, or one past those searched if the wave did not break."""
        return self.breaking.k if self.breaking else BUCKETS_SEARCHED + 1


def linear_ramp(plateau: Wake, nu_B: float, length: float, z_B: float) -> Profile:
    """Return the paper's profile: an upramp to ν_B at z_B, a linear downramp, and the plateau."""
    z_rise, nu_rise = convex_upramp(z_B, nu_B)
    z = np.concatenate([z_rise, [z_B, z_B + length]])
    nu = np.concatenate([nu_rise, [nu_B, plateau.nu]])
    return Profile(z, nu, plateau.pulse.wavelength)


def try_ramp(
    plateau: Wake, profile: Profile, z_B: float, z_s: float, buckets: int = BUCKETS_SEARCHED
) -> RampOutcome:
    """Solve a downramp from z_B to z_s that leads to the plateau, in the first few buckets."""
    gas = gas_table(profile)
    Z = downramp_sheets(plateau, profile, z_B, z_s)
    breaking = search(plateau, gas, Z, horizon(plateau, buckets), tolerance=_TOLERANCE)
    arrival = reach_plateau(plateau, gas, breaking, z_s, _TOLERANCE) if breaking else None
    if breaking is None or arrival is None:
        return RampOutcome(breaking)
    xi_0, delta_s = arrival
    F = float(plateau.F(delta_s))
    if F > 0 and xi_0 > breaking.xi + _SLIPPED * plateau.xi_H:
        return RampOutcome(breaking)
    # The closed form for F holds only behind the pulse.
    if F > 0 and xi_0 < plateau.pulse.length:
        xi_f = plateau.xi_f(xi_0, delta_s)
        F = -float(plateau.E_z(xi_f)) if xi_f else 0.0
    return RampOutcome(breaking, delta_s, F if F > 0 else 0.0)
