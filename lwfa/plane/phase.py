"""The phase velocity of the wake: how fast its crests move."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import units
from ..density import Profile
from ..pulse import Pulse
from ..units import Array
from .breaking import horizon
from .sheets import coordinates, gas_table, states
from .uniform import wake

# Δ is sampled at this many points in each bucket to find a crest, which Newton's method refines.
_SAMPLES = 200


def phase_velocity(pulse: Pulse, profile: Profile, z: ArrayLike, *, bucket: int = 2) -> Array:
    """Return the phase velocity β, in units of c, with which a crest of the wake passes each z.

    A crest is where a sheet moves forwards through its initial position, Δ(ξ, Z) = 0. Along it
    dξ/dz = (1 − J)/Δ′, and since ct = ξ + z,

        β = Δ′/(Δ′ + 1 − J).

    The sheet itself has the velocity Δ′/(Δ′ + 1). So it catches up with the crest exactly when
    J = 0, which is where the wave breaks. On a plateau β = 1, because the plane model's pulse
    moves at the speed of light.

    Parameters
    ----------
    pulse, profile
        The laser and the gas.
    z
        Positions, in λ.
    bucket
        The bucket at whose rear the crest lies, counted from the peak of the pulse.

    Returns
    -------
    numpy.ndarray
        β, of the shape of z; NaN where there is no gas or no such crest. On an upramp it exceeds
        1, or is negative. It ignores the crossing of sheets in earlier buckets.

    Examples
    --------
    >>> from lwfa import paper
    >>> phase_velocity(paper.pulse(), paper.profile(3), [62, 100]).round(1)
    array([0.5, 1. ])
    """
    profile = profile.for_pulse(pulse)
    bucket = units.whole(bucket, "bucket", 1)
    speeds = [_crest_speed(pulse, profile, Z, bucket) for Z in coordinates(z, "z")]
    return np.reshape(speeds, np.shape(z))


def _crest_speed(pulse: Pulse, profile: Profile, Z: float, bucket: int) -> float:
    nu = float(profile(Z))
    if not 0 < nu < 1:
        return math.nan
    gas = gas_table(profile)
    sheet = np.array([Z])
    xi = np.linspace(pulse.xi_peak, horizon(wake(pulse, nu), bucket + 1), _SAMPLES * (bucket + 1))
    Delta = states(pulse, gas, sheet, xi)[0, 0]

    # Buckets are counted by the minima of Δ, as in `Breaking.k`.
    is_rising = np.diff(Delta) > 0
    minima_passed = np.cumsum(np.r_[False, is_rising[1:] & ~is_rising[:-1]])
    is_crest = (Delta[:-1] < 0) & (Delta[1:] >= 0) & (minima_passed >= bucket)
    if not is_crest.any():
        return math.nan
    around = slice(is_crest.argmax(), is_crest.argmax() + 2)
    crest = np.interp([0.0], Delta[around], xi[around])
    for _ in range(3):
        miss, s, J, _ = states(pulse, gas, sheet, crest)[:, 0]
        slope = (1 + pulse.v(crest)) / (2 * s**2) - 1 / 2
        crest = crest - miss / slope
    return float((slope / (slope + 1 - J))[0])
