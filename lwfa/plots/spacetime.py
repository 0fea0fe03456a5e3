"""The worldlines of the electron sheets, in model units."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..density import Profile
from ..evaluation import Evaluation
from ..plane import Sheets, follow_sheets
from .style import BLACK, BLUE, BUNCH, DENSITY, GREY, LASER, ORANGE, YELLOW, panels, styled

_Box = tuple[float, float, float, float]  # The limits are z_min, z_max, ct_min and ct_max.


def draw_density(axes: Any, evaluation: Evaluation, low: float, high: float) -> None:
    """Draw an evaluation's profile between two z, in units of its plateau."""
    draw_gas_over_plateau(axes, evaluation.profile, evaluation.nu, low, high)


def draw_gas_over_plateau(axes: Any, gas: Profile, nu: float, low: float, high: float) -> None:
    """Draw a profile between two z, in units of a density ν."""
    z = np.union1d(np.linspace(low, high, 400), gas.z[(low < gas.z) & (gas.z < high)])
    density = gas(z) / nu
    axes.fill_between(z, density, color=DENSITY, alpha=0.13, lw=0)
    axes.plot(z, density, color=DENSITY)
    axes.set(ylabel=r"$n_0/\bar n$", xlim=(low, high), ylim=(0, 1.12 * density.max()))


@styled
def worldlines(evaluation: Evaluation) -> Figure:
    """Draw the sheets in the plane of z and ct under their profile, and enlarge the breaking.

    A causal wedge is the region that light from a breaking can reach. Inside it the grey lines
    ignore that sheets have crossed, so only the black one is exact there. For a long profile, the
    figure shows only a few plasma periods around the main downramp.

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
    plateau = evaluation.plateau
    period = plateau.xi_H
    breaking = main.breaking if main else None
    centre = breaking.Z if breaking else main.ramp.z_B if main else gas.z[gas.nu.argmax()]
    low = gas.start - period / 8 if centre - gas.start < 12 * period else centre - 3 * period
    high = centre + period + np.clip(main.ramp.z_s - centre if main else 0, period, 4 * period)
    delay = (evaluation.xi_b or plateau.xi_first + period) + period / 2
    whole = low, high, max(low - gas.start, 0), high - gas.start + delay

    options = {"width_ratios": (1.35, 1), "height_ratios": (1, 4.2), "sharex": "col"}
    figure, ((top, key), (left, right)) = panels(2, 2, height=6.2, **options)
    draw_density(top, evaluation, low, high)
    _draw_worldlines(left, evaluation, whole, count=70)

    xi, z_b = (breaking.xi, breaking.z) if breaking else (delay - period, centre)
    ct = xi + z_b - gas.start
    reach = max(0.35 * period, 1.5 * plateau.Delta_M)
    close = z_b - reach, z_b + 2 * reach, ct - 2 * reach, ct + 3 * reach
    _draw_worldlines(right, evaluation, close, count=55)
    left.indicate_inset((close[0], close[2], 3 * reach, 5 * reach), edgecolor=BLUE, alpha=1, lw=1.2)
    right.spines[:].set(visible=True, color=BLUE, linewidth=1.2)
    key.legend(*left.get_legend_handles_labels(), loc="center left", borderaxespad=0, fontsize=8.5)
    key.set_axis_off()
    return figure


def _sheets_in(evaluation: Evaluation, box: _Box, count: int) -> Sheets:
    """Follow evenly spaced sheets, so that `count` of them start inside a box."""
    low, high, early, late = box
    gas = evaluation.profile
    plateau = evaluation.plateau
    margin = 3 * plateau.Delta_M
    Z = np.arange(max(low - margin, gas.start), high + margin, (high - low) / count)
    first = early + gas.start - high - margin
    last = late + gas.start - low + margin
    xi = np.linspace(max(first, 0), last, 900)
    return follow_sheets(evaluation.pulse, gas, Z, np.r_[min(first, 0), xi])


def _draw_worldlines(axes: Any, evaluation: Evaluation, box: _Box, count: int) -> None:
    pulse = evaluation.pulse
    start = evaluation.profile.start
    main = evaluation.downramp
    ends = np.array(box[:2])
    late = box[3]
    light = ends - start  # The front of the pulse reaches each z at this ct.
    half = pulse.fwhm / 2
    shade = {"color": LASER, "lw": 0}
    label = "pulse (darker: above half maximum)"
    axes.fill_between(ends, light, light + pulse.length, alpha=0.18, label=label, **shade)
    peak = light + pulse.xi_peak
    axes.fill_between(ends, peak - half, peak + half, alpha=0.5, **shade)

    sheets = _sheets_in(evaluation, box, count)
    if box[0] <= start:
        rearmost = sheets.z.min(axis=0)
        ct = np.maximum.accumulate(sheets.xi + rearmost - start)
        ions = np.maximum(rearmost, start)
        axes.fill_betweenx(ct, start, ions, color=YELLOW, alpha=0.6, lw=0, label="only ions")
    axes.plot(sheets.z.T, sheets.ct.T, color=GREY, lw=0.45)

    found = evaluation.edge_breaking, evaluation.upramp_breaking, main.breaking if main else None
    apexes = np.array([(b.z, b.xi + b.z - start) for b in found if b]).reshape(-1, 2)
    if len(apexes):
        z = np.union1d(np.linspace(*box[:2], 400), apexes[:, 0])
        wedge = np.minimum((apexes[:, 1:] + abs(z - apexes[:, :1])).min(axis=0), late)
        axes.fill_between(z, wedge, late, color=ORANGE, alpha=0.18, lw=0, label="causal wedges")
        axes.plot(*apexes.T, "o", ms=9, mfc="none", color=BUNCH, zorder=4, label="first breakings")
    if evaluation.Z_b is not None:
        path = evaluation._path(late)
        z = np.r_[path.z[0], path.z]
        ct = np.r_[0, path.ct]
        axes.plot(z, ct, color=BLACK, lw=1.7, label="the sheet $Z_b$")
    axes.set(xlim=box[:2], ylim=box[2:], xlabel="z (λ)", ylabel="ct (λ)")
