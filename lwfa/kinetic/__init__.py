"""The whole bunch: all sheets past breaking, an evolving pulse, and a particle-in-cell code."""

from .result import Bunch, Electrons, History, Simulation
from .run import simulate

__all__ = ["Bunch", "Electrons", "History", "Simulation", "simulate"]
