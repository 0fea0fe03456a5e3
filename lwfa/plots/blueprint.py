"""A design's density profile, drawn with the dimensions needed to build it."""

import math
from itertools import pairwise
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from .._util.table import number
from ..density import VACUUM
from ..density.focus import focus_of
from ..optimize import Design
from .style import BLACK, DENSITY, GREY, LASER, label, measure, styled

# The figure's size, in inches, is small so that its labels can still be read on a phone.
_SIZE = 5.2, 2.7
# A section of the profile that takes more than this fraction of the width has its length written
# at full size. One with less than a quarter of this has no room for an arrow.
_WIDE_SECTION = 0.2


@styled
def blueprint(design: Design) -> Figure:
    """Draw a design's profile in lab units, with its lengths, its densities and the focus.

    Parameters
    ----------
    design
        The design to show.

    Returns
    -------
    matplotlib.figure.Figure
    """
    gas = design.profile
    scale = design.pulse.scale
    corners = design._corners_um()
    is_open = gas.nu[-1] > VACUUM * design.evaluation.nu
    span = max(corners[-1] - corners[0], design.evaluation.plateau.xi_H * scale.um)
    end = max(gas.z_um[-1], corners[-1] + 0.8 * span * is_open)
    power = math.floor(math.log10(gas.n_cm3.max()))
    z = np.r_[gas.z_um[0], gas.z_um, end]
    density = np.r_[0, gas.n_cm3, gas.n_cm3[-1]] / 10.0**power

    figure, axes = plt.subplots(figsize=_SIZE, dpi=150)
    axes.fill_between(z, density, color=DENSITY, alpha=0.15, lw=0)
    axes.plot(z, density, color=DENSITY)
    axes.set(xlabel="z (µm)", ylabel=f"density ($10^{{{power}}}$ cm$^{{-3}}$)")
    axes.set(xlim=(z[0], end), ylim=(0, 1.55 * density.max()))
    _draw_lengths(axes, corners, 1.2 * density.max())

    words = {"color": DENSITY, "ha": "left"}
    if len(corners) > 2 and design.evaluation.downramp:
        peak, plateau = (n / 10.0**power for n in design._peak_and_plateau_cm3())
        label(axes, f"peak {peak:#.3g}", (corners[2], peak), (5, 0), **words)
        label(axes, f"plateau {plateau:#.3g}", (corners[2], plateau), (9, -9), **words)
    if design.pulse.waist is not None:
        focus = focus_of(design.pulse, gas) * scale.um
        axes.axvline(focus, ymax=0.1, color=LASER, lw=2.5)
        axes.set_title(f"focus in vacuum at z = {number(focus, 'µm', 3)}", color=LASER, loc="right")
    return figure


def _draw_lengths(axes: Any, corners: list[float], height: float) -> None:
    """Write each section's length over it. The downramp's, which is the second, stands higher."""
    low, high = axes.get_xlim()
    axes.vlines(corners, 0, height, color=GREY, lw=0.6, ls=":")
    for index, (start, end) in enumerate(pairwise(corners)):
        fraction = (end - start) / (high - low)
        middle = (start + end) / 2, height
        text = number(end - start, "µm", 3)
        if fraction > _WIDE_SECTION / 4:
            measure(axes, (start, height), (end, height))
        if index == 1:
            line = {"arrowstyle": "-", "color": BLACK, "lw": 0.7, "shrinkA": 0, "shrinkB": 0}
            label(axes, f"downramp {text}", middle, (0, 24), arrowprops=line)
        else:
            label(axes, text, middle, (0, 8), fontsize=10 if fraction > _WIDE_SECTION else 8)
