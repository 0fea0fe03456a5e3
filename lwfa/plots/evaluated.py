"""Figures of the plane model's result for any pulse and profile, in laboratory units."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._util.table import number
from ..evaluation import Evaluation
from ..plane import follow_sheets
from ..units import ELECTRON_MEV
from .style import (
    BLACK,
    BUNCH,
    DENSITY,
    GREY,
    LASER,
    WAKE_COLOURS,
    label,
    legend_above,
    panels,
    styled,
)


def _draw_gas(axes: Any, evaluation: Evaluation, low: float, high: float) -> None:
    """Draw n(z) between two z in model units, and mark the sheet that breaks first."""
    gas = evaluation.profile
    scale = evaluation.pulse.scale
    power = math.floor(math.log10(gas.nu.max() * scale.cm3))
    unit = scale.cm3 / 10.0**power
    z = np.union1d([low, np.nextafter(gas.start, -np.inf), high], gas.z)
    z = z[(low <= z) & (z <= high)]
    axes.fill_between(z * scale.um, gas(z) * unit, color=DENSITY, alpha=0.13, lw=0)
    axes.plot(z * scale.um, gas(z) * unit, color=DENSITY)
    if (Z_b := evaluation.Z_b) is not None:
        fate = "injecting electrons" if evaluation.trapped else "but traps nothing"
        style = {"mfc": BUNCH if evaluation.trapped else "white", "mec": BUNCH, "ms": 7}
        name = f"the wave breaks here, {fate}"
        axes.plot(Z_b * scale.um, gas(Z_b) * unit, "o", label=name, **style)
    axes.set(xlim=(low * scale.um, high * scale.um), ylim=(0, 1.12 * gas(z).max() * unit))
    axes.set_ylabel(f"density ($10^{{{power}}}$ cm$^{{-3}}$)")


@styled
def profile(evaluation: Evaluation) -> Figure:
    """Draw the density against z with the breaking point, and enlarge a very short downramp.

    Parameters
    ----------
    evaluation
        The result of `lwfa.evaluate`, or the ``evaluation`` of a design.

    Returns
    -------
    matplotlib.figure.Figure
    """
    gas = evaluation.profile
    main = evaluation.downramp
    um = evaluation.pulse.scale.um
    span = max(gas.z[-1] - gas.start, 2 * evaluation.plateau.xi_H)
    low = gas.start - 0.02 * span
    high = gas.z[-1] + span * (0.6 if len(gas.z) == 1 else 0.02)
    # Show some of the plateau, even if the profile's table ends at the foot of the downramp.
    if main and not main.ramp.ends_in_vacuum:
        high = max(
            high,
            main.ramp.z_s + min(0.6 * (main.ramp.z_s - gas.start), 10 * evaluation.plateau.xi_H),
        )
    if main and (length := main.ramp.z_s - main.ramp.z_B) < 0.03 * (high - low):
        figure, (whole, close) = panels(1, 2, height=3.0, width_ratios=(2.5, 1))
        _draw_gas(close, evaluation, main.ramp.z_B - length, main.ramp.z_s + length)
        close.set(xlabel="z (µm)", ylabel="", title="the downramp, enlarged")
    else:
        figure, whole = panels(height=3.0)
    _draw_gas(whole, evaluation, low, high)
    whole.set_xlabel("z (µm)")
    if (limit := evaluation.validity.z_limit) is not None and limit < high:
        name = "the pulse is no longer frozen"
        whole.axvspan(limit * um, high * um, color=GREY, alpha=0.15, lw=0, label=name)
    if whole.get_legend_handles_labels()[0]:
        figure.legend(*whole.get_legend_handles_labels(), loc="outside upper left", ncols=2)
    return figure


@styled
def energy(evaluation: Evaluation) -> Figure:
    """Draw the first sheet's energy against z. Past the model's limit the line is dashed.

    Parameters
    ----------
    evaluation
        The result of `lwfa.evaluate`, or the ``evaluation`` of a design.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = panels(height=3.0)
    axes.set(xlabel="z (µm)", ylabel="kinetic energy (MeV)")
    if evaluation.Z_b is None:
        text = "The wave does not break on a downramp,\nso no electron is injected."
        axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return figure
    gas = evaluation.profile
    um = evaluation.pulse.scale.um
    period = evaluation.plateau.xi_H
    Z_b = evaluation.Z_b
    limit = evaluation.validity.z_limit
    end = max(gas.z[-1] if limit is None else limit + 0.25 * (limit - Z_b), Z_b + 5 * period)
    path = evaluation._path(end - gas.start + evaluation.xi_b + period)
    shown = (path.xi >= evaluation.xi_b) & (path.z <= end)
    z = path.z[shown]
    mev = (path.gamma[shown] - 1) * ELECTRON_MEV
    inside = z <= (math.inf if limit is None else limit)
    if inside.any():
        name = "first injected electrons" if evaluation.trapped else "first sheet: not trapped"
        axes.plot(z[inside] * um, mev[inside], color=BUNCH, label=name)
    if limit is not None and not inside.all():
        beyond = slice(max(int(inside.argmin()) - 1, 0), None)
        name = f"extrapolated: the model holds to z = {number(limit * um, 'µm', 3)}"
        axes.plot(z[beyond] * um, mev[beyond], "--", color=GREY, label=name)
        axes.axvspan(max(limit, z.min()) * um, z.max() * um, color=GREY, alpha=0.15, lw=0)
    if limit is not None and (gain := evaluation.energy_at_limit) is not None:
        point = (limit * um, gain * ELECTRON_MEV)
        text = number(gain * ELECTRON_MEV, "MeV", 3)
        axes.plot(*point, "o", color=BUNCH)
        label(axes, text, point, (-6, 9), ha="right", color=BUNCH)
    axes.set_ylim(0, 1.1 * mev.max())
    axes.margins(x=0.01)
    legend_above(axes)
    return figure


@styled
def overview(evaluation: Evaluation) -> Figure:
    """Draw the profile, and below it the wake's field in z and ξ with the first sheet's path.

    Parameters
    ----------
    evaluation
        The result of `lwfa.evaluate`, or the ``evaluation`` of a design.

    Returns
    -------
    matplotlib.figure.Figure
    """
    pulse = evaluation.pulse
    gas = evaluation.profile
    plateau = evaluation.plateau
    um = pulse.scale.um
    period = plateau.xi_H
    Z_b = evaluation.Z_b
    centre = gas.z[gas.nu.argmax()] if Z_b is None else Z_b
    foot = evaluation.downramp.ramp.z_s if evaluation.downramp else centre
    low = gas.start if centre - gas.start < 30 * period else centre - 8 * period
    high = min(foot, centre + 8 * period) + max(3 * period, (centre - low) / 2)
    last = (evaluation.xi_b or plateau.xi_first + period) + 0.5 * period
    first = max(pulse.xi_peak - 1.1 * pulse.fwhm, 0)
    figure, (top, bottom) = panels(2, height=4.6, sharex=True, height_ratios=(1, 2.1))
    _draw_gas(top, evaluation, low, high)
    top.set_ylabel(top.get_ylabel().replace(" (", "\n("))
    if Z_b is not None:
        legend_above(top)

    Z = np.linspace(max(low - period / 2, gas.start), high + period / 2, 400)
    sheets = follow_sheets(pulse, gas, Z, np.linspace(first, last, 200))
    z = np.linspace(low, high, 500)
    rows = zip(np.maximum.accumulate(sheets.z).T, sheets.E_z.T, strict=True)
    force = -np.array([np.interp(z, *row) for row in rows]) * pulse.scale.gv_per_m
    box = np.array([low, high, last, first]) * um
    top_field = 1.15 * abs(force).max()
    image = bottom.imshow(force, WAKE_COLOURS, extent=box, aspect="auto", interpolation="bilinear")
    image.set_clim(-top_field, top_field)
    figure.colorbar(image, label="accelerating field (GV/m)", pad=0.015, aspect=14)
    bottom.plot(sheets.z[::7].T * um, sheets.xi * um, color=BLACK, lw=0.4, alpha=0.3)
    bottom.axhline(pulse.xi_peak * um, color=LASER, lw=2.5)
    words = {"offset": (-6, 10), "ha": "right", "weight": "bold"}
    label(bottom, "peak of the laser pulse", (box[1], pulse.xi_peak * um), **words)
    if Z_b is not None:
        path = evaluation._path(high - gas.start + last)
        bottom.plot(path.z * um, path.xi * um, color=BLACK, lw=2)
        if evaluation.trapped:
            label(bottom, "trapped electrons", (box[1], path.xi[-1] * um), **words)
    bottom.set(xlim=box[:2], ylim=box[2:], xlabel="z (µm)")
    bottom.set_ylabel("ξ, behind the pulse's front (µm)")
    return figure
