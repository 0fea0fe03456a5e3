"""Designs for real lasers that took too long to make in a notebook.

In a clone, ``python tests/benchmarks/bench_beam.py --store NAME`` makes each again. No search
reads them.
"""

from pathlib import Path

from ...errors import InputError
from ...optimize import BeamDesign
from ..designs import load_design


def stored_jet(name: str) -> BeamDesign:
    """Return a jet that `lwfa.design_for_beam` has found, without its quarter of an hour.

    Parameters
    ----------
    name
        Its laser's energy: ``"0.3J"``, ``"1.5J"`` or ``"3J"``.

    Returns
    -------
    BeamDesign
    """
    paths = {path.stem: path for path in Path(__file__).parent.glob("*.json")}
    if name not in paths:
        raise InputError(f"The stored jets are {', '.join(sorted(paths))}, not {name!r}.")
    design = load_design(paths[name])
    assert isinstance(design, BeamDesign)
    return design
