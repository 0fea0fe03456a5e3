"""The figures and sliders of the notebooks."""

from .breaking import breaking_times, injection, jacobian, orbits, trapping
from .comparison import compare_depletion, compare_fields, compare_momenta, compare_snapshots
from .evaluated import energy, overview, profile
from .knobs import sliders
from .measured import lineouts, traces, upload
from .spacetime import worldlines
from .steps import density_scan, four_steps, line_lambda, plateau, ramp_scan
from .style import panels, use_style
from .uniform import back_reaction, phase_portrait, pulse, sheet_motion, wake

__all__ = [
    "back_reaction",
    "breaking_times",
    "compare_depletion",
    "compare_fields",
    "compare_momenta",
    "compare_snapshots",
    "density_scan",
    "energy",
    "four_steps",
    "injection",
    "jacobian",
    "line_lambda",
    "lineouts",
    "orbits",
    "overview",
    "panels",
    "phase_portrait",
    "plateau",
    "profile",
    "pulse",
    "ramp_scan",
    "sheet_motion",
    "sliders",
    "traces",
    "trapping",
    "upload",
    "use_style",
    "wake",
    "worldlines",
]
