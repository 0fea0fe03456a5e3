"""The pulse, and its wave in a uniform plasma, in model units."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import plane
from ..plane import Wake
from ..pulse import Pulse
from .style import (
    BLACK,
    BLUE,
    DENSITY,
    FIELD,
    GREY,
    LASER,
    SKY,
    label,
    legend_above,
    panels,
    styled,
)


def shade_pulse(axes: Any, pulse: Pulse) -> None:
    """Put the shape of the pulse's intensity behind a plot against ξ."""
    xi = np.linspace(0, pulse.length, 300)
    height = 0.95 * pulse.v_average(xi) / pulse.v_peak
    place = axes.get_xaxis_transform()
    axes.fill_between(xi, height, transform=place, color=LASER, alpha=0.2, lw=0, label="pulse")


def _cycles(pulse: Pulse) -> Any:
    return np.linspace(0, pulse.length, int(np.clip(40 * pulse.length, 400, 20_000)))


@styled
def pulse(pulse: Pulse) -> Figure:
    """Draw the pulse's field with its carrier, and v = a⊥² with its cycle average.

    Parameters
    ----------
    pulse
        The laser.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (left, right) = panels(1, 2, height=2.9)
    xi = _cycles(pulse)
    a_x, a_y = pulse.a_perp(xi)
    envelope = pulse.amplitude(xi)
    left.plot(xi, a_x, color=LASER, lw=0.8, label="$a_x$")
    left.plot(xi, envelope, color=BLACK, lw=1.2, label="envelope")
    left.plot(xi, -envelope, color=BLACK, lw=1.2)
    right.plot(xi, a_x**2 + a_y**2, color=LASER, lw=0.7, label="every cycle")
    right.plot(xi, pulse.v_average(xi), color=BLACK, lw=1.2, label="cycle average $v_a$")
    for axes, name in ((left, "$a = eA/mc$"), (right, "$v = a^2$")):
        axes.set(xlabel="ξ (λ)", ylabel=name, xlim=(0, pulse.length))
        legend_above(axes)
    return figure


@styled
def sheet_motion(averaged: Wake, resolved: Wake) -> Figure:
    """Draw Δ(ξ) and s(ξ) for the averaged and the carrier-resolved pulse, and enlarge its peak.

    Parameters
    ----------
    averaged
        The wake of the cycle-averaged pulse.
    resolved
        The wake of the same pulse with every optical cycle resolved.

    Returns
    -------
    matplotlib.figure.Figure
    """
    pulse = averaged.pulse
    figure, grid = panels(2, 2, height=4.4, sharex="col", width_ratios=(3, 1))
    whole = np.r_[_cycles(pulse), pulse.length + np.linspace(0, 2.2 * averaged.xi_H, 600)]
    close = pulse.xi_peak + np.linspace(-2, 0, 200)
    for row, solution, name in zip(grid, (Wake.Delta, Wake.s), ("Δ (λ)", "s"), strict=True):
        shade_pulse(row[0], pulse)
        for axes, xi in zip(row, (whole, close), strict=True):
            axes.plot(xi, solution(resolved, xi), color=SKY, lw=2.8, label="every cycle")
            axes.plot(xi, solution(averaged, xi), color=BLACK, lw=1, label="cycle average")
            axes.margins(x=0)
        row[0].set_ylabel(name)
    legend_above(grid[0, 0])
    grid[0, 1].set_title("two cycles, enlarged")
    for axes in grid[1]:
        axes.set_xlabel("ξ (λ)")
    return figure


@styled
def phase_portrait(wake: Wake) -> Figure:
    """Draw a sheet's path in the plane of Δ and s, with the turning points P₀ … P₃.

    Parameters
    ----------
    wake
        The wake in a uniform plasma, from `lwfa.plane.wake`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = panels(height=3.8)
    xi = np.linspace(0, wake.pulse.length, 600)
    axes.plot(wake.Delta(xi), wake.s(xi), color=LASER, lw=1.1, label="in the pulse")
    turns = wake.turning_points(int(wake.pulse.length // wake.xi_H) + 2)
    xi = turns[0] + np.linspace(0, wake.xi_H, 600)
    axes.plot(wake.Delta(xi), wake.s(xi), color=BLUE, label="behind the pulse")
    xi = np.linspace(turns[3], turns[0] + wake.xi_H, 200)
    axes.plot(
        wake.Delta(xi), wake.s(xi), color=FIELD, lw=3.5, label="the field grows, and accelerates"
    )
    for i, offset in enumerate(((-14, 0), (0, -13), (14, 0), (0, -13))):
        point = wake.Delta(turns[i]), wake.s(turns[i])
        axes.plot(*point, "o", color=BLACK, ms=5)
        label(axes, f"$P_{i}$", point, offset)
    for start in (turns[:-1] + turns[1:]) / 2:
        tail, head = ((wake.Delta(x), wake.s(x)) for x in (start, start + wake.xi_H / 500))
        arrow = {"arrowstyle": "-|>", "color": BLUE, "mutation_scale": 15, "shrinkA": 0}
        axes.annotate("", head, tail, arrowprops=arrow)
    axes.plot(0, 1, "+", color=GREY, ms=9, label="at rest")
    axes.set(xlabel="Δ (λ)", ylabel="s")
    axes.margins(0.12)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


@styled
def wake(wake: Wake) -> Figure:
    """Draw the electron density and the accelerating field against ξ.

    Parameters
    ----------
    wake
        The wake in a uniform plasma, from `lwfa.plane.wake`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (top, bottom) = panels(2, height=4.2, sharex=True)
    xi = np.linspace(0, max(wake.xi_first + 2.7 * wake.xi_H, wake.pulse.length), 3000)
    force = -wake.E_z(xi)
    for axes in (top, bottom):
        shade_pulse(axes, wake.pulse)
    top.plot(xi, wake.n_e(xi) / wake.nu, color=DENSITY)
    top.axhline(1, color=GREY, lw=0.8, ls=":", label="ions")
    top.set(ylabel=r"density $n_e/\bar n$", ylim=(0, None))
    legend_above(top)
    bottom.plot(xi, force, color=FIELD)
    bottom.fill_between(xi, np.maximum(force, 0), color=FIELD, alpha=0.2, lw=0)
    for k in (1, 2, 3):
        peak = wake.turning_points(k)[0]
        label(bottom, f"bucket {k}", (peak, -wake.E_z(peak)), (0, 9), fontsize=9)
    bottom.set(xlabel="ξ = ct − z (λ)", xlim=(0, xi[-1]))
    bottom.set(ylabel="accelerating field F", ylim=(1.1 * force.min(), 1.4 * force.max()))
    return figure


@styled
def back_reaction(wake: Wake, xi_plus: Sequence[float]) -> Figure:
    """Compare the evolving pulse's a, v and v_a with the frozen pulse's, at some ξ₊ = ct + z.

    The first two rows show only a few cycles around the peak.

    Parameters
    ----------
    wake
        The wake in a uniform plasma, from `lwfa.plane.wake`.
    xi_plus
        The values of ξ₊, in λ. Each gets a column of the figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    pulse = wake.pulse
    figure, grid = panels(3, len(xi_plus), height=5.4, sharex="row", sharey="row", squeeze=False)
    whole = np.linspace(0, pulse.length, 400)
    close = pulse.xi_peak + np.linspace(-2.5, 2.5, 400)
    xi = np.union1d(whole, close)

    def curves(envelope: Any) -> tuple[Any, Any, Any]:
        wave = envelope * np.exp(-2j * np.pi * xi)
        minor = pulse.ellipticity**2
        return wave.real, wave.real**2 + minor * wave.imag**2, (1 + minor) * abs(wave) ** 2 / 2

    for column, value in zip(grid.T, xi_plus, strict=True):
        frozen = curves(pulse.envelope(xi))
        evolved = curves(plane.back_reaction(pulse, wake.nu, xi, value))
        for axes, old, new, span in zip(
            column, frozen, evolved, (close, close, whole), strict=True
        ):
            axes.plot(xi, new, color=LASER, lw=1.8, label="evolved")
            axes.plot(xi, old, color=BLACK, lw=0.7, label="frozen")
            axes.set_xlim(span[0], span[-1])
        column[0].set_title(f"$ξ_+$ = {value:.0f} λ")
        column[-1].set_xlabel("ξ (λ)")
    for axes, name in zip(grid[:, 0], ("$a_x$", "$v = a^2$", "cycle average $v_a$"), strict=True):
        axes.set_ylabel(name)
    figure.legend(*grid[2, 0].get_legend_handles_labels(), loc="outside upper left", ncols=2)
    return figure
