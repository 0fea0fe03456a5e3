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


def cylindrical_axes(mesh: Any, component: Any) -> tuple[Array, Array]:
    """Return the r and the z of a thetaMode component's values, in metres."""
    labels = _in_stored_order(mesh, mesh.axis_labels)
    if mesh.get_attribute("geometry") != "thetaMode" or sorted(labels) != ["r", "z"]:
        raise InputError("Only runs like FBPIC's, in r and z with azimuthal modes, are read.")
    lists = (mesh.grid_global_offset, mesh.grid_spacing, component.position)
    offsets, spacings, in_cell = (_in_stored_order(mesh, values) for values in lists)
    axes = {
        label: (offsets[i] + (np.arange(count) + in_cell[i]) * spacings[i]) * mesh.grid_unit_SI
        for i, (label, count) in enumerate(zip(labels, component.shape[1:], strict=True))
    }
    return axes["r"], axes["z"]


def load_modes(series: Any, mesh: Any, component: Any, r: Array, z: Array) -> Array:
    """Return a thetaMode component in SI units as [mode, r, z], at some r and z in metres.

    Components that are staggered in their cells are interpolated. What was never written is zero.
    """
    from scipy.interpolate import make_interp_spline

    own_r, own_z = cylindrical_axes(mesh, component)
    values = np.nan_to_num(load_si(series, component), posinf=np.inf, neginf=-np.inf)
    if _in_stored_order(mesh, mesh.axis_labels)[0] == "z":
        values = values.swapaxes(1, 2)
    for axis, (own, wanted) in enumerate([(own_r, r), (own_z, z)], start=1):
        tolerance = 1e-3 * np.ptp(own) / len(own)
        if own.shape != wanted.shape or not np.allclose(own, wanted, rtol=0, atol=tolerance):
            spline = make_interp_spline(own, values, k=min(3, len(own) - 1), axis=axis)
            values = spline(np.clip(wanted, own[0], own[-1]))
    return values
