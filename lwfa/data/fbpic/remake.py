"""Remake the stored FBPIC runs from the exported scripts. This takes over an hour on one thread.

    python -m lwfa.data.fbpic.remake [NAME ...]

FBPIC's full output stays in out/fbpic_runs/, or in the folder given by --work.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ... import paper
from ...files import fbpic_runs
from ...files.pic.export import export
from ...files.pic.openpmd import read_openpmd
from ...kinetic.result import Simulation
from .. import FBPIC_RUNS

# These constants make a quasi-3D run cheaper than the export's own. Its window is only two buckets
# long.
QUASI3D: dict[str, Any] = {
    "CELLS_PER_WAVELENGTH": 16,
    "WINDOW": 44e-6,
    "PARTICLES_PER_CELL": (1, 3, 1),
    "RADIUS": 112e-6,
    "PLASMA_RADIUS": 88e-6,
}
# Each run has the ct of its snapshots in λ, and the constants that differ from the export's.
RUNS: dict[str, tuple[list[int], dict[str, Any]]] = {
    "uniform": ([160], {}),
    "plane16": ([400], {"CELLS_PER_WAVELENGTH": 16}),
    "plane32": ([400], {}),
    "plane64": ([120, 200, 400, 480], {"CELLS_PER_WAVELENGTH": 64}),
    "quasi3d": ([400], QUASI3D | {"RADIAL_CELLS": 28}),
    "quasi3d_fine": ([400], QUASI3D | {"RADIAL_CELLS": 28, "CELLS_PER_WAVELENGTH": 32}),
    "quasi3d_coarse": ([400], QUASI3D | {"RADIAL_CELLS": 14}),
}
ONE_THREAD = dict.fromkeys(
    ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "FBPIC_DISABLE_THREADING"), "1"
)


def run(name: str, folder: Path) -> dict[str, Any]:
    """Export a script, edit its constants as a user would, run it, and return a record of that."""
    snapshots, constants = RUNS[name]
    constants = constants | {"OUTPUTS": snapshots[-1] // 20}
    pulse, profile = fbpic_runs.inputs(name, paper.pulse())
    script = export("fbpic", pulse, profile, folder / "run.py", until=f"{snapshots[-1]} lambda")
    text = script.read_text("utf-8")
    for constant, value in constants.items():
        text = re.sub(rf"(?m)^{constant} = .*", f"{constant} = {value!r}", text)
    script.write_text(text, "utf-8")
    shutil.rmtree(folder / "diags", ignore_errors=True)
    before = os.times().children_user
    subprocess.run([sys.executable, "run.py"], cwd=folder, env=os.environ | ONE_THREAD, check=True)
    minutes = round((os.times().children_user - before) / 60, 1)
    return {"fbpic_version": version("fbpic"), "constants": constants, "cpu_minutes": minutes}


def downsampled(snapshot: Simulation) -> tuple[np.ndarray, np.ndarray]:
    """Average the fields over λ/8. Keep all electrons with u_z > 2, and about 1500 others."""
    fields = np.array([snapshot.xi, snapshot.E_z, snapshot.n_e, snapshot.a])
    block = round(1 / 8 / (snapshot.xi[1] - snapshot.xi[0]))
    fields = fields[:, : fields.shape[1] // block * block].reshape(4, -1, block).mean(axis=2)
    e = snapshot.electrons[np.argsort(snapshot.electrons.xi)]
    table = np.array([e.xi, e.u_z, e.gamma, e.weight])
    fast, slow = table[:, e.u_z > 2], table[:, e.u_z <= 2]
    firsts = np.arange(0, slow.shape[1], max(slow.shape[1] // 1500, 1))
    slow = np.array([*slow[:3, firsts], np.add.reduceat(slow[3], firsts)])
    return fields, np.c_[fast, slow]


def store(name: str, folder: Path, record: dict[str, Any]) -> None:
    """Put the history and the snapshots of a finished run into the package."""
    arrays, snapshots = {}, RUNS[name][0]
    pulse, profile = fbpic_runs.inputs(name, paper.pulse())
    # Only electrons near the axis are kept, for comparison with the one-dimensional models.
    near_axis = pulse.waist and f"{pulse.waist / 4} lambda"
    for ct in snapshots:
        snapshot = read_openpmd(folder, pulse, profile, at=f"{ct} lambda", radius=near_axis)
        arrays[f"fields_{ct}"], arrays[f"electrons_{ct}"] = downsampled(snapshot)
    history = snapshot.history
    assert history is not None
    arrays["history"] = np.array([history.ct, history.uz_max, history.pulse_energy])
    small: dict[str, Any] = {key: array.astype(np.float32) for key, array in arrays.items()}
    np.savez_compressed(FBPIC_RUNS / f"{name}.npz", **small)
    path = FBPIC_RUNS / "runs.json"
    runs = fbpic_runs.catalogue() if path.exists() else {}
    runs[name] = record | {"snapshots": snapshots, "warnings": snapshot.warnings}
    command = "python -m lwfa.data.fbpic.remake"
    index = {"format": fbpic_runs.FORMAT, "command": command, "runs": dict(sorted(runs.items()))}
    path.write_text(json.dumps(index, indent=1, ensure_ascii=False) + "\n", "utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(RUNS), help=", ".join(RUNS))
    parser.add_argument("--work", type=Path, default=Path("out/fbpic_runs"))
    options = parser.parse_args()
    if unknown := set(options.names) - set(RUNS):
        parser.error(f"no run is called {unknown.pop()}")
    for name in options.names:
        store(name, options.work / name, run(name, options.work / name))
