"""The figures and sliders of the notebooks."""

from .style import panels, use_style

__all__ = ["panels", "use_style"]
