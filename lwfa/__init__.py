"""Gas density profiles for downramp injection in laser wakefield accelerators."""

from importlib import import_module as _import_module
from types import ModuleType as _Module

from . import kinetic, optimize, paper, plane
from ._table import Table
from ._version import __version__
from .density import Profile
from .errors import InputError, ValidityWarning
from .files import (
    export,
    load_design,
    read_openpmd,
    read_profile,
    read_pulse,
    save_design,
    write_openpmd,
    write_profile,
)
from .inputs import pulse_from_settings
from .kinetic import simulate
from .optimize import design, design_for_beam, design_for_spread
from .plane import evaluate
from .pulse import Pulse
from .report import write_report
from .scan import scan

__all__ = [
    "InputError",
    "Profile",
    "Pulse",
    "Table",
    "ValidityWarning",
    "__version__",
    "design",
    "design_for_beam",
    "design_for_spread",
    "evaluate",
    "export",
    "kinetic",
    "load_design",
    "optimize",
    "paper",
    "plane",
    "pulse_from_settings",
    "read_openpmd",
    "read_profile",
    "read_pulse",
    "save_design",
    "scan",
    "simulate",
    "write_openpmd",
    "write_profile",
    "write_report",
]


def __getattr__(name: str) -> _Module:
    """Load ``lwfa.plots``, and matplotlib with it, on first use."""
    if name == "plots":
        return _import_module(".plots", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
