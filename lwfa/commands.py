"""What each command does with its options: call, write, print."""

import json
import shlex
import sys
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click

from . import files, report
from ._spelling import tables_in_ascii
from .density import Profile
from .errors import InputError, require
from .files._atomic import check_writable
from .files.designs import DESIGN_FILES
from .files.openpmd import RUN_FILE
from .inputs import describes_a_pulse, make_design, make_inputs, make_pulse, stored_until
from .kinetic import simulate
from .optimize import BeamDesign, Design
from .optimize.beam.journal import JOURNAL_FILE
from .options import DESIGN, PULSE, PULSE_FILE, SIMULATE, TABLE, Option
from .plane import evaluate
from .pulse import Pulse
from .scan import scan
from .scan.points import verdict_on

Options = dict[str, Any]

# The report notebook's parameters that describe its inputs, and the pulse that it starts from.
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


def _given(options: Options, group: Iterable[Option]) -> Options:
    """Return those options of a group that the user gave."""
    values = {option.name: options[option.name] for option in group}
    return {
        name: value for name, value in values.items() if value is not None and value is not False
    }


def _pulse_options(options: Options) -> Options:
    given = _given(options, PULSE)
    if file_options := _given(options, PULSE_FILE):
        given["file_options"] = file_options
    return given


def _inputs(path: str, options: Options) -> tuple[Pulse, Profile]:
    return make_inputs(path, _pulse_options(options), _given(options, TABLE))


def _optional_inputs(options: Options) -> tuple[Pulse, Profile | None]:
    if options["profile"] is not None:
        return _inputs(options["profile"], options)
    if _given(options, TABLE):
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


def run_design(out: str | None, as_json: bool, **options: Any) -> bool:
    """Design a profile, and tell whether Ctrl-C cut that short."""
    if out is not None:
        _check_out(out, DESIGN_FILES, options, options["profile"])
    pulse, nozzle = _optional_inputs(options)
    steering = _given(options, DESIGN)
    if nozzle is not None:
        steering["profile"] = nozzle
    journal = None if out is None else Path(out, JOURNAL_FILE)
    result = make_design(pulse, steering, journal=journal)
    ending = "Add --out DIR to write design.json and profile.csv."
    if out is not None:
        path = files.save_design(result, out, overwrite=options["force"])
        ending = f"Wrote {path} and profile.csv beside it."
    if journal is not None and isinstance(result, BeamDesign) and result.is_complete:
        journal.unlink(missing_ok=True)
    _show(result, as_json, *_advice(result), ending)
    return isinstance(result, BeamDesign) and result.was_interrupted


def run_evaluate(profile: str, as_json: bool, **options: Any) -> None:
    """Solve the direct problem."""
    result = evaluate(*_inputs(profile, options))
    tables = [result.downramp_table()] if result.downramps else []
    _show(result, as_json, *tables)


def run_simulate(profile: str, out: str | None, as_json: bool, **options: Any) -> None:
    """Run a kinetic model."""
    pulse, gas = _inputs(profile, options)
    options["until"] = options["until"] or stored_until(profile)
    if options["until"] is None:
        raise InputError("Say how far to go, like --until 400lambda.")
    if out is not None:
        require("openpmd_api", "openpmd")  # before the run, which may be long
        _check_out(out, [RUN_FILE], options, profile)
    result = simulate(pulse, gas, **_given(options, SIMULATE))
    if out is None:
        _show(result, as_json)
    else:
        path = files.write_openpmd(result, out, overwrite=options["force"])
        _show(result, as_json, f"Wrote {path}")


def run_report(
    out: str, parameter: Sequence[tuple[str, str]], words: Sequence[str], **options: Any
) -> None:
    """Write a report, which repeats the words of the command."""
    parameters = dict(parameter)
    report.check_names(parameters, (*_NOTEBOOK_INPUTS, *report.SETTINGS))
    is_described = parameters.keys() & {*_NOTEBOOK_DEFAULTS, "energy"}
    if is_described and not describes_a_pulse(_pulse_options(options)):
        options |= _NOTEBOOK_DEFAULTS
        if "energy" in parameters:
            options["a0"] = None
    options |= parameters
    pulse, profile = _optional_inputs(options)
    steering = _given(options, DESIGN)
    if steering.get("goal") != "spread":  # then it only says how far to follow the bunch
        steering.pop("until", None)
    designed = profile is None or bool(steering)
    _check_out(out, report.report_files(designed=designed), options, options["profile"])
    page = report.write_report(
        pulse,
        out,
        profile,
        design_options=steering,
        settings={name: options.get(name) for name in report.SETTINGS},
        overwrite=options["force"],
        command=shlex.join(["lwfa", *words]),
    )
    subject = files.load_design(page.with_suffix(".json"))
    about = subject if isinstance(subject, BeamDesign) else f"Pulse: {pulse.describe()}"
    bunch = textwrap.fill(report.bunch_in_words(page), 100)
    _say(subject.verdict, about, bunch, *_advice(subject), f"Wrote {page.absolute()}")


def run_export(code: str, profile: str, out: str, until: str | None, **options: Any) -> None:
    """Write a script for a PIC code."""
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


def run_scan(plan: str, out: str, scheduler: str | None, workers: int | None) -> None:
    """Run a scan."""
    result = scan(plan, out, scheduler=scheduler, workers=workers)
    if verdict := verdict_on(next(result._plan.points([0]))):
        _say(str(verdict).replace("\n", ", at the first point\n", 1))
    _say(result, f"Wrote {result.path}")


def run_notebooks(folder: str, force: bool) -> None:
    """Copy the series."""
    count = len(report.copy_notebooks(folder, overwrite=force))
    click.echo(f"Copied {count} notebooks. Open them with: jupyter lab {folder}")
