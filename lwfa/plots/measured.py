"""Measured profiles and pulses, and a form for uploading your own."""

import math
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from .._table import Table
from ..density import Profile
from ..errors import InputError
from ..files import read_profile, read_pulse
from ..plane import Evaluation, evaluate
from ..plane.ramps import find_ramps
from ..pulse import Measurement, Pulse
from . import evaluated
from .style import GREY, VERMILION, panels, styled

# The form's text boxes: each is an option of a reader, with an example.
_PROFILE_BOXES = {
    "z_unit": "mm",
    "density_unit": "1e18 cm^-3",
    "z_column": "1",
    "density_column": "2",
    "smooth": "5 um",
    "gas": "He",
    "at": "500 um",
    "curve": "line-1",
}
_PULSE_BOXES = {
    "a0": "2",
    "time_unit": "fs",
    "spectrum_unit": "nm",
    "signal": "intensity",
    "axis_column": "1",
    "signal_column": "2",
    "phase_column": "3",
}


@styled
def lineouts(pulse: Pulse, raw: Profile, smoothed: Mapping[str, Profile]) -> Figure:
    """Draw a table's rows as dots under smoothed versions, and enlarge the steepest downramp.

    Parameters
    ----------
    pulse
        The laser.
    raw
        The table as it was read.
    smoothed
        Smoothed versions, by name.

    Returns
    -------
    matplotlib.figure.Figure
    """
    raw = raw.for_pulse(pulse)
    um = pulse.scale.um
    power = math.floor(math.log10(raw.n_cm3.max()))
    ramps = [ramp for ramp in find_ramps(pulse, raw) if not ramp.ends_in_vacuum]
    figure, (whole, close) = panels(1, 2, height=3.2, width_ratios=(1.7, 1))
    for axes in (whole, close):
        axes.plot(raw.z_um, raw.n_cm3 / 10.0**power, ".", ms=3, color=GREY, label="as measured")
        for name, profile in smoothed.items():
            gas = profile.for_pulse(pulse)
            axes.plot(gas.z_um, gas.n_cm3 / 10.0**power, lw=1.2, label=name)
        axes.set_xlabel("z (µm)")
    whole.set_ylabel(f"density ($10^{{{power}}}$ cm$^{{-3}}$)")
    if ramp := max(ramps, key=lambda ramp: ramp.steepness, default=None):
        length = ramp.z_s - ramp.z_B
        drop = ramp.nu_B - ramp.nu
        close.set_xlim((ramp.z_B - 1.5 * length) * um, (ramp.z_s + 1.5 * length) * um)
        low = ramp.nu - drop / 4
        high = ramp.nu_B + drop / 4
        close.set_ylim(np.array([low, high]) * pulse.scale.cm3 / 10.0**power)
        close.set_title("the steepest downramp")
    figure.legend(*whole.get_legend_handles_labels(), loc="outside upper left", ncols=4)
    return figure


@styled
def traces(pulses: Mapping[str, Pulse]) -> Figure:
    """Draw the intensity of pulses against time from their peaks, on linear and log scales.

    Below that go the tables from which a floor was removed, each with its floor.

    Parameters
    ----------
    pulses
        Pulses, by the names to show.

    Returns
    -------
    matplotlib.figure.Figure
    """
    tables: dict[str, Measurement] = {}
    for name, pulse in pulses.items():
        own = pulse.measurement
        if own and not any(np.array_equal(own.rows, other.rows) for other in tables.values()):
            tables[name] = own
    layout = [["linear", "log"], *([name + " "] * 2 for name in tables)]
    figure, only = panels(height=3.0 + 1.7 * len(tables))
    only.remove()
    parts = figure.subplot_mosaic(layout, height_ratios=[1.6, *[1] * len(tables)])
    linear = parts["linear"]
    logarithmic = parts["log"]
    for name, table in tables.items():
        x, signal, floor = table.rows
        axes = parts[name + " "]
        span = max(np.ptp(floor), 0.02)
        axes.plot(x, signal, ".", ms=2, color=GREY)
        axes.plot(x, floor, color=VERMILION, label="the floor that was removed")
        axes.legend(loc="upper right")
        axes.set(xlabel=table.axis, ylabel="signal / its peak", title=f"{name}, as measured")
        axes.set_ylim(floor.min() - span, floor.max() + 2 * span)
    for index, (name, pulse) in enumerate(pulses.items()):
        xi = np.linspace(0, pulse.length, 1500)
        fs = (xi - pulse.xi_peak) * pulse.scale.fs
        power = pulse.v_average(xi) / pulse.v_peak
        for axes in (linear, logarithmic):
            axes.plot(fs, power, ("-", "--", ":")[index % 3], label=name)
            axes.set_xlabel("time from the peak (fs); the front is left")
    linear.set_ylabel("intensity / its peak")
    logarithmic.set(yscale="log", ylim=(1e-3, 1.5))
    figure.legend(*linear.get_legend_handles_labels(), loc="outside upper left", ncols=3)
    return figure


def upload(pulse: Pulse) -> None:
    """Show a form in a notebook that reads an uploaded profile and evaluates it.

    ``pulse`` is used unless a pulse file is uploaded too, and lends a table its a0 if none is
    typed. The files are not kept.

    Parameters
    ----------
    pulse
        The laser.
    """
    from IPython.display import HTML, display

    form = _Form(pulse)
    display(form.widget)
    result = display(HTML("<i>The result will appear here.</i>"), display_id=True)
    picture = display(HTML(""), display_id=True)

    def refresh(_: Any) -> None:
        text, figure = form.answer()
        result.update(HTML(text))
        picture.update(figure or HTML(""))

    for control in form.controls.values():
        control.observe(refresh, "value")


class _Form:
    """The widgets of `upload`, and what they say."""

    def __init__(self, pulse: Pulse) -> None:
        import ipywidgets

        class Form(ipywidgets.HBox):
            def __repr__(self) -> str:
                return "Run this cell to get a form for uploading a profile and a pulse."

        def column(name: str, boxes: dict[str, str], switch: str) -> dict[str, Any]:
            style = {"description_width": "8em"}
            texts = {
                option: ipywidgets.Text(
                    description=option,
                    placeholder=f"if needed, like {example}",
                    continuous_update=False,
                    style=style,
                )
                for option, example in boxes.items()
            }
            button = ipywidgets.FileUpload(description=f"{name} file", layout={"width": "auto"})
            return {name: button, **texts, switch: ipywidgets.Checkbox(description=switch)}

        columns = [
            column("profile", _PROFILE_BOXES, "reverse_z"),
            column("pulse", _PULSE_BOXES, "reverse_time"),
        ]
        self.pulse = pulse
        self.controls = columns[0] | columns[1]
        self.widget = Form([ipywidgets.VBox(list(each.values())) for each in columns])

    def answer(self) -> tuple[str, Figure | None]:
        """Return HTML and a figure; for bad input, the message alone."""
        try:
            result = self._evaluate()
        except InputError as error:
            return Table([], title="This needs a change", warnings=[str(error)])._repr_html_(), None
        understood = Table([(note,) for note in (*result.pulse.notes, *result.profile.notes)])
        figure = evaluated.profile(result)
        plt.close(figure)
        tables = (understood, result, result.downramp_table())
        return "".join(table._repr_html_() for table in tables), figure

    def _evaluate(self) -> Evaluation:
        values = {name: control.value for name, control in self.controls.items() if control.value}
        if "profile" not in values:
            raise InputError("Upload a profile file.")
        pulse = self.pulse
        with tempfile.TemporaryDirectory() as folder:

            def saved(name: str) -> Path:
                path = Path(folder, name, Path(values[name][0]["name"]).name)
                path.parent.mkdir()
                path.write_bytes(values[name][0]["content"])
                return path

            if "pulse" in values:
                path = saved("pulse")
                options = {k: values[k] for k in (*_PULSE_BOXES, "reverse_time") if k in values}
                if path.suffix != ".h5":  # a lasy file has its own
                    lent = {
                        "wavelength": f"{pulse.wavelength} m",
                        "polarization": pulse.ellipticity,
                    }
                    options = {"a0": pulse.a0, **lent} | options
                pulse = read_pulse(path, **options)
            options = {k: values[k] for k in (*_PROFILE_BOXES, "reverse_z") if k in values}
            profile = read_profile(saved("profile"), pulse=pulse, **options)
        return evaluate(pulse, profile)
