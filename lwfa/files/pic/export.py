"""Writing scripts that repeat a simulation in a particle-in-cell (PIC) code.

The scripts run without lwfa, and lwfa writes them without the PIC code being installed.
"""

import heapq
import math
import textwrap
import warnings
from collections.abc import Iterable
from dataclasses import replace
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.constants import c

from ... import units
from ..._version import __version__
from ...density import Profile
from ...density.doubts import layout_warnings
from ...density.focus import focus_of
from ...errors import InputError, ValidityWarning
from ...evaluation import main_ramp, plateau_density
from ...kinetic.setup import Setup
from ...pulse import Pulse
from ...regime import power_ratio
from ...units import Array, Quantity
from ..atomic import PathLike, staged
from ..ownership import BLANK_CHECKSUM

# Each constant of a script has a name, a value and a comment.
Constants = Iterable[tuple[str, Any, str]]

# A table is downsampled until linear interpolation errs by this fraction of its peak.
_TOLERANCE = 1e-4
# A table with more rows than this goes into a file of its own, beside the script.
_INLINE_ROWS = 150
# PICMI takes the density as formulas, whose length is limited, so it gets at most this many rows.
_PICMI_ROWS = 1000
# For PICMI, a pulse is approximated by a sum of at most this many Gaussians.
_MAX_PICMI_LASERS = 64
# A laser beam counts as Gaussian if its divergence and its symmetry are within this fraction of a
# Gaussian's.
_GAUSSIAN_TOLERANCE = 0.05
# The grid reaches this many beam radii from the axis, where the field is 0.2 % of its peak.
_RADIUS_IN_WAISTS = 2.5
# It also reaches at least this many periods of the wake, to hold the wake of a narrow beam.
_RADIUS_IN_PERIODS = 1.5
# The plasma fills this fraction of the grid's radius. Electrons that are pushed outwards need the
# rest.
_PLASMA_FRACTION = 0.8
# A Gaussian pulse that is cut below this fraction of a0 is exported as one whole Gaussian.
_FAINT_FRONT = 0.01
# Gaussians are added until their sum fits the field to this relative rms error.
_GOOD_FIT = 0.005
# If the relative rms error stays above this value, the user is warned.
_POOR_FIT = 0.02

_FORMS = {
    "gaussian": "np.exp(-(((inside - LENGTH / 2) / (c * TAU)) ** 2))",
    "sin2": "np.sin(np.pi * inside / LENGTH) ** 2",
    "square": "np.ones_like(inside)",
    "sampled": "np.interp(inside, XI, REAL + 1j * IMAG)",
}


def export(
    code: str,
    pulse: Pulse,
    profile: Profile,
    path: PathLike,
    *,
    until: Quantity = None,
    overwrite: bool = False,
) -> Path:
    """Write a Python script that runs this pulse through this profile in a PIC code.

    The run is quasi-3D if the pulse has a waist. Otherwise it is "1D-equivalent": a plane wave in a
    plasma that is one wide cell across. Its distance and resolution are constants at the top of the
    script. A table that is too long to read in the script goes into a CSV file beside it, named
    after the script.

    Parameters
    ----------
    pulse, profile
        The laser and the gas.
    code
        ``"fbpic"``, or ``"picmi"`` for the interface that several codes share.
    path
        The script to write.
    until
        The ct at which to stop, as ``"320 um"`` or ``"400 lambda"``. By default the wake is
        followed until it has left a plasma that ends, or else for 20 of its periods past the
        profile's last row.
    overwrite
        The script is always replaced. A table beside it that was edited, or that lwfa did not
        write, is replaced only if this is true.

    Returns
    -------
    pathlib.Path
        The path of the script.

    Warns
    -----
    ValidityWarning
        If the script only approximates the pulse or the profile. Its comments say so too.
    """
    if code not in ("fbpic", "picmi"):
        raise InputError(f"The code must be fbpic or picmi, not {code!r}.")
    if not (isinstance(pulse, Pulse) and isinstance(profile, Profile)):
        raise InputError("Give the code, then a Pulse, then a Profile.")
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file, like run.py.")
    if path.stem in ("fbpic", "numpy", "scipy", "picmistandard"):
        raise InputError(f"A script named {path.name} would import itself. Call it run.py.")
    profile = profile.for_pulse(pulse)
    script = _Script(path)
    script.warnings += layout_warnings(pulse, profile)
    pulse, not_gaussian = _equivalent_gaussian_beam(pulse, profile)
    script.warnings += not_gaussian
    setup = _setup(pulse, profile, until)
    script.add(_run_constants(setup), _grid_constants(setup, code), _beam_constants(setup))
    (_describe_for_fbpic if code == "fbpic" else _describe_for_picmi)(script, setup)

    all_warnings = (*pulse.warnings, *profile.warnings, *script.warnings)
    notes = (f"Pulse: {pulse.describe()}.", *pulse.notes, *profile.notes)
    template = (resources.files(__package__) / "templates" / f"{code}.txt").read_text("utf-8")
    script.files[path.name] = Template(template).substitute(
        geometry="1D-equivalent" if pulse.waist is None else "quasi-3D",
        version=__version__,
        notes=_comments([*notes, *(f"Warning: {text}" for text in all_warnings)]),
        constants="\n\n".join(script.blocks),
        form=_FORMS[pulse.shape],
        modified_volume=pulse.waist is not None,
    )
    with staged(path.parent, overwrite=overwrite or [path.name]) as scratch:
        for name, text in script.files.items():
            (scratch / name).write_text(
                f"{text}# {BLANK_CHECKSUM}\n", encoding="utf-8", newline="\n"
            )
    for warning in script.warnings:
        warnings.warn(warning, ValidityWarning, stacklevel=2)
    return path


class _Script:
    """The blocks of constants at the top of a script, and the files that go with it."""

    def __init__(self, path: Path) -> None:
        self.stem = path.stem
        self.blocks: list[str] = []
        self.files: dict[str, str] = {}
        self.warnings: list[str] = []

    def add(self, *blocks: Constants) -> None:
        """Add blocks of constants, with a blank line between them."""
        for block in blocks:
            lines = (
                f"{name} = {float(f'{value:.10g}') if isinstance(value, float) else value!r}"
                + (f"  # {comment}" if comment else "")
                for name, value, comment in block
            )
            self.blocks.append("\n".join(lines))

    def add_table(self, title: str, comment: str, **columns: Array) -> None:
        """Add columns of numbers, or the line that reads them from a file if they are long."""
        names = ", ".join(columns)
        form = ",".join(["%.10g"] * len(columns))
        rows = [form % row for row in zip(*columns.values(), strict=True)]
        if len(rows) <= _INLINE_ROWS:
            body = textwrap.fill(" ".join(f"({row})," for row in rows), 88)
            source = f"np.array([\n{textwrap.indent(body, '    ')}\n], dtype=float).T"
            source = source.replace(",", ", ").replace(",  ", ", ").replace(", \n", ",\n")
        else:
            name = f"{self.stem}_{title}.csv"
            self.files[name] = "\n".join([f"# {comment}", *rows, ""])
            source = f'np.loadtxt(Path(__file__).with_name({name!r}), delimiter=",").T'
        self.blocks.append(f"# {comment}\n{names} = {source}")


def _comments(texts: Iterable[str]) -> str:
    """Turn text into comments. It may come from a user's file, and must never become code."""
    printable = ("".join(char if char.isprintable() else " " for char in text) for text in texts)
    return "\n".join(f"# {line}" for text in printable for line in textwrap.wrap(text, 96))


def _setup(pulse: Pulse, profile: Profile, until: Quantity) -> Setup:
    if until is not None:
        ct = units.duration(until, "until", pulse.scale)
        return Setup.of(pulse, profile, plateau_density(pulse, profile, profile.start + ct), ct, 1)
    nu = plateau_density(pulse, profile)
    span = profile.z[-1] - profile.start
    scales = Setup.of(pulse, profile, nu, span + 1, 1)
    beyond = (
        scales.window if profile.nu[-1] < nu / 4 else max(20 * scales.plateau.xi_H, scales.window)
    )
    return Setup.of(pulse, profile, nu, float(math.ceil(span + beyond)), 1)


def _run_constants(setup: Setup) -> Constants:
    metres = setup.pulse.wavelength
    yield "UNTIL", setup.ct * metres, f"ct at the end; as exported, {setup.ct:.6g} wavelengths"
    yield (
        "WINDOW",
        math.ceil(setup.window) * metres,
        "the moving window holds the pulse and three buckets",
    )
    yield "OUTPUTS", 20, "the number of evenly spaced outputs after the one at t = 0"
    yield "FOLDER", "diags", "the folder for the outputs"


def _grid_constants(setup: Setup, code: str) -> Constants:
    waist = setup.pulse.waist
    metres = setup.pulse.wavelength
    along_z = 1 if code == "fbpic" else 4  # The FBPIC script adds particles on the downramp only.
    yield "CELLS_PER_WAVELENGTH", 32, "along z; double it to check the convergence"
    if waist is None:
        yield "PARTICLES_PER_CELL", (1, 3, along_z), "along r, theta and z"
        yield "RADIAL_CELLS", 2, "they are so wide that no particle crosses from one to the other"
        yield "RADIUS", 0.02, ""
        yield "PLASMA_RADIUS", 0.01, "the plasma fills the first cell only"
        yield "RADIAL_SMOOTHING", 0, "smoothing would halve the wake of a plasma one cell wide"
        return
    caustic = setup.pulse.caustic
    period = setup.plateau.xi_H
    to_focus = focus_of(setup.pulse, setup.profile) - setup.profile.start
    at_start = caustic.radius(to_focus)
    at_end = caustic.radius(setup.ct - to_focus)
    if power_ratio(setup.pulse, setup.plateau.nu) > 1:  # Above P_c, self-focusing guides the beam.
        at_end = min(at_end, 2 * waist)
    radius = math.ceil(max(_RADIUS_IN_WAISTS * max(at_start, at_end), _RADIUS_IN_PERIODS * period))
    # A narrow beam may halve its spot, and its bubble has a sheath thinner than the skin depth.
    narrow = waist < 2 * period
    in_waist, in_skin_depth = (24, 4) if narrow else (16, 2)
    cells = math.ceil(radius * max(in_waist / waist, in_skin_depth * setup.omega))
    yield "PARTICLES_PER_CELL", (2, 4, along_z), "along r, theta and z"
    yield "RADIAL_CELLS", cells, f"at least {in_waist} per waist and {in_skin_depth} per c/omega_p"
    yield "RADIUS", radius * metres, "the grid holds the laser beam at its widest"
    yield "PLASMA_RADIUS", _PLASMA_FRACTION * radius * metres, ""
    yield "RADIAL_SMOOTHING", int(narrow), "the number of radial passes of the binomial filter"


def _beam_constants(setup: Setup) -> Constants:
    pulse = setup.pulse
    metres = pulse.wavelength
    yield "WAVELENGTH", metres, ""
    yield "A0", float(pulse.a0), "the peak of eA/mc, along x"
    yield "ELLIPTICITY", float(pulse.ellipticity), "the ratio of the amplitudes along y and along x"
    if pulse.waist is None:
        yield "WAIST", 20.0, "so wide that the laser is a plane wave"
    else:
        yield "WAIST", pulse.waist * metres, "the 1/e radius of the field"
    yield "FOCUS", focus_of(pulse, setup.profile) * metres, "the z of the waist in vacuum"


def _equivalent_gaussian_beam(pulse: Pulse, profile: Profile) -> tuple[Pulse, list[str]]:
    """Return the Gaussian beam with a lasy laser's focus and power, and any warning."""
    if pulse.beam is None or pulse.waist is None:
        return pulse, []
    caustic = pulse.caustic
    focus = focus_of(pulse, profile)
    a0 = pulse.a0 * pulse.waist / caustic.waist
    gaussian = replace(pulse, beam=None, a0=a0, waist=caustic.waist, focus=focus)
    if (
        abs(caustic.waist / caustic.finest - 1) < _GAUSSIAN_TOLERANCE
        and pulse.beam.asymmetry < _GAUSSIAN_TOLERANCE
    ):
        return gaussian, []
    return gaussian, [
        "This laser's transverse profile is not Gaussian, but the script's is: it has the same "
        "power, focus and spot. To keep the profile, load the lasy file in the PIC code."
    ]


def _ramp_constants(setup: Setup) -> Constants:
    start = setup.profile.start
    metres = setup.pulse.wavelength
    ramp = main_ramp(setup.pulse, setup.profile, start + setup.ct)
    first = last = 0
    if ramp and (ramp.unfinished or not ramp.incidental):
        # The ends are at whole wavelengths, so that the number of particles per cell changes at a
        # boundary between cells.
        amplitude = setup.plateau.Delta_M
        first = math.floor(ramp.z_B - amplitude - start)
        last = math.ceil(ramp.z_s + amplitude - start)
    yield "RAMP_START", (start + first) * metres, "the finely sampled main downramp starts here"
    yield "RAMP_END", (start + last) * metres, "it ends here"
    reason = "times more macroparticles there, as the field of heavy ones slows the bunch's head"
    yield "RAMP_REFINEMENT", 8, reason


def _tau(pulse: Pulse) -> float:
    """Return cτ in λ, for the field exp(−t²/τ²) whose intensity has the pulse's FWHM."""
    return pulse.fwhm / math.sqrt(2 * math.log(2))


def _describe_for_fbpic(script: _Script, setup: Setup) -> None:
    pulse = setup.pulse
    profile = setup.profile
    metres = pulse.wavelength
    script.add(_ramp_constants(setup), [("USE_GPU", True, "use a GPU if there is one")])
    constants = [("LENGTH", pulse.length * metres, "the full length of the pulse")]
    if pulse.shape == "gaussian":
        meaning = "the field is exp(-t²/TAU²), so the intensity FWHM is 1.177 TAU"
        constants.append(("TAU", _tau(pulse) * metres / c, meaning))
    script.add(constants)
    if pulse.samples is not None:
        xi = np.union1d(pulse.samples[0], np.linspace(0, pulse.length, 4001))
        xi, form, _ = _downsample(xi, pulse.envelope(xi) / pulse.a0, 100_000)
        comment = (
            "The distance behind the pulse's front in m, and its complex envelope divided by A0."
        )
        script.add_table("pulse", comment, XI=xi * metres, REAL=form.real, IMAG=form.imag)
    z, nu, error = _downsample(profile.z, profile.nu, _INLINE_ROWS)
    _add_density(script, pulse, *((z, nu) if error <= _TOLERANCE else (profile.z, profile.nu)))


def _describe_for_picmi(script: _Script, setup: Setup) -> None:
    pulse = setup.pulse
    profile = setup.profile
    metres = pulse.wavelength
    tau, centres, weights, error = _gaussians(pulse)
    script.add([("TAU", tau * metres / c, "PICMI's duration: each Gaussian is exp(-t²/TAU²)")])
    phases = (2 * math.pi * centres - np.angle(weights)) % (2 * math.pi)
    comment = "Gaussians that sum to the pulse: distance behind its front in m, a0/A0, and phase."
    script.add_table("pulse", comment, XI=centres * metres, SHARE=np.abs(weights), PHASE=phases)
    if error > _POOR_FIT:
        script.warnings.append(
            f"PICMI's Gaussians differ from the field of this pulse by {error:.0%} rms. "
            "The fbpic export takes any pulse."
        )
    z, nu, error = _downsample(profile.z, profile.nu, _PICMI_ROWS)
    if error > _TOLERANCE:  # Average first, or only the extremes of any noise would be kept.
        edges = np.linspace(profile.start, profile.z[-1], 8 * _PICMI_ROWS)
        means = np.diff(profile.column(edges)) / np.diff(edges)
        z = np.r_[edges[0], (edges[1:] + edges[:-1]) / 2, edges[-1]]
        z, nu, _ = _downsample(z, np.r_[profile.nu[0], means.clip(0), profile.nu[-1]], _PICMI_ROWS)
        error = abs(np.interp(profile.z, z, nu) - profile.nu).max() / profile.nu.max()
    if error > 10 * _TOLERANCE:
        script.warnings.append(
            f"The profile is cut down to {len(z)} rows for PICMI, which differ from it by up to "
            f"{error:.1%} of its peak. The fbpic export takes any profile."
        )
    _add_density(script, pulse, z, nu)


def _add_density(script: _Script, pulse: Pulse, z: Array, nu: Array) -> None:
    comment = "The position z in m, and the number of electrons per cubic metre."
    script.add_table("density", comment, Z=z * pulse.wavelength, DENSITY=nu * pulse.scale.cm3 * 1e6)


def _gaussians(pulse: Pulse) -> tuple[float, Array, NDArray[np.complex128], float]:
    """Write the envelope of E as a sum of Gaussians, the one laser that all PICMI codes know.

    Return their cτ, centres and complex weights, and the relative rms error of the sum.
    """
    if pulse.shape == "gaussian" and pulse.amplitude(0) < _FAINT_FRONT * pulse.a0:
        return _tau(pulse), np.array([pulse.xi_peak]), np.array([1j]), 0.0
    xi = np.linspace(0, 1.2 * pulse.length + 1, 6001)
    # An antenna starts gently at t = 0, so both ends of the pulse are rounded. The rear is
    # lengthened to make up for what the front loses.
    end = pulse.length + 5 / 8
    edge = np.sin(math.pi / 2 * np.clip(2 * np.minimum(xi, end - xi), 0, 1)) ** 2
    form = pulse.envelope(np.minimum(xi, pulse.length)) * edge / pulse.a0
    field = 1j * form - np.gradient(form, xi) / (2 * math.pi)  # E = −∂A/∂t
    for count in (4, 8, 12, 16, 24, 32, 48, _MAX_PICMI_LASERS):
        tau = end / count
        centres = (np.arange(count) + 0.5) * tau
        basis = np.exp(-(((xi[:, None] - centres) / tau) ** 2))
        # One more, heavily weighted equation asks for ∫E dξ = 0, so that the pulse leaves the
        # electrons behind it with no transverse drift.
        drift = 1e3 * xi[1] * np.exp(-2j * math.pi * xi) @ basis
        weights = np.linalg.lstsq(np.vstack([basis, drift]), np.r_[field, 0], rcond=None)[0]
        error = float(np.linalg.norm(basis @ weights - field) / np.linalg.norm(field))
        if error < _GOOD_FIT:
            break
    return tau, centres, weights, error


def _downsample(x: Array, y: NDArray[Any], max_rows: int) -> tuple[Array, NDArray[Any], float]:
    """Downsample a curve to at most ``max_rows`` rows, by the Douglas–Peucker algorithm.

    Each step adds the row at which linear interpolation errs most. Return the rows, and the largest
    remaining error as a fraction of the peak.
    """
    peak = abs(y).max()

    def worst(first: int, last: int) -> tuple[float, int, int, int]:
        rows = slice(first, last + 1)
        ends = [first, last]
        error = abs(y[rows] - np.interp(x[rows], x[ends], y[ends]))
        return -error.max() / peak, first, first + int(error.argmax()), last

    keep = {0, len(x) - 1}
    gaps = [worst(0, len(x) - 1)]
    while -gaps[0][0] > _TOLERANCE and len(keep) < max_rows:
        _, first, row, last = heapq.heappop(gaps)
        keep.add(row)
        heapq.heappush(gaps, worst(first, row))
        heapq.heappush(gaps, worst(row, last))
    return x[sorted(keep)], y[sorted(keep)], -gaps[0][0]
