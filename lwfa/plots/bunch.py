"""The bunch: its phase space, where it came from, how it loads the wake, and its spectrum."""

from collections.abc import Iterator, Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._util.table import number
from ..kinetic.result import Simulation
from ..plane import wake
from ..units import ELECTRON_MEV, Array
from .style import (
    BLACK,
    BLUE,
    BUNCH,
    DENSITY,
    FIELD,
    GREEN,
    GREY,
    LASER,
    ORANGE,
    PURPLE,
    panels,
    styled,
)

Runs = Simulation | Mapping[str, Simulation]

_BUCKET_COLOURS = (PURPLE, BUNCH, ORANGE, GREEN, BLUE)
# Up to this many buckets are labelled in words. With more there is room only for their numbers.
_NAMED_BUCKETS = 5
_FIELD_LABEL = "accelerating field F"


def named_runs(runs: Runs) -> Iterator[tuple[str, Simulation, str]]:
    """Yield each run with its name and its colour."""
    named = {runs.model: runs} if isinstance(runs, Simulation) else runs
    for (name, run), colour in zip(named.items(), cycle([BLUE, BUNCH, GREEN, ORANGE, PURPLE])):
        yield name, run, colour


def bucket_colour(k: int) -> str:
    """Return the colour of bucket k, counted from 1."""
    return _BUCKET_COLOURS[(k - 1) % len(_BUCKET_COLOURS)]


def say_empty(axes: Any) -> None:
    """Write in the middle of the axes that there is no bunch."""
    axes.text(0.5, 0.5, "no electron is trapped", ha="center", color=GREY, transform=axes.transAxes)


def legend_on_top(figure: Figure, axes: Any) -> None:
    """Put the legend of the given axes above the whole figure."""
    if axes.get_legend_handles_labels()[0]:
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper left", ncols=4)


@styled
def bunch_snapshot(run: Simulation) -> Figure:
    """Draw the field, the density and the phase space of one run, with its buckets.

    Parameters
    ----------
    run
        The result of `lwfa.simulate`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (top, middle, bottom) = panels(3, height=6, sharex=True)
    outline = run.a / run.a.max() * abs(run.E_z).max()
    top.fill_between(run.xi, outline, color=LASER, alpha=0.25, lw=0, label="pulse (not to scale)")
    top.plot(run.xi, -run.E_z, color=FIELD, label="field")
    top.set(ylabel=_FIELD_LABEL, xlim=(0, run.xi[-1]))
    middle.plot(run.xi, run.n_e / run.nu, color=DENSITY, lw=1.1)
    middle.set(ylabel="density $n_e/\\bar n$", ylim=(0, min(middle.get_ylim()[1], 15)))
    bottom.plot(run.electrons.xi, run.electrons.u_z, ".", ms=1.5, color=GREY, rasterized=True)
    bottom.set(xlabel="ξ (λ)", ylabel="momentum $u_z$")
    starts = np.r_[0, run.bucket_ends[:-1]]
    for k, (start, end) in enumerate(zip(starts, run.bucket_ends, strict=True), 1):
        trapped = run.bucket(k).electrons
        bottom.plot(trapped.xi, trapped.u_z, ".", ms=3, color=bucket_colour(k))
        if end > start:
            place = bottom.get_xaxis_transform()
            name = f"bucket {k}" if k == 1 or run.buckets <= _NAMED_BUCKETS else str(k)
            bottom.text((start + end) / 2, 1, name, ha="center", transform=place)
            for axes in (top, middle, bottom):
                axes.axvline(end, color=GREY, lw=0.6, ls=":")
    legend_on_top(figure, top)
    return figure


@styled
def bunch_origin(run: Simulation) -> Figure:
    """Draw where on the profile the trapped electrons started, and how fast each has become.

    Parameters
    ----------
    run
        The result of `lwfa.simulate`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (left, right) = panels(1, 2)
    Z = run.bunch.electrons.Z
    profile = run.profile
    if profile is not None:
        z = np.linspace(profile.start, profile.start + run.ct, 4000)
        left.plot(z, profile(z) / run.nu, color=DENSITY)
        if Z is not None and len(Z):
            left.set_xlim(profile.start, min(2 * Z.max() - profile.start, z[-1]))
    for k in range(1, run.buckets + 1):
        colour = bucket_colour(k)
        trapped = run.bucket(k).electrons
        if len(trapped) and trapped.Z is not None and profile is not None:
            left.plot(trapped.Z, profile(trapped.Z) / run.nu, ".", color=colour)
            right.plot(trapped.Z, trapped.u_z, ".", ms=4, color=colour, label=f"bucket {k}")
    if run.uz_max is None:
        say_empty(right)
    left.set(xlabel="z (λ)", ylabel="density $n/\\bar n$", ylim=(0, None))
    right.set(xlabel="starting position Z (λ)", ylabel="momentum $u_z$", ylim=(0, None))
    legend_on_top(figure, right)
    return figure


@styled
def beam_loading(runs: Runs) -> Figure:
    """Draw the field around each run's main bunch, and beside it the bunch's phase space.

    The dashed line is the field without a bunch, for a frozen pulse on the first run's plateau.

    Parameters
    ----------
    runs
        The simulations, keyed by their labels in the figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (left, right) = panels(1, 2, sharex=True)
    named = list(named_runs(runs))
    spans = []
    first = named[0][1]
    unloaded = wake(first.pulse, first.nu)
    for name, run, colour in named:
        main = max(
            (run.bucket(k) for k in range(1, run.buckets + 1)), key=lambda bunch: bunch.charge
        )
        xi = main.electrons.xi
        left.plot(run.xi, -run.E_z, color=colour, lw=1.1, label=name)
        left.plot(xi, -np.interp(xi, run.xi, run.E_z), ".", ms=5, color=colour)
        right.plot(xi, main.electrons.u_z, ".", ms=4, color=colour)
        spans += [xi.min(), xi.max()] if len(xi) else []
    left.plot(first.xi, -unloaded.E_z(first.xi), "--", color=BLACK, lw=1, label="without a bunch")
    if not spans:
        say_empty(right)
    spans = spans or [unloaded.turning_points(2)[0]]
    limits = min(spans) - unloaded.xi_H / 4, max(spans) + unloaded.xi_H / 6
    left.set(xlabel="ξ (λ); the head is on the left", ylabel=_FIELD_LABEL, xlim=limits)
    right.set(xlabel="ξ (λ)", ylabel="momentum $u_z$", ylim=(0, 1.05 * right.get_ylim()[1]))
    legend_on_top(figure, left)
    return figure


@styled
def spectrum(runs: Runs, *, bins: int = 40) -> Figure:
    """Draw the energy spectrum of the bunch of one run, or of several named ones.

    The charge is in pC if every run has a focused laser beam. Otherwise it is per unit area, near
    the axis. The spectrum of a single run with a focused beam is coloured by bucket.

    Parameters
    ----------
    runs
        One simulation, or several keyed by their labels in the figure.
    bins
        The number of energy bins.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = panels()
    named = list(named_runs(runs))
    in_pc = all(run.bunch.charge_pc is not None for _, run, _ in named)
    top = max(run.bunch.electrons.gamma.max(initial=1.0) for _, run, _ in named) - 1
    edges = np.linspace(0, 1.1 * max(top, 5) * ELECTRON_MEV, bins + 1)
    for name, run, colour in named:
        bunch = run.bunch
        per_mev = (bunch.spectrum_pc if in_pc else bunch.spectrum)(edges)[0]
        if bunch.spread is None:
            label = f"{name}: no bunch"
        elif in_pc:
            label = f"{name}: {number(bunch.charge_pc, 'pC', 2)}"
        else:
            label = f"{name}: {100 * bunch.spread:.0f} % rms"
        by_bucket = in_pc and len(named) == 1
        axes.stairs(
            per_mev,
            edges,
            color=BLACK if by_bucket else colour,
            lw=1.2 if by_bucket else 1.6,
            label=label,
        )
        if by_bucket:
            _stack_buckets(axes, run, edges)
        else:
            axes.stairs(per_mev, edges, color=colour, fill=True, alpha=0.15)
    if top == 0:
        say_empty(axes)
    axes.set(xlabel="kinetic energy (MeV)", ylabel=f"charge ({'pC' if in_pc else 'pC/µm²'}/MeV)")
    axes.set(xlim=(0, edges[-1]), ylim=(0, None))
    legend_on_top(figure, axes)
    return figure


def _stack_buckets(axes: Any, run: Simulation, edges: Array) -> None:
    below = np.zeros(len(edges) - 1)
    for k in range(1, run.buckets + 1):
        colour = bucket_colour(k)
        bunch = run.bucket(k)
        if bunch.charge_pc:
            above = below + bunch.spectrum_pc(edges)[0]
            label = f"bucket {k}: {number(bunch.charge_pc, 'pC', 2)}"
            axes.stairs(above, edges, baseline=below, color=colour, fill=True, label=label)
            below = above


@styled
def histories(runs: Runs) -> Figure:
    """Draw the largest u_z and the pulse's loss of energy against ct.

    Parameters
    ----------
    runs
        The simulations, keyed by their labels in the figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (left, right) = panels(1, 2, sharex=True)
    for name, run, colour in named_runs(runs):
        if (history := run.history) is not None:
            left.plot(history.ct, history.uz_max, color=colour, label=name)
            right.plot(history.ct, 100 * (1 - history.pulse_energy), color=colour)
    left.set(xlabel="ct (λ)", ylabel="largest $u_z$")
    right.set(xlabel="ct (λ)", ylabel="pulse energy lost (%)")
    legend_on_top(figure, left)
    return figure
