"""The whole bunch: sheets past breaking, a particle-in-cell code, and a real beam in r and z."""

from .bunch import Bunch, Electrons
from .result import BeamHistory, History, Maps, Simulation
from .run import simulate

__all__ = ["BeamHistory", "Bunch", "Electrons", "History", "Maps", "Simulation", "simulate"]
