"""A round beam and its wake: an envelope laser over a particle-in-cell plasma, in r and z.

Read `model` for a run as a whole, and `grid` for the steps that it chooses. `laser` moves the
pulse, and `plasma` the electrons (`push`) and the wake's fields (`maxwell`), on a radial `mesh`.
"""

from .model import Axisymmetric

__all__ = ["Axisymmetric"]
