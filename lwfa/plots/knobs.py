"""The notebooks' interactive parts: sliders that redraw a figure, and a collapsible table."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from .._util.table import Table, typeset
from .live import LiveOutput, as_png, image


def sliders(draw: Callable[..., Figure], ranges: Mapping[str, tuple[float, float, float]]) -> None:
    """Show logarithmic sliders in a notebook, and under them the figure that ``draw`` returns.

    The first figure comes from a plain call, so an error in it stops the notebook. It is also
    stored as an ordinary image, which a viewer without widgets shows.

    Parameters
    ----------
    draw
        A function that takes the sliders' values, in order, and returns a figure.
    ranges
        For each slider's label, its lowest, starting and highest value, all above zero.
    """
    import ipywidgets
    from IPython.display import display

    class Sliders(ipywidgets.VBox):
        def __repr__(self) -> str:
            return f"Run this cell to get sliders for: {', '.join(ranges)}."

    def slider(name: str, low: float, start: float, high: float) -> Any:
        return ipywidgets.FloatLogSlider(
            value=start,
            min=math.log10(low),
            max=math.log10(high),
            step=math.log10(high / low) / 100,
            description=name,
            continuous_update=False,
            style={"description_width": "12em"},
            layout={"width": "min(38em, 95%)"},
        )

    def picture() -> str:
        return as_png(draw(*(each.value for each in controls)))

    def redraw(_: Any) -> None:
        with output.updating():
            output.content.value = image(picture(), description)

    controls = [slider(name, *values) for name, values in ranges.items()]
    description = f"A figure that follows the sliders for: {', '.join(ranges)}."
    first = picture()
    output = LiveOutput(image(first, description))
    display(Sliders(controls))
    still = {"image/png": first, "text/plain": description}
    display(output.widget._repr_mimebundle_() | still, raw=True)
    for control in controls:
        control.observe(redraw, "value")


@dataclass(frozen=True)
class Folded(Table):
    """A table that Jupyter shows collapsed, so that it does not give away an exercise's answer."""

    title: str = "The numbers in these answers, as computed"

    def _repr_html_(self) -> str:
        table = Table(self.rows, self.header)._repr_html_()
        return f"<details><summary>{typeset(self.title)}</summary>{table}</details>"
