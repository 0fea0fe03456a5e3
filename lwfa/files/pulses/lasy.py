"""Reading a lasy laser, from memory or from its openPMD file.

Two things are taken from it: the field against time where the fluence is highest, and the azimuthal
mean of the field, which is its transverse profile.
"""

import math
import mmap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import constants

from ...errors import InputError, require
from ...pulse.beam import Complex
from ...units import Array
from ..tables.arrays import HDF5
from ..tables.text import quoted

# A larger grid is refused before it is loaded.
_MAX_CELLS = 150_000_000
_SUFFIXES = {".h5", ".hdf5", ".bp", ".bp4", ".bp5"}
# The field is sampled at 37 azimuthal angles. A vortex whose winding number is a multiple of that
# count would look axisymmetric, so the count is a large prime.
_ANGLES = np.linspace(0, 2 * math.pi, 37, endpoint=False)[:, None]
# A beam is hollow if its fluence on the axis is at most this fraction of its highest azimuthal
# mean.
_HOLLOW_FLUENCE = 0.5
# A hollow beam is refused if more than this fraction of its energy is not axisymmetric, because its
# azimuthal mean would then put light on the axis wrongly.
_MAX_ASYMMETRY = 0.1
# The fluence follows a power law in r if its local exponents differ by less than this fraction.
_EXPONENT_TOLERANCE = 0.2
# The stored profile may leave out this fraction of the energy at large radii, and as much again
# before and after the pulse.
_NEGLECTED_ENERGY = 1e-6
# The local frequency of a chirped pulse is kept within this factor of the carrier frequency.
_MAX_FREQUENCY_RATIO = 5


@dataclass(frozen=True)
class AzimuthalMean:
    """The azimuthal mean of a laser, as a[t, r], with t and r in SI units.

    The amplitude is the root of the mean intensity, divided by the peak amplitude of the line-out.
    The phase is that of the mean field. ``asymmetry`` is the fraction of the energy that is not in
    that mean field.
    """

    t: Array
    r: Array
    a: Complex
    asymmetry: float


@dataclass(frozen=True)
class LineOut:
    """A laser's field against time, at the point where its fluence is highest, in SI units."""

    source: str
    t: Array
    a: Complex  # a⊥ = Re(a · jones · exp(−iωt))
    omega: float
    jones: Complex
    waist: float | None  # A Gaussian beam with the same energy and peak fluence has this waist.
    around: AzimuthalMean | None

    @property
    def ellipticity(self) -> float:
        """The ratio of the minor to the major axis of the polarisation ellipse."""
        linear = abs(self.jones @ self.jones) / np.vdot(self.jones, self.jones).real
        return round(math.sqrt(max(1 - linear, 0) / (1 + linear)), 6)


def is_openpmd(path: Path) -> bool:
    """Tell whether a file is meant as openPMD: by its suffix, unless it is plain HDF5."""
    if path.suffix.lower() not in _SUFFIXES:
        return False
    try:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as raw:
            return raw[: len(HDF5)] != HDF5 or raw.find(b"openPMD") >= 0
    except (OSError, ValueError):  # It is a folder, or has a fault that reading it will explain.
        return True


def from_laser(laser: Any) -> LineOut:
    """Read a ``lasy.laser.Laser``, which holds E in V/m, with modes ∝ exp(−imθ)."""
    grid, profile = laser.grid, laser.profile
    modes = np.exp(-1j * _ANGLES * grid.azimuthal_modes) if laser.dim == "rt" else None
    a, waist, around = _analysed(grid.get_temporal_field(), grid.axes, modes, profile.omega0)
    return LineOut("a lasy laser", grid.axes[-1], a, profile.omega0, profile.pol, waist, around)


def from_file(path: Path) -> LineOut:
    """Read the last iteration of an openPMD laser envelope, whose modes are cos mθ and sin mθ."""
    api = require("openpmd_api", "openpmd")
    name = quoted(path.name)
    if not path.exists():
        raise InputError(f"Cannot read {str(path)!r}: there is no such file. Check its name.")
    try:
        series = api.Series(str(path), api.Access.read_only)
        meshes = series.iterations[max(series.iterations)].meshes
        (mesh,) = (m for _, m in meshes.items() if "angularFrequency" in m.attributes)
        record = mesh[api.Mesh_Record_Component.SCALAR]
        labels = list(mesh.axis_labels)
        if math.prod(record.shape) > _MAX_CELLS:
            raise InputError(f"{name} has over {_MAX_CELLS:,} cells. Save it on a coarser grid.")
        data = record.load_chunk()
        series.flush()
        data *= record.unit_SI
        grid = zip(
            mesh.grid_global_offset, mesh.grid_spacing, data.shape[-len(labels) :], strict=True
        )
        axes = [(start + step * np.arange(n)) * mesh.grid_unit_SI for start, step, n in grid][::-1]
        omega = mesh.get_attribute("angularFrequency")
        kind = mesh.get_attribute("envelopeField")
        jones = np.array(mesh.get_attribute("polarization"), dtype=complex)
        series.close()
        order = {("t", "y", "x"): (2, 1, 0), ("t", "r"): (0, 2, 1)}[tuple(labels)]
        is_field = {"electric_field": True, "normalized_vector_potential": False}[kind]
    except InputError:
        raise
    except Exception:  # The errors of openPMD-api share no base class.
        raise InputError(
            f"{name} is not an openPMD laser envelope as lasy writes it, or it is cut short. "
            "Save one with Laser.write_to_file, or give a table."
        ) from None
    modes = None
    if "r" in labels:
        index = np.arange(len(data))
        angle = _ANGLES * ((index + 1) // 2)
        modes = np.where((index % 2 == 1) | (index == 0), np.cos(angle), np.sin(angle))
    a, waist, around = _analysed(data.transpose(order), axes, modes, omega if is_field else None)
    return LineOut(f"{name}, a laser envelope ({kind})", axes[-1], a, omega, jones, waist, around)


def _analysed(
    field: Complex, axes: list[Array], modes: Any, omega: float | None
) -> tuple[Complex, float | None, AzimuthalMean | None]:
    """Return a(t) where the fluence is highest, the equivalent waist, and the azimuthal mean.

    The field is indexed by x, y and t, or by mode, r and t. It is E if ``omega`` is given, and
    otherwise a. The waist is w = √(2 ∫F dA / (π F_max)), where F is the fluence.
    """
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
    to_a = np.ones(len(line)) if omega is None else _potential_per_field(axes[-1], line, omega)
    a = to_a * line
    if min(map(len, axes[:-1])) < 2:  # This is a plane wave.
        return a, None, None
    step = axes[0][1] - axes[0][0]
    if modes is None:
        total = fluence.sum() * step * (axes[1][1] - axes[1][0])
        r, circles = _circles(field, axes, fluence)
    else:
        total = fluence.mean(axis=0) @ (2 * math.pi * axes[0] * step)
        r = axes[0]
        circles = (modes @ instant for instant in np.moveaxis(field, 2, 0))
    waist = math.sqrt(2 / math.pi * total / fluence.max())
    around = _azimuthal_mean(axes[-1], r, circles, to_a / abs(a).max())
    _refuse_a_vortex(around, is_cylindrical=modes is not None)
    return a, waist, around


def _refuse_a_vortex(around: AzimuthalMean, *, is_cylindrical: bool) -> None:
    """Refuse a beam whose axis is dark because its phase changes around it.

    A cylindrical grid with too few modes has lost that phase. The fluence of such a vortex still
    rises from the axis as r², or as a higher power.
    """
    fluence = np.sum(abs(around.a) ** 2, axis=0)
    if fluence[0] > _HOLLOW_FLUENCE * fluence.max():
        return
    is_vortex = around.asymmetry > _MAX_ASYMMETRY
    inner = np.flatnonzero(around.r > 0)[:3]
    if is_cylindrical and len(inner) == 3 and fluence[inner].all():
        powers = np.diff(np.log(fluence[inner])) / np.diff(np.log(around.r[inner]))
        is_vortex |= powers.min() > 1 and np.ptp(powers) < _EXPONENT_TOLERANCE * powers.max()
    if is_vortex:
        raise InputError(
            "This laser is dark on its axis and is not axisymmetric, like a vortex "
            "(Laguerre–Gauss) beam. The models here are symmetric about the axis, and would fill "
            "it with light. Give a beam that is bright on its axis, or run this one in a PIC "
            "code."
        )


def _circles(field: Complex, axes: list[Array], fluence: Array) -> tuple[Array, Iterator[Complex]]:
    """Return radii about the centroid of field[x, y, t], and field[angle, r] at each time."""
    from scipy.ndimage import center_of_mass, map_coordinates

    dx, dy = (axis[1] - axis[0] for axis in axes[:2])
    r = np.arange(0, math.hypot(np.ptp(axes[0]), np.ptp(axes[1])) / 2, min(dx, dy))
    i, j = center_of_mass(fluence)
    places = i + r * np.cos(_ANGLES) / dx, j + r * np.sin(_ANGLES) / dy
    return r, (map_coordinates(instant, places) for instant in np.moveaxis(field, 2, 0))


def _azimuthal_mean(
    t: Array, r: Array, circles: Iterator[Complex], scale: Complex
) -> AzimuthalMean:
    """Average field[angle, r] over the angle at each time, and crop to where the energy is."""
    means = np.array(
        [(circle.mean(axis=0), np.mean(abs(circle) ** 2, axis=0)) for circle in circles]
    )
    field = means[:, 0]
    intensity = means[:, 1].real
    energy = intensity * r
    asymmetry = 1 - np.sum(abs(field) ** 2 * r) / energy.sum()
    a = np.sqrt(intensity) * np.exp(1j * np.angle(field)) * scale[:, None]
    before, inside = (np.cumsum(energy.sum(axis=axis)) / energy.sum() for axis in (1, 0))
    first, last = np.searchsorted(before, [_NEGLECTED_ENERGY, 1 - _NEGLECTED_ENERGY])
    times = slice(max(first - 2, 0), last + 3)
    radii = slice(np.searchsorted(inside, 1 - _NEGLECTED_ENERGY) + 3)
    return AzimuthalMean(t[times], r[radii], a[times, radii], max(float(asymmetry), 0.0))


def _potential_per_field(t: Array, field: Complex, omega: float) -> Complex:
    """Return a/E = −ie/(mcω) with the local frequency ω of a chirp, bounded as in lasy."""
    local = omega - np.gradient(np.unwrap(np.angle(field)), t, edge_order=2)
    local = np.clip(local, omega / _MAX_FREQUENCY_RATIO, _MAX_FREQUENCY_RATIO * omega)
    return -1j * constants.e / (constants.m_e * constants.c * local)
