"""Warnings for a profile whose plateau or focus may not be the one that its user means."""

from .._util.table import number
from ..pulse import Pulse
from .focus import find_focus
from .outliers import outlier_warnings, without_outliers
from .outline import at_wave_scale
from .profile import Profile
from .ramps import Ramp, find_ramps, ramp_for_a_beam

# A last downramp that falls by more than this fraction may be an exit ramp into a dense background.
_LIKE_AN_EXIT = 0.75


def layout_warnings(pulse: Pulse, profile: Profile) -> tuple[str, ...]:
    """Warn of a hot or dead pixel, a doubtful plateau, and a ramp that competes for the focus."""
    gas = at_wave_scale(pulse, profile)
    ramps = find_ramps(pulse, gas)
    injectors = {ramp.z_B for ramp in ramps if not ramp.incidental}
    artefacts = [each for each in without_outliers(gas)[1] if each.z not in injectors]
    found = outlier_warnings(artefacts, pulse.scale)
    main = ramp_for_a_beam(ramps)
    if main and not main.incidental and main is ramps[-1]:
        found += _plateau_warnings(pulse, main)
    return found if pulse.waist is None else found + find_focus(pulse, profile).warnings


def _plateau_warnings(pulse: Pulse, last: Ramp) -> tuple[str, ...]:
    """Warn if the last downramp, which is the main one, may really be the exit ramp."""
    if not (last.cropped or last.depth > _LIKE_AN_EXIT):
        return ()
    scale = pulse.scale
    end = "and the table ends on it" if last.cropped else "to gas that never ends"
    return (
        f"The main downramp, from z = {number(last.z_B * scale.um, 'µm')}, falls by "
        f"{last.depth:.0%}, {end}. Its last density, {last.nu * scale.cm3:.2g} cm^-3, is taken for "
        "the plateau. If it is really the exit ramp, extend the table down to zero.",
    )
