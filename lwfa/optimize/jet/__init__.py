"""The search for a gas jet that gives a focused laser beam the most charge at a target energy.

`design` holds the entry point, `design_for_beam`, and `result` what it returns. `jets` maps the
search's parameters to density profiles, and `goal` defines the objective. `trial` simulates one jet
with the rz model, and `stages` decides which jets to simulate. `plan` and `plateaus` prepare a
search, while `runs`, `journal` and `progress` run, store and display its trials. `changes` tests
how sensitive the chosen jet is.
"""

from .design import design_for_beam
from .result import BeamDesign

__all__ = ["BeamDesign", "design_for_beam"]
