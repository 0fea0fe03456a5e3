"""The figures and sliders of the notebooks."""

from .evaluated import energy, overview, profile
from .spacetime import worldlines
from .style import panels, use_style

__all__ = ["energy", "overview", "panels", "profile", "use_style", "worldlines"]
