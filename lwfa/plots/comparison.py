"""Figures that compare our simulations with FBPIC, the plane model and published points."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

from .._util.table import number
from ..kinetic.result import History, Simulation
from ..plane import Wake
from .style import BLACK, BLUE, GREEN, GREY, LASER, MODEL, PUBLISHED, PURPLE, panels, styled

Runs = Mapping[str, Simulation]
Curve = tuple[Any, Any]  # A curve is an array of times ct and an array of values.

_PLANE = {"color": MODEL["plane"], "lw": 1.0, "ls": "--", "label": "plane model", "zorder": 4}
_FIELD_LABEL = "accelerating field F"


def _styles(runs: Runs) -> dict[str, dict[str, Any]]:
    """Choose each run's line style. FBPIC's is broad and pale, so that ours show on top of it."""
    others = cycle([MODEL["fbpic"], GREEN, PURPLE, BLUE])
    styles = {}
    fbpic = sum(run.model == "fbpic" for run in runs.values())
    for name, run in runs.items():
        colour = MODEL[run.model]
        width = 1.2
        layer = 2 if run.model == "pic" else 3
        if run.model == "fbpic" and len(runs) > fbpic:
            colour = to_hex(0.65 + 0.35 * np.array(to_rgb(next(others))))
            width = 5.5
            layer = 1
        elif run.model == "fbpic":
            colour = next(others)
        styles[name] = {"color": colour, "lw": width, "zorder": layer, "label": name}
    return styles


def _legend(figure: Figure, axes: Any, columns: int = 5) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper left", ncols=columns)


@styled
def compare_fields(runs: Runs, plane: Wake | None = None) -> Figure:
    """Draw the field and the density of named runs against ξ, and a uniform wake if given.

    Parameters
    ----------
    runs
        The simulations, keyed by their labels in the figure.
    plane
        The plane model's wake in a uniform plasma.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (top, bottom) = panels(2, height=4.6, sharex=True)
    for run, style in zip(runs.values(), _styles(runs).values(), strict=True):
        top.plot(run.xi, -run.E_z, **style)
        bottom.plot(run.xi, run.n_e / run.nu, **style)
    first = next(iter(runs.values()))
    xi = np.linspace(0, min(run.xi[-1] for run in runs.values()), 2000)
    if plane is not None:
        top.plot(xi, -plane.E_z(xi), **_PLANE)
        bottom.plot(xi, plane.n_e(xi) / plane.nu, **_PLANE)
    outline = first.a / first.a.max() * abs(first.E_z).max()
    top.fill_between(first.xi, outline, color=LASER, alpha=0.2, lw=0, label="pulse", zorder=0)
    top.set(ylabel=_FIELD_LABEL, xlim=(0, xi[-1]))
    bottom.set(xlabel="ξ (λ)", ylabel="density $n_e/\\bar n$")
    bottom.set_ylim(0, min(bottom.get_ylim()[1], 15))
    _legend(figure, top, 6)
    return figure


@styled
def compare_snapshots(*instants: Runs) -> Figure:
    """Draw a column for each instant: the fields of its named runs, and each one's phase space.

    Parameters
    ----------
    instants
        For each time, the simulations keyed by their labels in the figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    rows = 1 + max(map(len, instants))
    figure, grid = panels(rows, len(instants), height=1 + 1.3 * rows, sharex=True, squeeze=False)
    for (fields, *spaces), runs in zip(grid.T, instants, strict=True):
        top = max(run.electrons.u_z.max(initial=1.0) for run in runs.values())
        for axes, (name, style) in zip(spaces, _styles(runs).items(), strict=False):
            run = runs[name]
            fields.plot(run.xi, -run.E_z, **style)
            _draw_phase_space(axes, run, name, top)
        fields.set(title=f"ct = {run.ct:.0f} λ", xlim=(0, run.xi[-1]))
        spaces[-1].set_xlabel("ξ (λ)")
    grid[0, 0].set_ylabel("field F")
    for axes in grid[1:, 0]:
        axes.set_ylabel("$u_z$")
    _legend(figure, grid[0, 0])
    return figure


def _draw_phase_space(axes: Any, run: Simulation, name: str, top: float) -> None:
    """Draw a run's electrons, with the bunch in its model's colour, and write the largest u_z."""
    electrons = run.electrons
    bunch = run.bunch.electrons
    axes.plot(electrons.xi, electrons.u_z, ".", ms=1, color=GREY, rasterized=True)
    axes.plot(bunch.xi, bunch.u_z, ".", ms=2.5, color=MODEL[run.model])
    words = f"{name}\nmax: {number(electrons.u_z.max(initial=0), '', 3 if top > 99 else 2)}"
    axes.text(0.03, 0.97, words, va="top", fontsize=9, transform=axes.transAxes)
    axes.set_ylim(top=1.1 * top)


def _histories(runs: Runs) -> list[tuple[History, dict[str, Any]]]:
    styles = _styles(runs)
    return [(run.history, styles[name]) for name, run in runs.items() if run.history]


def _points(published: Mapping[str, Curve] | None) -> list[tuple[Curve, dict[str, Any]]]:
    style = {"ls": "", "ms": 4.5, "mfc": "white", "mew": 1.0, "zorder": 5}
    marks = zip((published or {}).items(), cycle("os^vD"), cycle([BLACK, PUBLISHED]), strict=False)
    return [
        (curve, style | {"marker": marker, "color": colour, "label": f"published: {name}"})
        for (name, curve), marker, colour in marks
    ]


@styled
def compare_momenta(
    runs: Runs, plane: Curve | None = None, published: Mapping[str, Curve] | None = None
) -> Figure:
    """Draw the largest u_z against ct, and beside it each curve's difference from the first run.

    Parameters
    ----------
    runs
        The simulations, keyed by their labels in the figure.
    plane
        The plane model's curve, as a pair of arrays: ct in λ, and the values at those times.
    published
        Published curves in the same form, keyed by their labels.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (left, right) = panels(1, 2, height=3.9, sharex=True)
    curves: list[tuple[Curve, dict[str, Any]]]
    curves = [((history.ct, history.uz_max), style) for history, style in _histories(runs)]
    base_ct, base = curves[0][0]
    name = curves[0][1]["label"]
    for (ct, u_z), style in curves + ([(plane, _PLANE)] if plane else []) + _points(published):
        left.plot(ct, u_z, **style)
        under = np.interp(ct, base_ct, base, right=np.nan)
        # Until a bunch has formed, the largest u_z is that of the quiver in the pulse.
        formed = (under > 3) | (np.max(base) < 5)
        right.plot(ct, np.where(formed, u_z - under, np.nan), **style)
    left.set(xlabel="ct (λ)", ylabel="largest $u_z$", xlim=(0, None), ylim=(0, None))
    right.set(xlabel="ct (λ)", ylabel=f"$u_z$ minus that of {name}")
    _legend(figure, left, 4)
    return figure


@styled
def compare_depletion(
    runs: Runs, plane: Curve | None = None, published: Mapping[str, Curve] | None = None
) -> Figure:
    """Draw the energy that the pulse has lost against ct. The curves given are in per cent.

    Parameters
    ----------
    runs
        The simulations, keyed by their labels in the figure.
    plane
        The plane model's curve, as a pair of arrays: ct in λ, and the values at those times.
    published
        Published curves in the same form, keyed by their labels.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = panels(height=3.9)
    for history, style in _histories(runs):
        axes.plot(history.ct, 100 * (1 - history.pulse_energy), **style)
    end = axes.dataLim.x1
    for curve, style in ([(plane, _PLANE)] if plane else []) + _points(published):
        ct, lost = np.array(curve, dtype=float)
        axes.plot(ct[ct <= end + 1], lost[ct <= end + 1], **style)
    axes.set(xlabel="ct (λ)", ylabel="pulse energy lost (%)", xlim=(0, end))
    _legend(figure, axes, 3)
    return figure
