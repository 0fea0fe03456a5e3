"""Runs as openPMD: ours written out, and ours or FBPIC's read back."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from scipy.constants import c, e, m_e

from .. import units
from .._version import __version__
from ..density import Profile
from ..errors import InputError, require
from ..kinetic.result import Electrons, History, Simulation
from ..plane.direct import plateau_density
from ..pulse import Pulse
from ..units import Array, Quantity
from ._atomic import PathLike, staged

_FORMAT = 1
_PART = 60_000  # characters in one attribute; HDF5 allows 64 kB
# FBPIC gives constant records a length of one, which the library would otherwise refuse.
_READ_OPTIONS = '{"defer_iteration_parsing": true, "verify_homogeneous_extents": false}'


def write_openpmd(simulation: Simulation, folder: PathLike) -> Path:
    """Write the end of a run as ``lwfa_0.h5`` in a folder, and return that file.

    It holds the one-dimensional meshes ``E/z``, ``n_e`` and ``a`` (the envelope |â|), and the
    species ``electrons``, whose weights are per square metre and whose ``momentum/x`` is |p⊥|.
    The inputs and the history go into attributes, so that `read_openpmd` returns all of it.
    """
    io = require("openpmd_api", "openpmd")
    record = json.dumps(_record(simulation))
    with (
        staged(folder) as scratch,
        closing(io.Series(str(scratch / "lwfa_%T.h5"), io.Access.create)) as series,
    ):
        series.set_software("lwfa", __version__)
        series.author = "lwfa"
        series.set_attribute("lwfaFormat", _FORMAT)
        for part, first in enumerate(range(0, len(record), _PART)):
            series.set_attribute(f"lwfaRecord{part:05}", record[first : first + _PART])
        step = series.iterations[0]
        step.time, step.time_unit_SI = float(simulation.ct), simulation.pulse.wavelength / c
        _write_meshes(io, step, simulation)
        _write_electrons(io, step.particles["electrons"], simulation)
    return Path(folder) / "lwfa_0.h5"


def _record(run: Simulation) -> dict[str, Any]:
    names = "model", "nu", "ct", "convergence", "warnings"
    return {name: getattr(run, name) for name in names} | {
        "pulse": run.pulse._to_record(),
        "profile": run.profile and run.profile._to_record(),
        "history": run.history and {k: v.tolist() for k, v in vars(run.history).items()},
        "xi": [float(run.xi[0]), float(run.xi[-1])],
    }


def _store(io: Any, component: Any, values: Any, unit: float, count: int) -> None:
    """Store an array or a constant in model units, with the SI value of that unit."""
    component.unit_SI = unit
    component.reset_dataset(io.Dataset(np.dtype(float), [count]))
    if count and np.ndim(values) == 0:
        component.make_constant(float(values))
    elif count:
        component.store_chunk(np.array(values, dtype=float))


def _dimension(io: Any, **powers: int) -> dict[Any, int]:
    return {getattr(io.Unit_Dimension, name): power for name, power in powers.items()}


def _write_meshes(io: Any, step: Any, run: Simulation) -> None:
    scale, scalar = run.pulse.scale, io.Record_Component.SCALAR
    for name, axis, values, unit, dimension in (
        ("E", "z", run.E_z, scale.gv_per_m * 1e9, _dimension(io, L=1, M=1, T=-3, I=-1)),
        ("n_e", scalar, run.n_e, scale.cm3 * 1e6, _dimension(io, L=-3)),
        ("a", scalar, run.a, 1.0, {}),
    ):
        mesh = step.meshes[name]
        mesh.axis_labels, mesh.unit_dimension = ["z"], dimension
        mesh.grid_spacing = [float(np.diff(run.xi).mean())]
        mesh.grid_global_offset, mesh.grid_unit_SI = [float(run.z[-1])], scale.wavelength
        mesh[axis].position = [0.0]
        _store(io, mesh[axis], values[::-1], unit, len(values))


def _write_electrons(io: Any, species: Any, run: Simulation) -> None:
    electrons, scalar, metres = run.electrons, io.Record_Component.SCALAR, run.pulse.wavelength
    u_perp = np.sqrt(np.maximum(electrons.gamma**2 - 1 - electrons.u_z**2, 0))
    length, momentum = _dimension(io, L=1), _dimension(io, L=1, M=1, T=-1)
    records = {
        "position": ({"z": -electrons.xi}, metres, length, 0),
        "positionOffset": ({"z": run.z[0] + run.xi[0]}, metres, length, 0),
        "momentum": ({"x": u_perp, "y": 0.0, "z": electrons.u_z}, m_e * c, momentum, 1),
        "gamma": ({scalar: electrons.gamma}, 1.0, {}, 0),
        "weighting": ({scalar: electrons.weight}, run.pulse.scale.cm3 * 1e6 * metres, {}, 1),
        "charge": ({scalar: -1.0}, e, _dimension(io, T=1, I=1), 1),
        "mass": ({scalar: m_e}, 1.0, _dimension(io, M=1), 1),
    }
    if electrons.Z is not None:
        records["initialZ"] = ({scalar: electrons.Z}, metres, length, 0)
    for name, (components, unit, dimension, power) in records.items():
        species[name].unit_dimension = dimension
        species[name].set_attribute("macroWeighted", np.uint32(name == "weighting"))
        species[name].set_attribute("weightingPower", float(power))
        for axis, values in components.items():
            _store(io, species[name][axis], values, unit, len(electrons))


def read_openpmd(
    folder: PathLike,
    pulse: Pulse | None = None,
    profile: Profile | None = None,
    *,
    at: Quantity = None,
    z_front: float | None = None,
    radius: Quantity = None,
) -> Simulation:
    """Read FBPIC's output, or that of `write_openpmd`, as the result of a run.

    Of FBPIC's fields it takes those nearest the axis, and of its electrons those near the axis,
    whose weights become charge per unit area. The history has a point for each output.

    Parameters
    ----------
    folder
        The folder of the HDF5 files, or the one that holds ``hdf5`` or ``diags/hdf5``.
    pulse, profile
        The inputs of FBPIC's run. Our own files hold theirs, and need no further argument.
    at
        Read the output nearest to this ct, as ``"200 lambda"``; by default the last.
    z_front
        Where the front of the pulse was at FBPIC's t = 0, in λ. By default it is the first row
        of the profile, as in the exported scripts.
    radius
        What counts as near the axis: by default a quarter of the waist, or without a waist the
        first cell. It is rounded to whole cells.
    """
    io = require("openpmd_api", "openpmd")
    pattern = _file_pattern(Path(folder))
    try:
        with closing(io.Series(str(pattern), io.Access.read_only, _READ_OPTIONS)) as series:
            if "lwfaFormat" in series.attributes:
                return _at_only_time(_read_ours(series), at)
            if not (isinstance(pulse, Pulse) and isinstance(profile, Profile)):
                raise InputError("lwfa did not write this run. Give its pulse and its profile.")
            return _read_fbpic(series, pulse, profile.for_pulse(pulse), at, z_front, radius)
    except InputError:
        raise
    except (io.Error, RuntimeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"Cannot read {pattern.parent} as openPMD from FBPIC or lwfa. "
            "Check that no file in it is damaged or still being written."
        ) from error


def _at_only_time(run: Simulation, at: Quantity) -> Simulation:
    if at is not None and abs(units.duration(at, "at", run.pulse.scale) - run.ct) > 1:
        raise InputError(f"This file holds only the end of its run, ct = {run.ct:.6g} lambda.")
    return run


def _file_pattern(folder: Path) -> Path:
    for place in (folder, folder / "hdf5", folder / "diags" / "hdf5"):
        names = {re.sub(r"\d+\.h5$", "%T.h5", file.name) for file in place.glob("*[0-9].h5")}
        if len(names) > 1:
            raise InputError(f"{place} holds the files of several runs. Give each its own folder.")
        if names:
            return place / names.pop()
    raise InputError(f"{folder} is not a folder of openPMD files, such as data00000000.h5.")


def _load(series: Any, component: Any) -> Array:
    """Return a component as it is stored, without its unit."""
    if 0 in component.shape:
        return np.zeros(0)
    values = component.load_chunk()
    series.flush()
    return np.asarray(values, dtype=float)


def _load_si(series: Any, component: Any) -> Array:
    return _load(series, component) * component.unit_SI


def _read_ours(series: Any) -> Simulation:
    if (version := series.get_attribute("lwfaFormat")) != _FORMAT:
        raise InputError(f"This run is in format {version}; we read {_FORMAT}. Upgrade lwfa.")
    parts = sorted(name for name in series.attributes if name.startswith("lwfaRecord"))
    record = json.loads("".join(map(series.get_attribute, parts)))
    step = series.iterations[0].open()
    mesh, species = step.meshes, step.particles["electrons"]
    E_z, n_e, a = (_load(series, part)[::-1] for part in (mesh["E"]["z"], mesh["n_e"], mesh["a"]))
    electrons = Electrons(
        xi=-_load(series, species["position"]["z"]),
        u_z=_load(series, species["momentum"]["z"]),
        gamma=_load(series, species["gamma"]),
        weight=_load(series, species["weighting"]),
        Z=_load(series, species["initialZ"]) if "initialZ" in species else None,
    )
    history = record["history"]
    record |= {
        "pulse": Pulse._from_record(record["pulse"]),
        "profile": record["profile"] and Profile._from_record(record["profile"]),
        "history": history and History(**{k: np.array(v) for k, v in history.items()}),
        "xi": np.linspace(record["xi"][0], record["xi"][1], len(E_z)),
        "warnings": tuple(record["warnings"]),
    }
    return Simulation(**record, E_z=E_z, n_e=n_e, a=a, electrons=electrons)


def _read_fbpic(
    series: Any,
    pulse: Pulse,
    profile: Profile,
    at: Quantity,
    z_front: float | None,
    radius: Quantity,
) -> Simulation:
    z_front = profile.start if z_front is None else units.finite(z_front, "z_front")
    reach = (
        (pulse.waist or 0) / 4 if radius is None else units.length(radius, "radius", pulse.scale)
    )
    steps = [series.iterations[index].open() for index in series.iterations]
    outputs = [
        _Output(series, step, pulse, profile, z_front, reach)
        for step in steps
        if "E" in step.meshes
    ]
    if not outputs:
        raise InputError("This run has no field E. Add a FieldDiagnostic that writes E, B and rho.")
    if at is not None:
        wanted = units.duration(at, "at", pulse.scale)
        outputs = outputs[: np.argmin([abs(output.ct - wanted) for output in outputs]) + 1]
    # Particles are often written less often than fields, and a bunch is what the user is after.
    outputs = [output for output in outputs if len(output.step.particles)] or outputs

    last, energy = outputs[-1], np.array([output.pulse_energy() for output in outputs])
    uz_max = [output.electrons().u_z.max(initial=0) for output in outputs]
    ct = np.array([output.ct for output in outputs])
    a, found = last.envelope(), [*pulse.warnings, *profile.warnings]
    if not len(last.step.particles):
        found.append("The run holds no particles, so there is no bunch. Add a ParticleDiagnostic.")
    if at is not None and abs(last.ct - wanted) > 0.01 * wanted:
        found.append(f"The output nearest to ct = {wanted:.4g} λ is at {last.ct:.4g} λ.")
    if energy[0] < 0.99 * energy.max() or ct[0] > pulse.length:
        found.append(
            "No output shows the whole pulse before the plasma, so the energy lost is counted "
            f"from ct = {ct[energy.argmax()]:.4g} λ."
        )
    if not -pulse.fwhm < last.xi[a.argmax()] < pulse.length + last.ct * profile.nu.max():
        found.append(
            f"The pulse peaks at ξ = {last.xi[a.argmax()]:.4g} λ, far from where it should. "
            "Give z_front, the position of its front at t = 0."
        )
    if pulse.waist is not None:
        um = last.radius * pulse.scale.um
        found.append(f"The bunch is the electrons within {um:.3g} µm of the axis, per unit area.")
    return Simulation(
        model="fbpic",
        pulse=pulse,
        profile=profile,
        nu=plateau_density(pulse, profile),
        ct=last.ct,
        xi=last.xi,
        E_z=last.field("E", "z")[0, 0] / (pulse.scale.gv_per_m * 1e9),
        n_e=last.density(),
        a=a,
        electrons=last.electrons(),
        history=History(ct, np.array(uz_max), energy / (energy.max() or 1)),
        warnings=tuple(found),
    )


class _Output:
    """One of FBPIC's outputs. Its fields are indexed by mode (0, cos θ, sin θ, ...), r and z."""

    def __init__(
        self, series: Any, step: Any, pulse: Pulse, profile: Profile, z_front: float, reach: float
    ) -> None:
        self.series, self.step, self.pulse, self.profile = series, step, pulse, profile
        mesh = step.meshes["E"]
        if mesh.get_attribute("geometry") != "thetaMode" or mesh["z"].shape[0] < 3:
            raise InputError("Only runs like FBPIC's, with two or more azimuthal modes, are read.")
        unit, (_, rings, cells) = mesh.grid_unit_SI / pulse.wavelength, mesh["z"].shape
        dr, self.dz = np.array(mesh.grid_spacing) * unit
        z = mesh.grid_global_offset[1] * unit + (np.arange(cells) + mesh["z"].position[1]) * self.dz
        self.front = z_front + c * step.time * step.time_unit_SI / pulse.wavelength
        self.ct, self.xi = self.front - profile.start, self.front - z[::-1]
        self.r = (np.arange(rings) + 0.5) * dr
        self.radius = np.clip(round(reach / dr), 1, rings) * dr

    def field(self, name: str, axis: str | None = None) -> Array:
        """Return a field in SI units, with ξ rising along its last axis."""
        mesh = self.step.meshes[name]
        return _load_si(self.series, mesh[axis] if axis else mesh)[..., ::-1]

    def pulse_energy(self) -> float:
        """Return the energy of the forward light in the modes m ≥ 1, in arbitrary units."""
        E_r, E_t = self.field("E", "r"), self.field("E", "t")
        if "B" in self.step.meshes:  # an antenna also emits backwards
            E_r, E_t = E_r + c * self.field("B", "t"), E_t - c * self.field("B", "r")
        by_ring = (E_r**2 + E_t**2)[1:].sum(axis=(0, 2)) * self.r
        # Around a 1D-equivalent plasma the light flies through vacuum, and does not count.
        return float(by_ring[self.r < (math.inf if self.pulse.waist else self.radius)].sum())

    def envelope(self) -> Array:
        """Return |â| on the axis: the major axis of the ellipse that a = −∫E dξ draws."""
        E_xy = self.field("E", "r")[1:3, 0] / (self.pulse.scale.gv_per_m * 1e9)
        k = 2 * math.pi * np.fft.fftfreq(2 * len(self.xi), self.dz)
        light = np.divide(2, k, out=np.zeros_like(k), where=k > 0.2 * math.pi)
        a = np.fft.ifft(np.fft.fft(E_xy, len(k)) * light)[:, : len(self.xi)]
        return np.sqrt(((abs(a) ** 2).sum(axis=0) + abs((a**2).sum(axis=0))) / 2)

    def density(self) -> Array:
        """Return n_e/n_cr on the axis, from the charge density if it was written."""
        if "rho" not in self.step.meshes:
            electrons, edges = self.electrons(), np.r_[self.xi, self.xi[-1] + self.dz] - self.dz / 2
            return np.histogram(electrons.xi, edges, weights=electrons.weight)[0] / self.dz
        n_e = -self.field("rho")[0, 0] / (e * self.pulse.scale.cm3 * 1e6)
        has_ions = n_e.sum() < 0.5 * abs(n_e).sum()  # then rho is the net charge
        return n_e + has_ions * self.profile(self.front - self.xi)

    def electrons(self) -> Electrons:
        """Return the electrons of all species that are near the axis and on the grid."""
        x, y, z, *u, weight = np.concatenate([np.zeros((7, 0)), *self._species()], axis=1)
        scale, xi = self.pulse.scale, self.front - z
        weight /= math.pi * self.radius**2 * scale.wavelength**3 * scale.cm3 * 1e6
        seen = (np.hypot(x, y) < self.radius) & (xi > self.xi[0]) & (xi < self.xi[-1])
        return Electrons(xi, u[2], np.sqrt(1 + np.square(u).sum(axis=0)), weight)[seen]

    def _species(self) -> Iterator[Array]:
        for _, species in self.step.particles.items():
            mass, charge = (_load_si(self.series, species[name]) for name in ("mass", "charge"))
            if len(charge) and np.isclose(mass[0] / m_e, 1) and charge[0] < 0:
                yield np.array(
                    [
                        _load_si(self.series, species[name][axis]) / unit
                        for name, unit in (
                            ("position", self.pulse.wavelength),
                            ("momentum", m_e * c),
                        )
                        for axis in "xyz"
                    ]
                    + [_load_si(self.series, species["weighting"])]
                )
