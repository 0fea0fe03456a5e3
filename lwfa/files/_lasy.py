"""The brightest line through a lasy laser, from memory or from its openPMD file."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import constants

from ..errors import InputError, require
from ..units import Array
from ._text import quoted

Complex = NDArray[np.complex128]

_MOST_CELLS = 150_000_000
_ANGLES = np.linspace(0, 2 * math.pi, 32, endpoint=False)[:, None]


@dataclass(frozen=True)
class LineOut:
    """A laser where its fluence is highest, in SI units."""

    source: str
    t: Array
    a: Complex  # a⊥ = Re(a · jones · exp(−iωt))
    omega: float
    jones: Complex
    waist: float | None  # of the Gaussian beam with the same energy and peak fluence

    @property
    def ellipticity(self) -> float:
        """The minor over the major axis of the polarisation."""
        linear = abs(self.jones @ self.jones) / np.vdot(self.jones, self.jones).real
        return round(math.sqrt(max(1 - linear, 0) / (1 + linear)), 6)


def from_laser(laser: Any) -> LineOut:
    """Read a ``lasy.laser.Laser``, which holds E in V/m, with modes ∝ exp(−imθ)."""
    grid, profile = laser.grid, laser.profile
    modes = np.exp(-1j * _ANGLES * grid.azimuthal_modes) if laser.dim == "rt" else None
    field, waist = _brightest(grid.get_temporal_field(), grid.axes, modes)
    a = _vector_potential(grid.axes[-1], field, profile.omega0)
    return LineOut("a lasy laser", grid.axes[-1], a, profile.omega0, profile.pol, waist)


def from_file(path: Path) -> LineOut:
    """Read the last iteration of an openPMD laser envelope, whose modes are cos mθ and sin mθ."""
    api, name = require("openpmd_api", "openpmd"), quoted(path.name)
    if not path.exists():
        raise InputError(f"Cannot read {str(path)!r}: there is no such file. Check its name.")
    try:
        series = api.Series(str(path), api.Access.read_only)
        meshes = series.iterations[max(series.iterations)].meshes
        (mesh,) = (m for _, m in meshes.items() if "angularFrequency" in m.attributes)
        record, labels = mesh[api.Mesh_Record_Component.SCALAR], list(mesh.axis_labels)
        if math.prod(record.shape) > _MOST_CELLS:
            raise InputError(f"{name} has over {_MOST_CELLS:,} cells. Save it on a coarser grid.")
        data = record.load_chunk()
        series.flush()
        data *= record.unit_SI
        grid = zip(
            mesh.grid_global_offset, mesh.grid_spacing, data.shape[-len(labels) :], strict=True
        )
        axes = [(start + step * np.arange(n)) * mesh.grid_unit_SI for start, step, n in grid][::-1]
        omega, kind = mesh.get_attribute("angularFrequency"), mesh.get_attribute("envelopeField")
        jones = np.array(mesh.get_attribute("polarization"), dtype=complex)
        series.close()
        order = {("t", "y", "x"): (2, 1, 0), ("t", "r"): (0, 2, 1)}[tuple(labels)]
        is_field = {"electric_field": True, "normalized_vector_potential": False}[kind]
    except InputError:
        raise
    except Exception:  # the library's errors share no base class
        raise InputError(
            f"{name} is not an openPMD laser envelope as lasy writes it. "
            "Save one with Laser.write_to_file, or give a table."
        ) from None
    modes = None
    if "r" in labels:
        index = np.arange(len(data))
        angle = _ANGLES * ((index + 1) // 2)
        modes = np.where((index % 2 == 1) | (index == 0), np.cos(angle), np.sin(angle))
    line, waist = _brightest(data.transpose(order), axes, modes)
    a = _vector_potential(axes[-1], line, omega) if is_field else line
    return LineOut(f"{name}, a laser envelope ({kind})", axes[-1], a, omega, jones, waist)


def _brightest(field: Complex, axes: list[Array], modes: Any) -> tuple[Complex, float | None]:
    """Return the line of highest fluence in field[x, y, t] or field[mode, r, t], and a waist."""
    if field.shape[-1] < 3:
        raise InputError("This laser has no extent in time. Give a pulse, not a continuous wave.")
    if modes is None:
        fluence = np.array([(abs(plane) ** 2).sum(axis=-1) for plane in field])
    else:
        fluence = np.array([(abs(np.tensordot(m, field, 1)) ** 2).sum(axis=-1) for m in modes])
    if not 0 < fluence.max() < math.inf:
        raise InputError("This laser's field is zero or not finite. Check its grid and energy.")
    i, j = np.unravel_index(fluence.argmax(), fluence.shape)
    line = field[i, j] if modes is None else modes[i] @ field[:, j]
    if min(map(len, axes[:-1])) < 2:  # a plane wave
        return line, None
    step = axes[0][1] - axes[0][0]
    if modes is None:
        total = fluence.sum() * step * (axes[1][1] - axes[1][0])
    else:
        total = fluence.mean(axis=0) @ (2 * math.pi * axes[0] * step)
    return line, math.sqrt(2 / math.pi * total / fluence.max())


def _vector_potential(t: Array, field: Complex, omega: float) -> Complex:
    """Return a = −ieE/(mcω) with the local frequency ω of a chirp, bounded as in lasy."""
    local = omega - np.gradient(np.unwrap(np.angle(field)), t, edge_order=2)
    local = np.clip(local, 0.2 * omega, 5 * omega)
    return -1j * constants.e * field / (constants.m_e * constants.c * local)
