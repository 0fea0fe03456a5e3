"""The whole bunch: sheets past breaking, a particle-in-cell code, and a real beam in r and z."""

from .beam_result import BeamHistory
from .beam_result import BeamSimulation as BeamSimulation
from .bunch import Bunch, Electrons
from .maps import Maps
from .result import History, Simulation
from .run import simulate

__all__ = ["BeamHistory", "Bunch", "Electrons", "History", "Maps", "Simulation", "simulate"]
