"""Reading the openPMD output of a quasi-3D PIC code, such as FBPIC, as a `Simulation`.

If the pulse has a waist, the result is that of a focused laser beam, with maps in r and ξ.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.constants import c, e, m_e

from ... import units
from ...density import Profile
from ...errors import InputError
from ...evaluation import plateau_density
from ...kinetic import BeamSimulation
from ...kinetic.beam_result import BeamHistory
from ...kinetic.bunch import NEAR_AXIS, Electrons, per_area
from ...kinetic.maps import Maps
from ...kinetic.result import History, Simulation
from ...pulse import Pulse
from ...units import Array, Quantity
from .components import ct_of, cylindrical_axes, load_modes, load_si, per_particle

# A finished snapshot may lack a few cells at its rear, up to this fraction of its length.
_MAX_EMPTY_FRACTION = 0.02
# The laser's light is expected in this range of k/k₀. A Lorentz boost of γ = 1.05 already shifts it
# out of the range.
_LASER_BAND = (0.8, 1.5)
# Even a depleted pulse keeps this fraction of its energy within that range.
_MIN_ENERGY_IN_BAND = 0.02
# The time of an output, or the mass of a species, may differ by this fraction from the one sought.
_RELATIVE_TOLERANCE = 0.01
# The first output shows the whole pulse if it holds this fraction of the pulse's highest energy.
_WHOLE_PULSE = 0.99
# Waves longer than this many laser wavelengths belong to the wake, and not to the pulse.
_MAX_LASER_WAVELENGTH = 10


def read_fbpic(
    series: Any,
    pulse: Pulse,
    profile: Profile,
    at: Quantity,
    z_front: float | None,
    radius: Quantity,
) -> Simulation:
    """Read an open series. The arguments are those of `read_openpmd`."""
    z_front = profile.start if z_front is None else units.finite(z_front, "z_front")
    reach = None if radius is None else units.length(radius, "radius", pulse.scale)
    source = _Source(series, pulse, profile, plateau_density(pulse, profile), z_front, reach)
    steps = [series.iterations[index].open() for index in series.iterations]
    outputs = [_Output(source, step) for step in steps if "E" in step.meshes]
    if not outputs:
        raise InputError("This run has no field E. Add a FieldDiagnostic that writes E, B and rho.")
    _check_frame(outputs[len(outputs) // 2], outputs[0])
    outputs, skipped = _finished(outputs)
    if at is not None:
        wanted = units.duration(at, "at", pulse.scale)
        outputs = outputs[: np.argmin([abs(output.ct - wanted) for output in outputs]) + 1]
    # Particles are often written less often than fields. The user wants to see the bunch, so prefer
    # the outputs that have them.
    outputs = [output for output in outputs if len(output.step.particles)] or outputs

    last = outputs[-1]
    history = _history(outputs)
    run = last.state()
    found = [*pulse.warnings, *profile.warnings, *skipped]
    if not len(last.step.particles):
        found.append("The run holds no particles, so there is no bunch. Add a ParticleDiagnostic.")
    if at is not None and abs(run.ct - wanted) > _RELATIVE_TOLERANCE * wanted:
        found.append(f"The output nearest to ct = {wanted:.4g} λ is at {run.ct:.4g} λ.")
    if history.pulse_energy[0] < _WHOLE_PULSE or history.ct[0] > pulse.length:
        found.append(
            "No output shows the whole pulse before the plasma, so the energy lost is counted "
            f"from ct = {history.ct[history.pulse_energy.argmax()]:.4g} λ."
        )
    xi_peak = run.xi[run.a.argmax()]
    if not -pulse.fwhm < xi_peak < pulse.length + run.ct * profile.nu.max():
        found.append(
            f"The pulse peaks at ξ = {xi_peak:.4g} λ, far from where it should. "
            "Give z_front, the position of its front at t = 0."
        )
    if pulse.waist is not None:
        what = "The charge per unit area is that" if reach is None else "The bunch is the electrons"
        found.append(f"{what} within {last.near_axis * pulse.scale.um:.3g} µm of the axis.")
    if isinstance(run, BeamSimulation) and run._is_leaving:
        states: Iterator[Any] = (output.state() for output in reversed(outputs))
        if on_plateau := next((state for state in states if not state._is_leaving), None):
            run = replace(run, last_crests=tuple(on_plateau._crests.tolist()))
    return replace(run, history=history, warnings=tuple(found))


def _check_frame(*outputs: "_Output") -> None:
    """Refuse a run whose light has another wavelength than the pulse, as in a boosted frame."""
    k, spectrum = map(np.concatenate, zip(*(each.spectrum() for each in outputs), strict=True))
    own = spectrum[(k > _LASER_BAND[0]) & (k < _LASER_BAND[1])].sum()
    if own < _MIN_ENERGY_IN_BAND * spectrum.sum():
        um = outputs[0].pulse.scale.um
        raise InputError(
            f"The light in this run has a wavelength of {um / k[spectrum.argmax()]:.3g} µm, not "
            f"the pulse's {um:.3g} µm. If it was written in a boosted frame, read the run's "
            "lab-frame (back-transformed) snapshots. Otherwise check the pulse."
        )


def _finished(outputs: list["_Output"]) -> tuple[list["_Output"], list[str]]:
    """Leave out the lab-frame snapshots that a boosted run has not filled, and say so."""
    whole = [output for output in outputs if output.is_finished()]
    cause = "are partly empty, as a boosted run leaves the lab-frame snapshots that it has not "
    cause += "finished. Run it for longer"
    if not any(output.ct > output.pulse.xi_peak for output in whole) and len(whole) < len(outputs):
        raise InputError(f"All outputs with the pulse in the gas {cause}.")
    if len(whole) == len(outputs):
        return whole, []
    return whole, [f"{len(outputs) - len(whole)} outputs were left out: they {cause} to have them."]


def _history(outputs: list["_Output"]) -> History:
    ct = np.array([output.ct for output in outputs])
    energy = np.array([output.pulse_energy() for output in outputs])
    energy /= energy.max() or 1
    if outputs[0].pulse.waist is None:
        uz_max = [output.electrons().u_z.max(initial=0) for output in outputs]
        return History(ct, np.array(uz_max), energy)
    states = (output.state() for output in outputs)
    moments = [BeamHistory._moment(state, state.a_peak, state.spot) for state in states]
    return BeamHistory._of(moments, energy)


@dataclass(frozen=True)
class _Source:
    """A series, and what the user has said about it. ``reach`` limits the electrons' radius."""

    series: Any
    pulse: Pulse
    profile: Profile
    nu: float
    z_front: float
    reach: float | None


class _Output:
    """One of FBPIC's outputs. Its fields are indexed by mode (0, cos θ, sin θ, ...), r and ξ."""

    def __init__(self, source: _Source, step: Any) -> None:
        self.source = source
        self.step = step
        self.pulse = source.pulse
        mesh = step.meshes["E"]
        metres = self.pulse.wavelength
        r, z = (axis / metres for axis in cylindrical_axes(mesh, mesh["z"]))
        if mesh["z"].shape[0] < 3:
            raise InputError("Only runs like FBPIC's, with two or more azimuthal modes, are read.")
        self.dr = r[1] - r[0] if len(r) > 1 else 2 * r[0]
        self.dz = z[1] - z[0]
        if not 0 <= r[0] < self.dr:
            raise InputError("The fields of this run do not start at the axis. Write all of them.")
        self.front = source.z_front + ct_of(step, mesh) / metres
        self.ct = self.front - source.profile.start
        self.xi = self.front - z[::-1]
        self.r = (np.arange(len(r)) + 0.5) * self.dr

    @cached_property
    def near_axis(self) -> float:
        """The radius within which charge is counted per unit area, rounded to whole cells."""
        reach = self.source.reach or NEAR_AXIS * (self.pulse.waist or 0)
        return float(np.clip(round(reach / self.dr), 1, len(self.r)) * self.dr)

    def state(self) -> Simulation:
        """Return this output, without a history. On-axis values come from the first cell."""
        electrons = self.electrons()
        E_z = self.field("E", "z")[0]
        n_e = self.density(electrons)
        a = self.envelope()
        maps = None
        if self.pulse.waist is not None:
            B_theta = self.field("B", "t")[0] if "B" in self.step.meshes else np.nan * E_z
            maps = Maps(self.r, E_z.T, self.field("E", "r")[0].T, B_theta.T, n_e.T, a.T)
        return Simulation(
            model="fbpic",
            pulse=self.pulse,
            profile=self.source.profile,
            nu=self.source.nu,
            ct=self.ct,
            xi=self.xi,
            E_z=E_z[0],
            n_e=n_e[0],
            a=a[0],
            electrons=electrons,
            maps=maps,
        )

    def field(self, name: str, axis: str) -> Array:
        """Return a component of E, or of cB, in mc²/eλ."""
        si = self._modes(name, axis)
        return si * (c if name == "B" else 1) / (self.pulse.scale.gv_per_m * 1e9)

    def _modes(self, name: str, axis: str | None = None) -> Array:
        mesh = self.step.meshes[name]
        metres = self.pulse.wavelength
        r = self.r * metres
        z = (self.front - self.xi[::-1]) * metres
        return load_modes(self.source.series, mesh, mesh[axis] if axis else mesh, r, z)[..., ::-1]

    def is_finished(self) -> bool:
        """Tell whether the field has been written everywhere in the gas behind its front."""
        has_field = self.field("E", "z").any(axis=(0, 1))
        if not has_field.any():  # This is normal before an antenna has begun to emit.
            return self.ct < self.pulse.xi_peak
        in_gas = self.front - self.xi > self.source.profile.start
        empty = in_gas & ~has_field & np.maximum.accumulate(has_field)
        return bool(empty.mean() <= _MAX_EMPTY_FRACTION)

    def spectrum(self) -> tuple[Array, Array]:
        """Return the wavenumbers k/k₀, and the energy of the light at each."""
        waves = np.fft.rfft(self.field("E", "r")[1:3])[..., 1:]
        return np.fft.rfftfreq(len(self.xi), self.dz)[1:], (abs(waves) ** 2).sum(axis=(0, 1))

    def pulse_energy(self) -> float:
        """Return the energy of the forward light in the modes m ≥ 1, in arbitrary units."""
        E_r = self.field("E", "r")
        E_t = self.field("E", "t")
        if "B" in self.step.meshes:  # Leave out what an antenna emits backwards.
            E_r = E_r + self.field("B", "t")
            E_t = E_t - self.field("B", "r")
        by_radius = (E_r**2 + E_t**2)[1:].sum(axis=(0, 2)) * self.r
        # Around a 1D-equivalent plasma the light travels through vacuum, and is not counted.
        return float(by_radius[self.r < (math.inf if self.pulse.waist else self.near_axis)].sum())

    def envelope(self) -> Array:
        """Return |â|[r, ξ], the semi-major axis of the polarisation ellipse of a = −∫E dξ."""
        E_xy = self.field("E", "r")[1:3]
        k = 2 * math.pi * np.fft.fftfreq(2 * len(self.xi), self.dz)
        light = np.divide(2, k, out=np.zeros_like(k), where=k > 2 * math.pi / _MAX_LASER_WAVELENGTH)
        a = np.fft.ifft(np.fft.fft(E_xy, len(k)) * light)[..., : len(self.xi)]
        return np.sqrt(((abs(a) ** 2).sum(axis=0) + abs((a**2).sum(axis=0))) / 2)

    def density(self, electrons: Electrons) -> Array:
        """Return n_e[r, ξ] in n_cr, from the charge density if it was written."""
        if "rho" in self.step.meshes:
            rho = self._modes("rho")[0]
            n_e = -rho / (e * self.pulse.scale.cm3 * 1e6)
            has_ions = n_e[0].sum() < 0.5 * abs(n_e[0]).sum()  # With ions, rho is the net charge.
            return n_e + has_ions * self.source.profile(self.front - self.xi)
        along = np.r_[self.xi, self.xi[-1] + self.dz] - self.dz / 2
        if electrons.r is None:
            return np.histogram(electrons.xi, along, weights=electrons.weight)[0][None] / self.dz
        across = np.r_[0, self.r + self.dr / 2]
        counts = np.histogram2d(electrons.r, electrons.xi, (across, along), weights=electrons.count)
        return counts[0] / (2 * math.pi * self.r[:, None] * self.dr * self.dz)

    def electrons(self) -> Electrons:
        """Return the electrons of all species that are on the grid, and within the radius."""
        x, y, xi, u_x, u_y, u_z, number = np.concatenate([np.zeros((7, 0)), *self._species()], 1)
        scale = self.pulse.scale
        r = np.hypot(x, y)
        count = number / (scale.wavelength**3 * scale.cm3 * 1e6)
        gamma = np.sqrt(1 + u_x**2 + u_y**2 + u_z**2)
        electrons = Electrons(xi, u_z, gamma, per_area(count, r, self.near_axis))
        seen = (xi > self.xi[0]) & (xi < self.xi[-1])
        if self.pulse.waist is None or self.source.reach is not None:
            seen &= r < self.near_axis
        if self.pulse.waist is not None:
            electrons = electrons._around_axis(count, x + 1j * y, u_x + 1j * u_y)
        return electrons[seen]

    def _species(self) -> Iterator[Array]:
        """Yield x, y, ξ, the momenta and the number of each species of electrons."""
        series = self.source.series
        metres = self.pulse.wavelength
        for _, species in self.step.particles.items():
            number = load_si(series, species["weighting"])
            mass, charge = (
                per_particle(series, species[name], species[name], number)
                for name in ("mass", "charge")
            )
            if not (
                len(number) and np.isclose(mass[0] / m_e, 1, _RELATIVE_TOLERANCE) and charge[0] < 0
            ):
                continue
            records = [species[name] for name in ("position", "positionOffset") if name in species]
            x, y, z = (sum(load_si(series, part[axis]) for part in records) for axis in "xyz")
            front = self.source.z_front * metres + ct_of(self.step, species["position"])
            record = species["momentum"]
            momenta = [per_particle(series, record, record[axis], number) for axis in "xyz"]
            place = np.array([x, y, front - z]) / metres
            yield np.vstack([place, np.array(momenta) / (m_e * c), number])
