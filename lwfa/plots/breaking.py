"""How the wave breaks, and which electrons it then traps, in model units."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..evaluation import Evaluation
from ..plane import Orbit, Trajectory, Wake, breaking_time, follow_sheets, orbit, wake
from ..units import Array
from .spacetime import draw_density
from .style import (
    BLACK,
    BLUE,
    BUNCH,
    GREEN,
    GREY,
    ORANGE,
    label,
    legend_above,
    panels,
    point_at,
    styled,
)
from .uniform import shade_pulse


@styled
def orbits(evaluation: Evaluation, orbits: Sequence[Orbit]) -> Figure:
    """Draw each sheet's energy h and period ξ_H against Z, with those of a uniform plasma.

    Parameters
    ----------
    evaluation
        The result of `lwfa.evaluate`, or the ``evaluation`` of a design.
    orbits
        The results of `lwfa.plane.orbit`, in order of Z.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (top, *rows) = panels(3, height=4.8, sharex=True, height_ratios=(0.7, 1, 1))
    Z = np.array([each.Z for each in orbits])
    draw_density(top, evaluation, Z[0], Z[-1])
    local = [wake(evaluation.pulse, nu) for nu in evaluation.profile(Z[::4])]
    for axes, name in zip(rows, ("h", "xi_H"), strict=True):
        axes.plot(Z, [getattr(each, name) for each in orbits], color=BLUE, label="each sheet")
        text = "a uniform plasma of that sheet's density"
        values = [getattr(each, name) for each in local]
        axes.plot(Z[::4], values, "o", color=BLACK, mfc="none", ms=4, mew=0.7, label=text)
    rows[0].set_ylabel("energy h (mc²)")
    rows[1].set(xlabel="Z (λ)", ylabel="period $ξ_H$ (λ)")
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside upper left", ncols=2)
    return figure


@styled
def jacobian(evaluation: Evaluation) -> Figure:
    """Draw J = ∂z/∂Z and σ = ∂s/∂Z against ξ, for the sheet Z_b that breaks first.

    The dots are predicted from one period by pseudo-periodicity, J(ξ + k ξ_H) = J(ξ) − k Φ Δ′(ξ).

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
    Z_b = evaluation.Z_b
    cycle = orbit(pulse, gas, Z_b)
    turns = max(int((evaluation.xi_b - pulse.length) // cycle.xi_H) + 1, 2)
    xi = np.linspace(0, pulse.length + (turns + 1) * cycle.xi_H, 2000)
    sheet = follow_sheets(pulse, gas, Z_b, xi)
    figure, (top, bottom) = panels(2, height=4.4, sharex=True, height_ratios=(1.6, 1))
    for axes, values in ((top, sheet.J[0]), (bottom, sheet.sigma[0])):
        shade_pulse(axes, pulse)
        axes.axhline(0, color=BLACK, lw=0.6)
        axes.axvspan(evaluation.xi_b, xi[-1], color=GREY, alpha=0.12, lw=0, label="broken")
        axes.plot(xi, values, color=BLUE, label="integrated directly")
    one = follow_sheets(pulse, gas, Z_b, pulse.length + cycle.xi_H * np.arange(24) / 24)
    k = np.arange(1, turns + 1)[:, None]
    speed = (1 / one.s**2 - 1) / 2
    predicted = (one.xi + k * cycle.xi_H).ravel(), (one.J - k * cycle.Phi * speed).ravel()
    top.plot(*predicted, "o", color=ORANGE, ms=3.5, label="predicted from one period")
    top.plot(evaluation.xi_b, 0, "o", color=BUNCH, ms=7)
    label(top, "$ξ_b$", (evaluation.xi_b, 0), (-11, -10), color=BUNCH)
    top.set_ylabel("J = ∂z/∂Z")
    bottom.set(xlabel="ξ (λ)", ylabel="σ = ∂s/∂Z (1/λ)", xlim=(0, xi[-1]))
    legend_above(top)
    return figure


@styled
def breaking_times(evaluation: Evaluation, Z: ArrayLike, *, coarse: ArrayLike = ()) -> Figure:
    """Draw the ξ at which each sheet first breaks, and what a coarse grid of sheets would find.

    Parameters
    ----------
    evaluation
        The result of `lwfa.evaluate`, or the ``evaluation`` of a design.
    Z
        Where the sheets start, in λ.
    coarse
        Where the sheets of a coarser grid start, in λ.

    Returns
    -------
    matplotlib.figure.Figure
    """
    pulse = evaluation.pulse
    gas = evaluation.profile
    period = evaluation.plateau.xi_H
    Z = np.asarray(Z, dtype=float)
    figure, (top, axes) = panels(2, height=4.2, sharex=True, height_ratios=(1, 2.6))
    draw_density(top, evaluation, Z[0], Z[-1])
    xi = breaking_time(pulse, gas, Z)
    axes.plot(Z, xi, ".", color=BLUE, ms=3, label="each sheet")
    earliest = evaluation.xi_b or np.nanmin(xi, initial=10 * period)
    latest = earliest + 3 * period
    _label_buckets(axes, evaluation, Z, np.where(xi < latest - period / 3, xi, np.nan))
    if np.size(coarse):
        seen = breaking_time(pulse, gas, coarse)
        axes.plot(coarse, seen, "s", color=BLACK, mfc="none", ms=8, label="a coarse grid")
        if np.isfinite(seen).any():
            best = np.ravel(coarse)[np.nanargmin(seen)], np.nanmin(seen)
            point_at(axes, "earliest on this grid", best, (55, 22))
    if evaluation.Z_b is not None:
        axes.plot(evaluation.Z_b, earliest, "o", color=BUNCH)
        point_at(axes, "the first to break, $Z_b$", (evaluation.Z_b, earliest), (-75, 0), BUNCH)
    lowest = np.nanmin(xi, initial=earliest) - 0.6 * period
    axes.set(xlabel="starting position Z (λ)", ylabel="breaks at ξ (λ)", ylim=(lowest, latest))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper left", ncols=3)
    return figure


def _label_buckets(axes: Any, evaluation: Evaluation, Z: Array, xi: Array) -> None:
    """Write the bucket's number under each step of the curve that is wide enough for a label."""
    jumps = ~(abs(np.diff(xi)) < evaluation.plateau.xi_H / 4)
    for step in np.split(np.arange(len(Z)), np.flatnonzero(jumps) + 1):
        middle = step[len(step) // 2]
        nu = float(evaluation.profile(Z[middle]))
        if len(step) > max(len(Z) / 12, 1) and nu >= evaluation.nu:
            local = wake(evaluation.pulse, nu)
            bucket = round((xi[middle] - local.turning_points()[1]) / local.xi_H) + 1
            place = Z[middle], xi[middle]
            label(axes, f"bucket {bucket}", place, (0, -12), color=BLUE, fontsize=9)


def _draw_gain(axes: Any, wake: Wake) -> None:
    """Draw F against δs, with the range in which an electron is not trapped."""
    delta_s = -np.linspace(wake.s_m, wake.s_M, 400)
    axes.plot(delta_s, wake.F(delta_s) / wake.F_max, color=BLACK, lw=1.2)
    axes.axvspan(-wake.s_m, 0, color=GREY, alpha=0.15, lw=0)
    label(axes, "not trapped", (-wake.s_m / 2, 0.55), rotation=90, fontsize=9)
    axes.axvline(-1, color=GREY, lw=0.8, ls=":")
    axes.set(xlabel="phase δs", ylabel=r"$F/F_\mathrm{max}$", ylim=(0, 1.08))
    axes.set_xlim(-min(1.05 * wake.s_M, 2.3), 0)


@styled
def trapping(wake: Wake, paths: Mapping[float, Trajectory]) -> Figure:
    """Draw s(ξ), γ(z) and the final field F of up to three test electrons with phases δs.

    Parameters
    ----------
    wake
        The wake in a uniform plasma, from `lwfa.plane.wake`.
    paths
        The results of `lwfa.plane.follow_test_electron`, keyed by their phases δs.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (left, middle, right) = panels(1, 3, height=3.1)
    _draw_gain(right, wake)
    start = min(path.xi[0] for path in paths.values())
    xi = start + np.linspace(0, 1.2 * wake.xi_H, 300)
    left.plot(xi, wake.s(xi), "--", color=GREY, lw=1, label="the plasma's own electrons")
    for (delta_s, path), colour in zip(paths.items(), (BLUE, GREEN, BUNCH), strict=False):
        left.plot(path.xi, path.s, color=colour, label=f"δs = {delta_s:.2f}".replace("-", "−"))
        middle.plot(path.z - path.z[0], path.gamma, color=colour)
        fraction = np.nan_to_num(wake.F(delta_s) / wake.F_max)
        right.plot(delta_s, fraction, "o", color=colour, clip_on=False, zorder=3)
    left.set(xlabel="ξ (λ)", ylabel="s", xlim=(xi[0], xi[-1]), ylim=(0, None))
    middle.set(xlabel="distance travelled (λ)", ylabel="γ", ylim=(0, None))
    figure.legend(*left.get_legend_handles_labels(), loc="outside upper left", ncols=4)
    return figure


@styled
def injection(evaluation: Evaluation) -> Figure:
    """Draw the main downramp with its breaking point, and the phase δs that it gives.

    Parameters
    ----------
    evaluation
        The result of `lwfa.evaluate`, or the ``evaluation`` of a design.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (left, right) = panels(1, 2, height=3.2, width_ratios=(1.3, 1))
    main = evaluation.downramp
    gas = evaluation.profile
    period = evaluation.plateau.xi_H
    z_B, z_s = (main.ramp.z_B, main.ramp.z_s) if main else (gas.start, gas.z[-1])
    draw_density(left, evaluation, z_B - period / 2, z_s + period / 2)
    left.set_xlabel("z (λ)")
    _draw_gain(right, evaluation.plateau)
    if (Z_b := evaluation.Z_b) is not None:
        left.plot(Z_b, gas(Z_b) / evaluation.nu, "o", color=BUNCH, ms=7)
        label(left, "$Z_b$", (Z_b, gas(Z_b) / evaluation.nu), (10, 9), color=BUNCH)
    if (delta_s := evaluation.delta_s) is not None:
        fraction = (evaluation.F or 0) / evaluation.F_max
        right.plot(delta_s, fraction, "o", color=BUNCH, ms=7, clip_on=False, zorder=3)
        right.set_title(f"δs = {delta_s:.2f}".replace("-", "−"), color=BUNCH)
        right.set_xlim(min(right.get_xlim()[0], delta_s - 0.1), max(delta_s + 0.05, 0))
    outcome = main.verdict if main else "there is no downramp"
    text = textwrap.fill(f"{outcome[0].upper()}{outcome[1:]}.", 105)
    figure.suptitle(text, x=0.01, ha="left", fontsize=10)
    return figure
