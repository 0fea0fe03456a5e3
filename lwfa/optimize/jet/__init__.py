"""The search for a gas jet that gives a focused laser beam the most charge on an ordinary day.

`design` holds the entry point, `design_for_beam`, and `result` what it returns. `jets` maps the
search's parameters to density profiles, and `goal` defines the objective. `plan` prepares a search,
`stages` decides which jets `runs` simulates, and `centring` puts the winner's peak on the target.
`narrowest` adapts those stages to the second goal. `checks` varies the winner, and `doubts` words
the warnings about it.
"""

from .design import design_for_beam
from .result import BeamDesign

__all__ = ["BeamDesign", "design_for_beam"]
