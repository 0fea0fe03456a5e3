"""Where a laser is focused if its user does not say, and whether another place would do as well."""

from typing import NamedTuple

import numpy as np

from .._util.table import Row, number
from ..pulse import Pulse
from .outline import at_wave_scale, outline
from .profile import Profile
from .ramps import Ramp, find_ramps, ramp_for_a_beam

# Without a downramp, the focus lies where the gas first reaches this fraction of its highest
# density.
_DENSE = 0.95
# A downramp on which the density falls by less than this fraction is a ripple, and gets no focus.
_SHALLOWEST = 0.05
# Another downramp competes for the focus if it has this fraction of the main one's drop.
_RIVAL = 1 / 3
# Within this many Rayleigh lengths of the focus, the intensity is above 90 % of its peak.
_IN_FOCUS = 1 / 3


class Focus(NamedTuple):
    """The z of a laser's focus in λ, the reason for it in words, and any warning about that."""

    z: float
    reason: str
    warnings: tuple[str, ...] = ()

    def row(self, pulse: Pulse) -> Row:
        """Return the row that a result's table has for it."""
        return "focus in vacuum", f"z = {number(self.z * pulse.scale.um, 'µm')} ({self.reason})"


def focus_of(pulse: Pulse, profile: Profile) -> float:
    """Return the z of a pulse's focus, as `find_focus` places it."""
    return find_focus(pulse, profile).z if pulse.focus is None else pulse.focus


def find_focus(pulse: Pulse, profile: Profile) -> Focus:
    """Return a pulse's own focus, or else the default one.

    A lasy laser that was given outside its focus starts, as in a PIC code, with its plane at the
    start of the profile. Any other is focused at the `top_of_gas`.
    """
    default = top_of_gas(pulse, profile)
    if pulse.waist is not None and pulse.caustic.to_focus:
        reason = "as the laser's file gives it, from the start of the profile"
        default = Focus(profile.start + pulse.caustic.to_focus, reason)
    if pulse.focus is None:
        return default
    return Focus(pulse.focus, default.reason if pulse.focus == default.z else "as given")


def top_of_gas(pulse: Pulse, profile: Profile) -> Focus:
    """Return the top of the main downramp or, without one, where the gas is first dense."""
    profile = at_wave_scale(pulse, profile)
    ramps = find_ramps(pulse, profile)
    main = ramp_for_a_beam(ramps)
    if main and not main.incidental and main.depth >= _SHALLOWEST:
        top = Focus(main.z_B, "the top of the main downramp, which is the default")
        least_drop = _RIVAL * main.drop
        # The flank of a jet beside its shock is no rival to that shock.
        ramps = [ramp for ramp in ramps if not ramp.adjoins(main)]
    else:
        line = outline(profile)
        dense = line.z[np.argmax(line.nu >= _DENSE * line.nu.max())]
        top = Focus(float(dense), "where the gas is first dense, the default without a downramp")
        least_drop = 2 * _SHALLOWEST * line.nu.max()
    rivals = [ramp for ramp in ramps if ramp.drop >= least_drop]
    return top._replace(warnings=_rival_warnings(pulse, top, rivals))


def _rival_warnings(pulse: Pulse, top: Focus, ramps: list[Ramp]) -> tuple[str, ...]:
    """Name the steepest of some ramps that would inject but lies out of focus."""
    if pulse.waist is None:
        return ()
    depth_of_focus = _IN_FOCUS * pulse.caustic.rayleigh_length
    rivals = [
        ramp
        for ramp in ramps
        if abs(ramp.z_B - top.z) > depth_of_focus
        and not (ramp.ends_in_vacuum or ramp.last_row_only or ramp.spike)
    ]
    if not rivals:
        return ()
    rival = max(rivals, key=lambda ramp: ramp.strength)
    um = pulse.scale.um
    place = number(rival.z_B * um)
    return (
        f"The focus was put at z = {number(top.z * um, 'µm')} ({top.reason}), but another downramp "
        f"competes for it: the density falls by {rival.depth:.0%} over "
        f"{number((rival.z_s - rival.z_B) * um, 'µm', 2)} from z = {place} µm. If that one is to "
        f"inject, give --focus {place}um (in Python, focus= to the Pulse).",
    )
