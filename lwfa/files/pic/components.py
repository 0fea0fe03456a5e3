"""Reading openPMD records as the standard defines them, whichever code wrote them."""

from typing import Any

import numpy as np
from scipy.constants import c

from ...errors import InputError
from ...units import Array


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


def ct_of(step: Any, record: Any) -> float:
    """Return ct in metres, where t is the time at which a record holds, with any offset."""
    offset = record.get_attribute("timeOffset") if "timeOffset" in record.attributes else 0
    return c * (step.time + offset) * step.time_unit_SI


def per_particle(series: Any, record: Any, component: Any, weighting: Array) -> Array:
    """Return a component in SI units, for one real particle of each macroparticle."""
    values = load_si(series, component)
    if "macroWeighted" in record.attributes and record.get_attribute("macroWeighted"):
        power = record.get_attribute("weightingPower")
        return values / np.where(weighting > 0, weighting, 1) ** power
    return values


def _in_stored_order(mesh: Any, values: Any) -> list[Any]:
    """Put a mesh's per-axis list in the order of its array, with the slowest index first."""
    return list(values)[:: -1 if mesh.get_attribute("dataOrder") == "F" else 1]


def grid_axes(mesh: Any, component: Any) -> dict[str, Array]:
    """Return the positions of a component's values in metres, along r and z or along z alone."""
    labels = _in_stored_order(mesh, mesh.axis_labels)
    geometry = mesh.get_attribute("geometry")
    if (geometry, sorted(labels)) not in (("thetaMode", ["r", "z"]), ("cartesian", ["z"])):
        raise InputError(
            f"This run is {geometry} in {', '.join(labels)}. Only runs in r and z with azimuthal "
            "modes, or in z alone, are read."
        )
    lists = (mesh.grid_global_offset, mesh.grid_spacing, component.position)
    offsets, spacings, in_cell = (_in_stored_order(mesh, values) for values in lists)
    counts = component.shape[-len(labels) :]
    return {
        label: (offsets[i] + (np.arange(count) + in_cell[i]) * spacings[i]) * mesh.grid_unit_SI
        for i, (label, count) in enumerate(zip(labels, counts, strict=True))
    }


def load_on_grid(series: Any, mesh: Any, component: Any, **grid: Array) -> Array:
    """Return a component in SI units as [mode, r, z] or as [z], at some r and z in metres.

    Components that are staggered in their cells are interpolated. What was never written is zero.
    """
    from scipy.interpolate import make_interp_spline

    axes = grid_axes(mesh, component)
    values = np.nan_to_num(load_si(series, component), posinf=np.inf, neginf=-np.inf)
    if list(axes) == ["z", "r"]:
        values = values.swapaxes(1, 2)
    for axis, label in enumerate(sorted(axes), start=-len(axes)):
        own, wanted = axes[label], grid[label]
        tolerance = 1e-3 * np.ptp(own) / len(own)
        if own.shape != wanted.shape or not np.allclose(own, wanted, rtol=0, atol=tolerance):
            spline = make_interp_spline(own, values, k=min(3, len(own) - 1), axis=axis)
            values = spline(np.clip(wanted, own[0], own[-1]))
    return values
