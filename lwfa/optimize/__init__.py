"""Designs of a density profile for a given laser pulse, and their tolerances.

`design` is the paper's five-step procedure for a plane wave, in ``steps``. Two searches by
simulation build on it: `design_for_spread` minimises the bunch's energy spread for a plane wave,
and `design_for_beam` finds a gas jet for a focused laser beam.
"""

from .jet import BeamDesign, design_for_beam
from .result import Design
from .spread.design import SpreadDesign, design_for_spread
from .steps.downramp import (
    DownrampGuess,
    delta_Z_bounds,
    estimate_bucket,
    estimate_delta_s,
    guess_downramp,
)
from .steps.plateau import DensityScan, choose_plateau, scan_densities
from .steps.procedure import design
from .steps.tuning import Tuning, tune_downramp
from .steps.upramp import Upramp, shortest_upramp
from .tolerances import Shots, ToleranceMap, Tolerances, find_tolerances, jitter, tolerance_map

__all__ = [
    "BeamDesign",
    "DensityScan",
    "Design",
    "DownrampGuess",
    "Shots",
    "SpreadDesign",
    "ToleranceMap",
    "Tolerances",
    "Tuning",
    "Upramp",
    "choose_plateau",
    "delta_Z_bounds",
    "design",
    "design_for_beam",
    "design_for_spread",
    "estimate_bucket",
    "estimate_delta_s",
    "find_tolerances",
    "guess_downramp",
    "jitter",
    "scan_densities",
    "shortest_upramp",
    "tolerance_map",
    "tune_downramp",
]
