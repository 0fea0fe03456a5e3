"""Notebooks run for pulses far from the paper's. ``LWFA_ALL_PULSES=1`` runs every combination."""

import itertools
import os
from pathlib import Path

import papermill
import pytest

NOTEBOOKS = {
    path.stem.split("_")[0]: path
    for path in sorted(Path(__file__).parents[2].glob("notebooks/*.ipynb"))
    if not path.stem.startswith("13")  # which would search for a quarter of an hour
}
PULSES = {
    "weak": {"a0": 0.8},
    "strong": {"a0": 4.5},
    "circular": {"polarization": "circular"},
    "far-infrared": {"wavelength": "10 um"},
    "focused": {"energy": "1.5 J", "spot_fwhm": "21 um", "duration": "30 fs"},
}
QUICK = [
    ("02", "weak"),
    ("07", "strong"),
    ("05", "circular"),
    ("08", "focused"),
    ("09", "weak"),
    ("11", "far-infrared"),
]


@pytest.mark.parametrize(
    ("number", "pulse"),
    list(itertools.product(NOTEBOOKS, PULSES)) if os.environ.get("LWFA_ALL_PULSES") else QUICK,
)
def test_a_notebook_runs_for_another_pulse(number, pulse, tmp_path):
    (tmp_path / "cwd").mkdir()
    notebook = papermill.execute_notebook(
        NOTEBOOKS[number],
        tmp_path / "run.ipynb",
        PULSES[pulse],
        kernel_name="python3",
        cwd=tmp_path / "cwd",
        progress_bar=False,
    )
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert list((tmp_path / "cwd").iterdir()) == []
