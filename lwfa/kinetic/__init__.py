"""Kinetic models, which follow every electron past wave breaking and so give the whole bunch.

`one_d` holds two sheet models and a particle-in-cell code for a plane wave. `rz` holds the
axisymmetric model of a focused laser beam. `simulate` runs any of them.
"""

from .beam_result import BeamHistory
from .beam_result import BeamSimulation as BeamSimulation
from .bunch import Bunch, Electrons
from .maps import Maps
from .result import History, Simulation
from .run import simulate
from .spectrometer import Peak, Spectrum

__all__ = [
    "BeamHistory",
    "Bunch",
    "Electrons",
    "History",
    "Maps",
    "Peak",
    "Simulation",
    "Spectrum",
    "simulate",
]
