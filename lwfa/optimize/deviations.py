"""How a shot differs from the nominal one: in laser energy, pressure, focus and shock position."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from .. import units
from .._util.table import number
from ..density import VACUUM, Profile
from ..density.focus import focus_of
from ..density.ramps import ramp_above_a_shoulder
from ..errors import InputError
from ..evaluation import main_ramp
from ..pulse import Pulse
from ..units import Array, Quantity, Scale
from .search import sample

# These are the rms jitters of an ordinary day. That of the focus is a fraction of the Rayleigh
# length.
_USUAL = {"energy": "2 %", "pressure": "2 %", "shock": "10 um"}
_USUAL_FOCUS = 0.05
# A relative jitter is at most this, so that four standard deviations leave some light and some gas.
_MOST_RELATIVE = 0.2
# So many shots can have the means, the variances and the correlations of four independent causes.
FEWEST_SHOTS = 5
# No shot deviates by more than this many standard deviations.
_MOST_SIGMAS = 4
# A shock moves by at most this fraction of its distance from either end of the gas.
_MOST_OF_ROOM = 0.9
# Gas that never ends is stretched over this many times the shock's distance from its start.
_STRETCHED = 10


class ShotChange(NamedTuple):
    """Relative changes of the laser's energy and of the pressure, and two shifts in λ."""

    energy: float = 0.0
    pressure: float = 0.0
    focus: float = 0.0
    shock: float = 0.0

    @classmethod
    def read_rms(cls, pulse: Pulse, given: Mapping[str, Quantity]) -> Self:
        """Read the rms of each cause. One that is None gets its usual size."""
        usual = _USUAL | {"focus": f"{_USUAL_FOCUS * pulse.caustic.rayleigh_length} lambda"}
        sizes = []
        for cause in cls._fields:
            value = usual[cause] if given.get(cause) is None else given[cause]
            name = f"The jitter of the {cause}"
            if cause in ("energy", "pressure"):
                sizes.append(units.share(value, name, 0, _MOST_RELATIVE))
            elif (size := units.length(value, name, pulse.scale, signed=True)) >= 0:
                sizes.append(size)
            else:
                raise InputError(f"{name} is an rms, and cannot be negative.")
        return cls(*sizes)

    @classmethod
    def read_jitter(cls, pulse: Pulse, jitter: str | Mapping[str, Quantity] | None) -> Self:
        """Read the option ``jitter``: ``"none"``, or the rms of some causes as a text or a dict."""
        if isinstance(jitter, str) and jitter.strip().lower() == "none":
            return cls()
        if isinstance(jitter, str | None):
            return cls.read_rms(pulse, read_causes(jitter))
        if not isinstance(jitter, Mapping) or jitter.keys() - set(cls._fields):
            raise InputError(
                f'jitter must be "none", or give the rms of some of {", ".join(cls._fields)}.'
            )
        return cls.read_rms(pulse, jitter)

    def summary(self, scale: Scale) -> dict[str, float]:
        """Return each size, with the unit of a length in its key."""
        lengths = {"focus_um": self.focus * scale.um, "shock_um": self.shock * scale.um}
        return {"energy": self.energy, "pressure": self.pressure} | lengths

    def in_words(self, scale: Scale) -> dict[str, str]:
        """Return each size with its unit."""
        shares = (number(100 * size, "%", 3) for size in self[:2])
        lengths = (number(size * scale.um, "µm", 3) for size in self[2:])
        return dict(zip(self._fields, (*shares, *lengths), strict=True))

    def applied_to(self, pulse: Pulse, gas: Profile) -> tuple[Pulse, Profile]:
        """Return the laser and the gas of this shot. The focus does not follow the shock."""
        laser = replace(pulse, focus=focus_of(pulse, gas) + self.focus)
        if self.shock and (knots := shock_knots(pulse, gas)) is not None:
            # The gas is stretched on one side of the shock and compressed on the other, so that the
            # two ends of the jet stay in place.
            before, _, after = _MOST_OF_ROOM * np.diff(knots)
            shift = np.clip(self.shock, -before, after)

            def stretched(z: Any) -> Any:
                return z + np.interp(z, knots, [0, shift, shift, 0])

            mixture = gas.composition and gas.composition.moved(stretched)
            gas = replace(gas, z=stretched(gas.z), composition=mixture)
        gas = replace(gas, nu=(1 + self.pressure) * gas.nu)
        return laser.scaled(amplitude=(1 + self.energy) ** 0.5), gas


def shock_knots(pulse: Pulse, gas: Profile) -> Array | None:
    """Return the z of the start of the gas, the shock's top and foot, and the gas's end.

    Return None if there is no shock with gas on both sides of it.
    """
    ramp = main_ramp(pulse, gas)
    if ramp is not None and ramp.ends_in_vacuum:
        ramp = ramp_above_a_shoulder(gas)
    if ramp is None or ramp.incidental or ramp.z_B <= gas.start:
        return None
    is_endless = gas.nu[-1] > VACUUM * ramp.nu
    end = ramp.z_s + _STRETCHED * (ramp.z_B - gas.start) if is_endless else gas.z[-1]
    return np.array([gas.start, ramp.z_B, ramp.z_s, end]) if ramp.z_s < end else None


def read_causes(text: str | None) -> dict[str, str]:
    """Split a text like ``"energy=2%,shock=10um"`` into the rms of each cause that it names.

    >>> read_causes("energy=2,5%, shock=10um")
    {'energy': '2,5%', 'shock': '10um'}
    """
    parts = [] if text is None else re.split(r",(?!\d)", text)
    causes = {name.strip(): rms.strip() for name, _, rms in (p.partition("=") for p in parts)}
    if len(causes) < len(parts) or not all(n in ShotChange._fields and causes[n] for n in causes):
        raise InputError(
            f"--jitter {text!r} is not understood. Name each cause at most once, like "
            "energy=2%,pressure=2%,focus=50um,shock=10um."
        )
    return causes


def normal_sample(count: int, seed: int) -> Array:
    """Return a row of four deviations for each of five or more shots.

    The columns have the mean 0 and the rms 1, and are exactly uncorrelated. A mean over the shots
    is then exact for any quadratic function of the causes. In eight points of a plain Sobol
    sequence, two causes may be correlated by 0.8, and so add up or cancel in nearly every shot.
    """
    from scipy.linalg import polar
    from scipy.special import ndtri

    normal = ndtri(sample(len(ShotChange._fields), count, seed))
    orthonormal, _ = polar(normal - normal.mean(axis=0))
    return np.clip(count**0.5 * orthonormal, -_MOST_SIGMAS, _MOST_SIGMAS)
