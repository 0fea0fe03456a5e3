"""One look for every figure, in Okabe and Ito's colour-blind-safe palette."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import matplotlib.pyplot as plt
from cycler import cycler
from matplotlib.colors import LinearSegmentedColormap

BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
BLACK = "#000000"
GREY = "#7F7F7F"
YELLOW = "#F0E442"

# A quantity or a model keeps its colour throughout the notebooks.
DENSITY = BLUE
FIELD = GREEN
LASER = PURPLE
BUNCH = VERMILION
PUBLISHED = GREY
MODEL = {
    "plane": BLACK,
    "frozen": SKY,
    "envelope": BLUE,
    "pic": ORANGE,
    "fbpic": VERMILION,
    "rz": GREEN,
}
WAKE_COLOURS = LinearSegmentedColormap.from_list("wake", [BLUE, "white", VERMILION])

WIDTH = 8.0  # This is the standard width of a figure, in inches.


_STYLE: dict[Any, Any] = {
    "figure.figsize": (WIDTH, 3.4),
    "figure.dpi": 110,
    "figure.constrained_layout.use": True,
    "axes.prop_cycle": cycler(color=[BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.6,
    "image.cmap": "viridis",
}

_Arguments = ParamSpec("_Arguments")
_Drawn = TypeVar("_Drawn")


def use_style() -> None:
    """Set matplotlib's defaults to the look of the notebooks. No other function does so."""
    mpl.rcParams.update(_STYLE)


def styled(draw: Callable[_Arguments, _Drawn]) -> Callable[_Arguments, _Drawn]:
    """Make a function draw in our style, and leave the user's settings as they were."""

    @wraps(draw)
    def in_style(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Drawn:
        # rc_context would also undo the settings that Jupyter's backend makes at the first figure.
        users_settings = {key: mpl.rcParams[key] for key in _STYLE}
        use_style()
        try:
            return draw(*args, **kwargs)
        finally:
            mpl.rcParams.update(users_settings)

    return in_style


@styled
def panels(rows: int = 1, columns: int = 1, *, height: float | None = None, **options: Any) -> Any:
    """Return a figure of the standard width and its axes.

    Parameters
    ----------
    rows, columns
        The numbers of rows and columns of axes.
    height
        The height in inches. By default it grows with the number of rows.
    options
        Further keyword arguments for ``plt.subplots``.

    Returns
    -------
    figure, axes
        The same pair that ``plt.subplots`` returns.
    """
    return plt.subplots(rows, columns, figsize=(WIDTH, height or 1.2 + 2.1 * rows), **options)


def legend_above(axes: Any, columns: int = 4) -> None:
    """Put the legend over the axes, where it hides no curve, whatever the pulse."""
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.2)


def label(axes: Any, text: str, point: Any, offset: Any = (0, 0), **options: Any) -> None:
    """Write a word at an offset (in points) from a data point; options go to ``annotate``."""
    options = {"ha": "center", "va": "center"} | options
    axes.annotate(text, point, offset, textcoords="offset points", **options)


def point_at(axes: Any, text: str, point: Any, offset: Any, color: str = BLACK) -> None:
    """Write some words at an offset (in points) from a data point, with a line to it."""
    line = {"arrowstyle": "-", "color": color, "lw": 0.7, "shrinkB": 4}
    label(axes, text, point, offset, color=color, fontsize=9, arrowprops=line)


def measure(axes: Any, start: Any, end: Any, color: str = BLACK) -> None:
    """Draw a double arrow between two data points."""
    arrow = {"arrowstyle": "<->", "color": color, "lw": 0.9, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=arrow)
