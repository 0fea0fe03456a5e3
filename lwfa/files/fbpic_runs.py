"""Stored FBPIC runs of the exported scripts for the paper's pulse, downsampled to be small.

In a clone, ``python -m lwfa.data.fbpic.remake`` makes them again. runs.json records the version
of FBPIC, the constants that were changed in each script, and the cost.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from .. import paper, units
from ..data import FBPIC_RUNS
from ..density import Profile
from ..errors import InputError
from ..kinetic import Electrons, History, Simulation
from ..pulse import Pulse
from ..units import Quantity

FORMAT = 1


def catalogue() -> dict[str, Any]:
    """Return the record of how each run was made, by name."""
    record = json.loads((FBPIC_RUNS / "runs.json").read_text("utf-8"))
    if record["format"] != FORMAT:
        raise InputError(f"The stored runs are in format {record['format']}. Reinstall lwfa.")
    return dict(record["runs"])


def inputs(name: str, pulse: Pulse) -> tuple[Pulse, Profile]:
    """Return the pulse with the waist of a run, and the run's profile."""
    waist = 62.5 if name.startswith("quasi3d") else None  # 62.5 λ is 50 µm for λ = 0.8 µm.
    # An abrupt edge would inject electrons of its own, so the uniform plasma starts gently.
    flat = Profile(np.array([0.0, 40.0]), np.array([0.0, paper.NU]))
    profile = flat if name == "uniform" else paper.profile(3)
    return replace(pulse, waist=waist), profile.for_pulse(pulse)


def stored_fbpic_run(name: str, pulse: Pulse, *, at: Quantity = None) -> Simulation | None:
    """Return a stored FBPIC run, or None if the pulse is not the paper's in model units.

    Parameters
    ----------
    pulse
        The laser, whose wavelength gives the run its laboratory units.
    name
        ``"uniform"`` is the paper's plateau behind an upramp of 40 λ. The other runs use the
        paper's third profile. ``"plane64"``, ``"plane32"`` and ``"plane16"`` are equivalent to one
        dimension, with 64, 32 and 16 cells per wavelength. ``"quasi3d_fine"`` (cells of λ/32) and
        ``"quasi3d"`` (λ/16) have a waist of 62.5 λ, and ``"quasi3d_coarse"`` is the latter with
        half as many radial cells.
    at
        The ct of a stored snapshot, by default the last. All runs of the third profile have one
        at 400 λ, and ``"plane64"`` also at 120, 200 and 480 λ.

    Returns
    -------
    Simulation or None

    Examples
    --------
    >>> stored_fbpic_run("plane64", paper.pulse(), at="400 lambda").bucket(1).charge
    0.0
    """
    runs = catalogue()
    if name not in runs:
        raise InputError(f"The stored runs are {', '.join(runs)}, not {name!r}.")
    times = runs[name]["snapshots"]
    wanted = times[-1] if at is None else units.duration(at, "at", pulse.scale)
    if (ct := round(wanted)) not in times:
        raise InputError(f"The run {name} has snapshots at ct = {times} λ, not at {wanted:.4g} λ.")
    if not paper.is_paper_pulse(pulse):
        return None
    with np.load(FBPIC_RUNS / f"{name}.npz") as file:
        history, fields, electrons = (
            file[key].astype(float) for key in ("history", f"fields_{ct}", f"electrons_{ct}")
        )
    pulse, profile = inputs(name, pulse)
    return Simulation(
        model="fbpic",
        pulse=pulse,
        profile=profile,
        nu=paper.NU,
        ct=float(ct),
        xi=fields[0],
        E_z=fields[1],
        n_e=fields[2],
        a=fields[3],
        electrons=Electrons(*electrons),
        history=History(*history[:, history[0] < ct + 1]),
        warnings=tuple(runs[name]["warnings"]),
    )
