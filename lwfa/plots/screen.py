"""An electron spectrometer's screen, which shows energy against angle, and its line-out."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from .._util.table import number
from ..errors import InputError
from ..kinetic import Simulation, Spectrum
from ..units import Quantity
from .style import BLUE, BUNCH, GREEN, ORANGE, PURPLE, panels, styled

Shown = Simulation | Spectrum

# The screen has this many rows of pixels across the cone.
_ANGLES = 121
# It is blurred by this many of them, rms. A sharper one would show the macroparticles' rings.
_BLUR = 2.5
# The energy axis ends where the line-out is last above this fraction of its maximum.
_FAINTEST = 1e-3


@styled
def spectrometer(
    runs: Shown | Mapping[str, Shown],
    *,
    cone: Quantity = None,
    resolution: Quantity = None,
    source: str | None = None,
) -> Figure:
    """Draw the screen of an electron spectrometer for each run, above the line-outs of all.

    The screen shows the charge against the energy and the angle in one plane. Its sum over the
    angles is the line-out, in which the spectral peak is shaded.

    Parameters
    ----------
    runs
        A run with a focused laser beam, or several keyed by their labels in the figure. The result
        of a run's ``spectrometer()`` or a scan's ``spectrum()`` may stand in place of a run.
    cone, resolution, source
        As for a run's ``spectrometer()``. All runs are seen through the first one's cone, unless
        one is given.

    Returns
    -------
    matplotlib.figure.Figure
    """
    spectra = _spectra(runs if isinstance(runs, Mapping) else {"": runs}, cone, resolution, source)
    screens = {name: each for name, each in spectra.items() if each.bunch is not None}
    heights = [1.6 if len(screens) == 1 else 1.05] * len(screens) + [1.9 + 0.2 * len(spectra)]
    figure, rows = panels(
        len(heights), height=0.6 + sum(heights), height_ratios=heights, sharex=True, squeeze=False
    )
    *strips, line_out = rows[:, 0]
    if screens:
        _draw_screens(figure, strips, screens)
    colours = cycle([BUNCH, BLUE, GREEN, ORANGE, PURPLE])
    for (name, spectrum), colour in zip(spectra.items(), colours, strict=False):
        _draw_line_out(line_out, name, spectrum, colour)
    top = max(map(_highest_energy, spectra.values()))
    line_out.set(xlabel="kinetic energy (MeV)", ylabel="dQ/dE (pC/MeV)")
    line_out.set(xlim=(0, top), ylim=(0, None))
    line_out.legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.2)
    return figure


def _spectra(
    runs: Mapping[str, Shown], cone: Quantity, resolution: Quantity, source: str | None
) -> dict[str, Spectrum]:
    """Pass each run through the spectrometer. A spectrum is taken as it is."""
    if not runs or not all(isinstance(run, Shown) for run in runs.values()):
        raise InputError('Give a run, or several with their labels, like {"ours": run}.')
    spectra = {}
    for name, run in runs.items():
        spectra[name] = (
            run if isinstance(run, Spectrum) else run.spectrometer(cone, resolution, source)
        )
        cone = cone or f"{spectra[name].cone_mrad!r} mrad"
    return spectra


def _draw_screens(figure: Figure, strips: list[Any], spectra: dict[str, Spectrum]) -> None:
    """Draw each screen on the same colour scale, whose square root brings out faint parts."""
    from scipy.ndimage import gaussian_filter1d

    images = []
    for spectrum in spectra.values():
        angles, step = np.linspace(-1, 1, _ANGLES + 1, retstep=True)
        area = np.diff(spectrum.edges_mev) * step * spectrum.cone_mrad
        charges = spectrum._screen(angles * spectrum.cone_mrad).T
        images.append(gaussian_filter1d(charges / area, _BLUR, axis=0))
    norm = PowerNorm(0.5, 0, max(image.max() for image in images) or 1)
    for axes, (name, spectrum), image in zip(strips, spectra.items(), images, strict=True):
        extent = 0, spectrum.edges_mev[-1], -spectrum.cone_mrad, spectrum.cone_mrad
        drawn = axes.imshow(image, "inferno", norm, aspect="auto", origin="lower", extent=extent)
        axes.set(facecolor=drawn.cmap(0), ylabel="angle (mrad)")
        axes.text(0.99, 0.93, name, color="white", ha="right", va="top", transform=axes.transAxes)
    figure.colorbar(drawn, ax=strips, label="pC/MeV/mrad", pad=0.02, aspect=9 + 4 * len(strips))


def _draw_line_out(axes: Any, name: str, spectrum: Spectrum, colour: str) -> None:
    energies, density, peak = spectrum.energy_mev, spectrum.pc_per_mev, spectrum.peak
    found = "no spectral peak" if peak is None else peak._in_a_line()
    text = f"{found}, within {number(spectrum.cone_mrad, 'mrad')}"
    axes.plot(energies, density, color=colour, label=f"{name}: {text}" if name else text)
    if peak is not None:
        low, high = peak.range_mev
        covered = (low <= energies) & (energies <= high)
        axes.fill_between(energies, density, where=covered, color=colour, alpha=0.25, lw=0)


def _highest_energy(spectrum: Spectrum) -> float:
    """Return an energy a little above all that is visible in a spectrum."""
    visible = spectrum.pc_per_mev >= _FAINTEST * spectrum.pc_per_mev.max()
    return 1.05 * float(spectrum.energy_mev[visible].max())
