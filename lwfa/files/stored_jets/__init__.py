"""Designs for real lasers that took too long to make in a notebook.

In a clone, ``python tests/benchmarks/bench_beam.py --store NAME`` makes each again. No search
reads them.
"""

from pathlib import Path

from ...errors import InputError
from ...optimize import BeamDesign
from ..designs import load_design


def stored_jet(name: str) -> BeamDesign:
    """Return a stored design, by its laser's energy: ``"1.5J"`` or ``"0.3J"``."""
    paths = {path.stem: path for path in Path(__file__).parent.glob("*.json")}
    if name not in paths:
        raise InputError(f"The stored jets are {', '.join(sorted(paths))}, not {name!r}.")
    design = load_design(paths[name])
    assert isinstance(design, BeamDesign)
    return design
