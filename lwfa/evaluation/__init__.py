"""The plane model applied to any profile, with its validity check and its warnings."""

from .result import Evaluation
from .solve import evaluate, main_ramp, plateau_density

__all__ = ["Evaluation", "evaluate", "main_ramp", "plateau_density"]
