"""A drawing of the accelerator, with the names of its parts."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from .. import paper
from ..plane import Wake, wake
from .style import (
    BLACK,
    BUNCH,
    DENSITY,
    FIELD,
    GREY,
    LASER,
    WIDTH,
    label,
    measure,
    point_at,
    styled,
)
from .uniform import shade_pulse


@styled
def schematic() -> Figure:
    """Draw a jet with its pulse, wake and bunch, and two panels that define ξ, buckets and δs."""
    figure, axes = plt.subplot_mosaic(
        [["jet", "jet"], ["wave", "phase"]], figsize=(WIDTH, 5.4), width_ratios=(1.6, 1)
    )
    example = wake(paper.pulse(), paper.NU)
    _draw_jet(axes["jet"])
    _draw_wave(axes["wave"], example)
    _draw_phase(axes["phase"], example)
    return figure


def _draw_jet(axes: Any) -> None:
    """Sketch the laboratory, in no particular units."""
    z = np.r_[np.linspace(0, 2, 40), 2.5, np.linspace(9, 10, 20)]
    gas = np.r_[1.4 * np.sin(np.pi * z[:40] / 4) ** 2, 1, np.sin(np.pi * z[41:] / 2) ** 2]
    axes.fill_between(z, gas, color=DENSITY, alpha=0.18, lw=0)
    axes.plot(z, gas, color=DENSITY)
    for text, place in {"upramp": (0.5, 0.9), "plateau": (4, 1.13), "gas jet": (2, 0.2)}.items():
        label(axes, text, place, color=DENSITY)
    point_at(axes, "downramp: here the wave breaks", (2.25, 1.2), (85, 22), DENSITY)

    front = 8.7
    level = 0.52
    period = 1.3
    x = np.linspace(-0.6, 0.6, 400)
    carrier = 0.36 * np.exp(-((x / 0.3) ** 2)) * np.cos(45 * x)
    axes.plot(front - 0.6 + x, level + carrier, color=LASER, lw=1.1)
    label(axes, "laser pulse →", (front - 0.5, 1.13), color=LASER)
    for k in (1, 2, 3):
        centre = front - 0.5 - k * period
        axes.add_patch(Ellipse((centre, level), period, 0.6, fc="white", ec=DENSITY))
        label(axes, f"bucket {k}", (centre + 0.08 * (k == 2), level), fontsize=8.5)
    bunch = front - 2.75 * period, level
    axes.add_patch(Ellipse(bunch, 0.17, 0.12, color=BUNCH))
    point_at(axes, "bunch", bunch, (0, 45), BUNCH)

    arrow = {"arrowstyle": "<-", "color": BLACK}
    axes.annotate("", (front, -0.14), (3.6, -0.14), arrowprops=arrow)
    axes.plot([front, front], [-0.14, level], ":", color=BLACK, lw=0.8)
    label(axes, "ξ = ct − z, the distance behind the front", (6.3, -0.3), fontsize=9)
    axes.annotate("", (0, -0.14), (1.2, -0.14), arrowprops=arrow)
    label(axes, "z", (0.6, -0.3))
    axes.set(xlim=(-0.1, 10.1), ylim=(-0.42, 1.75), title="In the laboratory (not to scale)")
    axes.set_axis_off()


def _draw_wave(axes: Any, wake: Wake) -> None:
    crests = wake.turning_points(1)[1] + wake.xi_H * np.arange(3)
    xi = np.linspace(0, crests[-1] + 3, 600)
    F = -wake.E_z(xi)
    shade_pulse(axes, wake.pulse)
    axes.axhline(0, color=GREY, lw=0.6)
    axes.plot(xi, F, color=FIELD)
    axes.fill_between(xi, np.maximum(F, 0), color=FIELD, alpha=0.2, lw=0)
    height = 1.6 * wake.F_max
    for k, (start, end) in enumerate(zip([wake.pulse.xi_peak, *crests], crests, strict=False), 1):
        axes.axvline(end, color=GREY, lw=0.7, ls=":")
        measure(axes, (start, height), (end, height))
        label(axes, f"bucket {k}", ((start + end) / 2, height), (0, 8), fontsize=8.5)
    label(axes, "crest", (crests[0], -0.75 * wake.F_max), (-14, 0), color=GREY, fontsize=9)
    peak = wake.turning_points(2)[0], wake.F_max
    axes.plot(*peak, "o", color=BUNCH)
    label(axes, "bunch", peak, (-8, 10), color=BUNCH, fontsize=9)
    label(axes, "pulse", (wake.pulse.xi_peak, wake.F_max), color=BLACK, fontsize=9)
    axes.set(
        xlabel="ξ (λ)", ylabel="accelerating field F", title="Against ξ, the pulse comes first"
    )
    axes.set(xlim=(0, xi[-1]), ylim=(-1.15 * wake.F_max, 2 * wake.F_max))


def _draw_phase(axes: Any, wake: Wake) -> None:
    start = wake.turning_points(1)[3]
    end = wake.turning_points(2)[0]
    xi = np.linspace(start - wake.xi_H / 4, end + wake.xi_H / 4, 200)
    ride = np.linspace(start, end, 100)
    axes.plot(xi, wake.s(xi), color=DENSITY)
    axes.plot(ride, wake.s(ride) - 1, color=BUNCH)
    top = float(wake.s(start))
    measure(axes, (start, top), (start, top - 1))
    label(axes, "δs", (start, top - 0.5), (-10, 0))
    label(axes, "the plasma", (start, top), (0, 9), color=DENSITY, fontsize=9)
    words = {"ha": "right", "color": BUNCH, "fontsize": 9}
    label(axes, "a trapped\nelectron", (end, 0.3), (-28, 0), **words)
    axes.set(xlabel="ξ (λ)", ylabel="$s = γ - u_z$; 0 is light speed", ylim=(0, 1.2 * top))
    axes.set_title("The phase δs decides trapping")
