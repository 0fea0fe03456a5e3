"""Run the report's notebook to make an HTML page, and copy the teaching notebooks for a user."""

import difflib
import os
import re
import sys
import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from .. import units
from ..density import Profile
from ..errors import InputError
from ..files import write_profile
from ..files.atomic import PathLike, check_writable, staged
from ..files.designs import design_text
from ..files.ownership import BLANK_CHECKSUM
from ..inputs import design_from_profile, design_into
from ..optimize import Design
from ..optimize.tolerances import PARAMETERS, checked_jitter, checked_loss
from ..options import flag_of
from ..pulse import Pulse

# The notebook's parameters that choose what the report shows of a design.
SETTINGS = ("until", "loss", *(f"{name}_jitter" for name in PARAMETERS))

# The path of the folder for the kernel's sockets must be shorter than this many bytes, because the
# system allows a socket's whole path only a little over 100.
_LONGEST_SOCKET = 90

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Downramp injection report</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 52rem; margin: 1rem auto; padding: 0 1rem; }}
h1 {{ font-size: 1.6rem; line-height: 1.2; margin: 0.6rem 0; }}
h2 {{ font-size: 1.3rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd; }}
img {{ max-width: 100%; height: auto; }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; margin-bottom: 1rem; }}
td, th {{ padding: 0.2rem 1.2rem 0.2rem 0; border-bottom: 1px solid #eee; vertical-align: top; }}
h3 {{ font-size: 1.05rem; }}
.finding {{ background: #eef5fa; padding: 0.7rem 1rem; border-radius: 4px; }}
.small {{ font-size: 0.8rem; color: #555; }}
p {{ overflow-wrap: anywhere; margin: 0.6rem 0; }}
.celltag_opening img {{ width: 34rem; }}
@media (max-width: 30rem) {{
  body {{ font-size: 14px; line-height: 1.35; margin-top: 0.5rem; padding: 0 0.6rem; }}
  h1 {{ font-size: 1.2rem; margin: 0.4rem 0; }}
  .finding {{ padding: 0.4rem 0.6rem; }}
  table {{ font-size: 0.8rem; }}
  td, th {{ padding-right: 0.5rem; }}
}}
@media print {{ table, img {{ break-inside: avoid; }} h2 {{ break-after: avoid; }} }}
</style>
</head>
<body>
{body}
</body>
<!-- {seal} -->
</html>
"""


def _shipped(name: str) -> Path:
    """Return the folder of the notebooks or of the manual, in a wheel or in a clone."""
    inside_wheel = Path(__file__).parents[1] / name
    return inside_wheel if inside_wheel.is_dir() else Path(__file__).parents[2] / name


def copy_notebooks(folder: PathLike, *, overwrite: bool = False) -> list[Path]:
    """Copy the notebooks into a folder and the manual into its ``docs``; return the notebooks.

    JupyterLab opens no link that leads out of its folder, so the links between the two are
    adjusted. A file that was edited in that folder is replaced only with ``overwrite``.
    """
    notebooks = {
        source.name: source.read_bytes().replace(b"](../docs/", b"](docs/")
        for source in sorted(_shipped("notebooks").glob("*.ipynb"))
    }
    by_number = {name.split("_")[0].encode(): name.encode() for name in notebooks}
    pages = {}
    for source in _shipped("docs").glob("*.md"):
        page = source.read_bytes().replace(b"](../notebooks/", b"](../")
        # A link to a figure leads to the notebook that draws it.
        pages[source.name] = re.sub(rb"figures/(\d\d)_\w+\.png", lambda m: by_number[m[1]], page)
    manual = Path(folder, "docs")
    differing = [
        name
        for name, page in pages.items()
        if not (manual / name).is_file() or (manual / name).read_bytes() != page
    ]
    check_writable(manual, differing, overwrite=overwrite)  # Fail before writing any notebook.
    for target, contents in ((folder, notebooks), (manual, pages)):
        with staged(target, overwrite=overwrite) as scratch:
            for name, content in contents.items():
                (scratch / name).write_bytes(content)
    return [Path(folder, name) for name in notebooks]


def without_progress_bars(outputs: list[Any]) -> list[Any]:
    """Drop the progress bars from a cell's outputs. Unlike a warning, a bar has no newline."""
    return [each for each in outputs if each.get("name") != "stderr" or "\n" in each["text"]]


def check_names(given: Mapping[str, Any], known: tuple[str, ...]) -> None:
    """Refuse a misspelt notebook parameter, of which papermill would only warn."""
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1, 0.5)
            cure = f"Did you mean {close[0]}?" if close else f"It has {', '.join(known)}."
            raise InputError(f"The report has no parameter {name!r}. {cure}")


def checked_settings(pulse: Pulse, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Check the names and values of settings, and turn numbers given as text into numbers."""
    check_names(settings, SETTINGS)
    checked = {name: value for name, value in settings.items() if value is not None}
    for name, value in checked.items():
        if name == "until":
            units.duration(value, name, pulse.scale)
            checked[name] = str(value)
        else:
            checked[name] = checked_loss(value) if name == "loss" else checked_jitter(value, name)
    return checked


def report_files(*, designed: bool) -> list[str]:
    """Name the files of a report on a design, or on a user's profile."""
    names = ["report.html", "report.ipynb", "report.json"]
    return [*names, "report_profile.csv"] if designed else names


def write_report(
    pulse: Pulse,
    out: PathLike,
    profile: Profile | None = None,
    *,
    design_options: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    command: str = "lwfa.write_report, in Python",
) -> Path:
    """Design a profile, or evaluate the one given, and write ``report.html`` into a folder.

    The page needs no network. The folder also gets the executed ``report.ipynb``, the
    ``report.json`` that this notebook reads and, for a design, ``report_profile.csv``.

    Parameters
    ----------
    pulse
        The laser.
    out
        The folder. It is made if need be.
    profile
        Your own density profile. By default one is designed.
    design_options
        Keyword arguments for `lwfa.design`. With ``goal="spread"`` they go to
        `lwfa.design_for_spread` instead. With a ``target`` they go to `lwfa.design_for_beam`, which
        then takes the profile as that of your nozzle.
    settings
        What the report shows. ``until`` is the ct up to which the bunch is simulated. ``loss`` is
        the fraction of the field whose loss defines the tolerances. ``a0_jitter``,
        ``duration_jitter``, ``plateau_jitter``, ``peak_jitter`` and ``length_jitter`` are relative
        rms variations from shot to shot.
    overwrite
        Replace files in the folder that were edited, or that lwfa did not write.
    command
        The command that made the report, which the report prints beside the date.

    Returns
    -------
    pathlib.Path
        The path of ``report.html``. If a search is cut short and the folder holds a more complete
        report, the new one goes into the subfolder ``unfinished``.
    """
    settings = checked_settings(pulse, settings or {}) | {"command": command}
    options = dict(design_options or {})
    designed = profile is None or bool(options)
    check_writable(out, report_files(designed=designed), overwrite=overwrite)
    if profile is not None and not options:
        return _write_report_on(design_from_profile(pulse, profile), out, settings, overwrite)
    if profile is not None:
        if "target" not in options and options.get("goal") != "beam":
            option = flag_of(next(iter(options)))
            raise InputError(f"{option} is for a design, but a profile was given. Leave one out.")
        options["profile"] = profile
    write = partial(_write_report_on, settings=settings, overwrite=overwrite)
    return design_into(out, "report.json", pulse, options, write, overwrite)[1]


def _write_report_on(
    subject: Design, out: PathLike, settings: dict[str, Any], overwrite: bool = False
) -> Path:
    """Run the notebook on a finished design, with settings that have been checked."""
    import nbformat
    from nbconvert import HTMLExporter

    with staged(out, overwrite=overwrite) as scratch:
        (scratch / "report.json").write_text(design_text(subject), encoding="utf-8")
        if subject.goal is not None:
            write_profile(subject.profile, scratch / "report_profile.csv")
        notebook = _execute({"design_file": "report.json"} | settings, scratch)
        notebook.metadata["lwfa_seal"] = BLANK_CHECKSUM
        nbformat.write(notebook, scratch / "report.ipynb")
        hidden = dict.fromkeys(
            ("exclude_input", "exclude_output_prompt", "exclude_anchor_links"), True
        )
        body, _ = HTMLExporter(template_name="basic", **hidden).from_notebook_node(notebook)
        (scratch / "report.html").write_text(
            _PAGE.format(body=body, seal=BLANK_CHECKSUM), encoding="utf-8"
        )
    return Path(out) / "report.html"


def bunch_in_words(page: Path) -> str:
    """Return what the first screen of a report says of the bunch."""
    import nbformat

    cells = nbformat.read(page.with_suffix(".ipynb"), 4).cells
    (cell,) = (cell for cell in cells if "bunch" in cell.metadata.get("tags", ()))
    return str(cell.outputs[-1].data["text/plain"])


def _execute(parameters: dict[str, Any], folder: Path) -> Any:
    import papermill
    from jupyter_client.kernelspec import KernelSpecManager
    from jupyter_client.manager import AsyncKernelManager

    source = _shipped("notebooks") / "report.ipynb"
    with tempfile.TemporaryDirectory() as private:

        class OwnKernel(AsyncKernelManager):
            def __init__(self, **options: Any) -> None:
                # With no folders to look in, "python3" is this interpreter, not a user's kernel.
                super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
                if os.name == "posix" and len(os.fsencode(private)) < _LONGEST_SOCKET:
                    # A socket in the file system lets the kernel run without an open port.
                    self.transport, self.ip = "ipc", f"{private}/kernel"

        notebook = papermill.execute_notebook(
            source,
            None,
            parameters,
            kernel_name="python3",
            progress_bar={"desc": "report", "leave": False} if sys.stderr.isatty() else False,
            cwd=folder,
            kernel_manager_class=OwnKernel,
            # Jupyter interrupts a kernel before it stops it, which is sometimes logged as an error.
            extra_arguments=["--IPKernelApp.log_level=CRITICAL"],
        )
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = without_progress_bars(cell.outputs)
    # The report may be passed on to others, so it should hold no path of this computer.
    notebook.metadata.papermill.input_path = source.name
    return notebook
