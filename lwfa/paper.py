"""The paper's inputs, and the values that it prints.

G. Fiore and P. Tomassini, *An analytical optimization of plasma density profiles for downramp
injection in laser wake-field acceleration*. Everything named ``PUBLISHED`` is quoted for
comparison only: no computation reads it. ``docs/departures.md`` lists our corrections.
"""

import numpy as np

from .density import Profile
from .density.shapes import tabulate
from .errors import InputError
from .pulse import Pulse
from .units import Array

# All three of the paper's profiles have a plateau at this ν = n/n_cr.
NU = 1 / 268.8

# For each profile, these are the start z_B and end z_s of the downramp, in λ, and the peak ν_B.
_DOWNRAMPS = {
    1: (120.0, 126.5, NU * 17 / 14),
    2: (60.0, 68.0, 1 / 174.5),
    3: (60.0, 66.2, 1 / 189.4),
}

# These values, in model units, are for the paper's pulse on that plateau. The period xi_H is as
# printed, although the paper's own eq. 38 gives 18.042.
PUBLISHED = {"h": 1.28, "xi_H": 19.83, "F_max": 0.286, "z_M": 400.0, "z_dp": 1070.0}

# These are the results of the paper's section 5 for each profile, in model units.
PUBLISHED_PROFILES = {
    number: dict(zip(("Z_b", "xi_b", "k1", "xi_0", "delta_s", "xi_f", "F"), values, strict=True))
    for number, values in {
        1: (121.6, 65.98, 3, 67.34, -1.01, 67.90, 0.286),
        2: (63.2, 47.86, 2, 49.59, -0.94, 50.18, 0.285),
        3: (61.5, 47.77, 2, 49.44, -0.984, 50.04, 0.286),
    }.items()
}

# This is the paper's Table 1, for the third profile. Its heading gives ct in µm, but its rows of
# u_z fit only if ct is in λ.
PUBLISHED_TABLE_CT = (141, 188, 236, 283, 331, 378, 425, 473)
PUBLISHED_TABLE_UZ = {
    "plane model": (3.6, 16.5, 29.8, 43.0, 56.4, 69.4, 82.5, 95.9),
    "1D PIC": (3.61, 16.5, 29.7, 42.8, 55.9, 68.2, 80.1, 92.6),
    "quasi-3D, 100 µm": (3.71, 17.3, 31.5, 45.8, 59.7, 71.0, 79.3, 89.6),
    "quasi-3D, 75 µm": (2.22, 16.3, 30.4, 43.6, 55.5, 63.8, 71.5, 91.2),
    "quasi-3D, 50 µm": (2.29, 16.4, 30.3, 42.8, 60.9, 74.5, 86.8, 98.0),
}
PUBLISHED_TABLE_DEPLETION_PERCENT = {
    "plane model": (0.49, 0.76, 1.03, 1.30, 1.57, 1.84, 2.11, 2.38),
    "1D PIC": (0.48, 0.71, 0.92, 1.13, 1.32, 1.52, 1.78, 2.09),
    "quasi-3D, 100 µm": (0.50, 0.68, 0.88, 1.03, 1.22, 1.39, 1.58, 1.78),
    "quasi-3D, 75 µm": (0.54, 0.71, 0.89, 1.06, 1.24, 1.40, 1.59, 1.79),
    "quasi-3D, 50 µm": (0.55, 0.70, 0.89, 1.05, 1.23, 1.41, 1.61, 1.81),
}


def pulse() -> Pulse:
    """Return the paper's pulse: Gaussian, a0 = 2, linear, l′ = 10.5 λ, λ = 0.8 µm."""
    return Pulse("gaussian", a0=2.0, wavelength=0.8e-6, fwhm=10.5, length=40.0)


def is_paper_pulse(other: Pulse) -> bool:
    """Tell whether a pulse is the paper's in model units, so that its values can be compared."""
    ours = pulse()
    same_size = np.allclose(
        [other.a0, other.fwhm, other.length], [ours.a0, ours.fwhm, ours.length], rtol=2e-3
    )
    return same_size and other.shape == ours.shape and other.ellipticity == ours.ellipticity


def profile(number: int) -> Profile:
    """Return the first, second or third profile of section 5, in model units.

    Parameters
    ----------
    number
        1, 2 or 3.

    Returns
    -------
    Profile
        The paper's eq. 71, 72 or 73.
    """
    if number not in _DOWNRAMPS:
        raise InputError(f"The paper has profiles 1, 2 and 3, not {number!r}.")
    z_B, z_s, nu_B = _DOWNRAMPS[number]

    def upramp(z: Array) -> Array:
        if number == 1:
            g = (0.005 * z) ** 2 + (0.015 * z) ** 4
            return g / (1 + g)
        return (0.005 * z) ** 2 + (0.01 * z) ** 4

    z, shape = tabulate(upramp, np.linspace(0, z_B, 121))
    return Profile(np.r_[z, z_s], np.r_[nu_B * shape / shape[-1], NU])
