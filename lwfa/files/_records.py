"""Reading openPMD's record components."""

from typing import Any

import numpy as np

from ..units import Array


def load(series: Any, component: Any) -> Array:
    """Return a component as it is stored, without its unit."""
    if 0 in component.shape:
        return np.zeros(0)
    values = component.load_chunk()
    series.flush()
    return np.asarray(values, dtype=float)


def load_si(series: Any, component: Any) -> Array:
    """Return a component in SI units."""
    return load(series, component) * component.unit_SI
