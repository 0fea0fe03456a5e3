"""The laser pulse, as a function of ξ = ct − z."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import units
from ._table import Row, Tabular, number
from .beam import Beam, Caustic
from .errors import InputError
from .units import Array, Quantity, Scale

# Full length l over intensity FWHM l′. The Gaussian's is the paper's cut.
_LENGTH_PER_FWHM = {
    "gaussian": 40 / 10.5,
    "sin2": 1 / (1 - 2 * math.asin(2**-0.25) / math.pi),
    "square": 1.0,
}
_ELLIPTICITIES = {"linear": 0.0, "circular": 1.0}
_A0_RANGE = (1e-4, 50.0)
_LONGEST = 1e5  # in λ
SPOT_PER_WAIST = math.sqrt(2 * math.log(2))  # a Gaussian spot's intensity FWHM over its w₀


@dataclass(frozen=True, eq=False)
class Measurement:
    """A table as it was read: the name of its axis, and rows of x, the signal and its floor."""

    axis: str
    rows: Array

    def _to_record(self) -> dict[str, Any]:
        return {"axis": self.axis, "rows": self.rows.tolist()}

    @classmethod
    def _from_record(cls, record: dict[str, Any]) -> Self:
        return cls(str(record["axis"]), np.array(record["rows"], dtype=float).reshape(3, -1))


@dataclass(frozen=True, eq=False)
class Pulse(Tabular):
    """A laser pulse that fills 0 ≤ ξ ≤ l, front first.

    Make one with `gaussian`, `sin2`, `square` or `sampled`. The attributes are in model units.

    Attributes
    ----------
    shape
        ``"gaussian"``, ``"sin2"``, ``"square"`` or ``"sampled"``.
    a0
        The peak of |a⊥| = e|A⊥|/mc², in any polarisation.
    wavelength
        λ, in metres.
    fwhm, length
        l′, the full width at half maximum of the intensity, and the full length l, in λ.
    ellipticity
        Minor over major axis of the polarisation: 0 is linear, 1 circular.
    waist
        w₀, the 1/e radius of the field, in λ. None for a plane wave.
    carrier_resolved
        Whether the sheet equations see each optical cycle, or their average.
    samples
        Of a sampled pulse: rows of ξ, amplitude (at most 1) and phase.
    notes, warnings
        What was understood of a measured pulse, and what is doubtful about it.
    focus
        The z, in λ, at which the waist would lie in vacuum; a0 is the amplitude there. None puts
        it at the top of a profile's main downramp.
    beam
        Of a lasy laser: its own radial profile and phase. Any other beam is Gaussian across.
    measurement
        Of a table from which a floor was removed: its rows and that floor.
    """

    shape: str
    a0: float
    wavelength: float
    fwhm: float
    length: float
    ellipticity: float = 0.0
    waist: float | None = None
    carrier_resolved: bool = False
    samples: Array | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    focus: float | None = None
    beam: Beam | None = field(default=None, repr=False)
    measurement: Measurement | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.shape not in (*_LENGTH_PER_FWHM, "sampled"):
            raise InputError(f"No pulse has the shape {self.shape!r}.")
        if (self.shape == "sampled") != (self.samples is not None):
            raise InputError("A pulse has samples if its shape is sampled, and only then.")
        if not 0 <= self.ellipticity <= 1:
            raise InputError(f"The ellipticity must lie from 0 to 1, not {self.ellipticity!r}.")
        if self.waist is not None and not 0 < self.waist < math.inf:
            raise InputError(f"The waist must be above zero and finite, not {self.waist!r}.")
        if self.focus is not None and not math.isfinite(self.focus):
            raise InputError(f"The focus must be finite, not {self.focus!r}.")
        if self.beam is not None and self.waist is None:
            raise InputError("A pulse with a profile across its beam needs its waist.")
        if self.focus is not None and self.waist is None:
            raise InputError("A plane wave has no focus. Give the waist too, like --waist 18um.")
        if not _A0_RANGE[0] <= self.a0 <= _A0_RANGE[1]:
            raise InputError(
                f"a0 = {self.a0:.3g} is outside {_A0_RANGE[0]:g} to {_A0_RANGE[1]:g}, the range "
                "that the solvers cover. Check the amplitude and its unit."
            )
        if not 1e-9 <= self.wavelength <= 1e-2:
            raise InputError(
                f"A wavelength of {self.wavelength:.3g} m is no laser's. Check its unit (0.8um)."
            )
        if not self.fwhm >= 1 - 1e-9:
            raise InputError(
                f"The pulse lasts {self.fwhm * self.scale.fs:.3g} fs, shorter than one optical "
                f"cycle ({self.scale.fs:.3g} fs). Give a longer duration, or check its unit."
            )
        if not self.length >= self.fwhm * (1 - 1e-9):
            raise InputError("The pulse's full length must be at least its intensity FWHM.")
        if not self.length <= _LONGEST:
            raise InputError(
                f"The pulse is {self.length:.3g} wavelengths long, and at most {_LONGEST:g} are "
                "supported. Check the unit of its duration."
            )

    @classmethod
    def gaussian(
        cls,
        a0: float | None = None,
        *,
        intensity_fwhm: Quantity,
        wavelength: Quantity = "0.8 um",
        polarization: str | float = "linear",
        waist: Quantity = None,
        peak_intensity: Quantity = None,
        energy: Quantity = None,
        power: Quantity = None,
        spot_fwhm: Quantity = None,
        focus: Quantity = None,
        carrier_resolved: bool = False,
        full_length: Quantity = None,
    ) -> Self:
        """Make a pulse of intensity ∝ exp(−4 ln2 (ξ − l/2)²/l′²), cut to 0 ≤ ξ ≤ l.

        Parameters
        ----------
        a0, peak_intensity, energy, power
            Give one: the peak of |a⊥|, the peak of the cycle-averaged intensity, or the energy
            or peak power of a beam that is Gaussian across (these need the waist).
        intensity_fwhm
            l′, as a time (``"28 fs"``) or a length (``"10.5 lambda"``).
        wavelength
            λ.
        polarization
            ``"linear"``, ``"circular"``, or the ratio of the ellipse's axes, from 0 to 1.
        waist, spot_fwhm
            At most one: w₀, the 1/e² radius of the intensity at focus, or its FWHM, 1.177 w₀.
        focus
            Where the waist would lie in vacuum, in the profile's coordinates. By default it is
            at the top of the main downramp.
        carrier_resolved
            Drive the sheets with every optical cycle instead of the cycle average.
        full_length
            l. By default (40/10.5) l′, as in the paper.

        Examples
        --------
        >>> round(Pulse.gaussian(a0=2, intensity_fwhm="28.02 fs").fwhm, 2)
        10.5
        """
        pulse = cls._analytic("gaussian", intensity_fwhm, wavelength)
        if full_length is not None:
            length = units.duration(full_length, "full_length", pulse.scale)
            if length < pulse.fwhm:
                raise InputError("full_length must be at least intensity_fwhm.")
            pulse = replace(pulse, length=length)
        pulse = pulse._focused(waist, spot_fwhm, focus)
        return pulse._lit(a0, peak_intensity, energy, power, polarization, carrier_resolved)

    @classmethod
    def sin2(
        cls,
        a0: float | None = None,
        *,
        intensity_fwhm: Quantity,
        wavelength: Quantity = "0.8 um",
        polarization: str | float = "linear",
        waist: Quantity = None,
        peak_intensity: Quantity = None,
        energy: Quantity = None,
        power: Quantity = None,
        spot_fwhm: Quantity = None,
        focus: Quantity = None,
        carrier_resolved: bool = False,
    ) -> Self:
        """Make a pulse whose *field* envelope is sin²(πξ/l). Arguments as for `gaussian`."""
        pulse = cls._analytic("sin2", intensity_fwhm, wavelength)
        pulse = pulse._focused(waist, spot_fwhm, focus)
        return pulse._lit(a0, peak_intensity, energy, power, polarization, carrier_resolved)

    @classmethod
    def square(
        cls,
        a0: float | None = None,
        *,
        intensity_fwhm: Quantity,
        wavelength: Quantity = "0.8 um",
        polarization: str | float = "linear",
        waist: Quantity = None,
        peak_intensity: Quantity = None,
        energy: Quantity = None,
        power: Quantity = None,
        spot_fwhm: Quantity = None,
        focus: Quantity = None,
        carrier_resolved: bool = False,
    ) -> Self:
        """Make a flat-topped pulse, with l = l′. Arguments as for `gaussian`."""
        pulse = cls._analytic("square", intensity_fwhm, wavelength)
        pulse = pulse._focused(waist, spot_fwhm, focus)
        return pulse._lit(a0, peak_intensity, energy, power, polarization, carrier_resolved)

    @classmethod
    def sampled(
        cls,
        time_fs: ArrayLike,
        intensity: ArrayLike,
        *,
        phase_rad: ArrayLike | None = None,
        a0: float | None = None,
        wavelength: Quantity = "0.8 um",
        polarization: str | float = "linear",
        waist: Quantity = None,
        peak_intensity: Quantity = None,
        energy: Quantity = None,
        power: Quantity = None,
        spot_fwhm: Quantity = None,
        focus: Quantity = None,
        carrier_resolved: bool = False,
    ) -> Self:
        """Make a pulse of any envelope. The other arguments are as for `gaussian`.

        Parameters
        ----------
        time_fs
            Times of arrival at a fixed place: the earliest is the front of the pulse.
        intensity
            The cycle-averaged intensity at those times, in any unit.
        phase_rad
            φ in a = Re(|â| exp(iφ) exp(−iωt)). The cycle-averaged plane model ignores it.
        """
        scale = Scale(units.to_si(wavelength, "wavelength", "length"))
        samples = _checked_samples(time_fs, intensity, phase_rad, scale)
        xi, amplitude, _ = samples
        fwhm = full_width_at_half_maximum(xi, amplitude**2)
        pulse = cls("sampled", 1.0, scale.wavelength, fwhm, float(xi[-1]), samples=samples)
        pulse = pulse._focused(waist, spot_fwhm, focus)
        return pulse._lit(a0, peak_intensity, energy, power, polarization, carrier_resolved)

    @classmethod
    def _analytic(cls, shape: str, intensity_fwhm: Quantity, wavelength: Quantity) -> Self:
        scale = Scale(units.to_si(wavelength, "wavelength", "length"))
        fwhm = units.duration(intensity_fwhm, "duration", scale)
        return cls(shape, 1.0, scale.wavelength, fwhm, _LENGTH_PER_FWHM[shape] * fwhm)

    def _focused(self, waist: Quantity, spot_fwhm: Quantity, focus: Quantity) -> Self:
        """Return this pulse with a new waist or focus, where one is given, and the same a0."""
        if waist is not None and spot_fwhm is not None:
            raise InputError("Give the waist or the spot's FWHM, not both.")
        changes: dict[str, Any] = {}
        if waist is not None:
            changes["waist"] = units.length(waist, "waist", self.scale)
        if spot_fwhm is not None:
            changes["waist"] = units.length(spot_fwhm, "spot FWHM", self.scale) / SPOT_PER_WAIST
        if focus is not None:
            changes["focus"] = units.length(focus, "focus", self.scale, signed=True)
        return replace(self, **changes)

    def _lit(
        self,
        a0: float | None,
        peak_intensity: Quantity,
        energy: Quantity,
        power: Quantity,
        polarization: str | float,
        carrier_resolved: bool,
    ) -> Self:
        """Give a shape of a0 = 1 its polarisation and strength."""
        if sum(value is not None for value in (a0, peak_intensity, energy, power)) != 1:
            raise InputError(
                "Give exactly one of a0, peak intensity, or energy or power with a waist."
            )
        if not isinstance(carrier_resolved, bool):
            raise InputError(f"carrier_resolved must be True or False, not {carrier_resolved!r}.")
        unit = replace(
            self, ellipticity=_ellipticity(polarization), carrier_resolved=carrier_resolved
        )
        if peak_intensity is not None:
            wanted = units.to_si(peak_intensity, "peak intensity", "intensity") * 1e-4
            a0 = math.sqrt(wanted / unit.peak_intensity_w_cm2)
        elif energy is not None:
            if unit.energy_j is None:
                raise InputError("An energy fixes a0 only together with a waist. Give the waist.")
            a0 = math.sqrt(units.to_si(energy, "energy", "energy") / unit.energy_j)
        elif power is not None:
            if unit.power_tw is None:
                raise InputError("A power fixes a0 only together with a waist. Give the waist.")
            a0 = math.sqrt(units.to_si(power, "power", "power") * 1e-12 / unit.power_tw)
        return replace(unit, a0=units.positive(a0, "a0"))

    def scaled(self, *, amplitude: float = 1.0, duration: float = 1.0) -> Self:
        """Return this pulse with a0 and its duration multiplied by factors."""
        stretch = units.positive(duration, "duration factor")
        return replace(
            self,
            a0=self.a0 * units.positive(amplitude, "amplitude factor"),
            fwhm=self.fwhm * stretch,
            length=self.length * stretch,
            samples=None if self.samples is None else self.samples * [[stretch], [1], [1]],
        )

    @property
    def scale(self) -> Scale:
        """The lab values of the model's units at this wavelength."""
        return Scale(self.wavelength)

    @property
    def polarization(self) -> str:
        """``"linear"``, ``"circular"`` or ``"elliptical"``."""
        return {0.0: "linear", 1.0: "circular"}.get(self.ellipticity, "elliptical")

    @property
    def v_peak(self) -> float:
        """The peak of the cycle average of v = a⊥²."""
        return self.a0**2 * (1 + self.ellipticity**2) / 2

    @property
    def xi_peak(self) -> float:
        """The ξ of the highest intensity; the middle of a flat top."""
        if self.samples is None:
            return self.length / 2
        xi, amplitude, _ = self.samples
        top = xi[amplitude >= 1 - 1e-9]
        return float(top[(len(top) - 1) // 2])

    @cached_property
    def peak_width(self) -> float:
        """The intensity FWHM of the highest peak alone, which is less than l′ in a pulse train."""
        if self.samples is None:
            return self.fwhm
        xi, power = self.samples[0], self.samples[1] ** 2
        lobe = np.cumsum(power < 0.5)
        inside = np.flatnonzero(lobe == lobe[power.argmax()])
        keep = slice(inside[0], inside[-1] + 2)
        return max(full_width_at_half_maximum(xi[keep], power[keep]), 1.0)

    @cached_property
    def v_integral(self) -> float:
        """∫ v_a dξ, which is the energy per unit area in units of n_cr λ mc²."""
        cells = 4096 if self.samples is None else max(4096, 4 * self.samples.shape[1])
        return float(self.v_average((np.arange(cells) + 0.5) * self.length / cells).mean()) * (
            self.length
        )

    @property
    def peak_intensity_w_cm2(self) -> float:
        """The peak of the cycle-averaged intensity, in W/cm²."""
        return self.v_peak * self.scale.w_per_cm2

    @property
    def power_tw(self) -> float | None:
        """The peak power in TW, I πw₀²/2; None without a waist."""
        if self.waist is None:
            return None
        area_cm2 = math.pi / 2 * (self.waist * self.scale.um * 1e-4) ** 2
        return self.peak_intensity_w_cm2 * area_cm2 * 1e-12

    @property
    def energy_j(self) -> float | None:
        """The energy in joules of a beam that is Gaussian across; None without a waist."""
        if self.power_tw is None:
            return None
        return self.power_tw * self.v_integral / self.v_peak * self.scale.fs * 1e-3

    @cached_property
    def caustic(self) -> Caustic:
        """How the beam's radius changes about its focus, in vacuum."""
        if self.waist is None:
            raise InputError("A plane wave has no focus. Give the waist, like --waist 18um.")
        if self.beam is None:
            return Caustic(self.waist, math.pi * self.waist**2)
        return self.beam.caustic(self.waist)

    @cached_property
    def _interpolant(self) -> Any:
        from scipy.interpolate import PchipInterpolator

        assert self.samples is not None
        return PchipInterpolator(self.samples[0], self.samples[1:], axis=1)

    def amplitude(self, xi: ArrayLike) -> Array:
        """Return the envelope |â|(ξ), which peaks at a0."""
        xi = np.asarray(xi, dtype=float)
        inside = np.clip(xi, 0, self.length)
        if self.shape == "gaussian":
            form = np.exp(-2 * math.log(2) * ((inside - self.length / 2) / self.fwhm) ** 2)
        elif self.shape == "sin2":
            form = np.sin(math.pi * inside / self.length) ** 2
        elif self.shape == "square":
            form = np.ones_like(inside)
        else:
            form = self._interpolant(inside)[0]
        return np.where(xi == inside, self.a0 * form, 0.0)

    def envelope(self, xi: ArrayLike) -> NDArray[np.complex128]:
        """Return â(ξ), with a_x + i a_y/ε = â exp(−2πiξ); ε is the ellipticity."""
        inside = np.clip(np.asarray(xi, dtype=float), 0, self.length)
        phase = 0.0 if self.samples is None else self._interpolant(inside)[1]
        return self.amplitude(xi) * np.exp(1j * phase)

    def a_perp(self, xi: ArrayLike) -> tuple[Array, Array]:
        """Return a_x(ξ) and a_y(ξ), with the carrier."""
        wave = self.envelope(xi) * np.exp(-2j * math.pi * np.asarray(xi, dtype=float))
        return wave.real, self.ellipticity * wave.imag

    def v_average(self, xi: ArrayLike) -> Array:
        """Return v_a(ξ), the cycle average of a⊥²."""
        return self.v_peak * (self.amplitude(xi) / self.a0) ** 2

    def v(self, xi: ArrayLike) -> Array:
        """Return the v(ξ) that drives the sheets: a⊥² if carrier resolved, else its average."""
        if not self.carrier_resolved:
            return self.v_average(xi)
        a_x, a_y = self.a_perp(xi)
        return a_x**2 + a_y**2

    def summary(self) -> dict[str, Any]:
        """Describe the pulse in lab units, with the unit in each key."""
        return {
            "shape": self.shape,
            "a0": self.a0,
            "wavelength_um": self.scale.um,
            "intensity_fwhm_fs": self.fwhm * self.scale.fs,
            "polarization": self.polarization,
            "ellipticity": self.ellipticity,
            "peak_intensity_W_cm2": self.peak_intensity_w_cm2,
            "waist_um": None if self.waist is None else self.waist * self.scale.um,
            "focus_um": None if self.focus is None else self.focus * self.scale.um,
            "energy_J": self.energy_j,
            "power_TW": self.power_tw,
            "carrier_resolved": self.carrier_resolved,
            "notes": list(self.notes),
        }

    def describe(self) -> str:
        """Describe the pulse in one line."""
        waist = "" if self.waist is None else f", waist {self.waist * self.scale.um:.4g} µm"
        focus = "" if self.focus is None else f" at z = {number(self.focus * self.scale.um, 'µm')}"
        if self.beam is not None and self.caustic.to_focus:
            waist += " in its own plane"
            focus = focus and f", focus{focus}"
        return (
            f"{self.shape}, a0 = {self.a0:.4g}, {self.fwhm * self.scale.fs:.4g} fs intensity FWHM, "
            f"{self.scale.um:.4g} µm, {self.polarization}{waist}{focus}"
        )

    def _to_record(self) -> dict[str, Any]:
        record = {item.name: getattr(self, item.name) for item in fields(self)}
        record["samples"] = None if self.samples is None else self.samples.tolist()
        record["beam"] = self.beam and self.beam._to_record()
        record["measurement"] = self.measurement and self.measurement._to_record()
        return record

    @classmethod
    def _from_record(cls, record: dict[str, Any]) -> Self:
        samples = None if record["samples"] is None else np.array(record["samples"], dtype=float)
        texts: dict[str, Any] = {key: tuple(map(str, record[key])) for key in ("notes", "warnings")}
        texts["samples"] = samples
        texts["beam"] = Beam._from_record(record["beam"]) if record.get("beam") else None
        texts["measurement"] = record.get("measurement") and Measurement._from_record(
            record["measurement"]
        )
        numbers = ("a0", "wavelength", "fwhm", "length", "ellipticity", "waist", "focus")
        for name in numbers:
            if isinstance(record.get(name), bool | str):
                raise InputError(f"The pulse's {name} must be a plain number, in model units.")
        if not isinstance(record["carrier_resolved"], bool):
            raise InputError("carrier_resolved must be true or false.")
        pulse = cls(**record | texts)
        pulse._check_lengths()
        return pulse

    def _check_lengths(self) -> None:
        """Refuse a FWHM and a full length that are not those of the shape or of the samples."""
        if self.samples is not None:
            xi, amplitude, _ = self.samples
            sound = np.isfinite(self.samples).all() and xi[0] == 0 and (np.diff(xi) > 0).all()
            if not (sound and amplitude.min() >= 0 and math.isclose(amplitude.max(), 1)):
                raise InputError("The samples must rise in ξ from 0, with amplitudes from 0 to 1.")
            expected = full_width_at_half_maximum(xi, amplitude**2), xi[-1]
        elif self.shape == "gaussian":  # may be cut anywhere
            return
        else:
            expected = self.fwhm, self.fwhm * _LENGTH_PER_FWHM[self.shape]
        if not np.allclose((self.fwhm, self.length), expected, rtol=1e-6):
            raise InputError(f"The fwhm and the length do not fit this {self.shape} pulse.")

    def _title(self) -> str:
        return f"Pulse: {self.shape}, {self.polarization} polarisation"

    def _rows(self) -> Iterable[Row]:
        um, fs = self.scale.um, self.scale.fs
        yield "wavelength λ", number(um, "µm")
        yield "amplitude a0", number(self.a0)
        yield "peak intensity", number(self.peak_intensity_w_cm2, "W/cm²", 3)
        yield "intensity FWHM l′", number(self.fwhm * fs, "fs"), number(self.fwhm, "λ")
        yield "full length l", number(self.length * fs, "fs"), number(self.length, "λ")
        if self.waist is not None:
            yield "waist w₀", number(self.waist * um, "µm"), number(self.waist, "λ")
            yield "energy", number(self.energy_j, "J", 3)
            yield "peak power", number(self.power_tw, "TW", 3)
        if self.focus is not None:
            yield "focus at z", number(self.focus * um, "µm"), number(self.focus, "λ")
        for note in self.notes:
            yield "understood", note


def _ellipticity(polarization: str | float) -> float:
    try:
        ratio = _ELLIPTICITIES.get(str(polarization).lower())
        ratio = units.finite(polarization, "polarization") if ratio is None else ratio
    except InputError:
        ratio = math.nan
    if not 0 <= ratio <= 1:
        raise InputError(
            f"polarization must be linear, circular, or the ratio of the ellipse's axes from 0 "
            f"to 1, not {polarization!r}."
        )
    return ratio


def _checked_samples(
    time_fs: ArrayLike, intensity: ArrayLike, phase_rad: ArrayLike | None, scale: Scale
) -> Array:
    """Return rows of ξ, amplitude and phase, front first and without the empty ends."""
    try:
        phase = np.zeros(np.shape(time_fs)) if phase_rad is None else phase_rad
        table = np.array([time_fs, intensity, phase], dtype=float)
    except (TypeError, ValueError):
        raise InputError("Times, intensities and phases must be numbers, equally many.") from None
    if table.ndim != 2 or table.shape[1] < 3:
        raise InputError("A sampled pulse needs at least three samples.")
    if not np.isfinite(table).all():
        raise InputError("The sampled pulse holds NaN or infinity. Remove those samples.")
    time, power, phase = table[:, np.argsort(table[0])]
    if (np.diff(time) == 0).any():
        raise InputError("The sampled pulse gives the same time twice. Keep one of the two.")
    if power.min() < 0 or power.max() == 0:
        raise InputError(
            "The intensity must be positive somewhere and negative nowhere. "
            "lwfa.read_pulse removes a measurement's noise floor."
        )
    lit = np.flatnonzero(power > 1e-6 * power.max())
    keep = slice(max(lit[0] - 1, 0), lit[-1] + 2)
    xi = (time[keep] - time[keep][0]) / scale.fs
    return np.array([xi, np.sqrt(power[keep] / power.max()), np.unwrap(phase[keep])])


def full_width_at_half_maximum(xi: Array, power: Array) -> float:
    """Measure between the outermost crossings of one half."""
    first, last = np.flatnonzero(power >= 0.5)[[0, -1]]
    rising, falling = [max(first - 1, 0), first], [min(last + 1, len(xi) - 1), last]
    front = np.interp(0.5, power[rising], xi[rising])
    return float(np.interp(0.5, power[falling], xi[falling]) - front)
