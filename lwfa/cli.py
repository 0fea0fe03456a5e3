"""The ``lwfa`` command: parse, call, print."""

import json
import os
import shlex
import sys
import textwrap
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from . import files, report, units
from ._spelling import spell_out_if_needed, tables_in_ascii
from ._version import __version__
from .errors import InputError, require
from .files._atomic import check_writable
from .files.designs import DESIGN_FILES
from .files.openpmd import RUN_FILE
from .inputs import (
    GOALS,
    SHAPES,
    describes_a_pulse,
    make_design,
    make_inputs,
    make_pulse,
    stored_until,
)
from .kinetic import simulate
from .kinetic.models import MODELS
from .optimize import BeamDesign, Design
from .optimize.beam.journal import JOURNAL_FILE
from .plane import evaluate
from .scan import scan
from .scan.points import verdict_on

Options = dict[str, Any]
Command = Callable[..., int | None]
Decorator = Callable[[Command], Command]

# Each group maps an option's name to its placeholder (None for a flag) and its help.
_PULSE = {
    "a0": ("NUMBER", "Peak of |a⊥|. With no pulse option, the paper's pulse is used."),
    "duration": ("28fs", "Intensity FWHM, as a time or a length."),
    "wavelength": ("0.8um", "The default is 0.8um."),
    "polarization": ("linear|circular", "Or the ratio of the ellipse's axes, from 0 to 1."),
    "waist": ("18um", "1/e² radius of the intensity at the focus."),
    "spot_fwhm": ("21um", "FWHM of the intensity at the focus, in place of --waist."),
    "focus": ("400um", "The z of the focus in vacuum. The default is the top of the downramp."),
    "shape": ("|".join(SHAPES), "The default is gaussian. An autocorrelation may also be sech2."),
    "intensity": ("8e18W/cm^2", "Peak of the cycle-averaged intensity, in place of --a0."),
    "energy": ("1.5J", "With --waist, in place of --a0."),
    "power": ("50TW", "Peak power; with --waist, in place of --a0."),
    "carrier_resolved": (None, "Resolve each optical cycle in the plane model."),
    "pulse_file": ("FILE", "A measured trace or spectrum, or a lasy file."),
}
_PULSE_FILE = {
    "time_unit": ("fs", "Pulse file: the unit of its times."),
    "spectrum_unit": ("nm", "Pulse file: the unit of its spectrum, like nm, THz or eV."),
    "signal": ("intensity|field|autocorrelation", "Pulse file: what it holds."),
    "axis_column": ("COLUMN", "Pulse file: heading or number of the time or wavelength."),
    "signal_column": ("COLUMN", "Pulse file: that of the signal."),
    "phase_column": ("COLUMN", "Pulse file: that of the phase."),
    "reverse_time": (None, "Pulse file: its latest time is the front of the pulse."),
}
_TABLE = {
    "z_unit": ("mm", "Profile: the unit of its positions."),
    "density_unit": ("cm^-3", "Profile: the unit of its densities."),
    "z_column": ("COLUMN", "Profile: heading or number of the positions."),
    "density_column": ("COLUMN", "Profile: that of the densities."),
    "smooth": ("20um", "Profile: smooth it over this FWHM."),
    "reverse_z": (None, "Profile: the laser enters from its high end."),
    "gas": ("He+5%N2", "Profile: it holds this neutral gas, as particles, kg/m^3 or a pressure."),
    "temperature": ("293K", "Profile: that of the gas, with a pressure."),
    "at": ("500um", "Profile: of a map, the position across it of the line to take."),
    "row": ("NUMBER", "Profile: of a map, the number of that line."),
    "curve": ("NAME", "Profile: of a CFD export, the curve to take."),
}
_DESIGN = {
    "goal": (
        "|".join(GOALS),
        "The fastest first electrons (default), the narrowest spectrum, or the most charge at a "
        "--target.",
    ),
    "plateau": ("5e18cm^-3", "The default is the density with the strongest field."),
    "bucket": ("NUMBER", "The bucket to inject into."),
    "max_peak": ("1e19cm^-3", "Highest density, or a bare multiple of the plateau (beam: 3)."),
    "max_slope": ("5e17cm^-3/um", "Steepest gradient."),
    "target": ("150MeV", "Design a jet for a real laser's bunch at this energy: the goal beam."),
    "band": ("5%", "Goal beam: the charge counts within ± this share of the target..."),
    "cone": ("10mrad", "...and within this angle of the axis."),
    "min_rise": ("300um", "Goal beam: the shortest edge of the gas, at both ends."),
    "min_fall": ("20um", "Goal beam: the shortest downramp."),
    "max_length": ("3mm", "Goal beam: the longest gas. By default any."),
    "time_limit": ("10min", "Goal beam: do less, so as to end in time."),
    "scheduler": ("ADDRESS", "Goal beam: use this Dask cluster, not the local cores."),
    "workers": ("NUMBER", "Goal beam: local processes. The default is one for each core."),
    "min_charge": ("0.5", "Goal spread: the least charge, in plateau densities times λ."),
    "min_uz": ("45", "Goal spread: the least mean momentum, in mc."),
    "seed": ("0", "Goals spread and beam: the same seed gives the same design."),
    "effort": ("1", "Goals spread and beam: scales the number of profiles tried."),
}
_RUN = (
    "model",
    "until",
    "refine",
    "check_convergence",
    "time_limit",
    "channel",
    "threads",
    "buckets",
)
_INTERRUPTED = 130  # the exit status after Ctrl-C
_FORCE = click.option("--force", is_flag=True, help="Replace an input, or a file that is yours.")
_JSON = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def _number(text: str) -> float:
    return units.finite(text, "it")


_NUMBERS = {"min_charge": _number, "min_uz": _number, "seed": int, "effort": _number}


def _options(*groups: dict[str, tuple[Any, str]]) -> Decorator:
    def decorate(command: Command) -> Command:
        for name, (metavar, text) in reversed([item for group in groups for item in group.items()]):
            kind: Options = {"metavar": metavar} if metavar else {"is_flag": True}
            if name in _NUMBERS:
                kind["type"] = _NUMBERS[name]
            command = click.option(f"--{name.replace('_', '-')}", help=text, **kind)(command)
        return command

    return decorate


def _given(options: Options, names: Any) -> Options:
    return {
        name: options[name]
        for name in names
        if options[name] is not None and options[name] is not False
    }


def _pulse_options(options: Options) -> Options:
    file_options = _given(options, _PULSE_FILE)
    return _given(options, _PULSE) | ({"file_options": file_options} if file_options else {})


def _inputs(path: str, options: Options) -> Any:
    return make_inputs(path, _pulse_options(options), _given(options, _TABLE))


def _optional_inputs(options: Options) -> Any:
    if options["profile"] is not None:
        return _inputs(options["profile"], options)
    if _given(options, _TABLE):
        raise InputError("Options that describe a table need --profile FILE.")
    return make_pulse(**_pulse_options(options)), None


def _advice(design: Design) -> list[object]:
    """Return a jet's tables, or point to such a design where the plane model fails."""
    if isinstance(design, BeamDesign):
        return [table for table in (design.fragility(), design.limits()) if table.rows]
    if design.goal is not None and design.verdict.model != "plane":
        return ["This design is for a plane wave. For your beam, add --target, like 150MeV."]
    return []


def _check_out(folder: Any, names: Any, options: Options, *inputs: str | None) -> None:
    sources = (*inputs, options["pulse_file"])
    check_writable(folder, names, inputs=sources, overwrite=options["force"])


def _say(*lines: object) -> None:
    text = "\n".join(map(str, lines))
    click.echo(tables_in_ascii(text) if getattr(sys.stdout, "errors", None) == "lwfa" else text)


def _show(result: Any, as_json: bool, *more: object) -> None:
    if as_json:
        click.echo(json.dumps(result.summary(), indent=2, allow_nan=False))
        return
    notes = (*result.pulse.notes, *result.profile.notes)
    _say(result.verdict, *notes, result.verdict._said_once(result), *more)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__)
def lwfa() -> None:
    """Design gas density profiles for downramp injection in laser wakefield accelerators.

    Quantities carry their unit, as in 28fs or 5e18cm^-3; a length may be given in lambda.
    PROFILE is a table of density against position, or a design.json.
    """


@lwfa.command("design")
@click.option("--out", metavar="DIR", help="Write design.json and profile.csv here.")
@click.option("--until", metavar="400lambda", help="Goal spread: the ct at which it is judged.")
@click.option(
    "--profile", metavar="FILE", help="Goal beam: choose this nozzle's pressure and focus."
)
@_FORCE
@_JSON
@_options(_PULSE, _DESIGN, _TABLE, _PULSE_FILE)
def design_command(out: str | None, as_json: bool, **options: Any) -> int:
    """Design a profile for a pulse or, with --target, a jet for a real laser.

    With --target and --out, the same command resumes a search that was stopped.
    """
    if out is not None:
        _check_out(out, DESIGN_FILES, options, options["profile"])
    pulse, options["profile"] = _optional_inputs(options)
    journal = None if out is None else Path(out, JOURNAL_FILE)
    result = make_design(pulse, _given(options, [*_DESIGN, "until", "profile"]), journal=journal)
    ending = "Add --out DIR to write design.json and profile.csv."
    if out is not None:
        path = files.save_design(result, out, overwrite=options["force"])
        ending = f"Wrote {path} and profile.csv beside it."
    if journal is not None and isinstance(result, BeamDesign) and result.is_complete:
        journal.unlink(missing_ok=True)
    _show(result, as_json, *_advice(result), ending)
    return _INTERRUPTED if isinstance(result, BeamDesign) and result.was_interrupted else 0


@lwfa.command("evaluate")
@click.argument("profile")
@_JSON
@_options(_PULSE, _TABLE, _PULSE_FILE)
def evaluate_command(profile: str, as_json: bool, **options: Any) -> None:
    """Find what a pulse does in a profile, in the plane model."""
    result = evaluate(*_inputs(profile, options))
    _show(result, as_json, *([result.downramp_table()] if result.downramps else []))


@lwfa.command("simulate")
@click.argument("profile")
@click.option("--model", default="envelope", metavar="|".join(MODELS), show_default=True)
@click.option("--until", metavar="400lambda", help="The ct at which to stop, unless a jet says.")
@click.option(
    "--refine",
    default=1.0,
    type=_number,
    metavar="NUMBER",
    show_default=True,
    help="Multiply every resolution.",
)
@click.option("--check-convergence", is_flag=True, help="Run again twice as finely, and compare.")
@click.option("--time-limit", default="1hour", show_default=True, help="Refuse a longer run.")
@click.option("--channel", metavar="20um", help="For rz: shape the gas to guide this waist.")
@click.option("--threads", type=int, help="For rz: 1 or 2. The default is 2, if both are free.")
@click.option("--buckets", metavar="NUMBER|all", help="How many to follow. The default is 3.")
@click.option("--out", metavar="DIR", help="Write the run here as openPMD.")
@_FORCE
@_JSON
@_options(_PULSE, _TABLE, _PULSE_FILE)
def simulate_command(profile: str, out: str | None, as_json: bool, **options: Any) -> None:
    """Follow every electron, for the charge and spectrum of the bunch."""
    pulse, gas = _inputs(profile, options)
    options["until"] = options["until"] or stored_until(profile)
    if options["until"] is None:
        raise InputError("Say how far to go, like --until 400lambda.")
    if out is not None:
        require("openpmd_api", "openpmd")  # before the run, which may be long
        _check_out(out, [RUN_FILE], options, profile)
    result = simulate(pulse, gas, **_given(options, _RUN))
    if out is None:
        _show(result, as_json)
    else:
        path = files.write_openpmd(result, out, overwrite=options["force"])
        _show(result, as_json, f"Wrote {path}")


@lwfa.command("report")
@click.option(
    "--out", required=True, metavar="DIR", help="Write report.html and report.ipynb here."
)
@click.option("--profile", metavar="FILE", help="Judge this profile or, with --target, tune it.")
@click.option("--until", metavar="400lambda", help="How far to follow the bunch.")
@click.option(
    "-p",
    "--parameter",
    nargs=2,
    multiple=True,
    metavar="NAME VALUE",
    help="Set a parameter of the report notebook.",
)
@_FORCE
@_options(_PULSE, _DESIGN, _TABLE, _PULSE_FILE)
def report_command(out: str, parameter: Sequence[tuple[str, str]], **options: Any) -> None:
    """Write a report on a design, or on your own profile, as one HTML file."""
    parameters = dict(parameter)
    report.check_names(parameters, (*_NOTEBOOK_INPUTS, *report.SETTINGS))
    is_described = parameters.keys() & {*_NOTEBOOK_DEFAULTS, "energy"}
    if is_described and not describes_a_pulse(_pulse_options(options)):
        options |= _NOTEBOOK_DEFAULTS | ({"a0": None} if "energy" in parameters else {})
    options = dict.fromkeys(report.SETTINGS) | options | parameters
    pulse, profile = _optional_inputs(options)
    steering, settings = _given(options, _DESIGN), _given(options, report.SETTINGS)
    if steering.get("goal") == "spread" and "until" in settings:
        steering["until"] = settings["until"]
    designed = profile is None or bool(steering)
    _check_out(out, report.report_files(designed=designed), options, options["profile"])
    page = report.write_report(
        pulse,
        out,
        profile,
        design_options=steering,
        settings=settings,
        overwrite=options["force"],
        command=shlex.join(["lwfa", *(click.get_current_context().obj or ["report"])]),
    )
    subject = files.load_design(page.with_suffix(".json"))
    about = subject if isinstance(subject, BeamDesign) else f"Pulse: {pulse.describe()}"
    bunch = textwrap.fill(report.bunch_in_words(page), 100)
    _say(subject.verdict, about, bunch, *_advice(subject), f"Wrote {page.absolute()}")


_NOTEBOOK_DEFAULTS = {
    "a0": 2.0,
    "duration": "10.5 lambda",
    "wavelength": "0.8 um",
    "polarization": "linear",
}
_NOTEBOOK_INPUTS = (
    *_NOTEBOOK_DEFAULTS,
    "energy",
    "waist",
    "spot_fwhm",
    "focus",
    "plateau",
    "profile",
)


@lwfa.command("export")
@click.argument("code", type=click.Choice(["fbpic", "picmi"]))
@click.argument("profile")
@click.option("--out", required=True, metavar="FILE", help="The script to write.")
@click.option("--until", metavar="400lambda", help="The ct at which the script stops.")
@_FORCE
@_options(_PULSE, _TABLE, _PULSE_FILE)
def export_command(code: str, profile: str, out: str, until: str | None, **options: Any) -> None:
    """Write a script that runs a pulse and a profile in a PIC code; quasi-3D with --waist."""
    pulse, gas = _inputs(profile, options)
    verdict = evaluate(pulse, gas).verdict
    script = Path(out)
    if not script.is_dir():  # which the export explains
        _check_out(script.parent, [script.name], options, profile)
    until = until or stored_until(profile)
    files.export(code, pulse, gas, script, until=until, overwrite=options["force"])
    doubts = [f"Warning: {text}" for text in (*pulse.warnings, *gas.warnings)]
    understood = [f"Pulse: {pulse.describe()}", *pulse.notes, *gas.notes, *doubts]
    _say(verdict, *understood, f"Wrote {script}")


@lwfa.command("scan")
@click.argument("plan", metavar="SCAN.toml")
@click.option("--out", required=True, metavar="DIR", help="Write results.csv here, or resume it.")
@click.option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster, not the local cores.")
@click.option("--workers", type=int, help="Local processes. The default is one for each core.")
def scan_command(plan: str, out: str, scheduler: str | None, workers: int | None) -> None:
    """Design, evaluate or simulate at many points, into one table."""
    result = scan(plan, out, scheduler=scheduler, workers=workers)
    if verdict := verdict_on(next(result._plan.points([0]))):
        _say(str(verdict).replace("\n", ", at the first point\n", 1))
    _say(result, f"Wrote {result.path}")


@lwfa.command("notebooks")
@click.argument("folder", metavar="DIR")
@_FORCE
def notebooks_command(folder: str, force: bool) -> None:
    """Copy the series of notebooks into a folder."""
    count = len(report.copy_notebooks(folder, overwrite=force))
    click.echo(f"Copied {count} notebooks. Open them with: jupyter lab {folder}")


def _with_units_joined(words: Sequence[str]) -> list[str]:
    """Join a number and its unit that the shell has split, as in --duration 30 fs."""
    joined: list[str] = []
    for word in words:
        is_free = not (word.startswith("-") or os.path.lexists(word))
        if joined and is_free and units.is_bare(joined[-1].split("=")[-1]) and units.is_unit(word):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Bad input gets a line or two on stderr, and the exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        spell_out_if_needed(stream)
    try:
        with warnings.catch_warnings():
            words = _with_units_joined(sys.argv[1:] if arguments is None else arguments)
            warnings.showwarning = lambda text, *_: click.echo(f"Warning: {text}", err=True)
            return lwfa.main(words, "lwfa", standalone_mode=False, obj=words) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except click.ClickException as error:
        click.echo(f"Error: {' '.join(error.format_message().split())} See --help.", err=True)
    except InputError as error:
        click.echo(f"Error: {error}", err=True)
    except click.Abort:
        click.echo("Interrupted.", err=True)
        return _INTERRUPTED
    return 2
