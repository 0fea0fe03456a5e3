"""From a real laser to a jet that can be built."""

from .design import design_for_beam
from .result import BeamDesign

__all__ = ["BeamDesign", "design_for_beam"]
