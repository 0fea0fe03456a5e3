"""The laser pulse: a small value, its shapes in ξ = ct − z, and its figures in the laboratory."""

from .pulse import Measurement, Pulse

__all__ = ["Measurement", "Pulse"]
