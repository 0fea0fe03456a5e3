"""Figures of a jet for a focused laser beam: its profile, its spectrum and its sensitivity."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ..optimize import BeamDesign
from .bunch import legend_on_top, say_empty
from .style import BLACK, BUNCH, DENSITY, GREY, LASER, label, panels, styled


@styled
def jet(design: BeamDesign) -> Figure:
    """Draw the jet's density with the laser's focus, and the spectrum of the bunch that leaves it.

    The spectrum counts the electrons within the design's cone about the axis. The target band of
    energies is shaded.

    Parameters
    ----------
    design
        The result of `lwfa.design_for_beam`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (left, right) = panels(1, 2, height=3.3)
    profile = design.profile
    focus = design.settings["focus_um"]
    left.fill_between(profile.z_um, profile.n_cm3, color=DENSITY, alpha=0.15, lw=0)
    left.plot(profile.z_um, profile.n_cm3, color=DENSITY)
    top = 1.15 * profile.n_cm3.max()
    left.axvline(focus, color=LASER, ls="--", lw=1.2)
    label(left, "focus in vacuum", (focus, top), (4, -2), ha="left", va="top", color=LASER)
    left.set(xlabel="z (µm)", ylabel="electron density (cm$^{-3}$)", ylim=(0, top))
    _draw_spectrum(right, design)
    return figure


def _draw_spectrum(axes: Any, design: BeamDesign) -> None:
    aim = design.aim
    spectrum = design.spectrum()
    axes.set(xlabel="kinetic energy (MeV)", ylabel=f"within {1e3 * aim.cone:g} mrad (pC/MeV)")
    if spectrum is None or not spectrum[0].any():
        why = "No electron leaves within the cone."
        if spectrum is None:
            why = "The search ended before the final run,\nwhich gives the spectrum."
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, why, ha="center", color=GREY, transform=axes.transAxes)
        return
    per_mev, edges = spectrum
    band = aim.target_mev * (1 - aim.band), aim.target_mev * (1 + aim.band)
    axes.axvspan(*band, color=GREY, alpha=0.2, lw=0)
    axes.stairs(per_mev, edges, color=BUNCH, fill=True)
    axes.set(xlim=(0, edges[-1]), ylim=(0, None))
    title = f"{design.band_charge_pc:.0f} pC in the band (grey)"
    axes.set_title(f"{title}; {design._mean_charge()} with jitter" if design.jitter else title)


@styled
def fragility(design: BeamDesign) -> Figure:
    """Draw a jet's sensitivity: the spectral peak's energy and charge as each parameter changes.

    Each row is a run in which one parameter of the laser or the gas differs from the design.

    Parameters
    ----------
    design
        The result of `lwfa.design_for_beam`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not design.drifts:
        figure, axes = panels(height=0.8)
        axes.text(0, 0.5, _why_no_sensitivity(design), va="center", wrap=True)
        axes.set_axis_off()
        return figure
    figure, (left, right) = panels(1, 2, height=3.3, sharey=True)
    aim, drifts = design.aim, design.drifts
    rows = np.arange(len(drifts))
    bunches = [change.reading for change in drifts]
    band = aim.target_mev * (1 - aim.band), aim.target_mev * (1 + aim.band)
    left.axvspan(*band, color=GREY, alpha=0.2, lw=0)
    left.plot([each.peak_mev or np.nan for each in bunches], rows, "o", color=BLACK)
    right.barh(rows, [each.peak_charge_pc for each in bunches], color=BUNCH, alpha=0.3)
    right.barh(rows, [each.band_charge_pc for each in bunches], color=BUNCH)
    left.set_yticks(rows, [f"{change.name} {change.amount}".strip() for change in drifts])
    left.invert_yaxis()
    left.set(xlabel="energy of the spectral peak (MeV)", title="grey: the target band")
    right.set(xlabel="charge (pC)", title="pale: in the peak; dark: in the band")
    return figure


def _why_no_sensitivity(design: BeamDesign) -> str:
    """Say why a jet has no sensitivity runs, which are the last step of its search."""
    if not design.is_complete:
        cause = "was interrupted" if design.was_interrupted else "was cut short"
        return f"The search {cause} before its sensitivity runs. Let it finish to see them."
    if not design.reading.peak_mev:
        return "There are no sensitivity runs, because this jet has no spectral peak in the cone."
    return "There are no sensitivity runs, because the target is out of reach. Try another energy."


def draw_trade_off(design: BeamDesign) -> Figure:
    """Draw the charge and the width of each spectral peak near the target that a search saw."""
    figure, axes = panels(height=3.3)
    axes.set(xlabel="charge of the spectral peak (pC)", ylabel="its FWHM (%)")
    if not len(design.trials):
        say_empty(axes)
        return figure
    axes.plot(*(design.trials * [1, 100]).T, "o", ms=3, color=GREY, label="the jets tried")
    front = design._front() * [1, 100]
    axes.plot(*front.T, color=BLACK, drawstyle="steps-pre", label="the narrowest with that charge")
    if peak := design._final_spectrum and design.aim.peak_of(design._final_spectrum):
        star = {"marker": "*", "ms": 13, "color": BUNCH, "mec": "white", "ls": ""}
        width = 100 * peak._relative_fwhm
        axes.plot(peak.charge_pc, width, label="the design, in its final run", **star)
    axes.set(xlim=(0, None), yscale="log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    legend_on_top(figure, axes)
    return figure
