"""Reading a profile's lengths and densities, which may be in lab units or in λ and n_cr."""

from typing import NamedTuple

from .. import units
from ..errors import InputError
from ..units import Quantity, Scale

# A profile that is given in lab units is held in these units until it is used with a pulse.
MICRON = Scale(1e-6)
# These arguments are densities, and any other is a length.
_DENSITIES = {"plateau", "peak", "density", "density_unit"}


def scale_for(wavelength: Quantity, **quantities: Quantity) -> tuple[Scale, float | None]:
    """Choose the units in which to read quantities, and the wavelength that a profile keeps."""
    if wavelength is not None:
        scale = Scale.read(wavelength)
        return scale, scale.wavelength
    in_model_units = set()
    for name, value in quantities.items():
        _, unit = units.split(value, name, "density" if name in _DENSITIES else "length")
        in_model_units.add(units.is_model_unit(unit))
    if len(in_model_units) > 1:
        raise InputError("Lab units are mixed with lambda or n_cr. Give the wavelength too.")
    return MICRON, None if in_model_units == {True} else MICRON.wavelength


class Dimensions(NamedTuple):
    """The plateau, the peak and the lengths of the two ramps, and the wavelength of those units."""

    nu: float
    nu_B: float
    z_B: float
    downramp: float
    wavelength: float | None


def read_dimensions(
    plateau: Quantity, peak: Quantity, upramp: Quantity, downramp: Quantity, wavelength: Quantity
) -> Dimensions:
    """Read the arguments of a ramp or a shock."""
    scale, kept = scale_for(wavelength, plateau=plateau, upramp=upramp, downramp=downramp)
    nu = units.density(plateau, "plateau", scale)
    if not units.is_bare(peak):
        scale_for(wavelength, plateau=plateau, peak=peak)  # This refuses a mixture of units.
    return Dimensions(
        nu=nu,
        nu_B=units.peak_density(peak, "peak", nu, scale),
        z_B=units.length(upramp, "upramp", scale),
        downramp=units.length(downramp, "downramp", scale),
        wavelength=kept,
    )
