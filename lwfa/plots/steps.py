"""The five steps of the optimisation, in model units."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._util.table import number
from ..evaluation import Evaluation
from ..optimize import DensityScan, DownrampGuess, delta_Z_bounds, scan_densities
from ..plane import Wake, wake
from .style import BLUE, BUNCH, DENSITY, FIELD, GREY, ORANGE, label, legend_above, panels, styled
from .uniform import shade_pulse

_DENSITY_LABEL = "density $ν = n/n_{cr}$"


@styled
def density_scan(scan: DensityScan) -> Figure:
    """Draw a sheet's energy gain h − 1 and j = F_max² against the density, with their maxima.

    Parameters
    ----------
    scan
        The result of step 1, `lwfa.optimize.scan_densities`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, both = panels(1, 2, height=3.2)
    curves = ("gain", scan.nu_h, "h", BLUE), ("j", scan.nu_j, "j", FIELD)
    cm3 = scan.pulse.scale.cm3
    for axes, (name, best, letter, colour) in zip(both, curves, strict=True):
        top = getattr(wake(scan.pulse, best), name)
        axes.semilogx(scan.nu, getattr(scan, name), color=colour)
        axes.plot([best, best], [0, top], ":o", color=colour, lw=1, markevery=[1])
        label(axes, f"$ν_{letter}$ = 1/{1 / best:.0f}", (best, top), (0, 11))
        axes.set(xlabel=_DENSITY_LABEL, ylim=(0, 1.2 * top))
        lab = axes.secondary_xaxis("top", functions=(lambda nu: nu * cm3, lambda n: n / cm3))
        lab.set_xlabel("n (cm$^{-3}$)")
    both[0].set_ylabel("energy h − 1 (mc²)")
    both[1].set_ylabel(r"$j = F_\mathrm{max}^2$")
    return figure


def _draw_peak_field(axes: Any, scan: DensityScan, chosen: Wake) -> None:
    axes.semilogx(scan.nu, scan.F_max, color=FIELD)
    axes.plot(chosen.nu, chosen.F_max, "o", color=BUNCH, ms=7)
    axes.set(xlabel=_DENSITY_LABEL, ylabel=r"$F_\mathrm{max}$", ylim=(0, None))
    axes.set_xlim(left=min(scan.nu_j / 50, chosen.nu / 1.5))


@styled
def plateau(scan: DensityScan, chosen: Wake) -> Figure:
    """Mark a plateau on the curve of the peak field, and compare its wake with the strongest.

    Parameters
    ----------
    scan
        The result of step 1, `lwfa.optimize.scan_densities`.
    chosen
        The wake on the plateau.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (left, right) = panels(1, 2, height=3.2, width_ratios=(1, 1.7))
    _draw_peak_field(left, scan, chosen)
    best = wake(scan.pulse, scan.nu_j)
    scale = scan.pulse.scale
    xi = np.linspace(0, best.xi_first + 3 * best.xi_H, 1200)
    shade_pulse(right, scan.pulse)
    right.plot(xi, -best.E_z(xi), color=GREY, lw=1, label="best plateau")
    right.plot(xi, -chosen.E_z(xi), color=BUNCH, label="this plateau")
    right.set(xlabel="ξ (λ)", ylabel="accelerating field F", xlim=(0, xi[-1]))
    digits, power = f"{chosen.nu * scale.cm3:.1e}".split("e+")
    field = number(chosen.F_max * scale.gv_per_m, "GV/m", 3)
    left.set_title(rf"${digits} \times 10^{{{power}}}$ cm$^{{-3}}$: {field}")
    legend_above(right)
    return figure


@styled
def line_lambda(guess: DownrampGuess) -> Figure:
    """Draw the line Λ of ramps with an estimated δs = −1, and K₁ along it.

    The shading on the left is the range of δZ that the paper's Proposition 1 allows. The wave
    breaks in the bucket whose number is K₁ rounded up.

    Parameters
    ----------
    guess
        The result of step 3, `lwfa.optimize.guess_downramp`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (left, right) = panels(1, 2, height=3.3, sharex=True)
    ratio = guess.line_nu_b / guess.plateau.nu
    chosen = guess.nu_b / guess.plateau.nu
    low, high = delta_Z_bounds(guess.plateau, guess.line_nu_b)
    left.fill_between(ratio, low, high, color=BLUE, alpha=0.12, lw=0, label="Proposition 1 allows")
    left.plot(ratio, guess.line_delta_Z, color=BLUE, label="the line Λ")
    left.plot(chosen, guess.delta_Z, "o", color=BUNCH, ms=7, label="first guess")
    right.plot(ratio, guess.line_K1, color=ORANGE)
    right.plot(chosen, guess.K1, "o", color=BUNCH, ms=7)
    for k in range(1, 6):
        right.axhspan(k - 1, k, color=GREY, alpha=0.12 * (k % 2), lw=0)
        label(right, f"bucket {k}", (ratio[-1], k - 0.25), (-4, 0), ha="right", fontsize=9)
    left.set(xlabel=r"$n_b/\bar n$", ylabel="δZ (λ)", xlim=(1, ratio[-1]), ylim=(0, None))
    right.set(xlabel=r"$n_b/\bar n$", ylabel="$K_1$", ylim=(0, 5))
    figure.legend(*left.get_legend_handles_labels(), loc="outside upper left", ncols=3)
    return figure


@styled
def four_steps(evaluation: Evaluation) -> Figure:
    """Draw how the first four steps build a profile, from its end to its start.

    Parameters
    ----------
    evaluation
        The result of `lwfa.evaluate`, or the ``evaluation`` of a design.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, grid = panels(2, 2, height=4.6)
    first, *others = grid.flat
    _draw_peak_field(first, scan_densities(evaluation.pulse), evaluation.plateau)
    first.set_title("1 · Scan the densities")
    gas = evaluation.profile
    main = evaluation.downramp
    z_B, z_s = (main.ramp.z_B, main.ramp.z_s) if main else (gas.z[-1], gas.z[-1])
    edges = z_s + max(0.6 * (z_s - gas.start), evaluation.plateau.xi_H), z_s, z_B, gas.start
    z = np.union1d(gas.z, edges)
    titles = "2 · Choose the plateau", "3 · Add the downramp", "4 · Add the upramp"
    for axes, title, stop, start in zip(others, titles, edges, edges[1:], strict=False):
        built = z[z >= start]
        new = z[(z >= start) & (z <= stop)]
        axes.fill_between(built, gas(built) / evaluation.nu, color=DENSITY, alpha=0.13, lw=0)
        axes.plot(built, gas(built) / evaluation.nu, color=DENSITY)
        axes.plot(new, gas(new) / evaluation.nu, color=BUNCH, lw=2.6)
        axes.set(title=title, xlabel="z (λ)", ylabel=r"$n_0/\bar n$", xlim=(gas.start, edges[0]))
        axes.set_ylim(0, 1.1 * gas.nu.max() / evaluation.nu)
    return figure


@styled
def ramp_scan(evaluations: Sequence[Evaluation]) -> Figure:
    """Draw δs and F against the length of the downramp, in one colour for each bucket.

    Parameters
    ----------
    evaluations
        The evaluations of profiles that differ only in the length of their downramp.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (top, bottom) = panels(2, height=4.4, sharex=True)
    rows = [
        (e.downramp.ramp.z_s - e.downramp.ramp.z_B, e.k1, e.delta_s, (e.F or 0) / e.F_max)
        for e in evaluations
        if e.downramp and e.k1 is not None
    ]
    length, bucket, delta_s, fraction = np.array(rows, dtype=float).reshape(-1, 4).T
    for k in np.unique(bucket):
        these = bucket == k
        look = {"color": f"C{k - 1:.0f}", "marker": "o", "ms": 3.5}
        top.plot(length[these], delta_s[these], label=f"$k_1$ = {k:.0f}", **look)
        bottom.plot(length[these], fraction[these], **look)
    top.axhline(-1, color=GREY, lw=1.2, ls=":", label="δs = −1")
    top.set_ylabel("phase δs")
    bottom.set(
        xlabel="length of the downramp (λ)", ylabel=r"$F/F_\mathrm{max}$", ylim=(-0.05, 1.08)
    )
    legend_above(top, columns=7)
    return figure
