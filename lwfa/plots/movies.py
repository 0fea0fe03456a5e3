"""Short animations of a run. They are animated PNG files, which any browser can play."""

import io
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from tqdm import tqdm

from ..errors import InputError
from ..kinetic import BeamSimulation, Simulation
from .beam import draw_electrons
from .spacetime import draw_gas_over_plateau
from .style import BUNCH, FIELD, GREY, LASER, panels, styled

_SECONDS = 6.0  # One pass through the frames takes about this many seconds.
_PAUSE = 1.5  # The last frame stays for this many seconds before the movie repeats.
_COLOURS = 48  # The palette has only this many colours, which keeps the file small.
_DPI = 80  # The frames have this many pixels per inch.
# The progress bar appears only after a second, since a shorter wait needs none.
_BAR: dict[str, Any] = {"leave": False, "delay": 1}
_SHEETS = 110  # This many sheets of electrons are drawn across the frame.


@styled
def movie(runs: Sequence[Simulation]) -> Any:
    """Animate runs of one pulse and profile that end at successive times, for a notebook.

    For a plane wave the movie shows the sheets and the field against z. For a focused laser beam it
    shows the electron density behind the pulse. A viewer that cannot animate shows the last frame.

    Parameters
    ----------
    runs
        One simulation for each frame, in order of time.

    Returns
    -------
    IPython.display.Image
        An animated PNG.
    """
    from IPython import display

    if len(runs) < 2 or any(run.profile is None for run in runs):
        raise InputError("A movie needs at least two runs, each with its profile.")
    figure, draw = (_beam_scene if isinstance(runs[0], BeamSimulation) else _sheet_scene)(runs)
    figure.set_dpi(_DPI)
    _render_frame(figure, draw, runs[-1])
    figure.set_layout_engine("none")  # Fix the layout, or the axes would move between frames.
    frames = [_render_frame(figure, draw, run) for run in tqdm(runs, "drawing", **_BAR)]
    plt.close(figure)
    return display.Image(_animated_png(frames), format="png")


def _render_frame(figure: Figure, draw: Callable[[Simulation], None], run: Simulation) -> Any:
    for axes in figure.axes:
        axes.clear()
    draw(run)
    pixels = io.BytesIO()
    figure.savefig(pixels, format="rgba", dpi=_DPI)
    return Image.frombytes("RGBA", figure.canvas.get_width_height(), pixels.getvalue())


def _animated_png(frames: list[Any]) -> bytes:
    strip = Image.fromarray(np.vstack(frames)).convert("RGB")
    shared = np.asarray(strip := strip.quantize(_COLOURS, Image.Quantize.FASTOCTREE))
    pictures = [Image.fromarray(rows) for rows in np.split(shared, len(frames))]
    for picture in pictures:
        picture.putpalette(strip.getpalette() or [])
    milliseconds = [1000 * _SECONDS / len(frames)] * (len(frames) - 1) + [1000 * _PAUSE]
    file = io.BytesIO()
    options: dict[str, Any] = {"save_all": True, "default_image": True, "loop": 0}
    pictures[-1].copy().save(file, "PNG", append_images=pictures, duration=milliseconds, **options)
    return file.getvalue()


def _sheet_scene(runs: Sequence[Simulation]) -> tuple[Figure, Callable[[Simulation], None]]:
    last = runs[-1]
    gas = last.profile
    assert gas is not None
    low = max(runs[0].z[0] - last.pulse.xi_peak - last.pulse.fwhm, gas.start)
    high = last.z[0]
    trapped = last.bunch.electrons.Z
    has_bunch = trapped is not None and len(trapped) > 0
    figure, rows = panels(2 + has_bunch, height=3.8 + has_bunch, sharex=True)
    origins = np.linspace(low, high, _SHEETS)
    strongest = 1.1 * max(abs(run.E_z).max() for run in runs)

    def draw(run: Simulation) -> None:
        draw_gas_over_plateau(rows[0], gas, run.nu, low, high)
        rows[0].vlines(_positions(run, origins), 0, gas(origins) / run.nu, color="0.3", lw=0.6)
        rows[0].set_title(f"ct = {run.ct:.0f} λ. Each line is a sheet of electrons")
        outline = 0.9 * strongest * (run.a / run.a.max()) ** 2
        rows[1].fill_between(run.z, outline, color=LASER, alpha=0.4, lw=0, label="pulse")
        rows[1].plot(run.z, -run.E_z, color=FIELD)
        rows[1].set(ylabel="field F", ylim=(-strongest, strongest))
        rows[1].legend(loc="lower right")
        if has_bunch:
            _draw_injection(rows[0], rows[2], run, last)
        rows[-1].set_xlabel("z (λ)")

    return figure, draw


def _positions(run: Simulation, origins: Any) -> Any:
    """Return the z of the sheets that started at the origins, or NaN if they left the window."""
    sheets = run.electrons
    if sheets.Z is None or not len(sheets):
        return origins
    order = np.argsort(sheets.Z)
    shifts = run.z[0] + run.xi[0] - sheets.xi - sheets.Z
    return origins + np.interp(origins, sheets.Z[order], shifts[order], left=np.nan, right=0)


def _draw_injection(top: Any, bottom: Any, run: Simulation, last: Simulation) -> None:
    """Colour the sheets that will be in the last run's bunch."""
    sheets = run.electrons
    chosen = last.bunch.electrons.Z
    assert sheets.Z is not None and chosen is not None and run.profile is not None
    z = run.z[0] + run.xi[0] - sheets.xi
    is_chosen = np.isin(sheets.Z.round(6), chosen.round(6))
    top.vlines(z[is_chosen], 0, run.profile(sheets.Z[is_chosen]) / run.nu, color=BUNCH, lw=1)
    bottom.plot(z, sheets.u_z, ".", ms=2, color=GREY)
    bottom.plot(z[is_chosen], sheets.u_z[is_chosen], ".", ms=4, color=BUNCH, label="the bunch")
    highest = last.electrons.u_z.max()
    bottom.set(ylabel="momentum $u_z$", ylim=(-0.15 * highest, 1.1 * highest))
    bottom.legend(loc="upper left")


def _beam_scene(runs: Sequence[Simulation]) -> tuple[Figure, Callable[[Simulation], None]]:
    last = runs[-1]
    gas = last.profile
    um = last.pulse.scale.um
    assert gas is not None
    figure, (top, bottom) = panels(2, height=4.4, height_ratios=(1, 3))
    z = np.linspace(gas.start, last.z[0], 400)
    radius = 1.5 * max(run.spot for run in runs) * um

    def draw(run: Simulation) -> None:
        top.fill_between(z * um, gas(z) / run.nu, alpha=0.3, lw=0)
        top.axvline((run.z[0] - run.pulse.xi_peak) * um, color=LASER, lw=3)
        top.set(xlabel="z (µm)", ylabel=r"$n_0/\bar n$", xlim=(z[0] * um, z[-1] * um))
        draw_electrons(bottom, run)
        bottom.set(xlabel="ξ (µm)", ylabel="x (µm)", ylim=(-radius, radius))
        bottom.set_title(f"The pulse (pink) has a = {run.a_peak:.1f}. Darker blue is denser")

    return figure, draw
