"""Telling where in the gas each trapped electron was injected, from its initial position."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..density import Profile
from ..density.outline import at_wave_scale, reached_gas
from ..density.ramps import Ramp, find_ramps
from ..errors import InputError
from ..pulse import Pulse
from ..units import Array

# These are the ways in which electrons are injected, with the words that describe each.
SOURCES = {
    "downramp": "the downramp",
    "self_injection": "self-injection",
    "exit": "the exit ramp",
    "ionization": "ionisation",
}
# A downramp injects only if the density falls by more than this fraction in a period of the wake.
_GENTLE = 0.02


def checked_source(source: str) -> str:
    """Return the name of a source, after checking that it is one."""
    if not isinstance(source, str) or source not in SOURCES:
        raise InputError(f"source must be one of {', '.join(SOURCES)}, not {source!r}.")
    return source


def steep_ramps(pulse: Pulse, profile: Profile, ct: float, period: float) -> list[Ramp]:
    """Return the downramps that a run meets by a time ct, and that are steep enough to inject.

    The exit ramp and small ripples count only if there is no other downramp. A downramp on which
    the run ends may turn out to be the exit ramp, so it counts only if no other is steep.
    """
    end = profile.start + ct
    ramps = find_ramps(pulse, at_wave_scale(pulse, reached_gas(profile, end)), end)
    in_the_gas = [r for r in ramps if not (r.ends_in_vacuum or r.last_row_only or r.minor)]
    steep = [ramp for ramp in in_the_gas or ramps if ramp.steepness * period > _GENTLE]
    return [ramp for ramp in steep if not ramp.unfinished] or steep


def on_ramps(Z: Array, ramps: Iterable[Ramp], period: float) -> NDArray[np.bool_]:
    """Tell which initial positions are on some ramps, or within a period of the wake of one."""
    found = np.zeros(len(Z), dtype=bool)
    for ramp in ramps:
        found |= (ramp.z_B - period < Z) & (Z < ramp.z_s + period)
    return found


def sources_of(
    Z: Array, pulse: Pulse, profile: Profile, ct: float, period: float
) -> NDArray[np.str_]:
    """Name the source of each electron that a run has trapped, given its initial position."""
    # Only the whole profile shows whether a ramp on which the run ends leads out of the gas.
    exits = [r for r in find_ramps(pulse, at_wave_scale(pulse, profile)) if r.ends_in_vacuum]
    downramps = [
        ramp
        for ramp in steep_ramps(pulse, profile, ct, period)
        if not ramp.ends_in_vacuum
        and not (ramp.unfinished and any(r.z_B < ramp.z_s < r.z_s for r in exits))
    ]
    places = [on_ramps(Z, ramps, period) for ramps in (downramps, exits)]
    return np.select(places, ["downramp", "exit"], "self_injection")
