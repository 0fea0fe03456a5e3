"""Gas density profiles for downramp injection in laser wakefield accelerators."""

from . import optimize, paper, plane
from ._table import Table
from ._version import __version__
from .density import Profile
from .errors import InputError, ValidityWarning
from .optimize import design
from .plane import evaluate
from .pulse import Pulse

__all__ = [
    "InputError",
    "Profile",
    "Pulse",
    "Table",
    "ValidityWarning",
    "__version__",
    "design",
    "evaluate",
    "optimize",
    "paper",
    "plane",
]
