"""Designs on disk: ``design.json``, and the ``profile.csv`` that goes with it."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import units
from .._version import __version__
from ..errors import InputError
from ..evaluation import Evaluation, evaluate
from ..kinetic.band import Reading
from ..optimize import BeamDesign, Design
from ..optimize.jet.checks import Change
from ..optimize.jet.goal import Goal
from ..optimize.jet.result import JitteredBunch
from ..optimize.result import Ending
from ..records import profile_of, profile_record, pulse_of, pulse_record
from .atomic import PathLike, staged
from .ownership import BLANK_CHECKSUM, agrees_with_its_pulse
from .tables.profiles import write_profile

DESIGN_FILES = ("design.json", "profile.csv")
_GOALS = ("acceleration", "spread", "beam", None)
# These are the names of a jet's sensitivity runs, in every version so far.
_SENSITIVITIES = {"as designed", "laser energy", "focus", "density", "shock position"}
_FORMAT = "lwfa-design"
# In version 1 of the format, the pulse has no "focus" and no "beam", and the goal is never "beam".
# Before version 3, the pulse has no "spot", "gdd" or "tod", the profile has no "composition", and a
# jet has no "jitter".
_VERSION = 3


def design_text(design: Design) -> str:
    """Return the JSON of a design: its exact inputs, and its results for people to read."""
    record = {"format": _FORMAT, "version": _VERSION, "written_by": f"lwfa {__version__}"}
    record |= {"goal": design.goal, **design.summary()}
    inputs = {
        "pulse": pulse_record(design.pulse),
        "profile": profile_record(design.profile),
        "seal": BLANK_CHECKSUM,
    }
    return json.dumps(record | inputs, indent=1, allow_nan=False) + "\n"


def ending_of(path: Path) -> Ending:
    """Tell how the search ended whose design a file holds. Any other file counts as finished."""
    try:
        record = json.loads(path.read_bytes())
        if record["model"]["search"]["complete"]:
            return Ending.FINISHED
        was_interrupted = any("interrupted" in text for text in record["warnings"])
    except (OSError, ValueError, LookupError, TypeError):
        return Ending.FINISHED
    return Ending.INTERRUPTED if was_interrupted else Ending.OUT_OF_TIME


def would_replace_a_better(design: Design, path: Path) -> bool:
    """Tell whether a file holds the design of a search that got further than this one's did."""
    return path.is_file() and design._ending < ending_of(path)


def save_design(design: Design, folder: PathLike, *, overwrite: bool = False) -> Path:
    """Write ``design.json`` and ``profile.csv`` into a folder, both or neither.

    Parameters
    ----------
    design
        The result of any of the three designs.
    folder
        The folder, which is created if it does not exist.
    overwrite
        Also replace a file there that was edited, or that lwfa did not write, and let the result
        of an interrupted search replace a finished design.

    Returns
    -------
    pathlib.Path
        The path of ``design.json``.
    """
    is_at_risk = not overwrite and design._ending is Ending.INTERRUPTED
    if is_at_risk and would_replace_a_better(design, Path(folder) / "design.json"):
        raise InputError(
            f"{folder} holds a finished design, and this search was interrupted. "
            "Choose another folder, or pass overwrite=True."
        )
    with staged(folder, overwrite=overwrite) as scratch:
        (scratch / "design.json").write_text(design_text(design), encoding="utf-8")
        write_profile(design.profile, scratch / "profile.csv")
    return Path(folder) / "design.json"


def load_design(path: PathLike) -> Design:
    """Open a ``design.json``, or the one in a folder.

    The pulse and the profile are evaluated again with the plane model. The results as they were
    stored are in the design's attribute ``saved``.

    Parameters
    ----------
    path
        The file, of any format version so far, or its folder.

    Returns
    -------
    Design
    """
    path = Path(path) / "design.json" if Path(path).is_dir() else Path(path)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name.") from None
    return parse_design(content, str(path))


def parse_design(content: bytes, path: str) -> Design:
    """Make a design from the content of a file. ``path`` only names the file in messages."""
    try:
        record: Any = json.loads(content)
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not valid JSON. Write it again with lwfa design.") from None
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise InputError(f"{path} is not a design. Write one with lwfa design --out DIR.")
    if not isinstance(version := record.get("version"), int | float) or version < 1:
        raise InputError(f"{path} is damaged. Its version must be like 2, not {version!r}.")
    if version not in range(1, _VERSION + 1):
        raise InputError(
            f"{path} has format version {version}, and this lwfa reads versions "
            f"1 to {_VERSION}. Upgrade lwfa."
        )
    try:
        return _design_of(record)
    except InputError as error:
        raise InputError(f"{path} is damaged. {error}") from None
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise InputError(f"{path} is damaged ({error}). Write it again with lwfa design.") from None


def _design_of(record: dict[str, Any]) -> Design:
    pulse = pulse_of(record["pulse"])
    profile = profile_of(record["profile"])
    if record["goal"] not in _GOALS:
        goals = ", ".join(map(json.dumps, _GOALS))
        raise InputError(f"Its goal must be one of {goals}, not {record['goal']!r}.")
    saved = {key: record[key] for key in ("model", "lab", "warnings")}
    if [type(part) for part in saved.values()] != [dict, dict, list]:
        raise InputError("Its model and lab must be objects, and its warnings a list.")
    json.dumps(saved, allow_nan=False)  # A design with NaN in it could not be saved again.
    warnings = tuple(map(str, saved["warnings"]))
    if not agrees_with_its_pulse(record):
        warnings += ("The pulse was edited after this profile was designed for another one.",)
    if record["goal"] == "beam":
        return _jet_of(evaluate(pulse, profile), warnings, saved)
    return Design(evaluate(pulse, profile), warnings, record["goal"], saved)


def _jet_of(evaluation: Evaluation, warnings: tuple[str, ...], saved: dict[str, Any]) -> BeamDesign:
    lab, search = saved["lab"], saved["model"]["search"]
    units.finite(evaluation.pulse.focus, "its focus")
    aim = Goal.read(f"{lab['target_MeV']!r} MeV", lab["band"], f"{lab['cone_mrad']!r} mrad")
    # Before version 3, a jet has no jitter, no least charge and no trade-off.
    if (least := lab.get("min_charge_pC")) is not None:
        aim = replace(aim, min_charge_pc=units.positive(least, "min_charge_pC"))
    if jitter := lab.get("jitter"):
        rms = {name: units.finite(size, name) for name, size in jitter["rms"].items()}
        widths = [units.positive(each, "fwhm") for each in jitter.get("fwhm", ())]
        jitter = JitteredBunch._of(rms, list(map(Reading._from_record, jitter["shots"])), widths)
    seen = lab.get("trade_off", {"charge_pC": [], "fwhm": []})
    drifts = tuple(map(_change_of, lab["fragility"]))
    for name in sorted({change.name for change in drifts} - _SENSITIVITIES):
        warnings += (f"The sensitivity {name!r} is unknown, so the advice on knobs ignores it.",)
    design = BeamDesign(
        evaluation,
        tuple(dict.fromkeys(warnings)),  # A design that was saved again has that warning already.
        "beam",
        saved,
        aim=aim,
        jitter=jitter,
        trials=np.array([seen["charge_pC"], seen["fwhm"]], dtype=float).T,
        until=f"{units.positive(lab['until_um'], 'until_um'):.12g} um",
        reading=Reading._from_record(lab),
        error=lab["error"] and Reading._from_record(lab["error"]),
        refine=units.positive(search["refine"], "refine"),
        buckets=units.whole(search["buckets"], "buckets", 1),
        settings={key: units.finite(value, key) for key, value in lab["settings"].items()},
        drifts=drifts,
        binding=tuple(map(str, lab["binding"])),
        relaxed=tuple(map(_change_of, lab["relaxed"])),
        runs=units.whole(search["runs"], "runs"),
        is_complete=bool(search["complete"]),
    )
    # Using these parts now refuses damaged ones while the file is being loaded.
    design.spectrum()
    str(design)
    json.dumps(design.summary(), allow_nan=False)
    return design


def _change_of(record: dict[str, Any]) -> Change:
    return Change(str(record["name"]), str(record["amount"]), Reading._from_record(record))
