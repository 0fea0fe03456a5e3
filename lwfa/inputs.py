"""From the options of the command line, a scan or a report to a pulse, a profile, a design."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from . import paper
from .density import Profile
from .errors import InputError
from .files import load_design, read_profile, read_pulse
from .files._atomic import PathLike
from .optimize import Design, design, design_for_spread
from .pulse import Pulse
from .units import Quantity

SHAPES = {"gaussian": Pulse.gaussian, "sin2": Pulse.sin2, "square": Pulse.square}
GOALS: dict[str, Callable[..., Design]] = {"acceleration": design, "spread": design_for_spread}
_FOCUSING = ("waist", "spot_fwhm", "focus")


def make_pulse(
    *,
    a0: float | None = None,
    duration: Quantity = None,
    wavelength: Quantity = None,
    polarization: str | float | None = None,
    waist: Quantity = None,
    spot_fwhm: Quantity = None,
    focus: Quantity = None,
    shape: str | None = None,
    energy: Quantity = None,
    power: Quantity = None,
    intensity: Quantity = None,
    carrier_resolved: bool = False,
    pulse_file: PathLike | None = None,
    file_options: dict[str, Any] | None = None,
) -> Pulse:
    """Make the pulse that some options describe; with none, or only its focusing, the paper's.

    ``file_options`` go to `read_pulse` along with ``pulse_file``.
    """
    beam = {"a0": a0, "energy": energy, "power": power, "peak_intensity": intensity}
    beam = {name: value for name, value in beam.items() if value is not None}
    optics = {"wavelength": wavelength, "polarization": polarization}
    optics = {name: value for name, value in optics.items() if value is not None}
    focusing = {"waist": waist, "spot_fwhm": spot_fwhm, "focus": focus}
    common = {**beam, **optics, **focusing, "carrier_resolved": carrier_resolved}
    if pulse_file is not None:
        if duration is not None:
            raise InputError("--pulse-file fixes the shape. Leave out --duration.")
        return read_pulse(pulse_file, shape=shape, **common, **(file_options or {}))
    if file_options:
        option = next(iter(file_options)).replace("_", "-")
        raise InputError(f"--{option} describes a measured pulse. Give --pulse-file too.")
    if not (beam or optics) and duration is None and shape is None:
        common["a0"], duration = paper.pulse().a0, f"{paper.pulse().fwhm} lambda"
    elif duration is None or not beam:
        strength = "--a0, or --intensity, or --energy or --power with --waist"
        missing = "--duration, like 28fs" if beam else strength
        raise InputError(f"The pulse is incomplete: add {missing}.")
    if (shape or "gaussian") not in SHAPES:
        raise InputError(f"shape must be one of {', '.join(SHAPES)}, not {shape!r}.")
    return SHAPES[shape or "gaussian"](intensity_fwhm=duration, **common)


def describes_a_pulse(options: Mapping[str, Any]) -> bool:
    """Tell whether options ask for a pulse of their own, and do not just adjust a given one."""
    return bool(options.keys() - {*_FOCUSING, "carrier_resolved"})


def make_inputs(
    path: PathLike, pulse_options: dict[str, Any], table_options: dict[str, Any]
) -> tuple[Pulse, Profile]:
    """Read a table or a stored design, which brings its own pulse unless the options give one."""
    if Path(path).suffix.lower() != ".json":
        pulse = make_pulse(**pulse_options)
        return pulse, read_profile(path, pulse=pulse, **table_options)
    if table_options:
        option = next(iter(table_options)).replace("_", "-")
        raise InputError(f"--{option} describes a table, but {path} is a stored design.")
    stored = load_design(path)
    if describes_a_pulse(pulse_options):
        return make_pulse(**pulse_options), stored.profile
    changes = dict(pulse_options)
    pulse = stored.pulse._focused(*(changes.pop(name, None) for name in _FOCUSING))
    return replace(pulse, **changes), stored.profile


def make_design(pulse: Pulse, options: Mapping[str, Any]) -> Design:
    """Design for ``options["goal"]``, refusing the options that belong to the other goal."""
    options = dict(options)
    goal = options.pop("goal", "acceleration")
    if not isinstance(goal, str) or goal not in GOALS:
        raise InputError(f"goal must be {' or '.join(GOALS)}, not {goal!r}.")
    for name in sorted(options.keys() - inspect.signature(GOALS[goal]).parameters.keys()):
        takers = [
            other for other, make in GOALS.items() if name in inspect.signature(make).parameters
        ]
        if not takers:
            raise InputError(f"A design has no option {name!r}.")
        raise InputError(f"--{name.replace('_', '-')} belongs to --goal {takers[0]}, not {goal}.")
    return GOALS[goal](pulse, **options)
