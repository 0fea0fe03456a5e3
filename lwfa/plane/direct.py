"""The direct problem for one downramp: where the wave breaks, and whether that traps electrons.

The wave breaks where J = ∂z/∂Z first vanishes (the paper's section 2.5). That sheet is trapped if
its phase δs is below −s_m, and gains energy fastest if δs = −1 (eqs. 48 and 52). The inverse
problem, of finding the ramp for a given phase, is solved in `lwfa.optimize`.
"""

import numpy as np

from ..density import Profile
from ..units import Array
from .breaking import Breaking, horizon, search, sheet_grid
from .injection import Injection, inject
from .uniform import Wake

# A sheet that starts this many amplitudes Δ_M inside an abrupt start of the gas never leaves it.
BEYOND_AMPLITUDE = 1.05

# These are the displacements of a sheet, in units of Δ_M, at evenly spaced phases of its motion.
_DISPLACEMENTS = np.sin(np.pi / 2 * (np.arange(-12, 12) + 0.5) / 12)
# These are the offsets from the top of a ramp, in units of Δ_M, of the sheets that are tested.
_NEAR_TOP = np.linspace(-1, 1, 33)
# These are fractions of an upramp's length, crowded towards the end where it leaves the vacuum.
_ALONG_UPRAMP = np.linspace(0, 1, 25)[1:] ** 1.5


def first_downramp_sheet(typical: Wake, profile: Profile, z_B: float, z_s: float) -> float:
    """Return the first Z, near the top of a downramp, whose sheet feels a decreasing density.

    The period of a sheet depends on the mean density over its oscillation, taken with a
    semicircular weight. We look for the first sheet at which that mean decreases with Z.
    """
    Z = z_B + typical.Delta_M * _NEAR_TOP
    gradient_of_mean = profile(Z[:, None] + typical.Delta_M * _DISPLACEMENTS) @ _DISPLACEMENTS
    falling = gradient_of_mean < 0
    first = Z[falling.argmax()] if falling.any() else z_B
    if z_s - z_B < 2 * typical.Delta_M:  # A ramp this short kicks every sheet that crosses it.
        clear_of_edge = profile.start + BEYOND_AMPLITUDE * typical.Delta_M
        first = min(first, max(z_B - typical.Delta_M / 2, clear_of_edge))
    return float(first)


def downramp_sheets(typical: Wake, profile: Profile, z_B: float, z_s: float) -> Array:
    """Return a grid over the sheets that feel a downramp."""
    first = first_downramp_sheet(typical, profile, z_B, z_s)
    return sheet_grid(first, z_s + typical.Delta_M, typical, profile)


def upramp_sheets(typical: Wake, profile: Profile, start: float, stop: float) -> Array:
    """Return a grid of sheets over an upramp, which may be steep where it leaves the vacuum."""
    near_start = start + (stop - start) * _ALONG_UPRAMP
    return np.union1d(near_start, sheet_grid(start, stop, typical, profile)[1:-1])


def onto_endless_plateau(plateau: Wake, profile: Profile, z_B: float, z_s: float) -> Profile:
    """Return a downramp and the gas just before it, followed by an endless plateau at its foot."""
    first = np.searchsorted(profile.z, z_B - plateau.pulse.length - 2 * plateau.xi_H) - 1
    rows = slice(max(first, 0), np.searchsorted(profile.z, z_s))
    return Profile(np.r_[profile.z[rows], z_s], np.r_[profile.nu[rows], plateau.nu])


def break_and_inject(
    plateau: Wake, gas: Array, gas_onto_plateau: Array, Z: Array, z_s: float, buckets: int
) -> tuple[Breaking | None, Injection | None]:
    """Solve the direct problem for the sheets Z of a downramp that ends at z_s.

    The first breaking within some buckets is found in the true ``gas``. The phase δs of its sheet
    is defined only on a plateau, so that sheet is followed in ``gas_onto_plateau``.
    """
    breaking = search(plateau, gas, Z, horizon(plateau, buckets))
    return breaking, inject(plateau, gas_onto_plateau, breaking, z_s) if breaking else None
