"""Designing for the beam: profiles side by side, what a narrow spectrum costs, and tolerances."""

import numpy as np
from matplotlib.figure import Figure

from ..optimize.spread import SpreadDesign
from ..optimize.tolerances import PARAMETERS, ToleranceMap
from .bunch import Runs, legend_on_top, named_runs, say_empty
from .style import BLUE, BUNCH, GREEN, GREY, ORANGE, panels


def downramps(runs: Runs) -> Figure:
    """Draw the profiles of named runs in lab units, with the origins of their bunches."""
    figure, axes = panels()
    named = [
        (name, run, colour, run.profile) for name, run, colour in named_runs(runs) if run.profile
    ]
    end = 1.25 * max(profile.z[-1] for *_, profile in named)
    for name, run, colour, profile in named:
        scale, z, Z = run.pulse.scale, np.r_[profile.z, end], run.bunch.electrons.Z
        axes.plot(z * scale.um, profile(z) * scale.cm3, color=colour, label=name)
        if Z is not None:
            axes.plot(Z * scale.um, profile(Z) * scale.cm3, ".", ms=7, color=colour)
    axes.set(xlabel="z (µm)", ylabel="density (cm$^{-3}$)", ylim=(0, None))
    legend_on_top(figure, axes)
    return figure


def trade_off(design: SpreadDesign) -> Figure:
    """Draw every profile that the search tried, by its charge, energy and spread."""
    figure, (left, right) = panels(1, 2, height=3.7, sharex=True)
    charge, uz_mean, spread = design.trials[np.argsort(-design.trials[:, 2])].T
    dots = left.scatter(charge, uz_mean, c=100 * spread, s=9, vmin=0, vmax=40, cmap="viridis")
    figure.colorbar(dots, ax=left, label="rms spread (%)", extend="max")
    left.axvline(design.min_charge, color=GREY, lw=0.8, ls="--")
    left.axhline(design.min_uz, color=GREY, lw=0.8, ls="--")
    bunch = design.simulation.bunch
    charges = max(design.min_charge, 0.4 * bunch.charge) * np.linspace(0.2, 4, 150)
    for share, colour, width in ((0.7, GREEN, 4.5), (1.0, BLUE, 2.4), (1.3, ORANGE, 1.2)):
        least = np.array([design.least_spread(q, share * design.min_uz) for q in charges], float)
        label = f"mean $u_z$ ≥ {share * design.min_uz:.0f}"
        right.plot(charges, 100 * least, color=colour, lw=width, label=label)
    if bunch.spread is None:
        say_empty(right)
    else:
        star = {"marker": "*", "ms": 13, "color": BUNCH, "mec": "white", "ls": ""}
        left.plot(bunch.charge, bunch.uz_mean, **star)
        right.plot(bunch.charge, 100 * bunch.spread, label="the design", **star)
    left.set(xlabel="charge ($\\bar n$λ)", ylabel="mean $u_z$", xlim=(0, charges[-1]))
    right.set(xlabel="least charge ($\\bar n$λ)", ylabel="least spread found (%)", ylim=(0, None))
    legend_on_top(figure, right)
    return figure


def tolerance_map(result: ToleranceMap) -> Figure:
    """Draw the first electron's gain, and its bucket, as two parameters of a design drift."""
    from matplotlib import colormaps
    from matplotlib.colors import BoundaryNorm

    figure, (left, right) = panels(1, 2, height=3.5, sharex=True, sharey=True)
    drift, lost = 100 * result.drift, result.bucket == 0
    gain = left.pcolormesh(drift, drift, np.ma.array(result.F, mask=lost), vmin=0.7, vmax=1)
    figure.colorbar(gain, ax=left, label="F over the design's", extend="both")
    numbers = np.arange(1, max(result.bucket.max(), 3) + 1)
    steps = BoundaryNorm(np.r_[0, numbers] + 0.5, 256)
    bucket = np.ma.array(result.bucket, mask=lost)
    mesh = right.pcolormesh(drift, drift, bucket, cmap=colormaps["cividis"], norm=steps)
    figure.colorbar(mesh, ax=right, label="bucket", ticks=numbers)
    for axes in (left, right):
        axes.plot(0, 0, "*", ms=13, color=BUNCH, mec="white")
        axes.set_xlabel(f"drift of {PARAMETERS[result.x_name]} (%)")
    left.set(ylabel=f"drift of {PARAMETERS[result.y_name]} (%)", title="white: not trapped")
    return figure
