"""The plane model: a frozen plane pulse and cold sheets of electrons, until they cross."""

from .._moved import forwarding
from .breaking import Breaking, breaking_time
from .direct import Downramp
from .injection import Injection, Trajectory, follow_test_electron
from .orbits import Orbit, orbit
from .phase import phase_velocity
from .sheets import Sheets, Snapshot, follow_sheets, snapshot
from .uniform import Wake, wake
from .validity import Validity, back_reaction, depletion, depletion_length, frozen_length

__getattr__ = forwarding(__name__)

__all__ = [
    "Breaking",
    "Downramp",
    "Evaluation",
    "Injection",
    "Orbit",
    "Sheets",
    "Snapshot",
    "Trajectory",
    "Validity",
    "Verdict",
    "Wake",
    "back_reaction",
    "breaking_time",
    "depletion",
    "depletion_length",
    "evaluate",
    "follow_sheets",
    "follow_test_electron",
    "frozen_length",
    "orbit",
    "phase_velocity",
    "snapshot",
    "wake",
]
