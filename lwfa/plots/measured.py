"""Figures of measured density profiles and laser pulses, before and after processing."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ..density import Profile
from ..density.ramps import find_ramps
from ..pulse import Measurement, Pulse
from .style import GREY, VERMILION, panels, styled


@styled
def lineouts(pulse: Pulse, raw: Profile, smoothed: Mapping[str, Profile]) -> Figure:
    """Draw a measured profile with smoothed versions of it, and enlarge the steepest downramp.

    Parameters
    ----------
    pulse
        The laser.
    raw
        The profile as it was read, which is drawn as dots.
    smoothed
        The smoothed profiles, keyed by their labels in the figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    raw = raw.for_pulse(pulse)
    um = pulse.scale.um
    power = math.floor(math.log10(raw.n_cm3.max()))
    ramps = [ramp for ramp in find_ramps(pulse, raw) if not ramp.ends_in_vacuum]
    figure, (whole, close) = panels(1, 2, height=3.2, width_ratios=(1.7, 1))
    for axes in (whole, close):
        axes.plot(raw.z_um, raw.n_cm3 / 10.0**power, ".", ms=3, color=GREY, label="as measured")
        for name, profile in smoothed.items():
            gas = profile.for_pulse(pulse)
            axes.plot(gas.z_um, gas.n_cm3 / 10.0**power, lw=1.2, label=name)
        axes.set_xlabel("z (µm)")
    whole.set_ylabel(f"density ($10^{{{power}}}$ cm$^{{-3}}$)")
    if ramp := max(ramps, key=lambda ramp: ramp.steepness, default=None):
        length = ramp.z_s - ramp.z_B
        drop = ramp.nu_B - ramp.nu
        close.set_xlim((ramp.z_B - 1.5 * length) * um, (ramp.z_s + 1.5 * length) * um)
        low = ramp.nu - drop / 4
        high = ramp.nu_B + drop / 4
        close.set_ylim(np.array([low, high]) * pulse.scale.cm3 / 10.0**power)
        close.set_title("the steepest downramp")
    figure.legend(*whole.get_legend_handles_labels(), loc="outside upper left", ncols=4)
    return figure


@styled
def traces(pulses: Mapping[str, Pulse]) -> Figure:
    """Draw the intensity of pulses against time from their peaks, on linear and log scales.

    Each measurement from which a baseline was subtracted gets a further panel, which shows the raw
    signal and that baseline.

    Parameters
    ----------
    pulses
        The pulses, keyed by their labels in the figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    tables: dict[str, Measurement] = {}
    for name, pulse in pulses.items():
        own = pulse.measurement
        if own and not any(np.array_equal(own.rows, other.rows) for other in tables.values()):
            tables[name] = own
    layout = [["linear", "log"], *([name + " "] * 2 for name in tables)]
    figure, only = panels(height=3.0 + 1.7 * len(tables))
    only.remove()
    parts = figure.subplot_mosaic(layout, height_ratios=[1.6, *[1] * len(tables)])
    linear = parts["linear"]
    logarithmic = parts["log"]
    for name, table in tables.items():
        x, signal, baseline = table.rows
        axes = parts[name + " "]
        span = max(np.ptp(baseline), 0.02)
        axes.plot(x, signal, ".", ms=2, color=GREY)
        axes.plot(x, baseline, color=VERMILION, label="the subtracted baseline")
        axes.legend(loc="upper right")
        axes.set(xlabel=table.axis, ylabel="signal / peak", title=f"{name}, as measured")
        axes.set_ylim(baseline.min() - span, baseline.max() + 2 * span)
    for index, (name, pulse) in enumerate(pulses.items()):
        xi = np.linspace(0, pulse.length, 1500)
        fs = (xi - pulse.xi_peak) * pulse.scale.fs
        power = pulse.v_average(xi) / pulse.v_peak
        for axes in (linear, logarithmic):
            axes.plot(fs, power, ("-", "--", ":")[index % 3], label=name)
            axes.set_xlabel("time from the peak (fs); the front is left")
    linear.set_ylabel("intensity / peak")
    logarithmic.set(yscale="log", ylim=(1e-3, 1.5))
    figure.legend(*linear.get_legend_handles_labels(), loc="outside upper left", ncols=3)
    return figure
