"""Figures of a focused laser beam: maps of its wake in ξ and r, and its evolution in time."""

from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from ..errors import InputError
from ..kinetic import BeamHistory, BeamSimulation, Maps, Simulation
from ..units import ELECTRON_MEV, Array
from .bunch import Runs, legend_on_top, named_runs
from .style import BUNCH, LASER, WAKE_COLOURS, panels, styled

_XI_LABEL = "ξ (µm), behind the front of the pulse"
# The colour scale ends at this multiple of the plateau's density. A crest is far denser, and would
# leave no contrast for the rest of the wake.
_MAX_DENSITY_SHOWN = 5
_ONLY_RZ = 'This figure needs a run of a focused laser beam. Use simulate(model="rz").'


def _maps_of(run: Simulation) -> Maps:
    if not isinstance(run, BeamSimulation):
        raise InputError(_ONLY_RZ)
    return run.maps


def _mirrored(values: Array) -> Array:
    """Mirror an array indexed by [ξ, r] about the axis, to give an image of both sides."""
    return np.r_[values.T[::-1], values.T]


def _draw_map(axes: Any, run: Simulation, values: Array, **colours: Any) -> Any:
    r = _maps_of(run).r
    um = run.pulse.scale.um
    edge = (r[-1] + r[0]) * um
    extent = run.xi[0] * um, run.xi[-1] * um, -edge, edge
    image = axes.imshow(_mirrored(values), extent=extent, aspect="auto", **colours)
    shown = min(edge, 1.6 * max(run.spot, run.pulse.waist or 0) * um)
    axes.set(xlim=(0, run.xi[-1] * um), ylim=(-shown, shown))
    return image


def draw_electrons(axes: Any, run: Simulation) -> Any:
    """Draw the electron density, the bunch, and the pulse's contour at half its peak intensity."""
    maps = _maps_of(run)
    um = run.pulse.scale.um
    norm = PowerNorm(0.7, 0, _MAX_DENSITY_SHOWN)
    image = _draw_map(axes, run, maps.n_e / run.nu, cmap="Blues", norm=norm)
    x = np.r_[-maps.r[::-1], maps.r] * um
    axes.contour(run.xi * um, x, _mirrored(maps.a), [run.a_peak / 2**0.5], colors=LASER)
    bunch = run.bunch.electrons
    assert bunch.r is not None
    for side in (um, -um):
        axes.plot(bunch.xi * um, side * bunch.r, ".", ms=1.2, color=BUNCH, rasterized=True)
    return image


@styled
def beam_maps(run: Simulation) -> Figure:
    """Draw maps in ξ and x of the density with the bunch, the accelerating field and the pulse.

    Parameters
    ----------
    run
        A run of the model ``rz``.

    Returns
    -------
    matplotlib.figure.Figure
    """
    maps = _maps_of(run)
    figure, (top, middle, bottom) = panels(3, height=6.8, sharex=True, sharey=True)
    density = draw_electrons(top, run)
    figure.colorbar(density, label="density $n_e/\\bar n$", extend="max", pad=0.02)
    top.set_title("The electron density, with the bunch (orange) and the pulse (pink)")
    field = -maps.E_z * run.pulse.scale.gv_per_m
    # The quantile keeps the narrow spike at a crest from setting the colour scale.
    strongest = np.quantile(abs(field[:, 0]), 0.98) or 1
    image = _draw_map(middle, run, field, cmap=WAKE_COLOURS, vmin=-strongest, vmax=strongest)
    figure.colorbar(image, label="$-E_z$ (GV/m)", extend="both", pad=0.02)
    middle.set_title("The longitudinal field, which accelerates electrons where it is orange")
    figure.colorbar(_draw_map(bottom, run, maps.a, cmap="RdPu", vmin=0), label="$|a|$", pad=0.02)
    bottom.set(title="The amplitude of the pulse", xlabel=_XI_LABEL)
    for axes in (top, middle, bottom):
        axes.set_ylabel("x (µm)")
    return figure


@styled
def density_maps(runs: Runs) -> Figure:
    """Draw the density, the pulse's outline and the bunch of named runs, one in each row.

    Parameters
    ----------
    runs
        Runs of the model ``rz``, keyed by their labels in the figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    named = list(named_runs(runs))
    figure, rows = panels(len(named), height=0.8 + 1.55 * len(named), sharex=True, squeeze=False)
    for (name, run, _), (axes,) in zip(named, rows, strict=True):
        image = draw_electrons(axes, run)
        axes.set(title=name, ylabel="x (µm)")
    axes.set_xlabel(_XI_LABEL)
    figure.colorbar(
        image, ax=rows, label="density $n_e/\\bar n$", extend="max", pad=0.02, aspect=35
    )
    return figure


@styled
def beam_histories(runs: Runs) -> Figure:
    """Draw the laser's peak a and spot radius, and the bunch's charge and energy, against ct.

    The dashed lines show what the first run's laser beam would do in vacuum.

    Parameters
    ----------
    runs
        Runs of the model ``rz``, keyed by their labels in the figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, ((a, spot), (charge, energy)) = panels(2, 2, height=5, sharex=True)
    named = list(named_runs(runs))
    for name, run, colour in named:
        history = run.history
        um = run.pulse.scale.um
        if not isinstance(history, BeamHistory):
            raise InputError(_ONLY_RZ)
        ct = history.ct * um
        a.plot(ct, history.a_peak, color=colour, label=name)
        spot.plot(ct, history.spot * um, color=colour)
        charge.plot(ct, history.charge_pc, color=colour)
        top = np.where(history.uz_max > 0, np.hypot(1, history.uz_max) - 1, np.nan) * ELECTRON_MEV
        energy.plot(ct, top, color=colour)
        energy.plot(ct, history.energy_mev, ":", color=colour)
    _draw_vacuum(a, spot, named[0][1])
    a.set(ylabel="peak a", ylim=(0, None))
    spot.set(ylabel="spot radius (µm)", ylim=(0, None))
    charge.set(xlabel="ct (µm)", ylabel="trapped charge (pC)", ylim=(0, None))
    energy.set(xlabel="ct (µm)", ylabel="energy (MeV)", ylim=(0, None))
    energy.legend(energy.lines[:2], ["highest", "mean"], loc="upper left")
    legend_on_top(figure, a)
    return figure


def _draw_vacuum(a: Any, spot: Any, run: Simulation) -> None:
    pulse = run.pulse
    if run.profile is None or pulse.focus is None or pulse.waist is None:
        return
    ct = np.linspace(0, run.ct, 100)
    from_focus = run.profile.start + ct - pulse.xi_peak - pulse.focus
    radius = np.array([pulse.caustic.radius(z) for z in from_focus])
    style = {"color": "0.5", "ls": "--", "lw": 1}
    a.plot(ct * pulse.scale.um, pulse.a0 * pulse.waist / radius, label="in vacuum", **style)
    spot.plot(ct * pulse.scale.um, radius * pulse.scale.um, **style)
