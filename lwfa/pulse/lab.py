"""A pulse as a laboratory knows it: from joules and spots to a0 and λ, and back."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from .. import units
from .._table import Row, number
from ..errors import InputError
from ..units import Quantity

if TYPE_CHECKING:
    from .pulse import Pulse

AnyPulse = TypeVar("AnyPulse", bound="Pulse")

ELLIPTICITIES = {"linear": 0.0, "circular": 1.0}
_SPOT_PER_WAIST = math.sqrt(2 * math.log(2))  # a Gaussian spot's intensity FWHM over its w₀
_CM2_PER_M2 = 1e4


def with_focusing(
    pulse: AnyPulse, waist: Quantity = None, spot_fwhm: Quantity = None, focus: Quantity = None
) -> AnyPulse:
    """Return a pulse with a new waist or focus, where one is given, and the same a0."""
    if waist is not None and spot_fwhm is not None:
        raise InputError("Give the waist or the spot's FWHM, not both.")
    changes: dict[str, Any] = {}
    if waist is not None:
        changes["waist"] = units.length(waist, "waist", pulse.scale)
    if spot_fwhm is not None:
        changes["waist"] = units.length(spot_fwhm, "spot FWHM", pulse.scale) / _SPOT_PER_WAIST
    if focus is not None:
        changes["focus"] = units.length(focus, "focus", pulse.scale, signed=True)
    return replace(pulse, **changes)


def with_carrier(pulse: AnyPulse, polarization: str | float, resolved: bool) -> AnyPulse:
    """Return a pulse with a polarisation, and with its carrier resolved or averaged."""
    if not isinstance(resolved, bool):
        raise InputError(f"carrier_resolved must be True or False, not {resolved!r}.")
    ratio = ELLIPTICITIES.get(str(polarization).lower())
    if ratio is None:
        try:
            ratio = units.finite(polarization, "polarization")
        except InputError:
            ratio = math.nan
    if not 0 <= ratio <= 1:
        raise InputError(
            f"polarization must be linear, circular, or the ratio of the ellipse's axes from 0 "
            f"to 1, not {polarization!r}."
        )
    return replace(pulse, ellipticity=ratio, carrier_resolved=resolved)


def with_strength(
    pulse: AnyPulse, a0: float | None, peak_intensity: Quantity, energy: Quantity, power: Quantity
) -> AnyPulse:
    """Return a pulse of a0 = 1 scaled to one of these. All but a0 itself go as a0²."""
    if sum(value is not None for value in (a0, peak_intensity, energy, power)) != 1:
        raise InputError("Give exactly one of a0, peak intensity, or energy or power with a waist.")
    if peak_intensity is not None:
        w_per_cm2 = units.to_si(peak_intensity, "peak intensity", "intensity") / _CM2_PER_M2
        a0 = math.sqrt(w_per_cm2 / pulse.peak_intensity_w_cm2)
    elif energy is not None:
        if pulse.energy_j is None:
            raise InputError("An energy fixes a0 only together with a waist. Give the waist.")
        a0 = math.sqrt(units.to_si(energy, "energy", "energy") / pulse.energy_j)
    elif power is not None:
        if pulse.power_tw is None:
            raise InputError("A power fixes a0 only together with a waist. Give the waist.")
        terawatts = units.to_si(power, "power", "power") * 1e-12
        a0 = math.sqrt(terawatts / pulse.power_tw)
    return replace(pulse, a0=units.positive(a0, "a0"))


def power_tw(pulse: Pulse) -> float | None:
    """Return P = I πw₀²/2 in TW, or None without a waist."""
    if pulse.waist is None:
        return None
    area_cm2 = math.pi / 2 * (pulse.waist * pulse.wavelength) ** 2 * _CM2_PER_M2
    return pulse.peak_intensity_w_cm2 * area_cm2 * 1e-12


def energy_j(pulse: Pulse) -> float | None:
    """Return P ∫v dt/v_peak in joules, or None without a waist."""
    if (terawatts := power_tw(pulse)) is None:
        return None
    femtoseconds = pulse.v_integral / pulse.v_peak * pulse.scale.fs
    return terawatts * femtoseconds * 1e-3


def summary(pulse: Pulse) -> dict[str, Any]:
    """Describe a pulse with the unit in each key."""
    scale = pulse.scale
    return {
        "shape": pulse.shape,
        "a0": pulse.a0,
        "wavelength_um": scale.um,
        "intensity_fwhm_fs": pulse.fwhm * scale.fs,
        "polarization": pulse.polarization,
        "ellipticity": pulse.ellipticity,
        "peak_intensity_W_cm2": pulse.peak_intensity_w_cm2,
        "waist_um": None if pulse.waist is None else pulse.waist * scale.um,
        "focus_um": None if pulse.focus is None else pulse.focus * scale.um,
        "energy_J": pulse.energy_j,
        "power_TW": pulse.power_tw,
        "carrier_resolved": pulse.carrier_resolved,
        "notes": list(pulse.notes),
    }


def in_a_line(pulse: Pulse) -> str:
    """Describe a pulse in one line."""
    scale = pulse.scale
    text = (
        f"{pulse.shape}, a0 = {pulse.a0:.4g}, {pulse.fwhm * scale.fs:.4g} fs intensity FWHM, "
        f"{scale.um:.4g} µm, {pulse.polarization}"
    )
    if pulse.waist is not None:
        text += f", waist {pulse.waist * scale.um:.4g} µm"
    is_given_out_of_focus = pulse.beam is not None and pulse.caustic.to_focus != 0
    if is_given_out_of_focus:
        text += " in its own plane"
    if pulse.focus is not None:
        text += ", focus" if is_given_out_of_focus else ""
        text += f" at z = {number(pulse.focus * scale.um, 'µm')}"
    return text


def rows(pulse: Pulse) -> Iterable[Row]:
    """Yield the rows of a pulse's table."""
    scale = pulse.scale
    yield "wavelength λ", number(scale.um, "µm")
    yield "amplitude a0", number(pulse.a0)
    yield "peak intensity", number(pulse.peak_intensity_w_cm2, "W/cm²", 3)
    yield "intensity FWHM l′", number(pulse.fwhm * scale.fs, "fs"), number(pulse.fwhm, "λ")
    yield "full length l", number(pulse.length * scale.fs, "fs"), number(pulse.length, "λ")
    if pulse.waist is not None:
        yield "waist w₀", number(pulse.waist * scale.um, "µm"), number(pulse.waist, "λ")
        yield "energy", number(pulse.energy_j, "J", 3)
        yield "peak power", number(pulse.power_tw, "TW", 3)
    if pulse.focus is not None:
        yield "focus at z", number(pulse.focus * scale.um, "µm"), number(pulse.focus, "λ")
    for note in pulse.notes:
        yield "understood", note
